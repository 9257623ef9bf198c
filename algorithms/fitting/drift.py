"""Lets the source's rate vary over a run, as far as the counts demand and no further."""

from dataclasses import replace

import numpy as np

from algorithms.fitting.likelihood import Likelihood, Point, information
from algorithms.fitting.rate_changes import bends, likeliest
from algorithms.states import Real

_MOST_COLUMNS = 12  # chosen


def follow_drift(likelihood: Likelihood, point: Point) -> tuple[Likelihood, Point]:
    """Add columns to ln(rate) one at a time, by Rao's score test, and climb after each.

    Each is 0 at the last exposure, so R stays the latest rate. It stops before there are fewer
    than two exposures to a parameter. `point` is a maximum of `likelihood`, and so is the result.
    """
    rows = len(likelihood.data)
    while len(point.levels) <= _MOST_COLUMNS and rows >= 2 * (point.free + len(point.levels) + 2):
        if (column := _next_column(likelihood, point)) is None:
            break
        likelihood = likelihood.with_columns(column)
        point = likelihood.climb(replace(point, levels=np.append(point.levels, 0))).point
    return likelihood, point


def _next_column(likelihood: Likelihood, point: Point) -> Real | None:
    """The column, (n,), whose score over the dispersion most exceeds what it needs, if any does.

    The dispersion is the χ²/n that the best column would leave, and at least 1. So counts that
    merely scatter widely are not taken for a drift.
    """
    mean, jacobian = likelihood.linearise(point)
    residuals = (likelihood.data.counts - mean) / np.sqrt(mean)
    covariance = np.linalg.inv(information(mean, jacobian))
    jacobian = jacobian / np.sqrt(mean)[:, None]
    residuals -= jacobian @ (covariance @ (residuals @ jacobian))  # what a last step would absorb
    by_rate = jacobian[:, point.free + 1]
    changes = likeliest(bends(len(mean)) - 1, residuals, by_rate, jacobian, covariance)
    chi2 = residuals @ residuals - max(change.score for change in changes)
    dispersion = max(chi2 / (len(mean) - jacobian.shape[1] - 1), 1)
    best = max(changes, key=lambda change: change.score / dispersion - change.needed)
    return best.column if best.score / dispersion >= best.needed else None
