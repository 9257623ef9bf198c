"""Even superpositions, such as petals: equal amplitudes on some modes, turned by any angle.

Their phase holograms jump, so the infidelity grows with every small error, not with its square.
"""

import numpy as np

from algorithms.overlaps import Overlap
from algorithms.states import Complex, normalise

_NEAR_RAD = np.linspace(-0.04, 0.04, 41)


def nearest_even(overlap: Overlap, state: Complex) -> tuple[float, Complex] | None:
    """Its infidelity with `state`, and itself, if one is at all close."""
    modes, found = np.array(overlap.modes), []
    for guess in (state, overlap.plainest(state)):  # a hologram may not fix its coefficients
        used = np.abs(guess) > 0.5 * np.abs(guess).max()
        match = np.abs(overlap.ring.field(guess * used))
        if used.sum() < 2 or match.max() ** 2 < 0.9 * used.sum():
            continue
        angles = overlap.ring.angles[match.argmax()] + _NEAR_RAD
        errors = 1 - overlap.fidelity(state, used * np.exp(-1j * np.outer(angles, modes)))
        # The fidelity moves in steps of the ring's grid, so the middle of the best is taken.
        angle = np.average(angles, weights=np.exp(-2 * errors / (errors.min() + 2e-3)))
        even = normalise(used * np.exp(-1j * angle * modes))
        found.append((1 - float(overlap.fidelity(state, even)), even))
    return min(found, key=lambda pair: pair[0], default=None)
