"""t = u / max|u|, by the blaze's depth (Bolduc et al., Opt. Lett. 38, 3546)."""

import numpy as np

from algorithms.aperture import Samples
from algorithms.encodings.base import Encoding
from algorithms.states import Complex, Real

_DEPTHS = np.linspace(0, 1, 1025)  # M, as a share of 2π; a table four times finer than the greys
_FIRST_ORDER = np.sinc(1 - _DEPTHS)  # sin π(1 − M) / π(1 − M): the amplitude that a blaze diffracts
_STEPS = 16384  # of |t| in a table of depths; beside the peak, one step is then 2 greys
_DEPTH_TABLE = np.interp(np.linspace(0, 1, _STEPS + 1), _FIRST_ORDER, _DEPTHS).astype(np.float32)


class Amplitude(Encoding):
    lossless = False
    pixel_error = 0.01
    pixel_infidelity = 5e-3
    distortion_kinds = (0, 0, 0, 0, 1, 1, 1)

    def depth(self, field: Complex) -> Real:
        """The M whose first order has the amplitude |t|."""
        if field.dtype == np.complex64:  # a value for every pixel, too many to interpolate
            size = np.abs(field)
            size *= _STEPS / size.max(axis=-1, keepdims=True)
            return _DEPTH_TABLE.take((size + 0.5).astype(np.int32), mode="clip")
        return np.interp(np.abs(self.imprint(field)), _FIRST_ORDER, _DEPTHS)

    def efficiency(self, samples: Samples, states: Complex) -> Real:
        """η = 1/max|u|², which is the mean of |t|² for a unit state."""
        return np.abs(samples.field(states)).max(axis=-1) ** -2.0

    def distortions(self, samples: Samples, field: Complex) -> list[Complex]:
        """Any fault of single pixels multiplies u by a function of the depth M.

        So the shapes are u·(1 − M)·P_j(2M − 1) for the Legendre polynomials P₀ to P₃, which vanish
        at full depth. Stray light does not shrink with t, and so is max|u| times larger beside u.
        """
        x = 2 * self.depth(field) - 1
        shallow, peak = field * ((1 - x) / 2), np.abs(field).max(axis=-1, keepdims=True)
        shapes = (1, x, 1.5 * x * x - 0.5, x * (2.5 * x * x - 1.5))
        return [field, *(shallow * s for s in shapes), *(peak * s for s in samples.stray_light)]
