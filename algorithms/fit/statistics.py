"""What every fit to counts shares."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from algorithms.states import Real

LEAST_MEAN = 1e-9  # counts; keeps the logarithm of an expected count finite
MIN_VARIANCE = 0.1  # counts; keeps a dark probe's weight finite; chosen
# A fit's parameters are scaled to be of order 1, so even without data each is known to about ½.
# This is 1/½². It keeps a covariance finite where the counts say nothing; chosen.
PRIOR_PRECISION = 4
# Chosen. benchmarks/methods.py counts the poor fits on perfect and on misaligned benches.
_POOR_CHI2, _POOR_CHANCE = 1.2, 1e-3


def roots(counts: Real) -> Real:
    """Anscombe's transform 2√(y + ⅜), under which Poisson counts have about unit variance."""
    return 2 * np.sqrt(counts + 3 / 8)


def student_factor(freedom: float, level: float = 0.975) -> float:
    """(t_ν / z)², by which to widen a variance that ν degrees of freedom have measured."""
    return float(stdtrit(freedom, level) / ndtri(level)) ** 2


def is_poor(chi2_reduced: float, chance: float) -> bool:
    """Whether counts scatter both noticeably and clearly more than a model allows.

    `chance` is the probability of so large a χ² under the model. By itself it would reject a long
    run for a misfit too small to matter.
    """
    return bool(chi2_reduced > _POOR_CHI2 and chance < _POOR_CHANCE)


# MERGED:
# The ways in which a source's rate may change over a run, and which the residuals resemble.

_DEGREE = 6  # of the highest polynomial; chosen
_FOR_A_BEND, _FOR_A_JUMP = 9, 25  # 3σ for a polynomial; 5σ for a jump, which could be anywhere
_SHORTEST_LEVEL = 5  # exposures on each side of a jump, as a stray count or two is none; chosen


@dataclass(frozen=True)
class Change:
    column: Real  # of ln(rate), a number for each exposure
    score: float  # Rao's: about the deviance that it would gain
    needed: float  # the gain at which it is believed


def bends(rows: int) -> Real:
    """Legendre polynomials in the exposures' order, from the straight line on: (rows, 6)."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), _DEGREE)[:, 1:]


def likeliest(
    smooth: Real, residuals: Real, by_rate: Real, jacobian: Real, covariance: Real
) -> tuple[Change, Change]:
    """The best jump of the rate, such as a resume leaves, and the best of the `smooth` columns.

    A column c of ln(rate) changes the counts by z = c·by_rate. Rao's score statistic for it is

        S = (zᵀr)² / (zᵀz − zᵀ J C Jᵀ z + PRIOR_PRECISION),

    where the middle term is what the fitted parameters could absorb. A jump's column is 1 up to
    some exposure and 0 after it, so cumulative sums give S for every place at once.

    Args:
        smooth: (n, columns), the candidates c.
        residuals: r, (n,), in standard deviations.
        by_rate: (n,), the counts' slope by ln(rate), in standard deviations.
        jacobian: J, (n, p), their slopes by the parameters already fitted, likewise.
        covariance: C, (p, p), of those parameters.
    """

    def scores(z_r: Real, z_z: Real, z_j: Real) -> Real:
        absorbed = ((z_j @ covariance) * z_j).sum(axis=1)
        return z_r**2 / (np.maximum(z_z - absorbed, 0) + PRIOR_PRECISION)

    bent, cross = by_rate[:, None] * smooth, by_rate[:, None] * jacobian
    by_bend = scores(residuals @ bent, (bent**2).sum(axis=0), bent.T @ jacobian)
    by_jump = scores((residuals * by_rate).cumsum(), (by_rate**2).cumsum(), cross.cumsum(axis=0))
    by_jump[: _SHORTEST_LEVEL - 1] = by_jump[-_SHORTEST_LEVEL:] = 0
    jump = np.where(np.arange(len(by_rate)) <= by_jump.argmax(), 1.0, 0.0)
    bend = Change(smooth[:, by_bend.argmax()], by_bend.max(), _FOR_A_BEND)
    return Change(jump, by_jump.max(), _FOR_A_JUMP), bend


FOLDS = 5  # chosen


def conformal_margin(infidelities: Real, predicted: Real, level: float = 0.95) -> float:
    """The ⌈0.95·(n + 1)⌉-th smallest of the n ratios infidelity / U(s), and at least 1.

    This is split conformal prediction (Lei et al., J. Am. Stat. Assoc. 113, 1094): the ratio of a
    further, exchangeable state falls below it with a chance of at least 95 %. Here that holds only
    roughly. The same targets have set s, and a run has other probes and a later time.

    Args:
        infidelities: (n,), of the held-out targets.
        predicted: (n,), their U(s).
        level: another chance, in place of 0.95.
    """
    return max(conformal_quantile(infidelities / predicted, level), 1.0)


def conformal_quantile(values: Real, level: float) -> float:
    """The ⌈level·(n + 1)⌉-th smallest of n values, or the largest if there are too few."""
    rank = min(math.ceil(level * (len(values) + 1)), len(values))
    return float(np.sort(values)[rank - 1])
