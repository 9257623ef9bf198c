"""What every basis tells. A basis is d fields f_k(x, y) on an aperture.

The state c has the field u = Σ c_k f_k, and an encoding turns u into a hologram. x and y are the
column and the row, in pixels from the aperture's centre.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Final

from algorithms.aperture import Envelope, Samples
from algorithms.states import Complex, Indices, Real

# From a state, (d,), to values of its u, and for each pixel the index of its value. Pixels may
# share a value, so that an encoding has less to compute.
PixelField = Callable[[Complex], tuple[Complex, Indices]]


class Basis(ABC):
    """`modes` are as `state.modes` lists them, and `labels` name them for a reader."""

    def __init__(self, modes: Sequence[int]) -> None:
        self.modes: Final = tuple(modes)
        self.dimension: Final = len(modes)
        self.labels: Final = [str(mode) for mode in modes]

    @abstractmethod
    def brightest(self) -> int:
        """The index of the mode that gives the most pairs when both halves show it."""

    @abstractmethod
    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        """u by its definition, in the shape of x and y. `state` is (d,)."""

    @abstractmethod
    def on_pixels(self, x: Real, y: Real) -> PixelField:
        """A quick `field` for many states on the same pixels, each (pixels,), to within a grey."""

    @abstractmethod
    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Samples:
        """The points over which overlaps are summed, with `finer` times as many as usual."""
