"""An element between the crystal and the panel, for `sgqt process` to measure.

It lies in the crystal's image, and is centred on the crystal's axis. A photon meets its parts in
this order: the dephaser, the mirror, the rotator, the spiral plate and the step plate.
"""

import math

import numpy as np

from algorithms.states import Real
from instruments.simulated.faults import ElementSettings
from instruments.simulated.orders import Field
from instruments.simulated.splines import Spline


class Element:
    """The parts that keep coherence: (E u)(r, φ) = t(φ)·u(r, ±(φ − θ)), with − for the mirror.

    t = exp(ikφ) for the spiral plate, times exp(i·step) where y > 0. The dephaser commutes with
    the crystal, which therefore applies it.

    The ψ photon's ℓ is counted so that the pairs are Σ|ℓ, ℓ⟩, which mirrors its frame. So the
    element is mirrored in that arm, where the bench then sees the transpose of the same matrix.
    """

    def __init__(self, settings: ElementSettings, grid: Real) -> None:
        self._settings = settings
        is_in = settings.mirror or settings.rotation_deg or settings.spiral or settings.step_rad
        self._arm = settings.arm if is_in else None
        x, y = np.meshgrid(grid, grid)
        # A cell that the step's edge or the spiral's core crosses has their mean.
        above = np.clip(y / (grid[1] - grid[0]) + 0.5, 0, 1)
        step = 1 + above * (np.exp(1j * settings.step_rad) - 1)
        spiral = np.exp(1j * settings.spiral * np.arctan2(y, x))
        spiral[np.hypot(x, y) < (grid[1] - grid[0]) / 2] = settings.spiral == 0
        self._plates = (step * spiral).astype(np.complex64)
        turned = (x + 1j * y) * np.exp(1j * math.radians(settings.rotation_deg))
        self._turn = Spline(grid, turned.real, turned.imag) if settings.rotation_deg else None

    def in_psi_arm(self, field: Field) -> Field:
        """What reaches the crystal of the ψ fibre's field, (…, n, n)."""
        if self._arm != "psi":
            return field
        return self._backwards(field[..., ::-1, :])[..., ::-1, :]

    def in_sigma_arm(self, field: Field) -> Field:
        """What reaches the crystal of the σ fibre's field, (…, n, n)."""
        return self._backwards(field) if self._arm == "sigma" else field

    def _backwards(self, field: Field) -> Field:
        """Eᵀ v, for which Σ (E u)·v = Σ u·(Eᵀ v) over the grid."""
        field = field * self._plates
        if self._turn:
            field = self._turn.through(field)
        return field[..., ::-1, :] if self._settings.mirror else field
