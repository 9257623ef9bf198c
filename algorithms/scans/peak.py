"""The peak of a curve or a map of counts, with no model of its shape."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from algorithms.states import Real

# Both are chosen; tests/algorithms/scans/test_peak.py counts the peaks found in flat scans.
_MARGIN_SIGMAS = 3.0
_LEAST_CONTRAST = 0.1  # of the highest rate; a source's flutter and drift can give less than this


@dataclass(frozen=True)
class Top:
    brightest: tuple[int, ...]  # the index of the highest rate
    centre: tuple[float, ...] | None  # in fractional indices; None if the top reaches an edge


def find_peak(counts: Real, seconds: Real) -> Top | None:
    """None if the rates r = counts/seconds differ too little to have a peak.

    The highest and the lowest of N noisy, equal rates lie about 2√(2 ln N) standard errors apart,
    and a peak must exceed that by a margin. Its top is the connected region round the highest rate
    that lies above a level L. L is half-way up, or else the highest rate on the scan's edge that
    this region would hold, so that no edge cuts the top and pulls it inwards. The centre is the
    centroid of r − L over the top, and needs that to stand clear of the noise.

    Args:
        counts, seconds: of one shape, on an evenly spaced grid of any dimension.
    """
    rates, errors = counts / seconds, np.sqrt(counts + 1) / seconds
    high, low = (np.unravel_index(i, rates.shape) for i in (rates.argmax(), rates.argmin()))
    spread = np.sqrt(2 * np.log(rates.size)) + _MARGIN_SIGMAS / 2
    needed = max(spread * (errors[high] + errors[low]), _LEAST_CONTRAST * rates[high])
    if rates[high] - rates[low] <= needed:
        return None

    def above(level: float) -> Real:
        regions, _ = ndimage.label(rates > level)
        return (regions == regions[high]) * (rates - level).clip(0)

    brightest, level = tuple(map(int, high)), (rates[high] + rates[low]) / 2
    on_edge = above(level)
    on_edge[(slice(1, -1),) * rates.ndim] = 0
    level += on_edge.max()
    if on_edge.any() and rates[high] - level <= 2 * spread * errors[high]:
        return Top(brightest, None)
    return Top(brightest, tuple(map(float, ndimage.center_of_mass(above(level)))))
