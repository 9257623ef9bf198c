"""Bench time in seconds. Neither clock follows the wall clock, which can jump."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    def __init__(self, start_s: float = 0.0) -> None:
        self._zero = time.perf_counter() - start_s

    def now(self) -> float:
        return time.perf_counter() - self._zero

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)

    def skip(self, seconds: float) -> None:
        self._zero -= seconds


class SimulatedClock:
    """Advances only by what is waited, and really waits `time_scale` times that."""

    def __init__(self, start_s: float = 0.0, time_scale: float = 0.0) -> None:
        self._now, self._scale = start_s, time_scale

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if self._scale:
            time.sleep(seconds * self._scale)
        self._now += seconds


class SkippingClock:
    """Lets a simulated device share a real clock: what it does not really wait is skipped."""

    def __init__(self, real: RealClock, time_scale: float) -> None:
        self._real, self._scale = real, time_scale

    def now(self) -> float:
        return self._real.now()

    def sleep(self, seconds: float) -> None:
        self._real.sleep(seconds * self._scale)
        self._real.skip(seconds * (1 - self._scale))
