"""Exact coincidence counting on time tags in picoseconds."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
_BLOCK = 1 << 15  # tags handled at a time, so that the work stays in the processor's cache
_MOST_PAIRS = 20_000_000


def accidentals(singles_a: float, singles_b: float, window_ps: float, seconds: float) -> float:
    """Pairs expected by chance, 2·w·R_a·R_b·T, for a half-width w."""
    return 2e-12 * window_ps * singles_a * singles_b / seconds if seconds > 0 else 0.0


def are_clear(pairs: float, chance: float) -> bool:
    """Whether the pairs stand well above those expected by chance."""
    return pairs > 2 * chance + 5 * (chance + 1) ** 0.5


def count_pairs(
    times: Times, channels: NDArray[np.uint8], a: int, b: int, window_ps: int, delay_ps: int = 0
) -> int:
    """All pairs of a tag on `a` and one on `b` with |t_b − t_a − delay| ≤ window.

    In a stream that is in time order, a tag whose neighbours are both too far away is in no
    pair. One cheap pass drops those, and the search runs on the few that remain.
    """
    reach = abs(delay_ps) + window_ps
    on_a, on_b = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    close = np.zeros(_BLOCK + 1, bool)  # close[i]: tag i of the block is near the one before it
    for start in range(0, len(times), _BLOCK):
        size = min(_BLOCK, len(times) - start)
        gaps = np.diff(times[start : start + size + 1])
        if len(gaps) and gaps.min() < 0:
            order = np.argsort(times, kind="stable")
            return count_pairs(times[order], channels[order], a, b, window_ps, delay_ps)
        close[0], close[size] = close[_BLOCK], False
        np.less_equal(gaps, reach, out=close[1 : len(gaps) + 1])
        kept = (close[:size] | close[1 : size + 1]).nonzero()[0] + start
        kept_times, kept_channels = times.take(kept), channels.take(kept)
        on_a.append(kept_times.compress(kept_channels == a))
        on_b.append(kept_times.compress(kept_channels == b))
    return _count_sorted(np.concatenate(on_a), np.concatenate(on_b), window_ps, delay_ps)


def _count_sorted(first: Times, second: Times, window_ps: int, delay_ps: int) -> int:
    pairs = 0
    for start in range(0, len(first), _BLOCK // 8):
        low, high = _partners(first[start : start + _BLOCK // 8] + delay_ps, second, window_ps)
        pairs += int(high.sum() - low.sum())
    return pairs


def _partners(centres: Times, tags: Times, half_width: int) -> tuple[Times, Times]:
    """For each centre, the first index and the end of the tags within `half_width` of it."""
    offset, end = tags.searchsorted([centres[0] - half_width, centres[-1] + half_width + 1])
    near = tags[offset:end]
    low = near.searchsorted(centres - half_width)
    return low + offset, near.searchsorted(centres + half_width, "right") + offset


@dataclass(frozen=True)
class Histogram:
    """Counts of t_b − t_a in bins centred on first_ps, first_ps + bin_ps, and so on."""

    first_ps: int
    bin_ps: int
    counts: list[int]

    @property
    def delays_ps(self) -> Times:
        return self.first_ps + self.bin_ps * np.arange(len(self.counts))

    @property
    def peak_ps(self) -> int | None:
        """The fullest bin's centre, if there is any pair."""
        return int(self.delays_ps[np.argmax(self.counts)]) if any(self.counts) else None

    @property
    def peak_is_clear(self) -> bool:
        """Whether chance would hardly fill any bin as much."""
        return bool(max(self.counts) > (np.sqrt(np.mean(self.counts) + 1) + 3) ** 2)


class Tally:
    """Singles, pairs and the delay histogram of a stream that comes in parts, in time order."""

    def __init__(self, window_ps: int, delay_ps: int) -> None:
        self._window_ps, self._delay_ps = window_ps, delay_ps
        self._a = self._b = np.empty(0, np.int64)  # the tags that a later one may yet pair with
        self.singles, self.pairs = (0, 0), 0
        self.histogram = delay_histogram(self._a, self._b, delay_ps)
        self._reach = max(window_ps, delay_ps - self.histogram.first_ps + self.histogram.bin_ps)

    @property
    def waiting(self) -> int:
        return len(self._a) + len(self._b)

    def add(self, a: Times, b: Times) -> None:
        """Each pair is counted when its later tag comes in."""
        if not len(a) + len(b):
            return
        self.singles = (self.singles[0] + len(a), self.singles[1] + len(b))
        all_b = np.append(self._b, b)
        self._count(self._a, b)
        self._count(a, all_b)
        all_a, now = np.append(self._a, a), max([*a[-1:], *b[-1:]])
        self._a = all_a[all_a.searchsorted(now - self._delay_ps - self._reach) :]
        self._b = all_b[all_b.searchsorted(now + self._delay_ps - self._reach) :]

    def _count(self, a: Times, b: Times) -> None:
        if not len(b):
            return
        first, end = a.searchsorted(b[[0, -1]] - self._delay_ps + [-self._reach, self._reach + 1])
        a = a[first:end]
        self.pairs += _count_sorted(a, b, self._window_ps, self._delay_ps)
        if sum(self.histogram.counts) < _MOST_PAIRS:
            more = delay_histogram(a, b, self._delay_ps).counts
            counts = np.add(self.histogram.counts, more).tolist()
            self.histogram = replace(self.histogram, counts=counts)


def delay_histogram(
    a: Times, b: Times, centre_ps: int, bin_ps: int = 100, half_bins: int = 1000
) -> Histogram:
    """From sorted tags. A very dense recording is cut off after some twenty million pairs."""
    counts = np.zeros(2 * half_bins + 1, np.int64)
    first = centre_ps - half_bins * bin_ps
    for start in range(0, len(a), 1024):
        block = a[start : start + 1024]
        low, high = _partners(block + centre_ps, b, (half_bins + 1) * bin_ps)
        sizes = high - low
        if counts.sum() + sizes.sum() > _MOST_PAIRS:
            break
        partners = np.repeat(high - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        bins = (b[partners] - np.repeat(block, sizes) - first + bin_ps // 2) // bin_ps
        counts += np.bincount(bins[(bins >= 0) & (bins < len(counts))], minlength=len(counts))
    return Histogram(first, bin_ps, counts.tolist())
