"""Lets the source's rate vary over a run, as far as the counts demand and no further."""

import numpy as np

from algorithms.fitting.likelihood import Likelihood, Point, information
from algorithms.states import Real

_MOST_COLUMNS = 12
_DEGREE = 6
_SMOOTH_SCORE, _JUMP_SCORE = 9, 25  # 3σ for a polynomial; 5σ for a jump, which could be anywhere


def follow_drift(likelihood: Likelihood, point: Point) -> tuple[Likelihood, Point]:
    """Add columns one at a time, by Rao's score test, and climb after each.

    A column is a Legendre polynomial in the exposures' order, or a jump such as a resume leaves.
    Each is 0 at the last exposure, so R stays the latest rate.
    """
    rows = len(likelihood.data)
    smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), _DEGREE)[:, 1:] - 1
    while len(point.levels) <= _MOST_COLUMNS and rows >= 2 * (point.free + len(point.levels) + 2):
        column = _wanted(likelihood, point, smooth)
        if column is None:
            break
        likelihood = likelihood.with_columns(column)
        wider = Point(point.state, point.background_hz, np.append(point.levels, 0))
        point = likelihood.climb(wider)[1]
    return likelihood, point


def _wanted(likelihood: Likelihood, point: Point, smooth: Real) -> Real | None:
    mean, jacobian = likelihood.linearise(point)
    residuals = (likelihood.data.counts - mean) / np.sqrt(mean)
    covariance = np.linalg.inv(information(mean, jacobian))
    known = jacobian / np.sqrt(mean)[:, None]
    rate = known[:, point.free + 1]
    residuals -= known @ (covariance @ (residuals @ known))

    def scores(pull: Real, own: Real, shared: Real) -> Real:
        return pull**2 / (np.maximum(own - ((shared @ covariance) * shared).sum(axis=1), 0) + 4)

    bends, shared = rate[:, None] * smooth, rate[:, None] * known
    by_bend = scores(residuals @ bends, (bends**2).sum(axis=0), bends.T @ known)
    by_jump = scores((residuals * rate).cumsum(), (rate**2).cumsum(), shared.cumsum(axis=0))
    by_jump[:4] = by_jump[-5:] = 0  # a stray count or two is no change of level
    left = residuals @ residuals - max(by_bend.max(), by_jump.max())
    dispersion = max(left / (len(mean) - jacobian.shape[1] - 1), 1)
    bend, jump = (
        by_bend.max() / dispersion - _SMOOTH_SCORE,
        by_jump.max() / dispersion - _JUMP_SCORE,
    )
    if max(bend, jump) < 0:
        return None
    if bend > jump:
        return smooth[:, by_bend.argmax()]
    return np.where(np.arange(len(mean)) <= by_jump.argmax(), 1.0, 0.0)
