"""The paper's holograms: t = exp(i arg u), and F = |∫ w(φ) t_a t_b* dφ|²."""

import numpy as np
from numpy.typing import NDArray

from algorithms.aperture import Samples
from algorithms.encodings.base import Encoding
from algorithms.states import Complex

# All are chosen; a bad value would show in benchmarks/petals.py.
_STEP = 0.01  # of a coefficient, in `slopes`
_CLEAR_STEPS = 10  # where |u| is above so many of those, the difference is a true derivative
_STEEP_CELLS = 3  # t is averaged within so many cells of a zero


class Phase(Encoding):
    linear = False
    fidelity_name = "phase fidelity"
    false_background = 0.04  # it loses a few percent at its steep edges
    pixel_infidelity = 2e-3
    distortion_kinds = (0, 0, 0)

    def imprint(self, field: Complex) -> Complex:
        """t = u/|u|, and 1 where u is 0."""
        size = np.abs(field)
        if not size.all():
            field, size = np.where(size > 0, field, 1), np.where(size > 0, size, 1)
        return field * (1 / size)

    def vector(self, samples: Samples, states: Complex) -> Complex:
        """v = t·√w, for the samples' weights w."""
        return self.imprint(samples.field(states)) * samples.root_weights

    def slopes(self, samples: Samples, state: Complex, directions: Complex) -> Complex:
        """The hologram jumps where u vanishes. Its derivative would miss that, or be infinite,
        so this is the difference over a step that moves a jump by about one angle of the grid.
        """
        steps = _STEP * directions
        ahead, behind = self.vector(samples, state + steps), self.vector(samples, state - steps)
        return (ahead - behind) / (2 * _STEP)

    def is_smooth(self, samples: Samples, state: Complex) -> NDArray[np.bool_]:
        return np.abs(samples.field(state)) > _CLEAR_STEPS * _STEP

    def highest_order(self, top: int) -> int:
        return 2 * top + 40

    def distortions(self, samples: Samples, field: Complex) -> list[Complex]:
        """A fault of single pixels only dims a phase hologram.

        Beside a zero of u, t is averaged over its cell of the ring, so that a jump moves smoothly.
        Across the cell u = Δu·(z + s) for s from −½ to ½, and with z + s = x + iy,

            ∫ (x + iy)/|x + iy| dx = |x + iy| + iy·asinh(x/|y|).
        """
        closed = np.concatenate([field[..., -1:], field, field[..., :1]], axis=-1)
        imprint, step = self.imprint(field), closed[..., 2:] - closed[..., :-2]
        step *= 0.5
        steep = np.abs(field) < _STEEP_CELLS * np.abs(step)
        if not steep.any():
            return [imprint, *samples.stray_light]
        z = field[steep] / step[steep]
        ends, across = z.real + np.array([[0.5], [-0.5]]), np.abs(z.imag) + 1e-12
        ahead, behind = np.hypot(ends, across) + 1j * z.imag * np.arcsinh(ends / across)
        imprint[steep] = (ahead - behind) * self.imprint(step[steep])
        return [imprint, *samples.stray_light]
