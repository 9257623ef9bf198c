"""Judges whether the bench was fit to measure. Plans know nothing of this."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from protocols.config.schema import Config
from protocols.storage.journal import Line
from protocols.storage.record import Measurement


@dataclass(frozen=True)
class Trouble:
    reason: str
    lasting: bool = True  # wait for it to pass, rather than just measure again


class Guard:
    """The ψ half never changes during a run, so its singles tell whether the beam is there."""

    def __init__(self, config: Config, watch_singles: bool) -> None:
        self._settings, self._watch_singles = config.guard, watch_singles
        self._ranges = {
            name: (-math.inf if m.min is None else m.min, math.inf if m.max is None else m.max)
            for name, m in config.monitors.items()
            if (m.min, m.max) != (None, None)
        }
        self._good: deque[float] = deque(maxlen=101)
        self._last_hz = math.inf

    def learn(self, measurement: Measurement) -> None:
        """Take in an exposure that counted."""
        self._good.append(measurement.singles[0] / measurement.integration_s)

    def in_range(self, monitor: str, value: float) -> bool:
        low, high = self._ranges.get(monitor, (value, value))
        return low <= value <= high

    def judge(self, fields: Line) -> Trouble | None:
        for name, (low, high) in self._ranges.items():
            value = fields["monitors"][name]
            if value is None:
                return Trouble(
                    f"{name} has a range but no reading: {fields['monitor_faults'][name]}"
                )
            if not self.in_range(name, value):
                limit = f"below {low:g}" if value < low else f"above {high:g}"
                return Trouble(f"{name} reads {value:.6g}, {limit}")
        if not self._watch_singles:
            return None
        return self._judge_singles(fields["singles"][0], fields["integration_s"])

    def _judge_singles(self, singles: float, seconds: float) -> Trouble | None:
        rate, previous = singles / seconds, self._last_hz
        self._last_hz = rate
        usual = median(self._good) if self._good else 0.0
        noise = 5 * math.sqrt(usual / seconds)
        floor = min(self._settings.min_singles_fraction * usual, usual - noise)
        if rate < (floor := max(floor, self._settings.min_singles_hz)):
            return Trouble(f"the ψ singles fell to {rate:.0f} /s, below {floor:.0f} /s")
        # A beam cut for part of an exposure shows as a dip. A level that repeats is no dip.
        slack = self._settings.dip_fraction * usual + 1.5 * noise
        if self._good and rate < self._good[-1] - slack and abs(rate - previous) > slack:
            return Trouble(f"the ψ singles dipped to {rate:.0f} /s", lasting=False)
        return None
