"""Even superpositions, such as petals: equal amplitudes on some modes, turned by any angle α.

    c_ℓ ∝ exp(−iℓα) for the modes that it uses, and 0 for the others

The constants decide only a flag, and are chosen; tests/algorithms/fitting/test_even.py tries them.
"""

import numpy as np

from algorithms.overlaps import Overlap
from algorithms.states import Complex, normalise

_USED = 0.5  # of the largest amplitude, above which a mode counts as used
_IN_PHASE = 0.9  # the peak of |u|², as a share of an even superposition's
_NEAR_RAD = np.linspace(-0.04, 0.04, 41)  # the α that are tried, round that peak
_RING_STEP = 2e-3  # about the least infidelity that the ring resolves at a jump


def infidelity_to_even(overlap: Overlap, state: Complex) -> float:
    """Of `state`, (d,), with the nearest even superposition, or 1 if none is at all close."""
    modes, least = np.array(overlap.modes), 1.0
    for guess in (state, overlap.plainest(state)):  # a hologram may not fix its coefficients
        used = np.abs(guess) > _USED * np.abs(guess).max()
        size = np.abs(overlap.ring.field(guess * used))
        if used.sum() >= 2 and size.max() ** 2 >= _IN_PHASE * used.sum():
            angles = overlap.ring.angles[size.argmax()] + _NEAR_RAD
            errors = 1 - overlap.fidelity(state, used * np.exp(-1j * np.outer(angles, modes)))
            # The fidelity moves in steps of the ring's grid, so the middle of the best is taken.
            angle = np.average(angles, weights=np.exp(-2 * errors / (errors.min() + _RING_STEP)))
            even = normalise(used * np.exp(-1j * angle * modes))
            least = min(least, 1 - float(overlap.fidelity(state, even)))
    return least
