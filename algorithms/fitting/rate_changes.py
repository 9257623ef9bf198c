"""The ways in which a source's rate may change over a run, and which the residuals resemble."""

from dataclasses import dataclass

import numpy as np

from algorithms.poisson import PRIOR_PRECISION
from algorithms.states import Real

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
