"""From a state's covariance to a 95 % bound on its infidelity."""

import numpy as np
from scipy.special import chdtri

from algorithms.draws import generator
from algorithms.fitting.likelihood import Point, metric
from algorithms.overlaps import Overlap
from algorithms.states import Real

_DRAWS = 400
_SHORT = 0.02


def infidelity_95(overlap: Overlap, point: Point, covariance: Real) -> float:
    """Under `phase`, moving a jump costs in proportion to the step, not to its square.

    So short steps are sampled there. Longer ones would leave the likelihood's curved valley, and
    are judged by the metric.
    """
    if overlap.optics.linear or not point.free:
        return quadratic_95(metric(overlap, point) @ covariance)
    variances, axes = np.linalg.eigh(covariance)
    short = variances.clip(0, _SHORT**2)
    steps = generator(0, "bound").standard_normal((_DRAWS, point.free)) * np.sqrt(short) @ axes.T
    near = 1 - overlap.fidelity(point.state, point.state + steps @ point.directions)
    rest = (axes * (variances - short)) @ axes.T
    return float(np.quantile(near, 0.95)) + quadratic_95(metric(overlap, point, jumps=False) @ rest)


def quadratic_95(matrix: Real) -> float:
    """The quantile of Σ λ·χ²₁ over the matrix's eigenvalues λ, by matching three moments."""
    first, second, third = (np.trace(np.linalg.matrix_power(matrix, n)) for n in (1, 2, 3))
    if third < 1e-100:
        return 0.0
    freedom = second**3 / third**2
    return float(first + (chdtri(freedom, 0.05) - freedom) * third / second)
