"""t = u / max|u|, by the blaze's depth (Bolduc et al., Opt. Lett. 38, 3546)."""

import numpy as np

from algorithms.encodings.base import Encoding, stray_light
from algorithms.ring import Ring
from algorithms.states import Complex, Real

_DEPTHS = np.linspace(0, 1, 1025)
_FIRST_ORDER = np.sinc(1 - _DEPTHS)  # the amplitude that a blaze of each depth diffracts


class Amplitude(Encoding):
    lossless = False
    pixel_error = 0.01
    distortion_kinds = (0, 0, 0, 0, 1, 1, 1, 2, 2, 2)

    def depth(self, field: Complex) -> Real:
        return np.interp(np.abs(self.imprint(field)), _FIRST_ORDER, _DEPTHS)

    def efficiency(self, ring: Ring, states: Complex) -> Real:
        return np.abs(ring.field(states)).max(axis=-1) ** -2.0

    def distortions(self, ring: Ring, field: Complex, repeat_px: int) -> list[Complex]:
        """Any fault of single pixels multiplies u by a function of the depth M.

        Where the grating repeats after P whole pixels, the blaze's edge also moves in whole pixels.
        That adds (1 − M)·saw(P·(arg u − πM)) to the phase, even on a perfect panel.
        """
        depth = self.depth(field)
        x, shallow = 2 * depth - 1, field * (1 - depth)
        terms = [field, shallow, shallow * x, shallow * (1.5 * x * x - 0.5)]
        terms.append(shallow * x * (2.5 * x * x - 1.5))
        edge = (repeat_px * (np.angle(field) - np.pi * depth)).astype(np.float32)
        sine, cosine, aliased = np.sin(edge), np.cos(edge), shallow * (repeat_px > 0)
        terms += [aliased * sine, aliased * cosine, aliased * (sine * cosine)]
        peak = np.abs(field).max(axis=-1, keepdims=True)
        return terms + [peak * light for light in stray_light(ring)]
