"""What every basis tells. A basis is d fields f_k(x, y) on an aperture.

The state c has the field u = Σ c_k f_k, and an encoding turns u into a hologram. x and y are the
column and the row, in pixels from the aperture's centre. The light's mode is f_k times the fibre's
mode, so the fields are orthonormal under the fibre's intensity I: ∫ I f_j* f_k dA / ∫ I dA = δ_jk.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Final, Self

import numpy as np

from algorithms.aperture import Envelope, Samples
from algorithms.bases.spread import Spread
from algorithms.states import Complex, Indices, Real

Mode = int | tuple[int, int]
# From a state, (d,), to values of its u, and the way from those to the pixels.
PixelField = Callable[[Complex], tuple[Complex, Spread]]

USUAL_BEAM = Envelope(100, 100, 150)  # what the default aperture suits
USUAL_WAIST_PX = 55.0  # of modes in that beam; chosen, and tried by benchmarks/bases.py


class Basis(ABC):
    """`modes` are as `state.modes` lists them, and `labels` name them for a reader.

    Args:
        waist_px: w, of modes that have a waist of their own.
        beam: the fibre's mode and the aperture, on which the fields may depend.

    Raises:
        ValueError: these are not this basis's modes. The message says what to write.
    """

    title: ClassVar[str]  # as in "6 Laguerre–Gauss modes"
    heading: ClassVar[str] = "mode"  # of a column or an axis of labels
    usual_modes: ClassVar[Sequence[Mode]]
    usual_encoding: ClassVar[str] = "amplitude"
    has_waist: ClassVar[bool] = False

    def __init__(
        self, modes: Sequence[Mode], waist_px: float = USUAL_WAIST_PX, beam: Envelope = USUAL_BEAM
    ) -> None:
        self.modes: Final = tuple(modes)
        self.dimension: Final = len(modes)
        self.waist_px: Final = waist_px
        self.beam: Final = beam
        self.check_modes()

    @property
    def labels(self) -> list[str]:
        return [self.label(mode) for mode in self.modes]

    def label(self, mode: Mode) -> str:
        return str(mode)

    @property
    def names(self) -> list[int] | list[str]:
        """For an export's coordinate: the modes if they are numbers, or else their labels."""
        numbers = [mode for mode in self.modes if isinstance(mode, int)]
        return numbers or self.labels

    @property
    def description(self) -> str:
        """What the modes are, for a reader."""
        return f"{self.title} modes"

    def why_not(self, period_px: float) -> str | None:
        """Why holograms with this grating period cannot show these modes here, and the mend."""
        return None

    def distances(self) -> Indices:
        """How many steps of an index lie between two modes, (d, d). Near ones mix most easily."""
        indices = np.reshape(self.modes, (self.dimension, -1))
        return np.asarray(np.abs(indices[:, None] - indices).sum(axis=2))

    def in_beam(self, beam: Envelope) -> Self:
        """The same modes, for holograms that this beam lights."""
        return self if beam == self.beam else type(self)(self.modes, self.waist_px, beam)

    def for_photon(self, fibre: Envelope) -> Self:
        """The fields of flawless plates that make these modes from the true fibre's mode."""
        return self

    @abstractmethod
    def check_modes(self) -> None:
        """Raise the ValueError."""

    @abstractmethod
    def brightest(self) -> int:
        """The index of the mode that gives the most pairs when both halves show it."""

    @abstractmethod
    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        """u by its definition, in the shape of x and y. `state` is (d,)."""

    def fields(self, x: Real, y: Real) -> Complex:
        """Each f_k, (d, ...)."""
        return np.array([self.field(mode, x, y) for mode in np.eye(self.dimension, dtype=complex)])

    @abstractmethod
    def on_pixels(self, x: Real, y: Real) -> PixelField:
        """A quick `field` for many states on the same pixels, each (pixels,), to within a grey."""

    @abstractmethod
    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Samples:
        """The points over which overlaps are summed, with `finer` times as many as usual.

        Only `oam` takes its weights from `envelope`. The others' are those of their own `beam`.
        """
