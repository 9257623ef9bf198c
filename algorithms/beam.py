"""The light across a hologram: the fibre's envelope, the points of a sum, and Zernike terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaln

from algorithms.states import Complex, Real

# The phase jumps where u nearly vanishes, so the ring is far finer than the modes. These are
# chosen; tests/algorithms/test_overlap.py compares the sum with a closed form and with a plane.
_POINTS_PER_ORDER, _FEWEST_POINTS, _MOST_POINTS = 128, 256, 8192

# Low-order Zernike polynomials, not normalised: each reaches 1 on the unit circle. x and y are in
# units of that circle's radius, and broadcast against each other.
TERMS: dict[str, Callable[[Real, Real], Real]] = {
    "tilt_x": lambda x, y: x,
    "tilt_y": lambda x, y: y,
    "defocus": lambda x, y: 2 * (x * x + y * y) - 1,
    "astigmatism_0": lambda x, y: x * x - y * y,
    "astigmatism_45": lambda x, y: 2 * x * y,
    "coma_x": lambda x, y: (3 * (x * x + y * y) - 2) * x,
    "coma_y": lambda x, y: (3 * (x * x + y * y) - 2) * y,
}


@dataclass(frozen=True)
class Envelope:
    """The collection mode's intensity I = exp(−2x²/w_x² − 2y²/w_y²), inside a circular aperture.

    The waists and the radius R are in pixels.
    """

    waist_x: float
    waist_y: float
    radius: float

    def intensity(self, x: Real, y: Real) -> Real:
        gauss = np.exp(-2 * (x / self.waist_x) ** 2 - 2 * (y / self.waist_y) ** 2)
        return gauss * (np.hypot(x, y) <= self.radius)

    @property
    def power(self) -> float:
        """∫ I dA over the aperture, in square pixels."""
        return float(2 * np.pi * self.weights(np.linspace(0, np.pi, 64, endpoint=False)).mean())

    def weights(self, angles: Real) -> Real:
        """w(φ) = ∫ I r dr = (1 − exp(−kR²))/2k, with k = 2cos²φ/w_x² + 2sin²φ/w_y².

        `angles` are in radians, of any shape; w is in square pixels, and is not normalised.
        """
        k = 2 * (np.cos(angles) / self.waist_x) ** 2 + 2 * (np.sin(angles) / self.waist_y) ** 2
        return -np.expm1(-k * self.radius**2) / (2 * k)

    def laguerre_coupling(self, modes: Sequence[int]) -> Real:
        """The amplitude of LG_{ℓ,0} in the fibre behind its own vortex, over that of ℓ = 0: (d,).

        It is γ(|ℓ|/2 + 1, s) / (√|ℓ|! · γ(1, s)), where γ is the lower incomplete gamma function
        and s = 2R²/(w_x·w_y). The mode and the fibre both have the waist √(w_x·w_y).
        """
        order, edge = np.abs(modes), 2 * self.radius**2 / (self.waist_x * self.waist_y)
        unclipped = np.exp(gammaln(order / 2 + 1) - gammaln(order + 1) / 2)
        return unclipped * gammainc(order / 2 + 1, edge) / gammainc(1, edge)


class Samples:
    """A rule for sums over the aperture: ∫ I·g dA / ∫ I dA ≈ Σ_j root_weights_j² · g_j.

    Args:
        fields: (d, points), each mode's field f_k at each point.
        weights: (points,), the light that each point stands for, in any unit.
        total: all the light in the aperture, in that unit, if the points leave some out.
    """

    def __init__(self, fields: Complex, weights: Real, total: float | None = None) -> None:
        self.fields, self.size = fields, len(weights)
        self.root_weights = np.sqrt(weights / (total or weights.sum()))

    def field(self, states: Complex) -> Complex:
        """u = Σ c_k f_k: (..., d) to (..., points)."""
        flat = states.reshape(-1, len(self.fields)) @ self.fields  # one product, not a stack
        return flat.reshape(*states.shape[:-1], flat.shape[-1])


def harmonics(modes: Sequence[int], angles: Real) -> Complex:
    """exp(iℓφ), (d, ...) for `angles` in radians, so that u(φ) is `state @ harmonics`."""
    return np.exp(1j * np.multiply.outer(np.asarray(modes), angles))


class Ring(Samples):
    """The midpoint rule on φ_j = 2π(j + ½)/N, weighted by the envelope's w(φ), or else evenly.

    N grows with the span of ℓ, and is then multiplied by `finer`.

    These are the angles round the beam's axis on which the `oam` basis samples u(φ).
    """

    def __init__(
        self, modes: Sequence[int], envelope: Envelope | None = None, finer: int = 1
    ) -> None:
        size = finer * int(np.clip(_POINTS_PER_ORDER * np.ptp(modes), _FEWEST_POINTS, _MOST_POINTS))
        self.modes = tuple(modes)
        self.angles = 2 * np.pi * (np.arange(size) + 0.5) / size
        weights = np.ones(size) if envelope is None else envelope.weights(self.angles)
        super().__init__(harmonics(modes, self.angles), weights)
