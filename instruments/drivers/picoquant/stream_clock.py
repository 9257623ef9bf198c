"""A running stream of time tags: where it is by the host's clock, and where it has holes."""

import math

import numpy as np

from algorithms.tags.pairs import Times

# None of these has met a device. tests/instruments/drivers/picoquant/test_continuous.py tries
# them against a fake stream with latency, drift and lost blocks.
LATENCY_S = 0.012  # assumed for the quickest block: a USB latency of about 10 ms, and a margin
_MAX_DRIFT = 2e-4  # assumed: the most by which the two clocks' rates differ, as a fraction
_WARM_UP_S = 0.2  # chosen: blocks are watched for this long before the quickest is trusted
_NEIGHBOURS = 64  # gaps that a hole must outlast; see `_holes` for the chance of a false one
_MIN_HOLE_PS = 500_000_000  # chosen: shorter gaps are not examined


class StreamClock:
    """Ties the device's clock to the host's.

    A tag reaches the host only after its time. So the least of (host time − last tag) over the
    blocks is the offset between the clocks, plus the least latency. After each block,

        offset ← min(offset + _MAX_DRIFT·(time since the last block), host time − last tag).

    The offset rises only as fast as clocks drift, so a backlog cannot pass for a later start.
    """

    def __init__(self) -> None:
        self._last_tags: Times = np.empty(0, np.int64)
        self._offset_s, self._first_block_s, self._last_block_s = math.inf, math.inf, -math.inf

    def feed(self, times: Times, host_s: float) -> list[tuple[int, int]]:
        """Take in a block, and return the (start, end) in ps of each span lost up to its end.

        Args:
            times: (n,), n ≥ 1: the block's sorted tags, in ps.
            host_s: when it arrived, by the host's clock.
        """
        drifted = self._offset_s + _MAX_DRIFT * (host_s - self._last_block_s)
        self._offset_s = min(drifted, host_s - 1e-12 * int(times[-1]))
        self._first_block_s, self._last_block_s = min(self._first_block_s, host_s), host_s
        joined = np.concatenate([self._last_tags, times])
        holes = _holes(joined, max(len(self._last_tags) - 1, 0))
        self._last_tags = joined[-_NEIGHBOURS - 1 :].copy()
        return holes

    def after(self, host_s: float) -> int:
        """A tag time in ps that is not before `host_s`: host_s − offset + LATENCY_S, or 0."""
        return round(1e12 * max(host_s - self._offset_s + LATENCY_S, 0))

    def has_passed(self, time_ps: int) -> bool:
        """Whether a later tag has arrived, and the offset can be trusted by now."""
        watched_s = self._last_block_s - self._first_block_s
        return watched_s >= _WARM_UP_S and int(self._last_tags[-1]) > time_ps


def _holes(times: Times, first: int) -> list[tuple[int, int]]:
    """The (start, end) in ps of each gap that a lost block has left.

    snAPI drops blocks without a sign. A HydraHarp merges its overflow records until the next
    event, so a long gap alone proves nothing. A hole is a gap that outlasts the 64 gaps on one
    side of it together. In steady light the gaps are independent and exponential, so one exceeds
    the sum of n others with a chance of 2⁻ⁿ, whatever the rate.

    Args:
        times: (n,): sorted tags, in ps.
        first: the index of the first tag whose following gap has not been examined.
    """
    holes = []
    for at in (np.diff(times[first:]) > _MIN_HOLE_PS).nonzero()[0] + first:
        start, end = int(times[at]), int(times[at + 1])
        sides = times[max(at - _NEIGHBOURS, 0) : at + 1], times[at + 1 : at + _NEIGHBOURS + 2]
        if any(len(side) > _NEIGHBOURS and side[-1] - side[0] < end - start for side in sides):
            holes.append((start, end))
    return holes
