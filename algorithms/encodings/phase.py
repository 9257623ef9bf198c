"""The paper's holograms: t = exp(i arg u), and F = |∫ w(φ) t_a t_b* dφ|²."""

import numpy as np
from numpy.typing import NDArray

from algorithms.encodings.base import Encoding
from algorithms.ring import Ring
from algorithms.states import Complex

_STEP = 0.01


class Phase(Encoding):
    linear = False
    fidelity_name = "phase fidelity"
    false_background = 0.04  # it loses a few percent at its steep edges

    def imprint(self, field: Complex) -> Complex:
        size = np.abs(field)
        if not size.all():
            field, size = np.where(size > 0, field, 1), np.where(size > 0, size, 1)
        return field * (1 / size)

    def vector(self, ring: Ring, states: Complex) -> Complex:
        return self.imprint(ring.field(states)) * ring.root_weights

    def slopes(self, ring: Ring, state: Complex, directions: Complex) -> Complex:
        """The hologram jumps where u vanishes. Its derivative would miss that, or be infinite,
        so this is the difference over a step that moves a jump by about one angle of the grid.
        """
        steps = _STEP * directions
        return (self.vector(ring, state + steps) - self.vector(ring, state - steps)) / (2 * _STEP)

    def is_smooth(self, ring: Ring, state: Complex) -> NDArray[np.bool_]:
        return np.abs(ring.field(state)) > 10 * _STEP
