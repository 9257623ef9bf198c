"""Adaptive tomography: fit all the counts so far, then measure where that helps most."""

import numpy as np
from numpy.typing import ArrayLike

from algorithms.draws import generator
from algorithms.fitting.likelihood import Exposures, Likelihood, Point, metric
from algorithms.fitting.pure import fit
from algorithms.fitting.result import Fit
from algorithms.measurement import MeasurementModel, as_model
from algorithms.methods.interface import Setup, told
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real, random_states, states_round

_FIRST_FIT, _RANDOM, _ALWAYS_SEARCH = 4, 6, 8  # exposures per mode
_GROWTH = 0.12  # a batch, as a share of the exposures so far
_CANDIDATES = 120  # of each of three kinds


class Adaptive:
    """About 6d random probes, then batches that cut the predicted infidelity tr(G·I⁻¹) most.

    The fit is repeated after each batch, and followed to first order in between. The probes do
    not depend on when the run will end, so a run can be extended.
    """

    roles = ("probe", "probe")
    delta = None

    def __init__(
        self,
        overlap: Overlap | MeasurementModel,
        start: ArrayLike,
        *,
        seed: int = 0,
        stop_infidelity_95: float | None = None,
    ) -> None:
        self._model = as_model(overlap)
        self._overlap, self._seed, self._stop = self._model.overlap, seed, stop_infidelity_95
        self.estimate = self._overlap.state(start)
        self.finished = False
        self._rows: list[tuple[Complex, float, float, float]] = []
        self._searched_at = 0
        self._fit: Fit | None = None
        self._information: Real = np.empty(0)
        self._score: Real = np.empty(0)
        self._cost: Real = np.empty(0)
        self._queue = self._random(_FIRST_FIT * self._overlap.dimension)

    @property
    def infidelity_95(self) -> float:
        """The last fit's 95 % statistical bound."""
        return self._fit.infidelity_95 if self._fit else 1.0

    def ask(self) -> Complex:
        return self._queue[:2].copy()

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        self._queue[: len(probes)] = probes
        return self.ask()

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        numbers = told(counts, seconds, accidentals)
        pair = Exposures(self.ask(), *numbers)
        self._rows += zip(pair.probes, *numbers, strict=True)
        self._queue, self.finished = self._queue[2:], False
        if not len(self._queue):
            self._refit()
        elif self._fit is None:
            self.estimate = max(self._rows, key=lambda row: row[1] / row[2])[0]
        else:
            self._follow(self._fit.point, pair)

    def _refit(self) -> None:
        data = Exposures.of(self._rows)
        done, dimension = len(data), len(self.estimate)
        search = _RANDOM * dimension <= done <= _ALWAYS_SEARCH * dimension
        search |= done >= 2 * self._searched_at
        self._searched_at = done if search else self._searched_at
        self._fit = found = fit(self._model, data, [self.estimate], search)
        self.estimate = found.estimate
        self._information = np.linalg.inv(found.covariance)
        self._score = np.zeros(len(found.covariance))
        self._cost = metric(self._overlap, found.point)
        if done < _RANDOM * dimension:
            self._queue = self._random(_RANDOM * dimension - done)
            return
        self.finished = self._stop is not None and found.infidelity_95 <= self._stop
        size = 2 * max(round(_GROWTH * done / 2), 1)
        self._queue = self._choose(found, size, data) if found.determined else self._random(size)

    def _follow(self, point: Point, pair: Exposures) -> None:
        """One scoring step from the last fit, with the exposures since."""
        mean, jacobian = self._linearise(point, pair)
        variance = np.maximum(mean, pair.counts) + 1  # or a wrongly dark prediction would dominate
        self._information = self._information + (jacobian.T / variance) @ jacobian
        self._score = self._score + (pair.counts - mean) / variance @ jacobian
        step = np.linalg.solve(self._information, self._score)
        moved, along = point.moved(step).state, step[: point.free]
        # Where u nearly vanishes, a phase hologram is far from linear in its coefficients.
        linear = 1 - self._overlap.fidelity(point.state, moved) <= 1.5 * along @ self._cost @ along
        self.estimate = moved if linear else point.state

    def _choose(self, found: Fit, size: int, data: Exposures) -> Complex:
        """Greedily, each probe in the light of those before it."""
        point, rng = found.point, generator(self._seed, "candidates", len(self._rows))
        candidates = states_round(rng, point.state, _CANDIDATES)
        rows = np.ones(len(candidates))
        seconds, accidentals = data.seconds[-1] * rows, data.accidentals.mean() * rows
        mean, jacobian = self._linearise(point, Exposures(candidates, rows, seconds, accidentals))
        # A probe predicted to be darker than the estimate is sure may well not be that dark.
        doubt = point.rate_hz * seconds * self._overlap.efficiency(candidates) * found.infidelity_95
        known = jacobian / np.sqrt(mean + doubt + 1)[:, None]
        reach, chosen = known @ found.covariance, []
        for _ in range(size):
            moves, spread = reach[:, : point.free], 1 + np.vecdot(reach, known)
            best = int((np.vecdot(moves @ self._cost, moves) / spread).argmax())
            reach = reach - np.outer(reach @ known[best], reach[best] / spread[best])
            chosen.append(best)
        # Shuffled, or the best probes would always come first and confound the drift.
        return candidates[generator(self._seed, "order", len(data)).permutation(chosen)]

    def _linearise(self, point: Point, data: Exposures) -> tuple[Real, Real]:
        """For exposures after the fit's last, where every drift column is 0."""
        drift = np.zeros((len(data), len(point.levels) - 1))
        return Likelihood(self._model, data).with_columns(drift).linearise(point)

    def _random(self, size: int) -> Complex:
        rng = generator(self._seed, "probes", len(self._rows))
        return random_states(rng, size, len(self.estimate))


def make(setup: Setup) -> Adaptive:
    seed, stop = np.asarray(setup.seeds).item(), setup.stop_infidelity_95
    return Adaptive(setup.model, setup.start, seed=seed, stop_infidelity_95=stop)
