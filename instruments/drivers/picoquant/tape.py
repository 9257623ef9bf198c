"""A running stream of time tags: where it is by the host's clock, and where it has holes."""

import math

import numpy as np

from algorithms.tags.pairs import Times

LATENCY_S = 0.012  # the quickest block is taken to reach us within this, over USB
_DRIFT = 2e-4  # the most by which the device's clock and the host's differ in rate
_WATCH_S = 0.2  # of blocks, before the quickest of them is trusted
_NEIGHBOURS = 64
_LEAST_HOLE_PS = 500_000_000


class Tape:
    """A tag reaches the host only after its time, so the least of (host time − last tag) is the
    offset between the clocks, plus the least latency. It may rise only as fast as clocks drift:
    a backlog must not pass for a later start."""

    def __init__(self) -> None:
        self._tail: Times = np.empty(0, np.int64)
        self._offset_s, self._first_s, self._fed_s = math.inf, math.inf, -math.inf

    def feed(self, times: Times, host_s: float) -> list[tuple[int, int]]:
        """Take in a block that is not empty, and give the spans that are missing up to its end."""
        drifted = self._offset_s + _DRIFT * (host_s - self._fed_s)
        self._offset_s = min(drifted, host_s - 1e-12 * int(times[-1]))
        self._first_s, self._fed_s = min(self._first_s, host_s), host_s
        joined = np.concatenate([self._tail, times])
        holes = _holes(joined, max(len(self._tail) - 1, 0))
        self._tail = joined[-_NEIGHBOURS - 1 :].copy()
        return holes

    def after(self, host_s: float) -> int:
        """A tag time that is, as far as the blocks so far can tell, not before `host_s`."""
        return round(1e12 * max(host_s - self._offset_s + LATENCY_S, 0))

    def has_passed(self, time_ps: int) -> bool:
        return self._fed_s - self._first_s >= _WATCH_S and int(self._tail[-1]) > time_ps


def _holes(times: Times, first: int) -> list[tuple[int, int]]:
    """snAPI drops blocks without a sign, so they are found by the gap that they leave.

    A HydraHarp merges its overflow records until the next event, so a long gap alone proves
    nothing. One that outlasts the 64 on either side of it has a chance of 2⁻⁶⁴ in steady light.
    """
    holes = []
    for at in (np.diff(times[first:]) > _LEAST_HOLE_PS).nonzero()[0] + first:
        start, end = int(times[at]), int(times[at + 1])
        sides = times[max(at - _NEIGHBOURS, 0) : at + 1], times[at + 1 : at + _NEIGHBOURS + 2]
        if any(len(side) > _NEIGHBOURS and side[-1] - side[0] < end - start for side in sides):
            holes.append((start, end))
    return holes
