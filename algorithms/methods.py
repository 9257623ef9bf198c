"""The tomography methods. Each is asked for probes, and is told their counts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Protocol, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from algorithms.bench.measurement import BenchModel, TotalFit
from algorithms.bench.posterior import most_telling
from algorithms.draws import Uniforms, generator
from algorithms.exposures import Exposures
from algorithms.fit import pure
from algorithms.fit.pure import Fit, spectral
from algorithms.fit.pure_model import Likelihood, Point, metric
from algorithms.overlap import MeasurementModel, Overlap, as_model
from algorithms.states import Complex, Indices, Real, normalise, random_states, states_round


class Method(Protocol):
    """Proposes two probes an iteration and learns from their counts. It never sees ψ."""

    @property
    def roles(self) -> tuple[str, str]:
        """What the journal calls the two probes."""

    @property
    def estimate(self) -> Complex:
        """The best state so far, (d,)."""

    @property
    def delta(self) -> Complex | None:
        """The direction Δ behind the pending probes, (d,), if the method has one."""

    @property
    def finished(self) -> bool:
        """Whether the method's own stop rule is met."""

    def ask(self) -> Complex:
        """This iteration's two probes, shape (2, d). Asking again gives the same two."""

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        """Like `ask`, for an iteration of which one or both probes are already on record."""

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        """Take the two probes' counts, and move to the next iteration.

        Args:
            counts: (2,), the coincidences.
            seconds: how long each was counted for; one number, or (2,).
            accidentals: the accidental coincidences expected among the counts; likewise.
        """


@dataclass(frozen=True)
class Gain:
    """scale / (k + 1 + offset)^exponent at iteration k; constant by default."""

    scale: float
    exponent: float = 0.0
    offset: float = 0.0

    def at(self, k: int) -> float:
        return self.scale / (k + 1 + self.offset) ** self.exponent


@dataclass(frozen=True)
class Setup:
    """All that a method may be made from."""

    model: MeasurementModel
    start: Complex
    seeds: ArrayLike
    alpha: float | Gain
    beta: float | Gain
    stop_infidelity_95: float | None


@dataclass(frozen=True)
class Recipe:
    make: Callable[[Setup], Method]
    steps_many: bool = False  # whether `start` and `seeds` may have a leading axis of runs
    modes: range | None = None  # how many it takes, if not any number


def checked_counts(counts: ArrayLike, seconds: ArrayLike, accidentals: ArrayLike) -> Real:
    """What `tell` was given, as (3, 2): the counts, the seconds and the accidentals."""
    numbers = np.array(np.broadcast_arrays(counts, seconds, accidentals), float)
    sound = (np.isfinite(numbers) & (numbers >= 0)).all() and numbers[1].all()
    if np.shape(counts) != (2,) or not sound:
        raise ValueError("tell() takes two counts, finite and not negative, and times above 0")
    return numbers


Variant = Literal["sgqt", "osgqt", "osgqt-matched"]
_DIRECTIONS = np.array([1, -1, 1j, -1j])
_SIGNS = np.array([[1], [-1]])


def step(
    sigma: NDArray[Any], delta: NDArray[Any], difference: ArrayLike, alpha: float, beta: float
) -> NDArray[Any]:
    """σ + α (f⁺ − f⁻) / (2β) · Δ: a step up the gradient of f, as measured along Δ.

    Args:
        sigma: σ, (..., d).
        delta: Δ, (..., d).
        difference: f⁺ − f⁻, (...), between σ + βΔ and σ − βΔ.
    """
    return sigma + alpha * np.asarray(difference)[..., None] / (2 * beta) * delta


def _contrast(pair: Real) -> Real:
    """2 (a − b) / (a + b) of the last axis's two entries, and 0 when both are 0."""
    total = pair[..., 0] + pair[..., 1]
    return 2 * (pair[..., 0] - pair[..., 1]) / np.where(total > 0, total, 1)


class SelfGuided:
    """SGQT (Ferrie, PRL 113, 190404) and OSGQT (Dekkers, Ruget et al., arXiv:2604.08057).

    It measures at σ± = normalise(σ ± βΔ) and steps σ by the counts' contrast m, less c.

        m = 2 (N⁺ − N⁻) / (N⁺ + N⁻)        σ ← normalise(σ + α (m − c) / (2β) · Δ)

    Δ's entries are drawn from {1, −1, i, −i}. N± are rates, with each probe's efficiency divided
    out, and there is no step if both are 0. With F± = F(σ, σ±), c is 0 for `sgqt` and F⁺ − F⁻ for
    `osgqt`; the paper's equation drops the bracket round that. For `osgqt-matched`, which is not in
    the paper, c is the contrast of F±, so that σ = ψ is an exact fixed point.

    Args:
        start: the first σ, (d,). Give it and `seed` a leading axis to step many runs at once.
        alpha: the gain α of the step. The default is the paper's.
        beta: the distance β of the probes. The default is the paper's.
    """

    roles = ("plus", "minus")
    finished = False

    def __init__(
        self,
        overlap: Overlap,
        start: ArrayLike,
        *,
        method: Variant = "osgqt",
        alpha: float | Gain = 0.05,
        beta: float | Gain = 0.2,
        seed: ArrayLike = 0,
    ) -> None:
        if method not in get_args(Variant):
            raise ValueError(f"method must be one of {get_args(Variant)}, not {method!r}")
        self.estimate = overlap.state(start)
        self.delta: Complex | None = None
        self._overlap, self._method = overlap, method
        self._alpha = alpha if isinstance(alpha, Gain) else Gain(alpha)
        self._beta = beta if isinstance(beta, Gain) else Gain(beta)
        self._draws = Uniforms(seed, "delta", overlap.dimension)
        self._iteration = 0
        self._probes = np.empty(0, complex)

    def ask(self) -> Complex:
        """σ⁺ and σ⁻, along the last axis but one."""
        if self.delta is None:
            self._propose(_DIRECTIONS[(4 * self._draws.row(self._iteration)).astype(int)])
        return self._probes.copy()

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        if delta is None:
            raise ValueError("a recorded σ± pair needs its Δ")
        self._propose(delta)
        self._probes[: len(probes)] = probes
        return self.ask()

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        """Step on (N⁺, N⁻). As in the paper, accidentals are not subtracted."""
        if self.delta is None:
            raise ValueError("ask() for the probes before you tell() their counts")
        rates = np.asarray(counts, float) / seconds
        if rates.shape != self._probes.shape[:-1] or not (np.isfinite(rates) & (rates >= 0)).all():
            raise ValueError("tell() takes two counts, finite and not negative")
        rates = rates / self._overlap.efficiency(self._probes)
        difference = (_contrast(rates) - self._correction()) * rates.any(axis=-1)
        alpha, beta = self._alpha.at(self._iteration), self._beta.at(self._iteration)
        self.estimate = normalise(step(self.estimate, self.delta, difference, alpha, beta))
        self.delta = None
        self._iteration += 1

    def _propose(self, delta: Complex) -> None:
        shift = self._beta.at(self._iteration) * _SIGNS * delta[..., None, :]
        self.delta, self._probes = delta, normalise(self.estimate[..., None, :] + shift)

    def _correction(self) -> Real | float:
        """c: what the contrast would be if σ were ψ already, as each variant reckons it."""
        if self._method == "sgqt":
            return 0.0
        f = self._overlap.fidelity(self.estimate[..., None, :], self._probes)
        return f[..., 0] - f[..., 1] if self._method == "osgqt" else _contrast(f)


def _make_self_guided(variant: Variant, setup: Setup) -> SelfGuided:
    alpha, beta, seeds = setup.alpha, setup.beta, setup.seeds
    return SelfGuided(
        setup.model.overlap, setup.start, method=variant, alpha=alpha, beta=beta, seed=seeds
    )


# These are chosen. They decide only when the running estimate is refreshed, never a probe.
_FIRST_STANDARD_FIT = 4  # exposures per mode
_STANDARD_GROWTH = 1.15  # of the exposures, until the next fit
_SEARCH_GROWTH = 1.5  # likewise, until the next search
_MOST_FITTED = 32  # modes; beyond, a fit would hold the bench up for minutes


class Standard:
    """Standard tomography: a fixed, informationally complete set of probes, again and again.

    The probes never depend on the counts. The estimate is the pure fit to those so far.

    Their order is shuffled once, so that a part of the set is already spread over all bases, and
    a drift does not look like a state.
    """

    roles = ("probe", "probe")
    delta = None
    finished = False

    def __init__(self, overlap: Overlap | MeasurementModel, start: ArrayLike) -> None:
        self._model = model = as_model(overlap)
        self.estimate, self._dimension = model.overlap.state(start), model.overlap.dimension
        self._order = generator(0, "standard").permutation(set_size(self._dimension))
        self._sums = np.zeros((3, len(self._order)))  # counts, seconds and accidentals, in order
        self._done = self._fitted_at = self._searched_at = 0

    def ask(self) -> Complex:
        return probe_set(self._dimension, self._order[self._places()])

    def recall(self, probes: Complex, delta: Complex | None) -> Complex:
        return self.ask()

    def tell(
        self, counts: ArrayLike, seconds: ArrayLike = 1.0, accidentals: ArrayLike = 0.0
    ) -> None:
        self._sums[:, self._places()] += checked_counts(counts, seconds, accidentals)
        self._done += 2
        if self._done >= _STANDARD_GROWTH * self._fitted_at:
            self._fitted_at = self._done
            self.estimate = self._estimate()

    def _places(self) -> Indices:
        return (self._done + np.arange(2)) % len(self._order)

    def _estimate(self) -> Complex:
        probes = probe_set(self._dimension, self._order[: self._done])
        data = Exposures(probes, *self._sums[:, : self._done])
        if self._dimension > _MOST_FITTED or self._done < _FIRST_STANDARD_FIT * self._dimension:
            rates = data.counts / data.seconds / self._model.overlap.efficiency(probes)
            return normalise(spectral(probes, rates, self._dimension / (self._dimension + 1)))
        # Once the set repeats, its counts only grow, and the maximum stays where it is.
        search = self._done >= _SEARCH_GROWTH * self._searched_at
        search &= self._searched_at < len(self._order)
        self._searched_at = self._done if search else self._searched_at
        return pure.fit(self._model, data, [self.estimate], search).estimate


def set_size(dimension: int) -> int:
    return dimension + _prime(dimension) ** 2


def probe_set(dimension: int, which: ArrayLike | None = None) -> Complex:
    """The d modes, then the p bases unbiased to the modes in the next prime dimension, cut to d.

    For a prime d these are all the mutually unbiased bases (Wootters and Fields, Ann. Phys. 191,
    363). For any d, they probe every coherence equally well. Member m of basis b is

        c_k = exp(iπ (2mk + (p + 1)·b·k²) / p) / √d,   k = 0 … d − 1.

    The result has a row of d for each index in `which`, by default all d + p² of them.
    """
    index = np.arange(set_size(dimension)) if which is None else np.asarray(which)
    p, k = _prime(dimension), np.arange(dimension)
    basis, member = np.divmod(index[:, None] - dimension, p)
    half_turns = (2 * member * k + (p + 1) * basis * k * k) % (2 * p)
    unbiased = np.exp(1j * np.pi * half_turns / p) / np.sqrt(dimension)
    return np.where(basis < 0, index[:, None] == k, unbiased)


def _prime(dimension: int) -> int:
    """The least prime that is not below `dimension`."""
    candidates = range(max(dimension, 2), 2 * dimension + 2)
    return next(p for p in candidates if all(p % q for q in range(2, math.isqrt(p) + 1)))


def _make_standard(setup: Setup) -> Standard:
    return Standard(setup.model, setup.start)


# All are chosen. A bad value would show in benchmarks/methods.py, whose `projector` part compares
# the error with the Cramér–Rao bound.
_FIRST_FIT, _RANDOM, _ALWAYS_SEARCH = 4, 6, 8  # exposures per mode
_GROWTH = 0.12  # a batch, as a share of the exposures so far
_CANDIDATES = 120  # of each of three kinds
_STILL_LINEAR = 1.5  # the most that a step's true infidelity may be, over xᵀΓx


class Adaptive:
    """Adaptive tomography: fit all the counts so far, then measure where that helps most.

    It takes about 6d random probes, then batches that cut the predicted infidelity tr(Γ·I⁻¹) most.
    The fit is repeated after each batch, and followed to first order in between. The probes do
    not depend on when the run will end, so a run can be extended. The notation is that of
    `algorithms.fit`. On a learnt bench the bound and the choice of probes are by the total error.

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
        self._total: TotalFit | None = None
        self._information: Real = np.empty(0)
        self._score: Real = np.empty(0)
        self._metric: Real = np.empty(0)
        self._queue = self._random(_FIRST_FIT * self._overlap.dimension)

    @property
    def infidelity_95(self) -> float:
        """The last fit's 95 % bound: the total one on a learnt bench, and else the statistical."""
        latest = self._total or self._fit
        return latest.infidelity_95 if latest else 1.0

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
        if isinstance(self._model, BenchModel):
            self._total = TotalFit(self._model, fit) if fit.determined else None
        self.finished = self._stop is not None and self.infidelity_95 <= self._stop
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
        """`size` probes, (size, d), each the best in the light of those before it."""
        point, rng = fit.point, generator(self._seed, "candidates", len(self._rows))
        candidates = states_round(rng, point.state, _CANDIDATES)
        ones = np.ones(len(candidates))
        seconds, accidentals = data.seconds[-1] * ones, data.accidentals.mean() * ones
        further = Exposures(candidates, ones, seconds, accidentals)
        if total := self._total:
            rows, covariance, point = total.rows(further), total.covariance, total.point
        else:
            mean, jacobian = self._linearise(point, further)
            # A probe predicted to be darker than the estimate is sure may well not be that dark.
            matched = point.rate_hz * seconds * self._overlap.efficiency(candidates)
            rows = jacobian / np.sqrt(mean + matched * fit.infidelity_95 + 1)[:, None]
            covariance = fit.covariance
        chosen = most_telling(rows, covariance, metric(self._overlap, point), size)
        # Shuffled, or the best probes would always come first and confound the drift.
        return candidates[generator(self._seed, "order", len(data)).permutation(chosen)]

    def _linearise(self, point: Point, data: Exposures) -> tuple[Real, Real]:
        """μ and J for exposures after the fit's last, at the rate that the last had."""
        latest = replace(point.drift, shapes=point.drift.shapes[-1:])
        return Likelihood(self._model, data).linearise(replace(point, drift=latest))

    def _random(self, size: int) -> Complex:
        rng = generator(self._seed, "probes", len(self._rows))
        return random_states(rng, size, len(self.estimate))


def _make_adaptive(setup: Setup) -> Adaptive:
    seed, stop = np.asarray(setup.seeds).item(), setup.stop_infidelity_95
    return Adaptive(setup.model, setup.start, seed=seed, stop_infidelity_95=stop)


METHODS: dict[str, Recipe] = {
    "sgqt": Recipe(partial(_make_self_guided, "sgqt"), steps_many=True),
    "osgqt": Recipe(partial(_make_self_guided, "osgqt"), steps_many=True),
    "osgqt-matched": Recipe(partial(_make_self_guided, "osgqt-matched"), steps_many=True),
    "adaptive": Recipe(_make_adaptive, modes=range(2, 65)),
    "standard": Recipe(_make_standard, modes=range(2, 257)),
}
