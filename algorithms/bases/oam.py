"""Orbital angular momentum: the mode ℓ is f = exp(iℓφ), with φ = atan2(y, x)."""

from typing import Self, cast

import numpy as np

from algorithms.aperture import Envelope
from algorithms.bases.angle_table import AngleTable
from algorithms.bases.base import Basis, PixelField
from algorithms.ring import Ring, harmonics
from algorithms.states import Complex, Real


class Oam(Basis):
    """No mode depends on the radius, so one ring of angles stands for the whole aperture."""

    title = "orbital angular momentum"
    heading = "ℓ"
    usual_modes = (-2, -1, 0, 1, 2)
    usual_encoding = "phase"

    def check_modes(self) -> None:
        if any(isinstance(mode, tuple) for mode in self.modes):
            raise ValueError(
                "in the `oam` basis a mode is one number, ℓ; for pairs, set state.basis to "
                "laguerre or hermite"
            )

    @property
    def charges(self) -> tuple[int, ...]:
        """Each mode's ℓ."""
        return cast("tuple[int, ...]", self.modes)

    def in_beam(self, beam: Envelope) -> Self:
        return self

    def brightest(self) -> int:
        return int(np.abs(self.charges).argmin())

    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        angles, terms = np.arctan2(y, x), zip(state, self.charges, strict=True)
        return np.asarray(sum(c * harmonics([m], angles)[0] for c, m in terms if c))

    def on_pixels(self, x: Real, y: Real) -> PixelField:
        # Adding 0 turns −0 into 0, which atan2 would tell apart.
        return AngleTable(np.arctan2(y + 0.0, x + 0.0), self.charges).field

    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Ring:
        return Ring(self.charges, envelope, finer)
