"""An encoding over a list of modes: the fidelity between two states."""

from collections.abc import Sequence
from functools import cached_property
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from algorithms.aperture import Envelope, Samples
from algorithms.bases.base import Basis
from algorithms.bases.oam import Oam
from algorithms.encodings import ENCODINGS
from algorithms.ring import Ring
from algorithms.states import Complex, Real, normalise


class Overlap:
    """The overlap of states over `modes`. Every method broadcasts over leading axes.

    `phase`: F = |∫ w(φ) t_a t_b* dφ|² with t = exp(i arg u). Otherwise F = |⟨a|b⟩|².
    It never changes. What a bench counts is a `MeasurementModel`'s to say.
    """

    def __init__(
        self,
        modes: Basis | Sequence[int],
        encoding: str = "phase",
        envelope: Envelope | None = None,
    ) -> None:
        if encoding not in ENCODINGS:
            raise ValueError(f"encoding must be one of {tuple(ENCODINGS)}, not {encoding!r}")
        self.basis: Final = modes if isinstance(modes, Basis) else Oam(modes)
        self.modes: Final = self.basis.modes
        self.dimension: Final = self.basis.dimension
        self.encoding: Final = encoding
        self.envelope: Final = envelope
        self.optics: Final = ENCODINGS[encoding]
        self.samples: Final = self.basis.samples(envelope)
        self.vector_size: Final = len(self.vector(np.ones(self.dimension, complex)))

    @property
    def ring(self) -> Ring:
        """The samples, for code that holds for the `oam` basis alone."""
        assert isinstance(self.samples, Ring), "only the oam basis has a ring"
        return self.samples

    def vector(self, states: Complex) -> Complex:
        return self.optics.vector(self.samples, states)

    def slopes(self, state: Complex, directions: Complex) -> Complex:
        return self.optics.slopes(self.samples, state, directions)

    def is_smooth(self, state: Complex) -> NDArray[np.bool_]:
        return self.optics.is_smooth(self.samples, state)

    def efficiency(self, states: Complex) -> Real:
        return self.optics.efficiency(self.samples, states)

    def plainest(self, state: Complex) -> Complex:
        """The coefficients of the hologram itself, whose |u| is about as even as it can be."""
        return normalise(
            self.samples.fields.conj() @ self.optics.imprint(self.samples.field(state))
        )

    def state(self, coefficients: ArrayLike) -> Complex:
        """Checked and normalised."""
        c = np.asarray(coefficients, complex)
        if c.shape[-1:] != (self.dimension,) or not (np.isfinite(c).all() and c.any(axis=-1).all()):
            raise ValueError(f"a state is {self.dimension} finite coefficients, not all zero")
        return normalise(c)

    def fidelity(self, a: ArrayLike, b: ArrayLike) -> Real:
        return vector_fidelity(self.vector(self.state(a)), self.vector(self.state(b)))

    def fine_fidelity(self, a: ArrayLike, b: ArrayLike) -> float:
        """Of two states, on a ring that also tells apart jumps within one of the usual cells."""
        vectors = (self.optics.vector(self._fine_samples, self.state(s)) for s in (a, b))
        return float(vector_fidelity(*vectors))

    def quoted_fidelity(self, a: ArrayLike, b: ArrayLike) -> float:
        """The fidelity that is shown to people, wherever two states are compared.

        It is `fidelity`, unless jumps make its ring so coarse as to misstate the error.
        """
        coarse = float(self.fidelity(a, b))
        if not (self.has_jumps(a) or self.has_jumps(b)):
            return coarse
        fine = self.fine_fidelity(a, b)
        return fine if abs(fine - coarse) > 0.2 * (1 - fine) + 1e-4 else coarse

    def has_jumps(self, states: ArrayLike) -> NDArray[np.bool_]:
        """Whether a hologram's phase turns by more than half a radian in one cell of the ring."""
        vectors = self.vector(self.state(states))
        turns = np.angle(vectors * np.roll(vectors, 1, axis=-1).conj())
        return (np.abs(turns) > 0.5).any(axis=-1) & (not self.optics.linear)

    @cached_property
    def _fine_samples(self) -> Samples:
        return self.basis.samples(self.envelope, finer=32768 // self.samples.size)


def vector_fidelity(a: Complex, b: Complex) -> Real:
    """|⟨a|b⟩|² along the last axis."""
    return np.abs(np.vecdot(a, b)) ** 2
