"""What the simulated devices share: the light on the bench, the time, and scheduled trouble."""

import math

import numpy as np

from algorithms.states import Real
from instruments.clocks import Clock
from instruments.errors import InstrumentFault
from instruments.simulated.settings import SimulationSettings
from instruments.simulated.source import Source

_SETTLED = 7  # response times after which the liquid crystal has arrived, to e⁻⁷ < 0.1 %


class World:
    def __init__(self, truth: SimulationSettings, seed: int, delay_ps: float, clock: Clock) -> None:
        self.truth, self.seed = truth, seed
        self.delay_ps = delay_ps if truth.delay_ps is None else truth.delay_ps
        self.source = Source(truth, seed)
        self.clock, start_s = clock, clock.now()
        self.exposure = ("free", 0, 0)  # series, index and part: the address of the shot noise
        self._before: Real = np.zeros(3)
        self._after: Real = np.zeros(3)
        self._changed_s = start_s
        self._asked_s = dict.fromkeys(("counter", "slm", "monitor"), start_s or -1.0)

    def illuminate(self, shares: Real) -> None:
        """Start the change to new shares of (pairs, ψ singles, σ singles)."""
        self._before, self._after = self._shares(self.clock.now(), 1e-9), shares
        self._changed_s = self.clock.now()

    def expose(self, seconds: float) -> tuple[float, Real]:
        """Wait out an exposure, and give its start and its mean shares."""
        start = self.clock.now()
        self.clock.sleep(seconds)
        self.fail_if_scheduled("counter")
        blocked = sum(
            max(0.0, min(start + seconds, f.at_s + f.for_s) - max(start, f.at_s))
            for f in self.truth.faults
            if f.kind == "blocked"
        )
        lit = max(0.0, 1 - blocked / seconds) * self.source.flutter(*self.exposure)
        return start, self._shares(start, seconds) * lit

    def in_trouble(self, kind: str) -> bool:
        """Whether a fault of this kind has been active since the device was last used."""
        since, now = self._asked_s[kind], self.clock.now()
        self._asked_s[kind] = now
        return any(
            f.kind == kind and (since < f.at_s <= now or f.at_s <= now < f.at_s + f.for_s)
            for f in self.truth.faults
        )

    def fail_if_scheduled(self, kind: str) -> None:
        if self.in_trouble(kind):
            raise InstrumentFault(f"The simulated {kind} failed, as simulation.faults schedules.")

    def _shares(self, start_s: float, seconds: float) -> Real:
        """The mean over an exposure of after + (before − after)·exp(−t/τ), t after the change."""
        tau, age = self.truth.response_s, start_s - self._changed_s
        if age >= _SETTLED * tau:
            return self._after
        unsettled = math.exp(-age / tau) * -math.expm1(-seconds / tau) * tau / seconds
        return self._after + (self._before - self._after) * unsettled
