"""Judges whether the bench was fit to measure. Plans know nothing of this."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from instruments.errors import SILENCE_CAUSES
from protocols.config.schema import Config
from protocols.engine.exposure import Steady
from protocols.storage.journal import Line
from protocols.storage.record import Measurement

DARK_HZ = 500  # a detector that sees no light counts less than this
_REMEMBERED = 101  # exposures, whose median is the usual level of singles
_GONE = 0.01  # of an arm's singles; no change of hologram takes away this much


@dataclass(frozen=True)
class Trouble:
    reason: str
    lasting: bool = True  # wait for it to pass, rather than just measure again


def out_of_range(config: Config, monitor: str, value: float) -> str | None:
    low, high = config.monitors[monitor].min, config.monitors[monitor].max
    if low is not None and value < low:
        return f"below {low:g}"
    return f"above {high:g}" if high is not None and value > high else None


class Guard:
    """While an arm's hologram stays the same, its singles tell whether the beam is there."""

    def __init__(self, config: Config, steady: Steady | None = None) -> None:
        self._config, self._settings = config, config.guard
        self._steady = steady or Steady()
        self._good: deque[float] = deque(maxlen=_REMEMBERED)
        self._last_good_hz = (0.0, 0.0)
        self._last_hz = math.inf

    def learn(self, measurement: Measurement) -> None:
        """Take in an exposure that counted."""
        psi, sigma = (n / measurement.integration_s for n in measurement.singles)
        self._last_good_hz = (psi, sigma)
        self._good.append(self._last_good_hz[self._steady.arm])

    def judge(self, fields: Line, steady: Steady) -> Trouble | None:
        if steady != self._steady:
            self._good.clear()
        self._steady = steady
        return self._monitors(fields) or self._darkness(fields) or self._level(fields)

    def _monitors(self, fields: Line) -> Trouble | None:
        for name, monitor in self._config.monitors.items():
            if (value := fields["monitors"][name]) is not None:
                if limit := out_of_range(self._config, name, value):
                    return Trouble(f"{name} reads {value:.6g}, {limit}")
            elif (monitor.min, monitor.max) != (None, None):
                return Trouble(
                    f"{name} gives no reading to compare with its min and max: "
                    f"{fields['monitor_faults'][name]}"
                )
        return None

    def _darkness(self, fields: Line) -> Trouble | None:
        """What can be told without knowing the usual level."""
        if not self._settings.min_singles_fraction or self._config.counter.replay_file:
            return None
        seconds, chance = fields["integration_s"], fields["accidentals"]
        no_pairs = fields["coincidences"] <= chance + 3 * math.sqrt(chance)
        if (
            self._steady.lit
            and not self._good
            and no_pairs
            and fields["singles"][0] < DARK_HZ * seconds
        ):
            if not fields["singles"][0]:
                return Trouble(f"the ψ input counts nothing; the likely cause is {SILENCE_CAUSES}")
            return Trouble("the ψ detector sees only dark counts, and there are no pairs")
        # A projector may well put its arm in the dark, and so may a scan.
        both = self._steady.lit and self._config.state.optics.has_hologram
        for arm in (0, 1) if both else (self._steady.arm,):
            expected = self._last_good_hz[arm] * seconds
            if expected > 30 and fields["singles"][arm] < _GONE * expected:
                return Trouble(
                    f"the {'ψσ'[arm]} singles fell to {fields['singles'][arm] / seconds:.0f} /s"
                )
        return None

    def _floor_hz(self, usual: float, seconds: float) -> float:
        """The rate of singles below which the beam is lost, and which shot noise does not reach."""
        fraction = self._settings.min_singles_fraction
        return min(fraction * usual, usual - 5 * math.sqrt(usual / seconds))

    def _level(self, fields: Line) -> Trouble | None:
        arm, seconds = self._steady.arm, fields["integration_s"]
        rate, previous = fields["singles"][arm] / seconds, self._last_hz
        self._last_hz = rate
        usual, last = (median(self._good), self._good[-1]) if self._good else (0.0, 0.0)
        floor = self._floor_hz(usual, seconds)
        if self._steady.lit:
            floor = max(floor, self._settings.min_singles_hz)
        if rate < floor:
            return Trouble(f"the {'ψσ'[arm]} singles fell to {rate:.0f} /s, below {floor:.0f} /s")
        # A beam cut for part of an exposure shows as a dip. A level that repeats is no dip.
        slack = self._settings.dip_fraction * last + 7.5 * math.sqrt(last / seconds)
        if rate < last - slack and abs(rate - previous) > slack:
            return Trouble(f"the {'ψσ'[arm]} singles dipped to {rate:.0f} /s", lasting=False)
        return None


class LiveGuard(Guard):
    """For someone who is watching, and may block the beam on purpose. It only notes the trouble."""

    def judge(self, fields: Line, steady: Steady) -> Trouble | None:
        fields["unguarded"] = True
        if trouble := self._monitors(fields):
            fields["monitor_trouble"] = trouble.reason
        return None
