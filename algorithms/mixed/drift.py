"""Lets the source's rate vary beneath a density matrix, as far as the counts demand."""

import numpy as np

from algorithms.fitting import changes
from algorithms.mixed.likelihood import Likelihood, Point

_MOST_COLUMNS = 10


def follow_drift(likelihood: Likelihood, point: Point, parameters: int) -> Point:
    """Add the column that the residuals most resemble, while the likelihood bears it out.

    The pure fit's score test needs the whole Jacobian, which for a matrix is too large.
    """
    rows = len(likelihood.counts)
    while len(point.levels) < _MOST_COLUMNS:
        spare = rows - parameters - len(point.levels) - 1
        if spare < 4:
            break
        change = _likeliest(likelihood, point)
        wider = likelihood.climb(point.with_columns(change.column))
        dispersion = max(wider.deviance / spare, 1) * (1 + change.needed / spare)  # uncertain too
        if point.deviance - wider.deviance < change.needed * dispersion:
            break
        point = wider
    return point


def _likeliest(likelihood: Likelihood, point: Point) -> changes.Change:
    spread = np.sqrt(likelihood.expected(point) + 1)
    residuals = (likelihood.counts - likelihood.expected(point)) / spread
    rate = likelihood.pairs(point) / spread
    known = np.linalg.qr(np.column_stack([rate, rate[:, None] * point.columns]))[0]
    smooth, unit = changes.bends(len(rate)), np.eye(known.shape[1])
    found = changes.likeliest(smooth, residuals, rate, known, unit)
    return max(found, key=lambda change: change.score - change.needed)
