"""From the two first orders to the pairs and singles in the fibres."""

import math

import numpy as np

from algorithms.aperture import Envelope
from algorithms.states import Real
from instruments.simulated.crystal import Crystal
from instruments.simulated.element import Element
from instruments.simulated.orders import Field
from instruments.simulated.settings import SimulationSettings

_MIRRORED_AXES = {"none": (), "x": (-1,), "y": (-2,), "xy": (-2, -1)}


class IdealCoupling:
    """The amplitude is Σ W·t_ψ·t_σ, with W = exp(−2r²/w²) about each beam's true centre.

    `RealCoupling` tends to this, but rounds otherwise, and seeded runs must keep their counts.
    """

    def __init__(self, truth: SimulationSettings, grid: Real) -> None:
        waist = truth.waist_px
        x, y = np.meshgrid(grid, grid)
        self._weight = Envelope(waist, waist, math.inf).intensity(x, y)
        self._weight /= self._weight.sum()
        self._astigmatism = np.exp(1j * truth.astigmatism_rad * (x * x - y * y) / waist**2)
        self._mirror = _MIRRORED_AXES[truth.mirror]

    def couple(self, psi_mode: Field, sigma_mode: Field) -> None:
        """Take the fibres' modes. On an ideal bench they are in W already."""

    def matched(self, psi: Field, shown: Field) -> float:
        """The amplitude on an aligned bench, when the σ half shows the conjugate of `shown`."""
        if psi is shown:
            return float(self._power(psi))
        return float(abs((self._weight * psi * shown.conj()).sum()))

    def herald(self, psi: Field) -> None:
        """Take the ψ arm's t, (states, moments, n, n), for the `shares` that follow."""
        self._heralded: Field = self._weight * self._astigmatism * psi
        self._psi_singles = self._power(psi)[:, 0]

    def shares(self, sigma: Field, matched: float) -> tuple[Real, Real, float]:
        """Pairs |A / matched|², (states,), ψ singles, (states,), and σ singles.

        `sigma` is that arm's t, (moments, n, n). An arm's singles are Σ W·|t|².
        """
        sigma = np.flip(sigma[0], self._mirror)
        pairs = [abs((field[0] * sigma).sum() / matched) ** 2 for field in self._heralded]
        return np.array(pairs), self._psi_singles, float(self._power(sigma))

    def _power(self, order: Field) -> Real:
        return np.asarray((self._weight * (order.real**2 + order.imag**2)).sum(axis=(-2, -1)))


class RealCoupling(IdealCoupling):
    """Each arm has its own fibre mode, and the crystal joins them.

    Singles are the power in an arm's first order: the crystal emits far more modes than it shows.
    """

    def __init__(
        self, truth: SimulationSettings, grid: Real, modes: Field | None, by_harmonics: bool
    ) -> None:
        super().__init__(truth, grid)
        self._ideal_mode = np.sqrt(self._weight).astype(np.float32)
        fields = None if modes is None else self._ideal_mode * modes
        self._crystal = Crystal(truth.dephased_source, grid, fields, by_harmonics)
        self._element = Element(truth.element, grid)

    def couple(self, psi_mode: Field, sigma_mode: Field) -> None:
        self._psi_mode = psi_mode * self._astigmatism.astype(np.complex64)
        self._sigma_mode = np.flip(sigma_mode, self._mirror).copy()

    def matched(self, psi: Field, shown: Field) -> float:
        heralded = self._crystal.herald(self._ideal_mode * psi)
        return float(abs((heralded * self._ideal_mode * shown.conj()).sum()))

    def herald(self, psi: Field) -> None:
        psi = self._psi_mode * psi.astype(np.complex64, copy=False)
        self._psi = self._element.in_psi_arm(psi)
        self._heralded = self._crystal.herald(self._psi)
        self._psi_singles = _mean_power(psi)

    def shares(self, sigma: Field, matched: float) -> tuple[Real, Real, float]:
        sigma = self._sigma_mode * np.flip(sigma, self._mirror)
        at_crystal = self._element.in_sigma_arm(sigma)
        pairs = self._crystal.rates(self._psi, self._heralded, at_crystal).mean(
            axis=-1, dtype=float
        )
        return pairs / matched**2, self._psi_singles, float(_mean_power(sigma))


def _mean_power(fields: Field) -> Real:
    """Σ|field|² over the grid, averaged over the moments, for (…, moments, n, n)."""
    flat = fields.reshape(*fields.shape[:-3], -1)
    return np.asarray(np.vecdot(flat, flat).real / fields.shape[-3], float)
