"""Counts a recording that is too long to hold at once."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from algorithms.tags.histogram import MOST_PAIRS, delay_histogram
from algorithms.tags.pairs import Times, count_sorted


class Tally:
    """Singles, pairs and the delay histogram of a stream that comes in parts, in time order.

    A pair is a tag on channel `a` and one on `b` with |t_b − t_a − delay| ≤ window.
    """

    def __init__(self, a: int, b: int, window_ps: int, delay_ps: int) -> None:
        self._arms, self._window_ps, self._delay_ps = (a, b), window_ps, delay_ps
        self._a = self._b = np.empty(0, np.int64)  # the tags that a later one may yet pair with
        self.singles, self.pairs = [0, 0], 0
        self.histogram = delay_histogram(self._a, self._b, delay_ps)
        self._reach = max(window_ps, delay_ps - self.histogram.first_ps + self.histogram.bin_ps)

    @property
    def waiting(self) -> int:
        """How many tags are held for the next part."""
        return len(self._a) + len(self._b)

    def add(self, times: Times, channels: NDArray[np.uint8]) -> None:
        """Each pair is counted when its later tag comes in."""
        if not len(times):
            return
        for index, arm in enumerate(self._arms):
            self.singles[index] += int(np.count_nonzero(channels == arm))
        near = np.diff(times) <= abs(self._delay_ps) + self._reach
        kept = np.flatnonzero(np.append(True, near) | np.append(near, True))
        a, b = (times.take(kept).compress(channels.take(kept) == arm) for arm in self._arms)
        all_b = np.append(self._b, b)
        self._count(self._a, b)
        self._count(a, all_b)
        all_a, now = np.append(self._a, a), times[-1]
        self._a = all_a[all_a.searchsorted(now - self._delay_ps - self._reach) :]
        self._b = all_b[all_b.searchsorted(now + self._delay_ps - self._reach) :]

    def _count(self, a: Times, b: Times) -> None:
        if not len(b):
            return
        first, end = a.searchsorted(b[[0, -1]] - self._delay_ps + [-self._reach, self._reach + 1])
        a = a[first:end]
        self.pairs += count_sorted(a, b, self._window_ps, self._delay_ps)
        if sum(self.histogram.counts) < MOST_PAIRS:
            more = delay_histogram(a, b, self._delay_ps).counts
            counts = np.add(self.histogram.counts, more).tolist()
            self.histogram = replace(self.histogram, counts=counts)
