"""Adaptive tomography: fit all the counts so far, then measure where that helps most."""

import numpy as np
from numpy.typing import ArrayLike

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fitting import pure
from algorithms.fitting.likelihood import Likelihood, Point, metric
from algorithms.fitting.result import Fit
from algorithms.measurement import MeasurementModel, as_model
from algorithms.methods.interface import Setup, checked_counts
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real, random_states, states_round

# All are chosen. A bad value would show in benchmarks/methods.py, whose `projector` part compares
# the error with the Cramér–Rao bound.
_FIRST_FIT, _RANDOM, _ALWAYS_SEARCH = 4, 6, 8  # exposures per mode
_GROWTH = 0.12  # a batch, as a share of the exposures so far
_CANDIDATES = 120  # of each of three kinds
_STILL_LINEAR = 1.5  # the most that a step's true infidelity may be, over xᵀGx


class Adaptive:
    """About 6d random probes, then batches that cut the predicted infidelity tr(G·I⁻¹) most.

    The fit is repeated after each batch, and followed to first order in between. The probes do
    not depend on when the run will end, so a run can be extended. The notation is that of
    `algorithms.fitting`.

    Args:
        overlap: the modes and the encoding, or a model of the bench.
        start: (d,), the estimate until there are counts.
        stop_infidelity_95: it is `finished` at the first fit whose bound is this or less.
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
        self._metric: Real = np.empty(0)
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
        numbers = checked_counts(counts, seconds, accidentals)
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
        """Fit, and queue the next batch. It searches afresh early on, and as the data double."""
        data = Exposures.of(self._rows)
        done, dimension = len(data), len(self.estimate)
        search = _RANDOM * dimension <= done <= _ALWAYS_SEARCH * dimension
        search |= done >= 2 * self._searched_at
        self._searched_at = done if search else self._searched_at
        self._fit = fit = pure.fit(self._model, data, [self.estimate], search)
        self.estimate = fit.estimate
        self._information = np.linalg.inv(fit.covariance)
        self._score = np.zeros(len(fit.covariance))
        self._metric = metric(self._overlap, fit.point)
        if done < _RANDOM * dimension:
            self._queue = self._random(_RANDOM * dimension - done)
            return
        self.finished = self._stop is not None and fit.infidelity_95 <= self._stop
        size = 2 * max(round(_GROWTH * done / 2), 1)
        self._queue = self._choose(fit, size, data) if fit.determined else self._random(size)

    def _follow(self, point: Point, pair: Exposures) -> None:
        """One step of Fisher scoring from the last fit's `point`, with the exposures since.

        Each pair adds JᵀV⁻¹J to I and JᵀV⁻¹(y − μ) to the score, and the step is I⁻¹·score.
        """
        mean, jacobian = self._linearise(point, pair)
        variance = np.maximum(mean, pair.counts) + 1  # or a wrongly dark prediction would dominate
        self._information = self._information + (jacobian.T / variance) @ jacobian
        self._score = self._score + (pair.counts - mean) / variance @ jacobian
        step = np.linalg.solve(self._information, self._score)
        moved, x = point.moved(step).state, step[: point.free]
        # Where u nearly vanishes, a phase hologram is far from linear in its coefficients.
        cost = 1 - self._overlap.fidelity(point.state, moved)
        self.estimate = moved if cost <= _STILL_LINEAR * x @ self._metric @ x else point.state

    def _choose(self, fit: Fit, size: int, data: Exposures) -> Complex:
        """`size` probes, (size, d), each the best in the light of those before it.

        Let j be a candidate's row of J, in standard deviations. By the Sherman–Morrison formula,
        measuring it takes (Cj)(Cj)ᵀ/(1 + jᵀCj) off C, and so (Cj)ᵀG(Cj)/(1 + jᵀCj) off the
        predicted infidelity tr(GC).
        """
        point, rng = fit.point, generator(self._seed, "candidates", len(self._rows))
        candidates = states_round(rng, point.state, _CANDIDATES)
        rows = np.ones(len(candidates))
        seconds, accidentals = data.seconds[-1] * rows, data.accidentals.mean() * rows
        mean, jacobian = self._linearise(point, Exposures(candidates, rows, seconds, accidentals))
        # A probe predicted to be darker than the estimate is sure may well not be that dark.
        doubt = point.rate_hz * seconds * self._overlap.efficiency(candidates) * fit.infidelity_95
        j = jacobian / np.sqrt(mean + doubt + 1)[:, None]
        c_j, chosen = j @ fit.covariance, []
        for _ in range(size):
            of_state, spread = c_j[:, : point.free], 1 + np.vecdot(c_j, j)
            best = int((np.vecdot(of_state @ self._metric, of_state) / spread).argmax())
            c_j = c_j - np.outer(c_j @ j[best], c_j[best] / spread[best])
            chosen.append(best)
        # Shuffled, or the best probes would always come first and confound the drift.
        return candidates[generator(self._seed, "order", len(data)).permutation(chosen)]

    def _linearise(self, point: Point, data: Exposures) -> tuple[Real, Real]:
        """μ and J for exposures after the fit's last, where every drift column is 0."""
        drift = np.zeros((len(data), len(point.levels) - 1))
        return Likelihood(self._model, data).with_columns(drift).linearise(point)

    def _random(self, size: int) -> Complex:
        rng = generator(self._seed, "probes", len(self._rows))
        return random_states(rng, size, len(self.estimate))


def make(setup: Setup) -> Adaptive:
    seed, stop = np.asarray(setup.seeds).item(), setup.stop_infidelity_95
    return Adaptive(setup.model, setup.start, seed=seed, stop_infidelity_95=stop)
