"""t = u / max|u|, by the blaze's depth (Bolduc et al., Opt. Lett. 38, 3546)."""

import numpy as np

from algorithms.encodings.base import Encoding
from algorithms.ring import Ring
from algorithms.states import Complex, Real

_DEPTHS = np.linspace(0, 1, 1025)
_FIRST_ORDER = np.sinc(1 - _DEPTHS)  # the amplitude that a blaze of each depth diffracts


class Amplitude(Encoding):
    lossless = False

    def depth(self, field: Complex) -> Real:
        return np.interp(np.abs(self.imprint(field)), _FIRST_ORDER, _DEPTHS)

    def efficiency(self, ring: Ring, states: Complex) -> Real:
        return np.abs(ring.field(states)).max(axis=-1) ** -2.0
