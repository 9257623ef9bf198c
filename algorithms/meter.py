"""A power meter's measured noise, which turns its readings into counts that are just as noisy.

A reading y has an offset, may be negative, and has no shot noise that its size could tell. With
the power P = y − offset, its variance is taken to be a floor and a part that grows with P:

    var y = (P + c) / (k·t),    for an exposure of t seconds.

Then n = k·t·(P + c) scatters as a count does, on a known background k·t·c. So every method, fit
and calibration step takes n for the coincidences and that background for the accidentals (this is
quasi-likelihood: Wedderburn, Biometrika 61, 439). k and c follow from the scatter of dark and of
bright readings, and where they are limited, it is always towards more noise. A laser's flicker,
whose variance goes as P², lies below this line at every power up to the bright one.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from algorithms.fit.statistics import student_factor
from algorithms.states import Real

# These are chosen.
_BEST = 0.01  # of a bright reading; a meter is no more linear than this, however quiet it is
_CLEARANCE = 4  # floors by which the background exceeds zero, so that no reading is clipped
_MOST_CLEARANCE = 40  # the same at most, since the fits let a background flicker as the light does
_MOVED = 4  # standard errors by which a later offset must differ, to replace the one in use
_LIT = 5  # times its own scatter, that a bright reading must exceed the offset by


@dataclass(frozen=True)
class Noise:
    """What dark and bright readings gave, in W.

    Attributes:
        offset_w, floor_w: the mean and the rms scatter of the dark ones.
        power_w, scatter_w: the same of the bright ones, less the offset.
        integration_s: the length of each reading.
        readings: how many there were of either kind.
    """

    offset_w: float
    floor_w: float
    power_w: float
    scatter_w: float
    integration_s: float
    readings: int

    @classmethod
    def of(cls, dark: Real, bright: Real, integration_s: float) -> Self:
        offset, floor = float(dark.mean()), float(dark.std(ddof=1))
        power, scatter = float(bright.mean()) - offset, float(bright.std(ddof=1))
        return cls(offset, floor, power, scatter, integration_s, len(dark))

    def rezeroed(self, dark: Real) -> Self:
        """With the offset of these later dark readings, if it has clearly moved. k and c stay."""
        offset = float(dark.mean())
        error = self.floor_w * math.sqrt(1 / len(dark) + 1 / self.readings)
        has_moved = abs(offset - self.offset_w) > _MOVED * error
        return replace(self, offset_w=offset) if has_moved else self

    @property
    def is_lit(self) -> bool:
        """Whether there was light, and it was steady enough to measure with."""
        return self.power_w > _LIT * max(self.scatter_w, self.floor_w)

    @property
    def counts_per_j(self) -> float:
        """k."""
        return self._one_reading[0] / self.integration_s

    @property
    def background_hz(self) -> float:
        """k·c."""
        return self._one_reading[1] / self.integration_s

    def as_counts(self, reading_w: float, seconds: float) -> tuple[float, float]:
        """The counts that this reading stands for, and the background among them."""
        rate_hz = self.counts_per_j * (reading_w - self.offset_w) + self.background_hz
        return max(rate_hz, 0) * seconds, self.background_hz * seconds

    @cached_property
    def _one_reading(self) -> tuple[float, float]:
        """The counts per watt, k·t, and the background, k·t·c, at t = `integration_s`.

        Both scatters are widened by Student's factor, since few readings have measured them.
        """
        widened = math.sqrt(student_factor(self.readings - 1))
        power = max(self.power_w, _LIT * self.floor_w, 1e-18)  # an alignment may start in the dark
        floor = max(widened * self.floor_w, 1e-9 * power)
        growth = max((widened * self.scatter_w) ** 2 - floor**2, (_BEST * power) ** 2)
        per_w = min(power / growth, _MOST_CLEARANCE / floor)
        return per_w, max(per_w * floor, _CLEARANCE) * per_w * floor
