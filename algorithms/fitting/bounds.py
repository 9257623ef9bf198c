"""From a state's covariance to a 95 % bound on its infidelity."""

import numpy as np
from scipy.special import chdtri

from algorithms.draws import generator
from algorithms.fitting.likelihood import Point, metric
from algorithms.overlaps import Overlap
from algorithms.states import Real

_DRAWS = 400  # so that 20 lie beyond the quantile; chosen
_SHORT = 0.02  # the longest standard deviation that is sampled; chosen, see benchmarks/petals.py


def infidelity_95(overlap: Overlap, point: Point, covariance: Real) -> float:
    """The 95 % quantile of 1 − F(ψ, ψ + x), for a Gaussian step x with this covariance.

    Under a linear encoding that is the quantile of xᵀGx. Under `phase`, moving a jump costs in
    proportion to the step, not to its square, so steps are sampled. But a long straight step would
    leave the likelihood's curved valley. So each axis of C is sampled only up to `_SHORT`, the
    rest of its variance is judged by the metric without jumps, and the two quantiles are added.

    Args:
        covariance: C, (k, k), along `point.directions`.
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
    """The 95 % quantile of Σ λ·χ²₁ over the eigenvalues λ of `matrix`, (k, k).

    For the matrix GC that is the quantile of xᵀGx. A shifted and scaled χ² is matched to its first
    three moments (Pearson's approximation). With c_j = Σ λ^j,

        quantile = c₁ + (χ²₉₅(h) − h)·c₃/c₂,   for h = c₂³/c₃² degrees of freedom.
    """
    first, second, third = (np.trace(np.linalg.matrix_power(matrix, n)) for n in (1, 2, 3))
    if third < 1e-100:  # its square would underflow
        return 0.0
    freedom = second**3 / third**2
    return float(first + (chdtri(freedom, 0.05) - freedom) * third / second)
