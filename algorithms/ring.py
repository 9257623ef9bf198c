"""The angles round the beam's axis, on which the `oam` basis samples u(φ) = Σ c_ℓ exp(iℓφ)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from algorithms.aperture import Envelope, Samples
from algorithms.states import Complex, Real

# The phase jumps where u nearly vanishes, so the ring is far finer than the modes. These are
# chosen; tests/algorithms/test_overlaps.py compares the sum with a closed form and with a plane.
_POINTS_PER_ORDER, _FEWEST_POINTS, _MOST_POINTS = 128, 256, 8192


def harmonics(modes: Sequence[int], angles: Real) -> Complex:
    """exp(iℓφ), (d, ...) for `angles` in radians, so that u(φ) is `state @ harmonics`."""
    return np.exp(1j * np.multiply.outer(np.asarray(modes), angles))


class Ring(Samples):
    """The midpoint rule on φ_j = 2π(j + ½)/N, weighted by the envelope's w(φ), or else evenly.

    N grows with the span of ℓ, and is then multiplied by `finer`.
    """

    def __init__(
        self, modes: Sequence[int], envelope: Envelope | None = None, finer: int = 1
    ) -> None:
        size = finer * int(np.clip(_POINTS_PER_ORDER * np.ptp(modes), _FEWEST_POINTS, _MOST_POINTS))
        self.modes = tuple(modes)
        self.angles = 2 * np.pi * (np.arange(size) + 0.5) / size
        weights = np.ones(size) if envelope is None else envelope.weights(self.angles)
        super().__init__(harmonics(modes, self.angles), weights)

    @cached_property
    def stray_light(self) -> Complex:
        """1, exp(iφ) and exp(−iφ), (3, N): light that no hologram touched, even or to one side."""
        return harmonics([0, 1, -1], self.angles)
