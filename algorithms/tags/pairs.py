"""Coincidences, and those expected by chance."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
_BLOCK = 1 << 15  # tags handled at a time, so that the work stays in the processor's cache
CLEAR_SIGMAS = 5  # chosen: standard deviations of the accidentals, before pairs count as real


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
