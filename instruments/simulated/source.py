"""The photon-pair source and its shot noise, for one run or many side by side."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from algorithms.draws import Uniforms, poisson
from algorithms.states import Real
from instruments.simulated.settings import HOUR_S, SimulationSettings

_MAX_LOG_BRIGHTNESS = 5  # chosen: a brightening source stops at 150 times, so counts stay finite
_DRAWS = 3  # uniform numbers an exposure: its coincidences and both singles


class Source:
    def __init__(self, truth: SimulationSettings, seeds: ArrayLike) -> None:
        self._truth, self._seeds = truth, seeds
        self._draws: dict[str, Uniforms] = {}
        self._takes = Counter[tuple[str, int, int]]()

    def brightness(self, time_s: float) -> float:
        """exp(drift_per_hour × the bench's age in hours), at the work's time."""
        exponent = self._truth.drift_per_hour * (time_s + self._truth.start_s) / HOUR_S
        return float(np.exp(min(exponent, _MAX_LOG_BRIGHTNESS)))

    def flutter(self, series: str, index: int, part: int) -> float:
        """One exposure's brightness against the drift's: log-normal, with a mean of 1.

        It is exp(s·z − s²/2), for a normal draw z and s² = ln(1 + rate_noise²).
        An exposure that is taken again draws again, or a dip could never pass.
        """
        if not self._truth.rate_noise:
            return 1.0
        self._takes[series, index, part] += 1
        purpose = f"flutter/{series}/{part}/{self._takes[series, index, part]}"
        spread = np.sqrt(np.log1p(self._truth.rate_noise**2))
        return float(np.exp(spread * ndtri(self._uniforms(purpose, 1, index)[0]) - spread**2 / 2))

    def pairs(self, share: Real, start_s: float, seconds: float) -> Real:
        """How many are expected, with `share` of the nominal rate getting through."""
        return self._truth.pair_rate_hz * share * self.brightness(start_s + seconds / 2) * seconds

    def coincidences(self, share: Real, start_s: float, seconds: float) -> Real:
        return self.pairs(share, start_s, seconds) + self._truth.background_hz * seconds

    def detect(self, expected: Real, series: str, index: int, part: int) -> Real:
        """Add shot noise to (coincidences[, singles, singles]) along the last axis.

        The noise belongs to the exposure's place in the plan, so a resumed run repeats it.
        """
        if not self._truth.shot_noise:
            return expected
        uniforms = self._uniforms(f"noise/{series}", 2 * _DRAWS, index)  # two parts to an index
        return poisson(expected, uniforms[..., _DRAWS * part :][..., : expected.shape[-1]])

    def _uniforms(self, purpose: str, width: int, index: int) -> Real:
        if purpose not in self._draws:
            self._draws[purpose] = Uniforms(self._seeds, purpose, width)
        return self._draws[purpose].row(index)
