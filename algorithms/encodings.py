"""How a state becomes light. Each encoding answers for itself.

A state is (..., d) coefficients. Its field u, and the transmission t that is imprinted for it, are
(..., N), on the basis's samples. Each encoding's figures for a perfect panel are chosen from the
simulated optics; the `optics` part of benchmarks/methods.py would show them wrong.
"""

import numpy as np
from numpy.typing import NDArray

from algorithms.beam import Samples
from algorithms.states import Complex, Real

# All are chosen; a bad value would show in benchmarks/petals.py.
_STEP = 0.01  # of a coefficient, in `slopes`
_CLEAR_STEPS = 10  # where |u| is above so many of those, the difference is a true derivative

_DEPTHS = np.linspace(0, 1, 1025)  # M, as a share of 2π; a table four times finer than the greys
_FIRST_ORDER = np.sinc(1 - _DEPTHS)  # sin π(1 − M) / π(1 − M): the amplitude that a blaze diffracts
_STEPS = 16384  # of |t| in a table of depths; beside the peak, one step is then 2 greys
_DEPTH_TABLE = np.interp(np.linspace(0, 1, _STEPS + 1), _FIRST_ORDER, _DEPTHS).astype(np.float32)


class Encoding:
    """What every encoding tells, with the answers of a lossless, linear one: F = |⟨a|b⟩|²."""

    linear = True  # whether the light's amplitude is linear in the coefficients
    lossless = True  # whether every probe passes the same share of the light
    has_hologram = True
    fidelity_name = "overlap fidelity"
    false_background = 0.01  # the share of the rate that a fit may find flat on a perfect bench
    pixel_error = 0.0  # rms error that a perfect panel leaves in an amplitude of at most 1

    def imprint(self, field: Complex) -> Complex:
        """t = u / max|u|: what the optics multiply the light by."""
        return field / np.abs(field).max(axis=-1, keepdims=True)

    def depth(self, field: Complex, peak: float | None = None) -> Real | None:
        """The blaze's depth as a share of 2π, if that varies. `peak` stands for max|u|."""
        return None

    def vector(self, samples: Samples, states: Complex) -> Complex:
        """Unit vectors v whose plain inner product is this encoding's overlap."""
        return states

    def slopes(self, samples: Samples, state: Complex, directions: Complex) -> Complex:
        """∂v(ψ + x·direction)/∂x for one state, with a row for each of the (k, d) `directions`."""
        return directions

    def is_smooth(self, samples: Samples, state: Complex) -> NDArray[np.bool_]:
        """Which entries of `vector` are well clear of any jump."""
        return np.ones(len(state), bool)

    def efficiency(self, samples: Samples, states: Complex) -> Real:
        """η, (...): the share of the light that each probe passes."""
        return np.ones(states.shape[:-1])


class Phase(Encoding):
    """The paper's holograms: t = exp(i arg u), and F = |∫ w(φ) t_a t_b* dφ|²."""

    linear = False
    fidelity_name = "phase fidelity"
    false_background = 0.04  # it loses a few percent at its steep edges

    def imprint(self, field: Complex) -> Complex:
        """t = u/|u|, and 1 where u is 0."""
        return self._with_size(field, 1)

    def _with_size(self, field: Complex, wanted: Real | float) -> Complex:
        size = np.abs(field)
        if not size.all():
            field, size = np.where(size > 0, field, 1), np.where(size > 0, size, 1)
        return field * (wanted / size)

    def vector(self, samples: Samples, states: Complex) -> Complex:
        """v = t·√w, for the samples' weights w."""
        return self._with_size(samples.field(states), samples.root_weights)

    def slopes(self, samples: Samples, state: Complex, directions: Complex) -> Complex:
        """The hologram jumps where u vanishes. Its derivative would miss that, or be infinite,
        so this is the difference over a step that moves a jump by about one angle of the grid.
        """
        steps = _STEP * directions
        ahead, behind = self.vector(samples, state + steps), self.vector(samples, state - steps)
        return (ahead - behind) / (2 * _STEP)

    def is_smooth(self, samples: Samples, state: Complex) -> NDArray[np.bool_]:
        return np.abs(samples.field(state)) > _CLEAR_STEPS * _STEP


class Amplitude(Encoding):
    """t = u / max|u|, by the blaze's depth (Bolduc et al., Opt. Lett. 38, 3546)."""

    lossless = False
    pixel_error = 0.01

    def depth(self, field: Complex, peak: float | None = None) -> Real:
        """The M whose first order has the amplitude |t|. It is 1 wherever |u| passes the `peak`."""
        size = np.abs(field)
        size /= peak or size.max(axis=-1, keepdims=True)
        if field.dtype == np.complex64:  # a value for every pixel, too many to interpolate
            size *= _STEPS
            size += 0.5
            return _DEPTH_TABLE.take(size.astype(np.int32), mode="clip")
        return np.interp(size, _FIRST_ORDER, _DEPTHS)

    def efficiency(self, samples: Samples, states: Complex) -> Real:
        """η = 1/max|u|², which is the mean of |t|² for a unit state."""
        return np.abs(samples.field(states)).max(axis=-1) ** -2.0


class Projector(Encoding):
    """No hologram: a lossless projector, simulated or the user's own."""

    has_hologram = False


ENCODINGS: dict[str, Encoding] = {
    "phase": Phase(),
    "amplitude": Amplitude(),
    "projector": Projector(),
}
