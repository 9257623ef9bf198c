"""Lets the source's rate vary over a run, as far as the counts demand and no further."""

from dataclasses import replace

import numpy as np

from algorithms.fitting import changes
from algorithms.fitting.likelihood import Likelihood, Point, information
from algorithms.states import Real

_MOST_COLUMNS = 12


def follow_drift(likelihood: Likelihood, point: Point) -> tuple[Likelihood, Point]:
    """Add columns one at a time, by Rao's score test, and climb after each.

    Each is 0 at the last exposure, so R stays the latest rate.
    """
    rows = len(likelihood.data)
    smooth = changes.bends(rows) - 1
    while len(point.levels) <= _MOST_COLUMNS and rows >= 2 * (point.free + len(point.levels) + 2):
        column = _wanted(likelihood, point, smooth)
        if column is None:
            break
        likelihood = likelihood.with_columns(column)
        wider = replace(point, levels=np.append(point.levels, 0))
        point = likelihood.climb(wider)[1]
    return likelihood, point


def _wanted(likelihood: Likelihood, point: Point, smooth: Real) -> Real | None:
    mean, jacobian = likelihood.linearise(point)
    residuals = (likelihood.data.counts - mean) / np.sqrt(mean)
    covariance = np.linalg.inv(information(mean, jacobian))
    known = jacobian / np.sqrt(mean)[:, None]
    rate = known[:, point.free + 1]
    residuals -= known @ (covariance @ (residuals @ known))
    found = changes.likeliest(smooth, residuals, rate, known, covariance)
    left = residuals @ residuals - max(change.score for change in found)
    dispersion = max(left / (len(mean) - jacobian.shape[1] - 1), 1)
    best = max(found, key=lambda change: change.score / dispersion - change.needed)
    return best.column if best.score / dispersion >= best.needed else None
