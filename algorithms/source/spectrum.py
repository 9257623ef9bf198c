"""The spiral spectrum: the diagonal of the ℓ matrix, less its accidentals."""

from collections.abc import Sequence

import numpy as np

from algorithms.source.grid import Grid
from algorithms.states import Real


def weights(grid: Grid) -> tuple[Real, Real] | None:
    """They sum to 1. Their standard errors are shot noise, or the rounds' scatter if more."""
    rates = grid.rates(net=True).diagonal().clip(0)
    if not (grid.covered and grid.has_pairs and rates.any()):
        return None
    counts, seconds = (a.diagonal(axis1=1, axis2=2) for a in (grid.counts, grid.seconds))
    raw, repeats = grid.rates().diagonal(), (seconds > 0).sum(axis=0)
    scatter = ((counts - raw * seconds) ** 2).sum(axis=0) * repeats / np.maximum(repeats - 1, 1)
    variances = np.maximum(counts.sum(axis=0) + 1, scatter) / seconds.sum(axis=0) ** 2
    shares = rates / rates.sum()
    slopes = (np.eye(len(shares)) - shares[:, None]) / rates.sum()
    return shares, np.sqrt(slopes**2 @ variances)


def rms_width(modes: Sequence[int], shares: Real) -> float:
    return float(np.sqrt(shares @ (modes - shares @ modes) ** 2))


def full_width(modes: Sequence[int], shares: Real) -> float | None:
    """At half the maximum, between its outermost crossings. None if either lies past the modes."""
    order = np.argsort(modes)
    places, heights = np.take(modes, order), shares[order] / shares.max()
    first, last = np.flatnonzero(heights >= 0.5)[[0, -1]]
    if first == 0 or last == len(modes) - 1:
        return None
    low, high = (
        np.interp(0.5, heights[edge], places[edge])
        for edge in ([first - 1, first], [last + 1, last])
    )
    return float(high - low)
