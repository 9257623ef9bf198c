"""Lets the source's rate vary beneath a density matrix, as far as the counts demand."""

import numpy as np

from algorithms.mixed.likelihood import Likelihood, Point
from algorithms.states import Real

_MOST_COLUMNS = 10
_DEGREE = 6
_SMOOTH_GAIN, _JUMP_GAIN = 9, 25  # 3σ for a polynomial; 5σ for a jump, which could be anywhere


def bends(rows: int) -> Real:
    """Legendre polynomials in the exposures' order, from the straight line on."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), _DEGREE)[:, 1:]


def follow_drift(likelihood: Likelihood, point: Point, parameters: int) -> Point:
    """Add the column that the residuals most resemble, while the likelihood bears it out.

    The pure fit's score test needs the whole Jacobian, which for a matrix is too large.
    """
    rows = len(likelihood.counts)
    while len(point.levels) < _MOST_COLUMNS:
        spare = rows - parameters - len(point.levels) - 1
        if spare < 4:
            break
        column, needed = _likeliest(likelihood, point)
        wider = likelihood.climb(point.with_columns(column))
        dispersion = max(wider.deviance / spare, 1) * (1 + needed / spare)  # itself uncertain
        if point.deviance - wider.deviance < needed * dispersion:
            break
        point = wider
    return point


def _likeliest(likelihood: Likelihood, point: Point) -> tuple[Real, float]:
    """A column, and the deviance that it must gain."""
    spread = np.sqrt(likelihood.expected(point) + 1)
    residuals = (likelihood.counts - likelihood.expected(point)) / spread
    rate = likelihood.pairs(point) / spread
    known = np.linalg.qr(np.column_stack([rate, rate[:, None] * point.columns]))[0]

    def scores(pull: Real, own: Real, shared: Real) -> Real:
        return pull**2 / (np.maximum(own - (shared**2).sum(axis=1), 0) + 4)

    smooth = bends(len(rate))
    by_bend = scores(residuals * rate @ smooth, rate**2 @ smooth**2, smooth.T * rate @ known)
    by_jump = scores(
        (residuals * rate).cumsum(), (rate**2).cumsum(), (rate[:, None] * known).cumsum(axis=0)
    )
    by_jump[:4] = by_jump[-5:] = 0  # a stray count or two is no change of level
    if by_bend.max() - _SMOOTH_GAIN > by_jump.max() - _JUMP_GAIN:
        return smooth[:, by_bend.argmax()], _SMOOTH_GAIN
    return np.where(np.arange(len(rate)) <= by_jump.argmax(), 1.0, 0.0), _JUMP_GAIN
