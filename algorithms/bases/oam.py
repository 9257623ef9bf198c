"""Orbital angular momentum: the mode ℓ is f = exp(iℓφ), with φ = atan2(y, x)."""

import numpy as np

from algorithms.aperture import Envelope
from algorithms.bases.angle_table import AngleTable
from algorithms.bases.base import Basis, PixelField
from algorithms.ring import Ring, harmonics
from algorithms.states import Complex, Real


class Oam(Basis):
    """No mode depends on the radius, so one ring of angles stands for the whole aperture."""

    def brightest(self) -> int:
        return int(np.abs(self.modes).argmin())

    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        angles, terms = np.arctan2(y, x), zip(state, self.modes, strict=True)
        return np.asarray(sum(c * harmonics([m], angles)[0] for c, m in terms if c))

    def on_pixels(self, x: Real, y: Real) -> PixelField:
        # Adding 0 turns −0 into 0, which atan2 would tell apart.
        return AngleTable(np.arctan2(y + 0.0, x + 0.0), self.modes).field

    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Ring:
        return Ring(self.modes, envelope, finer)
