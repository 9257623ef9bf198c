"""The angles round the beam's axis, on which a state's field u(φ) = Σ c_ℓ e^{iℓφ} is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammaln

from algorithms.states import Complex, Real


def harmonics(modes: Sequence[int], angles: Real) -> Complex:
    """exp(iℓφ), one row per mode, so that the field u(φ) is `state @ harmonics`."""
    return np.exp(1j * np.multiply.outer(np.asarray(modes), angles))


@dataclass(frozen=True)
class Envelope:
    """The collection mode exp(−2x²/w_x² − 2y²/w_y²) inside a circular aperture."""

    waist_x: float
    waist_y: float
    radius: float

    def intensity(self, x: Real, y: Real) -> Real:
        gauss = np.exp(-2 * (x / self.waist_x) ** 2 - 2 * (y / self.waist_y) ** 2)
        return gauss * (np.hypot(x, y) <= self.radius)

    def weights(self, angles: Real) -> Real:
        """w(φ): the intensity integrated over r dr, not normalised."""
        k = 2 * (np.cos(angles) / self.waist_x) ** 2 + 2 * (np.sin(angles) / self.waist_y) ** 2
        return -np.expm1(-k * self.radius**2) / (2 * k)

    def laguerre_coupling(self, modes: Sequence[int]) -> Real:
        """Of LG_{ℓ,0} at the mean waist through a vortex: γ(|ℓ|/2 + 1, 2R²/w²) / √|ℓ|!."""
        order, edge = np.abs(modes), 2 * self.radius**2 / (self.waist_x * self.waist_y)
        whole = np.exp(gammaln(order / 2 + 1) - gammaln(order + 1) / 2)
        return whole * gammainc(order / 2 + 1, edge) / gammainc(1, edge)


class Ring:
    def __init__(
        self, modes: Sequence[int], envelope: Envelope | None = None, finer: int = 1
    ) -> None:
        # The phase jumps where u nearly vanishes, so the grid is far finer than the modes.
        self.size = size = finer * int(np.clip(128 * np.ptp(modes), 256, 8192))
        self.angles = 2 * np.pi * (np.arange(size) + 0.5) / size
        weights = np.ones(size) if envelope is None else envelope.weights(self.angles)
        self.harmonics = harmonics(modes, self.angles)
        self.root_weights = np.sqrt(weights / weights.sum())

    def field(self, states: Complex) -> Complex:
        flat = states.reshape(-1, len(self.harmonics)) @ self.harmonics  # one product, not a stack
        return flat.reshape(*states.shape[:-1], flat.shape[-1])

    @cached_property
    def stray_light(self) -> Complex:
        """Light that no hologram has touched, evenly spread or to one side."""
        return harmonics([0, 1, -1], self.angles)
