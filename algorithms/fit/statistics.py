"""The loss that every fit minimises, and what the fits make of the scatter that is left.

The counts are independent, with y_i ~ Poisson(μ_i). The loss is their deviance,

    G² = 2 Σ_i [μ_i − y_i + y_i ln(y_i / μ_i)], where 0·ln 0 = 0,

which is −2 ln(likelihood), less that of a perfect match. A model has only to give μ and its slopes.
"""

import math

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri, stdtrit

from algorithms.states import Indices, Real

Z_95 = 1.96  # z, the normal distribution's 97.5 % quantile
LEAST_MEAN = 1e-9  # counts; keeps the logarithm of an expected count finite
MIN_VARIANCE = 0.1  # counts; keeps a dark probe's weight finite; chosen
# A fit's parameters are scaled to be of order 1, so even without data each is known to about ½.
# This is 1/½². It keeps a covariance finite where the counts say nothing; chosen.
PRIOR_PRECISION = 4
CLEAR_EXCESS = 0.01  # chosen: the p-value below which an excess of χ² counts as real
# Chosen. benchmarks/methods.py counts the poor fits on perfect and on misaligned benches.
_POOR_CHI2, _POOR_CHANCE = 1.2, 1e-3
FOLDS = 5  # of the held-out check; chosen


def deviances(counts: Real, mean: Real) -> Real:
    """Each exposure's term of G²."""
    return 2 * (mean - counts + counts * np.log(np.maximum(counts, 1e-100) / mean))


def deviance_slope(counts: Real, mean: Real) -> Real:
    """∂G²/∂μ_i."""
    return 2 - 2 * counts / mean


def deviance_curvature(counts: Real, mean: Real) -> Real:
    """What Gauss and Newton take for ∂²G²/∂μ_i²: 2 (∂r_i/∂μ_i)², where G² = Σ r_i².

    It is never negative, and as μ nears y it tends to 2/μ.
    """
    slope, squares = deviance_slope(counts, mean), deviances(counts, mean)
    return np.where(np.abs(slope) > 2e-4, slope**2 / np.maximum(2 * squares, 1e-300), 2 / mean)


def information(variance: Real, jacobian: Real) -> Real:
    """I = Jᵀ V⁻¹ J + PRIOR_PRECISION, (p, p). For Poisson counts the `variance` V, (N,), is μ."""
    return (jacobian.T / variance) @ jacobian + PRIOR_PRECISION * np.eye(jacobian.shape[1])


def roots(counts: Real) -> Real:
    """Anscombe's transform 2√(y + ⅜), under which Poisson counts have about unit variance."""
    return 2 * np.sqrt(counts + 3 / 8)


def student_factor(freedom: float, level: float = 0.975) -> float:
    """(t_ν / z)², by which to widen a variance that ν degrees of freedom have measured."""
    return float(stdtrit(freedom, level) / ndtri(level)) ** 2


def dispersion(squares: Real, parameters: int) -> tuple[float, float]:
    """The factor by which to widen variances, and the p-value of χ² = Σ `squares`.

    With ν = len(squares) − parameters, the factor is χ²/ν. Where the excess is clear, the variance
    is itself an estimate, and the factor is multiplied by `student_factor`, up to 4. If χ² < ν, or
    ν < 1 so that the scatter cannot be told, both results are 1.

    So the factor jumps where the p-value falls below `CLEAR_EXCESS`, by up to 4 for a small ν.
    From there on it is an allowance, larger than the scatter that was observed.
    """
    chi2, freedom = squares.sum(), len(squares) - parameters
    if freedom < 1 or chi2 < freedom:
        return 1.0, 1.0
    p_value = float(chdtrc(freedom, chi2))
    student = min(student_factor(freedom), 4) if p_value < CLEAR_EXCESS else 1
    return float(chi2 / freedom * student), p_value


def is_poor(chi2_reduced: float, chance: float) -> bool:
    """Whether counts scatter both noticeably and clearly more than a model allows.

    `chance` is the probability of so large a χ² under the model. By itself it would reject a long
    run for a misfit too small to matter.
    """
    return bool(chi2_reduced > _POOR_CHI2 and chance < _POOR_CHANCE)


def quadratic_95(matrix: Real) -> float:
    """The 95 % quantile of Σ λ·χ²₁ over the eigenvalues λ of `matrix`, (k, k).

    For the matrix ΓC that is the quantile of xᵀΓx. A shifted and scaled χ² is matched to its first
    three moments (Pearson's approximation). With c_j = Σ λ^j,

        quantile = c₁ + (χ²₉₅(h) − h)·c₃/c₂,   for h = c₂³/c₃² degrees of freedom.
    """
    first, second, third = (np.trace(np.linalg.matrix_power(matrix, n)) for n in (1, 2, 3))
    if third < 1e-100:  # its square would underflow
        return 0.0
    freedom = second**3 / third**2
    return float(first + (chdtri(freedom, 0.05) - freedom) * third / second)


def folds(states: int, most: int) -> list[Indices]:
    """The known states that are held out together: every fifth, until about `most` are checked.

    Of very many, an even selection is held out once.
    """
    if states >= FOLDS * most:
        return [np.arange(most) * states // most]
    every_fold = [np.arange(first, states, FOLDS) for first in range(FOLDS)]
    return every_fold[: math.ceil(FOLDS * most / states)]


def conformal_margin(infidelities: Real, predicted: Real, level: float = 0.95) -> float:
    """The factor, at least 1, by which a `predicted` bound covers the held-out `infidelities`.

    This is split conformal prediction (Lei et al., J. Am. Stat. Assoc. 113, 1094): the ratio of a
    further, exchangeable state falls below it with a chance of at least `level`. Here that holds
    only roughly, since the same states have helped to set the prediction. Both arrays are (n,).
    """
    return max(conformal_quantile(infidelities / predicted, level), 1.0)


def conformal_quantile(values: Real, level: float) -> float:
    """The ⌈level·(n + 1)⌉-th smallest of n values, or the largest if there are too few."""
    rank = min(math.ceil(level * (len(values) + 1)), len(values))
    return float(np.sort(values)[rank - 1])
