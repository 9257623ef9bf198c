"""A stream that keeps pace with the clock, and arrives late and in blocks, as over USB.

Its photons repeat every PERIOD_PS, so whatever stretch of that length is cut out holds the same.
"""

import time

import numpy as np

PERIOD_PS = 50 * 10**9
WRAP_PS = 1 << 25
CHUNK = 1 << 22


def one_period():
    """Sorted times and channels, at about 50 000 singles and 5000 pairs a second."""
    rng = np.random.default_rng(0)
    psi, lone = (rng.integers(10**4, PERIOD_PS - 10**4, n) for n in (2500, 2000))
    sigma = np.concatenate([lone, psi[:300] + rng.integers(-1200, 1200, 300)])
    times, channels = np.concatenate([psi, sigma]), np.repeat([1, 2], [len(psi), len(sigma)])
    return np.sort(times), channels[times.argsort()].astype(np.uint8)


class Paced:
    start_up_s, latency_s, transfer_s = 0.15, 0.008, 0.004
    rate = 1.0  # of its clock, against the host's
    limit_s = np.inf  # stands in for the 100 h
    overflows = True  # a HydraHarp leaves out those that fall between two events
    lit_until_s = held_until_s = 0.0  # by the host's clock: extra photons; nothing delivered
    lose = False
    dark = False
    overflows_in_the_dark = False  # a HydraHarp's comes only with the next photon

    def __init__(self, seconds, size):
        self.zero_s, self.size = time.perf_counter() + self.start_up_s, size
        self.end_s, self.sent_ps = min(seconds, self.limit_s), 0
        self.description = {"StopReason": "TimeOver", "StopAfter": 1000 * self.end_s}
        self.photons = one_period()
        self.views = np.empty(0, np.uint64), np.empty(0, np.uint8)

    def stop(self, reason):
        self.end_s = min(self.end_s, (time.perf_counter() - self.zero_s) * self.rate)
        self.description.update(StopReason=reason, StopAfter=1000 * self.end_s)

    def finished(self):
        return self._arrived_s() >= self.end_s

    def block(self):
        for view in self.views:  # the real ones are views of a buffer that is used again
            view[:] = 0
        start, end = self.sent_ps, round(1e12 * min(self._arrived_s(), self.end_s))
        if end <= start or self.size < CHUNK or time.perf_counter() < self.held_until_s:
            return self.views[0][:0], self.views[1][:0]
        self.sent_ps = end
        times, channels = self._records(start, end)
        if self.dark:
            kept = (channels == 255) & self.overflows_in_the_dark
            times, channels = times[kept], channels[kept]
        # An overrun clears the store, and only logs it.
        if self.lose or len(times) > self.size:
            self.lose, times, channels = False, times[:0], channels[:0]
        self.views = times.astype(np.uint64), channels
        return self.views

    def _arrived_s(self):
        sent_s = (time.perf_counter() - self.latency_s - self.zero_s) * self.rate
        return sent_s // self.transfer_s * self.transfer_s

    def _records(self, start, end):
        periods = np.arange(start // PERIOD_PS, end // PERIOD_PS + 1, dtype=np.int64)
        lit_ps = round(1e12 * (self.lit_until_s - self.zero_s) * self.rate)
        wraps = np.arange(start // WRAP_PS, end // WRAP_PS + 1, dtype=np.int64) * WRAP_PS
        parts = [
            (
                self.photons[0] + PERIOD_PS * periods[:, None],
                np.tile(self.photons[1], len(periods)),
            ),
            (wraps[wraps < lit_ps] + 7, 1),
            (wraps if self.overflows else wraps[:0], 255),
        ]
        times = np.concatenate([part.ravel() for part, _ in parts])
        channels = np.concatenate([np.broadcast_to(c, part.size) for part, c in parts])
        order = ((start <= times) & (times < end)).nonzero()[0]
        order = order[times[order].argsort()]
        return times[order], channels[order].astype(np.uint8)
