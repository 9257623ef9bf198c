"""The ways in which a source's rate may change over a run, and which the residuals resemble."""

from dataclasses import dataclass

import numpy as np

from algorithms.states import Real

_DEGREE = 6
_FOR_A_BEND, _FOR_A_JUMP = 9, 25  # 3σ for a polynomial; 5σ for a jump, which could be anywhere


@dataclass(frozen=True)
class Change:
    column: Real  # of ln(rate), a number for each exposure
    score: float  # Rao's: about the deviance that it would gain
    needed: float  # the gain at which it is believed


def bends(rows: int) -> Real:
    """Legendre polynomials in the exposures' order, from the straight line on."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), _DEGREE)[:, 1:]


def likeliest(
    smooth: Real, residuals: Real, rate: Real, known: Real, covariance: Real
) -> tuple[Change, Change]:
    """The best jump, such as a resume leaves, and the best of the `smooth` columns.

    In standard deviations, `rate` is the counts' slope by ln(rate), and `known` their slopes by the
    parameters already fitted, which have this `covariance`.
    """

    def scores(pull: Real, own: Real, shared: Real) -> Real:
        return pull**2 / (np.maximum(own - ((shared @ covariance) * shared).sum(axis=1), 0) + 4)

    bent, shared = rate[:, None] * smooth, rate[:, None] * known
    by_bend = scores(residuals @ bent, (bent**2).sum(axis=0), bent.T @ known)
    by_jump = scores((residuals * rate).cumsum(), (rate**2).cumsum(), shared.cumsum(axis=0))
    by_jump[:4] = by_jump[-5:] = 0  # a stray count or two is no change of level
    jump = np.where(np.arange(len(rate)) <= by_jump.argmax(), 1.0, 0.0)
    return (
        Change(jump, by_jump.max(), _FOR_A_JUMP),
        Change(smooth[:, by_bend.argmax()], by_bend.max(), _FOR_A_BEND),
    )
