"""What is known of the bench: a Gaussian over its parameters θ, and the fit that gives it.

    μ = R·(|A|² + b)·seconds + accidentals
    r = (√(y + ⅜) − √(μ + ⅛))/s,   s² = ¼ + ζ²μ/4 + ε²·R·seconds·power

y is an exposure's counts. ζ is the rate's own noise, and ε the rms error in A that the model cannot
describe. The rate R drifts within each batch of exposures. R and the background b belong to the
source, so each fit finds them afresh. Learning, rehearsing and the lock are all this one fit.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from algorithms.bench.drawing import Drawing, Shown
from algorithms.bench.optics import Field, Layout, Optics
from algorithms.states import Real

# All are chosen; benchmarks/bench_model.py would show a bad one.
_RATE_WIDTH, _RATE_STEP, _DRIFT_WIDTH = 3.0, 0.02, 0.01  # of ln R: in all, between batches, within
_BACKGROUND_WIDTH = 0.005
_BELIEF = 2  # a block's first width counts for as much as this many parameters that were measured
_SETTLED = 0.5  # a gain in χ² at which a fit stops
_OUTLIER = 4.0  # standard deviations, beyond which an exposure's weight falls
_RATE_NOISES, _MISFITS = np.geomspace(1e-3, 0.1, 25), np.geomspace(1e-4, 0.3, 45)
_WIDENINGS = np.geomspace(1, 100, 41)


class Tally(NamedTuple):
    """What n exposures gave, each (n,). The accidentals are expected counts, and not a rate."""

    counts: Real
    seconds: Real
    accidentals: Real


class Batch(NamedTuple):
    """Exposures that were counted one after another."""

    shown: Shown
    tally: Tally


@dataclass(frozen=True)
class Posterior:
    """θ = `optics.values` + `factor`·z, for independent standard normal z.

    Attributes:
        factor: (p, p), lower triangular.
        rate_hz, background, rate_noise, misfit: R, b, ζ and ε in the last exposures.
        widths: of each kind of parameter's prior, as MacKay's update left them.
        cost: −2 ln(evidence) in the fit that gave this, to compare starts and priors by.
    """

    optics: Optics
    factor: Real
    rate_hz: float
    background: float = 0.0
    rate_noise: float = 0.01
    misfit: float = 0.02
    widths: dict[str, float] = field(default_factory=dict)
    cost: float = 0.0

    @classmethod
    def before_counts(
        cls, layout: Layout, rate_hz: float, widths: dict[str, float] | None = None
    ) -> Self:
        blocks = [block for part in layout.parts.values() for block in part]
        widths = {block.kind: block.width for block in blocks} | (widths or {})
        each = np.repeat([widths[block.kind] for block in blocks], [b.size for b in blocks])
        return cls(Optics(layout), np.diag(each), rate_hz, widths=widths)

    @property
    def layout(self) -> Layout:
        return self.optics.layout

    @cached_property
    def drawing(self) -> Drawing:
        return Drawing(self.optics)

    def loosened(self, directions: Real) -> Self:
        """With θ free to have moved along each column of `directions`, (p, m), by ± 1."""
        upper = np.asarray(np.linalg.qr(np.hstack([self.factor, directions]).T, mode="r"))
        return replace(self, factor=upper.T)

    def widened(self, by: float) -> Self:
        """As if the counts so far had told 1/`by` as much.

        In units of the prior, each principal variance v becomes v·by/(1 + v·(by − 1)), or stays if
        it is over 1. What counts never measured, such as the arms' opposite wavefronts, thus keeps
        its prior width, and cannot wander off in the next fit.
        """
        prior = self.before_counts(self.layout, 1.0, self.widths).factor.diagonal()[:, None]
        axes, sizes, _ = np.linalg.svd(self.factor / prior)
        gains = np.maximum(by / (1 + sizes**2 * (by - 1)), 1)
        return self.loosened(prior * axes * sizes * np.sqrt(gains - 1))

    def scatter(self, mean: Real, brightness: Real) -> Real:
        """s, for the counts `mean`, and for `brightness` = R·seconds·power."""
        return np.sqrt((1 + self.rate_noise**2 * mean) / 4 + self.misfit**2 * brightness)

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers and text. The factor is in single precision, as base64."""
        lower = self.factor[np.tril_indices(len(self.factor))].astype("<f4")
        numbers = {name: float(getattr(self, name)) for name in _NUMBERS}
        text = base64.b64encode(lower.tobytes()).decode("ascii")
        return {**self.drawing.to_dict(), **numbers, "factor": text}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Raises KeyError, TypeError or ValueError unless `stored` came from `to_dict`."""
        optics = Drawing.from_dict(stored).optics
        factor = np.zeros((optics.layout.size,) * 2)
        lower = np.frombuffer(base64.b64decode(stored["factor"], validate=True), "<f4")
        factor[np.tril_indices(len(factor))] = lower
        numbers: dict[str, Any] = {name: float(stored[name]) for name in _NUMBERS}
        return cls(optics, factor, **numbers)


_NUMBERS = ("rate_hz", "background", "rate_noise", "misfit")


class Evidence:
    """The counts of some batches, as a function of θ and of the source's own parameters.

    Those are b, and then ln R: its level, its step at each further batch, and its drift in each.
    All parameters are in units of their prior's widths, so that the prior is z = 0 ± 1. A subclass
    may add its `own` parameters at the end.
    """

    def __init__(self, prior: Posterior, batches: Sequence[Batch], own: int = 0) -> None:
        self.prior, self._batches, self.own = prior, batches, own
        self.tally = Tally(*np.hstack([batch.tally for batch in batches]))
        self._power = np.concatenate([batch.shown.power for batch in batches])
        sizes = [len(batch.shown.power) for batch in batches]
        steps = np.repeat(np.tri(len(sizes)), sizes, axis=0) * _RATE_STEP
        steps[:, 0] = _RATE_WIDTH
        drifts = scipy.linalg.block_diag(*(np.linspace(-1, 1, size)[:, None] for size in sizes))
        self._levels = np.hstack([steps, _DRIFT_WIDTH * drifts])
        self._bench = len(prior.factor)
        self.size = self._bench + 1 + self._levels.shape[1] + own

    def start(self, near: Posterior) -> Real:
        """z at the optics of `near`, with the rate that suits the counts."""
        z, tally = np.zeros(self.size), self.tally
        offset = near.optics.values - self.prior.optics.values
        z[: self._bench] = scipy.linalg.solve_triangular(self.prior.factor, offset, lower=True)
        pairs = max((tally.counts - tally.accidentals).sum(), 1)
        expected = (self.mean(z) - tally.accidentals).sum()
        z[self._bench + 1] = np.log(pairs / max(expected, 1e-9)) / _RATE_WIDTH
        return z

    def optics(self, z: Real) -> Optics:
        values = self.prior.optics.values + self.prior.factor @ z[: self._bench]
        return Optics(self.prior.layout, values)

    def rates(self, z: Real) -> Real:
        levels = self._levels @ z[self._bench + 1 : self.size - self.own]
        return self.prior.rate_hz * np.exp(levels.clip(-30, 30))

    def background(self, z: Real) -> float:
        return float(self.prior.background + _BACKGROUND_WIDTH * z[self._bench])

    def brightness(self, z: Real) -> Real:
        return np.asarray(self.rates(z) * self.tally.seconds * self._power)

    def amplitudes(self, z: Real) -> Field:
        optics = self.optics(z)
        return np.concatenate([batch.shown.amplitudes(optics) for batch in self._batches])

    def slopes(self, z: Real) -> tuple[Field, Field]:
        """A, (n,), and its slopes in θ and then in the `own` parameters, (n, p + own)."""
        optics = self.optics(z)
        each = zip(*(batch.shown.slopes(optics) for batch in self._batches), strict=True)
        amplitudes, slopes = map(np.concatenate, each)
        return amplitudes, slopes

    def mean(self, z: Real) -> Real:
        return self._mean(z, self.amplitudes(z))

    def misses(self, mean: Real) -> Real:
        """r·s. The ⅜ makes a Poisson count's root unbiased (Anscombe)."""
        return np.sqrt(self.tally.counts + 3 / 8) - np.sqrt(mean + 1 / 8)

    def linearise(self, z: Real) -> tuple[Real, Real]:
        """μ, (n,), and ∂√μ/∂z, (n, size)."""
        amplitudes, slopes = self.slopes(z)
        mean, full = self._mean(z, amplitudes), (self.rates(z) * self.tally.seconds)[:, None]
        by_values = 2 * full * (amplitudes.conj()[:, None] * slopes).real
        by_bench, by_own = (
            by_values[:, : self._bench] @ self.prior.factor,
            by_values[:, self._bench :],
        )
        by_levels = (mean - self.tally.accidentals)[:, None] * self._levels
        by_all = np.hstack([by_bench, full * _BACKGROUND_WIDTH, by_levels, by_own])
        return mean, by_all / (2 * np.sqrt(mean + 3 / 8))[:, None]

    def _mean(self, z: Real, amplitudes: Any) -> Real:
        shares = np.abs(amplitudes).astype(float) ** 2 + self.background(z)
        return np.maximum(self.rates(z) * self.tally.seconds * shares + self.tally.accidentals, 0)


def fit(
    prior: Posterior,
    batches: Sequence[Batch],
    start: Posterior | None = None,
    steps: int = 12,
    find_noise: bool = False,
) -> Posterior:
    """The posterior after `batches`, as `solve` finds it from `start` or else from the prior."""
    return solve(Evidence(prior, batches), start or prior, steps, find_noise)


def solve(
    evidence: Evidence, start: Posterior, steps: int = 12, find_noise: bool = False
) -> Posterior:
    """The posterior, by Levenberg–Marquardt from the optics and noise of `start`.

    Args:
        find_noise: whether to estimate ζ and ε too, which takes some tens of exposures.
    """
    prior, noise = evidence.prior, start
    z, damping, identity = evidence.start(noise), 0.0, np.eye(evidence.size)
    for _ in range(steps):
        mean, slopes = evidence.linearise(z)
        misses, scatter = evidence.misses(mean), noise.scatter(mean, evidence.brightness(z))
        scatter = scatter * np.sqrt(np.maximum(np.abs(misses / scatter) / _OUTLIER, 1))
        jacobian, residuals = slopes / scatter[:, None], misses / scatter
        curvature, cost = jacobian.T @ jacobian + identity, residuals @ residuals + z @ z
        gain = 0.0
        for _ in range(8):
            damped = scipy.linalg.cho_factor(curvature + damping * identity)
            trial = z + scipy.linalg.cho_solve(damped, residuals @ jacobian - z)
            trial_mean = evidence.mean(trial)
            left = evidence.misses(trial_mean) / scatter
            if (gain := cost - left @ left - trial @ trial) > 0:
                z, mean, cost, damping = trial, trial_mean, cost - gain, damping / 5
                break
            damping = 5 * damping + 2
        if gain < _SETTLED * max(len(mean) / 100, 1):
            break
    covariance = np.linalg.inv(curvature)
    if find_noise:
        freedom = 1 - np.vecdot(jacobian @ covariance, jacobian)
        noise = _noise(noise, evidence.misses(mean), freedom, mean, evidence.brightness(z))
    bench = len(prior.factor)
    return replace(
        noise,
        optics=evidence.optics(z),
        factor=prior.factor @ np.linalg.cholesky(covariance[:bench, :bench]),
        rate_hz=float(evidence.rates(z)[-1]),
        # Below 0 it would clip the next fit's dim exposures, and that fit could not climb out.
        background=max(evidence.background(z), 0.0),
        widths=prior.widths,
        cost=float(cost + np.linalg.slogdet(curvature)[1]),
    )


def refit(last: Posterior, batches: Sequence[Batch], rounds: int = 2) -> Posterior:
    """Fit all the batches from the widths of the priors, which the counts tune between rounds.

    MacKay's update (Neural Comput. 4, 415) is width² = Σθ²/γ over a kind of parameter, where
    γ = Σ(1 − variance/width²) is how many of them the counts have measured.
    """
    blocks = [block for part in last.layout.parts.values() for block in part]
    kinds = np.repeat([block.kind for block in blocks], [block.size for block in blocks])
    for _ in range(rounds):
        prior = Posterior.before_counts(last.layout, last.rate_hz, last.widths)
        last = fit(prior, batches, last, find_noise=True)
        measured = 1 - (last.factor**2).sum(axis=1) / prior.factor.diagonal() ** 2
        widths = {}
        for kind, _, first in blocks:
            squares = (last.optics.values[kinds == kind] ** 2).sum() + _BELIEF * first**2
            widths[kind] = float(np.sqrt(squares / (measured[kinds == kind].sum() + _BELIEF)))
        last = replace(last, widths=widths)
    return last


def _noise(
    noise: Posterior, misses: Real, freedom: Real, mean: Real, brightness: Real
) -> Posterior:
    """The rms ζ and ε under flat priors, so that what shot noise hides is not taken for 0.

    A fit absorbs part of each miss, and leaves it the share `freedom` of s².
    """
    variances = (1 + _RATE_NOISES[:, None, None] ** 2 * mean) / 4
    variances = variances + _MISFITS[:, None] ** 2 * brightness
    costs = (misses**2 / variances + freedom * np.log(variances)).sum(axis=-1)
    chances = np.exp((costs.min() - costs) / 2) * np.outer(_RATE_NOISES, _MISFITS)
    chances /= chances.sum()
    rate_noise = np.sqrt(chances.sum(axis=1) @ _RATE_NOISES**2)
    misfit = np.sqrt(chances.sum(axis=0) @ _MISFITS**2)
    return replace(noise, rate_noise=float(rate_noise), misfit=float(misfit))


class HeldOut(NamedTuple):
    """How well a posterior foretold exposures that it had not seen.

    Attributes:
        chi2: rᵀ(I + J C Jᵀ)⁻¹r, which has `freedom` degrees of freedom if all is well.
        widening: the factor on C, of at least 1, under which the counts are likeliest.
        error: the rms of what is still unknown in their amplitudes A, at a power of 1.
    """

    chi2: float
    freedom: int
    widening: float
    error: float


def held_out(posterior: Posterior, batch: Batch) -> HeldOut:
    evidence, bench = Evidence(posterior, [batch]), len(posterior.factor)
    z = evidence.start(posterior)
    mean, slopes = evidence.linearise(z)
    scatter = posterior.scatter(mean, evidence.brightness(z))
    jacobian, residuals = slopes / scatter[:, None], evidence.misses(mean) / scatter
    of_bench, of_source = (part @ part.T for part in np.hsplit(jacobian, [bench]))
    covariances = [np.eye(len(mean)) + of_source + by * of_bench for by in _WIDENINGS]
    chi2 = np.array([residuals @ np.linalg.solve(each, residuals) for each in covariances])
    best = (chi2 + np.linalg.slogdet(covariances)[1]).argmin()
    level = jacobian[:, bench + 1] / np.linalg.norm(jacobian[:, bench + 1])
    unknown = jacobian[:, :bench] - np.outer(level, level @ jacobian[:, :bench])
    error = np.sqrt(((unknown * scatter[:, None]) ** 2).sum() / evidence.brightness(z).sum())
    return HeldOut(float(chi2[0]), len(mean) - 1, float(_WIDENINGS[best]), float(error))


def most_telling(rows: Real, covariance: Real, metric: Real, count: int) -> list[int]:
    """The `count` of `rows`, (n, p), that cut tr(metric·covariance) most, each given those before.

    By the Sherman–Morrison formula, the row j takes (Cj)(Cj)ᵀ/(1 + jᵀCj) off C. `metric` may be
    smaller than C, and then weighs the first parameters. A row may be chosen again.
    """
    moved, chosen = rows @ covariance, []
    weighed = moved[:, : len(metric)] @ metric
    for _ in range(count):
        spread = 1 + np.vecdot(moved, rows)
        best = int((np.vecdot(weighed, moved[:, : len(metric)]) / spread).argmax())
        shares = moved @ rows[best] / spread[best]
        moved, weighed = (each - np.outer(shares, each[best]) for each in (moved, weighed))
        chosen.append(best)
    return chosen


def choose(
    prior: Posterior, candidates: Shown, count: int, seconds: float, apart: float = 0.0
) -> list[int]:
    """Those that best foretell all the candidates' own counts, whatever the rate may be.

    Args:
        apart: the relative weight of a second aim, which is to know the ψ arm's own mode. Counts
            hardly depend on that, but an element between the halves makes it matter.
    """
    ones, bench = np.ones(len(candidates.power)), prior.layout.size
    evidence = Evidence(prior, [Batch(candidates, Tally(ones, seconds * ones, ones))])
    z = np.zeros(evidence.size)
    mean, slopes = evidence.linearise(z)
    brightness = evidence.brightness(z)
    rows = slopes[:, : bench + 2] / prior.scatter(mean, brightness)[:, None]
    relative = slopes[:, : bench + 2] / np.sqrt(brightness)[:, None]
    level = relative[:, -1] / np.linalg.norm(relative[:, -1])
    shapes = relative[:, :bench] - np.outer(level, level @ relative[:, :bench])
    own = prior.factor[prior.layout.places["psi_mode"]].reshape(2, -1, bench)[:, :9]
    own = own.reshape(-1, bench)  # its polynomials up to order 3
    metric = shapes.T @ shapes / (shapes**2).sum() + apart * own.T @ own / (own**2).sum()
    return most_telling(rows, np.eye(bench + 2), metric, count)
