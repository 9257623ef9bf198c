"""Exact counting on time tags in picoseconds: coincidences, and the histogram of their delays."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
_BLOCK = 1 << 15  # tags handled at a time, so that the work stays in the processor's cache
CLEAR_SIGMAS = 5  # chosen: standard deviations of the accidentals, before pairs count as real

MOST_PAIRS = 20_000_000  # limits the time and memory


def accidentals(singles_a: float, singles_b: float, window_ps: float, seconds: float) -> float:
    """Pairs expected by chance, 2 w N_a N_b / T.

    The singles N are counts in T `seconds`, not rates, and `window_ps` is the half-width w.
    """
    return 2e-12 * window_ps * singles_a * singles_b / seconds if seconds > 0 else 0.0


def are_clear(pairs: float, chance: float) -> bool:
    """Whether n `pairs` stand well above the a expected by `chance`: n > 2a + 5 √(a + 1)."""
    return pairs > 2 * chance + CLEAR_SIGMAS * (chance + 1) ** 0.5


def count_pairs(
    times: Times, channels: NDArray[np.uint8], a: int, b: int, window_ps: int, delay_ps: int = 0
) -> int:
    """All pairs of a tag on `a` and one on `b` with |t_b − t_a − delay| ≤ window.

    In a stream that is in time order, one cheap pass finds the neighbours that are within reach.
    Most of those are two alone, and are judged by their gap. Only larger clusters need a search.

    `times`, in picoseconds, and `channels` hold one entry for each tag. They need not be sorted.
    """
    reach = abs(delay_ps) + window_ps
    if len(times) and 4 * reach * len(times) > int(times[-1] - times[0]):  # few would be alone
        on_a, on_b = (np.sort(times.compress(channels == c), kind="stable") for c in (a, b))
        return count_sorted(on_a, on_b, window_ps, delay_ps)
    at, gaps = _short_gaps(times, reach)
    if not len(at):
        return 0
    if gaps.min() < 0:
        order = np.argsort(times, kind="stable")
        return count_pairs(times[order], channels[order], a, b, window_ps, delay_ps)
    apart = np.diff(at) > 1  # a cluster is a run of short gaps; one alone joins just two tags
    opens, closes = np.append(True, apart), np.append(apart, True)
    alone, earlier, later = opens & closes, channels.take(at), channels[1:].take(at)
    pairs = 0
    for first, second, delay in ((a, b, delay_ps), (b, a, -delay_ps)):
        within = (gaps >= delay - window_ps) & (gaps <= delay + window_ps)
        pairs += int(np.count_nonzero(alone & within & (earlier == first) & (later == second)))
    crowded = np.sort(np.append(at[~alone], at[closes & ~alone] + 1), kind="stable")
    times, channels = times.take(crowded), channels.take(crowded)
    return pairs + count_sorted(times[channels == a], times[channels == b], window_ps, delay_ps)


def _short_gaps(times: Times, reach: int) -> tuple[Times, Times]:
    """The index of each tag whose successor is at most `reach` later, and the gap between them."""
    places, short = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for start in range(0, len(times) - 1, _BLOCK):
        block = times[start : start + _BLOCK + 1]
        gaps = block[1:] - block[:-1]
        at = (gaps <= reach).nonzero()[0]
        places.append(at + start)
        short.append(gaps.take(at))
    return np.concatenate(places), np.concatenate(short)


def count_sorted(first: Times, second: Times, window_ps: int, delay_ps: int) -> int:
    """As `count_pairs`, from the sorted times of channel a, `first`, and of b, `second`."""
    pairs = 0
    for start in range(0, len(first), _BLOCK // 8):
        low, high = partners(first[start : start + _BLOCK // 8] + delay_ps, second, window_ps)
        pairs += int(high.sum() - low.sum())
    return pairs


def partners(centres: Times, tags: Times, half_width: int) -> tuple[Times, Times]:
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
        """Whether chance would hardly fill any bin as much: √max > √(mean + 1) + 3.

        The root of a Poisson count has a standard deviation of ½, so this is a chosen 6σ.
        """
        return bool(max(self.counts) > (np.sqrt(np.mean(self.counts) + 1) + 3) ** 2)


def delay_histogram(
    a: Times, b: Times, centre_ps: int, bin_ps: int = 100, half_bins: int = 1000
) -> Histogram:
    """Every t_b − t_a, in 2·`half_bins` + 1 bins about `centre_ps`, from sorted times in ps.

    A very dense recording is cut off before it would pass MOST_PAIRS.
    """
    counts = np.zeros(2 * half_bins + 1, np.int64)
    first = centre_ps - half_bins * bin_ps
    for start in range(0, len(a), 1024):
        block = a[start : start + 1024]
        low, high = partners(block + centre_ps, b, (half_bins + 1) * bin_ps)
        sizes = high - low
        if counts.sum() + sizes.sum() > MOST_PAIRS:
            break
        others = np.repeat(high - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        bins = (b[others] - np.repeat(block, sizes) - first + bin_ps // 2) // bin_ps
        counts += np.bincount(bins[(bins >= 0) & (bins < len(counts))], minlength=len(counts))
    return Histogram(first, bin_ps, counts.tolist())


class Tally:
    """Singles, pairs and the delay histogram of a stream that comes in parts, in time order.

    A pair is a tag on channel `a` and one on `b` with |t_b − t_a − delay| ≤ window.

    It counts a recording that is too long to hold at once.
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
