"""95 % intervals. Each is widened for over-dispersion, and holds the fit's own figure."""

from dataclasses import replace

import numpy as np

from algorithms.mixed import measures
from algorithms.mixed.fit import MixedFit
from algorithms.states import Complex

_Z = 1.96
_REFITS = 100
Interval = tuple[float, float]


def fidelity_95(fit: MixedFit, psi: Complex) -> Interval:
    projector = measures.as_density(psi)
    centre = float(np.vdot(projector, fit.linear.estimate).real)
    return _around(centre, _Z * fit.linear.error(projector), measures.fidelity(fit.density, psi))


def purity_95(fit: MixedFit) -> Interval:
    """Noise adds its own square to the purity, so that is taken off.

    Here too much allowance for noise would be no safer than too little, so each limit has its own.
    """
    linear = fit.linear
    plain, generous = linear.squared_errors()
    variance = 4 * linear.error(fit.density) ** 2 + generous.var() * (1 + 1 / len(generous))
    raw, own = (np.abs(linear.estimate) ** 2).sum(), measures.purity(fit.density)
    low = _around(raw - generous.mean(), _Z * np.sqrt(variance), own)[0]
    high = _around(raw - plain.mean(), _Z * np.sqrt(variance), own)[1]
    return max(low, 1 / len(fit.density)), high if fit.is_mixed else 1.0


def concurrence_95(fit: MixedFit) -> Interval:
    """It has corners, so this is how far it moves, either way, in fits of simulated counts."""
    likelihood, point = fit.linear.likelihood, fit.linear.point
    start, centre = likelihood.of_rank(point, 4), measures.concurrence(point.density)
    refits = (replace(likelihood, counts=n).climb(start) for n in fit.linear.counts_again(_REFITS))
    moves = np.array([measures.concurrence(refit.density) for refit in refits]) - centre
    half = abs(moves.mean()) + _Z * moves.std()
    return _around(centre, half, measures.concurrence(fit.density))


def _around(centre: float, half: float, own: float) -> Interval:
    centre = min(max(centre, 0), 1)
    return float(max(min(centre - half, own), 0)), float(min(max(centre + half, own), 1))
