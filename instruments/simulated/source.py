"""The photon-pair source and its shot noise, for one run or many side by side."""

import numpy as np
from numpy.typing import ArrayLike

from algorithms.draws import Uniforms, poisson
from algorithms.overlaps import Overlap, vector_fidelity
from algorithms.states import Complex, Real
from instruments.simulated.settings import SimulationSettings


class Source:
    def __init__(self, truth: SimulationSettings, seeds: ArrayLike) -> None:
        self._truth, self._seeds = truth, seeds
        self._draws: dict[str, Uniforms] = {}

    def brightness(self, time_s: float) -> float:
        return float(np.exp(min(self._truth.drift_per_hour * time_s / 3600, 5)))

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
        if series not in self._draws:
            self._draws[series] = Uniforms(self._seeds, f"noise/{series}", 6)
        uniforms = self._draws[series].row(index)
        return poisson(expected, uniforms[..., 3 * part : 3 * part + expected.shape[-1]])


class IdealProjection:
    """The paper's own simulation: the rate follows the closed-form overlap with ψ."""

    def __init__(self, overlap: Overlap, psi: Complex) -> None:
        self._overlap, self._psi = overlap, overlap.vector(psi)
        self._efficiency = overlap.efficiency(psi)

    def fidelity(self, sigma: Complex) -> Real:
        return vector_fidelity(self._psi, self._overlap.vector(sigma))

    def share(self, sigma: Complex) -> Real:
        return self.fidelity(sigma) * self._overlap.efficiency(sigma) / self._efficiency
