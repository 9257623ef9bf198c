"""The best rate so far."""

from collections import deque

from protocols.storage.record import Measurement

AVERAGE_S = 1.0  # chosen: the best of many short exposures would be mostly shot noise
_LIT = 0.5  # of the highest singles so far; chosen, as guard.min_singles_fraction's default is


class Best:
    """The highest or lowest mean rate of pairs over the latest `AVERAGE_S` of counting, in Hz.

    A blocked beam gives the fewest pairs of all, so an exposure that has lost most of an arm's
    singles does not compete for the lowest.
    """

    def __init__(self, seeks_least: bool) -> None:
        self.rate_hz: float | None = None
        self._seeks_least, self._most_singles_hz = seeks_least, [0.0, 0.0]
        self._latest: deque[Measurement] = deque()

    def add(self, exposure: Measurement) -> None:
        if self._seeks_least and not self._is_lit(exposure):
            self._latest.clear()
            return
        self._latest.append(exposure)
        if (seconds := sum(m.integration_s for m in self._latest)) >= 0.99 * AVERAGE_S:
            mean = sum(m.coincidences for m in self._latest) / seconds
            better = min if self._seeks_least else max
            self.rate_hz = mean if self.rate_hz is None else better(self.rate_hz, mean)
            self._latest.popleft()

    def _is_lit(self, exposure: Measurement) -> bool:
        rates = [n / exposure.integration_s for n in exposure.singles]
        pairs = list(zip(rates, self._most_singles_hz, strict=True))
        self._most_singles_hz = [max(pair) for pair in pairs]
        return all(rate >= _LIT * most for rate, most in pairs)
