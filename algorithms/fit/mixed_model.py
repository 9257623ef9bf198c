"""The counts that a density matrix gives, their likelihood's maximum, and their noise.

    μ_i = p_i + a_i,   p_i = g_i t_i ⟨v_i|S|v_i⟩

The accidentals are the only background, and no prior or penalty is added to G². Writing S = T T†
keeps S positive (as in James et al., PRA 64, 052312), and T's number of columns limits its rank.
The rate tr S is fitted with the state.

Positivity biases ρ_ML, by many times its own scatter where eigenvalues are small (Schwemmer et
al., PRL 114, 080403). ρ_lin may have negative eigenvalues, but it is linear in the counts to first
order, so it lacks that bias and its errors can be propagated. The intervals therefore rest on it.

The noise. Before widening by φ, the counts have the covariance

    V_ij = σ_i² δ_ij + β_i β_j [i and j have the same probe]
    σ_i² = μ_i + 1 + (ζ p_i)²
    β_i² = 4 s_i (p_i + s_i), with s_i = ε² P_i

β_i² is the variance of |√p_i + z|² for a complex Gaussian z with variance s_i in each part. A wrong
probe is as wrong at each repeat, so this term does not average away. Without the 1, a probe fitted
as dark would count as exact.

φ comes from what the fit leaves over. With N = D² exposures nothing is left over, so φ is 1 and
the intervals take V on trust. With 5 % of undeclared rate noise, a simulated qubit's then covered
41 % of the time. `Linearised.scatter_checked` tells that case apart.

The estimate. Near the maximum, a change X of S / tr S and a change δc of the drift move μ by
J X + H δc, where (J X)_i = g_i t_i tr S ⟨v_i|X|v_i⟩ and H_ik = p_i B_ik. For residuals e, (N,),

    (X, δc) minimise  Σ_i W_i (e − J X − H δc)_i² + |δc|² / c₀²,  over every Hermitian X
    Δ(e) = X − ρ_ML tr X, which keeps the trace at 1
    ρ_lin = ρ_ML + Δ(y − μ)

The weights are W_i = 1 / (Σ_j V_ij + f), with a small floor f. With J⁺ = (Jᵀ W J)⁻¹ Jᵀ W,

    M = J⁺ H                       the matrices that best mimic each drift
    U = H − J M                    the part of each drift that no matrix can mimic
    L = (Uᵀ W U + 1/c₀²)⁻¹ Uᵀ W    so that δc = L e, and X = J⁺ e − M L e

A learnt bench's errors move μ by E z, for standard normal z, and so add E Eᵀ to V. They are fitted
as further columns of H, with c₀ = 1. That is the same as whitening the residuals by V + E Eᵀ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit import solver
from algorithms.fit.design import EXACT, ROUGH, Design
from algorithms.fit.drift import Drift, Residuals
from algorithms.fit.statistics import (
    CLEAR_EXCESS,
    LEAST_MEAN,
    deviance_slope,
    deviances,
    dispersion,
    is_poor,
    quadratic_95,
)
from algorithms.states import Complex, Real

# L-BFGS iterations in each stage. The first are short, since the best coordinates change quickly.
_STAGE_ITERATIONS = (8, 16, 32, 64, 128, 256, 512, 512)
_LEAST_WEIGHT = 1e-3  # chosen: an eigenvalue of ρ below this share of 1/D counts as held at 0

# f, as a share of the mean μ. Chosen: a wider range of weights would slow the solver.
_VARIANCE_FLOOR = 1e-3
_DRIFT_PRIOR = 0.5  # c₀, in ln(rate). Chosen; it matters only for a drift that a matrix can mimic
# Draws of the noise: many small matrices or a few large ones, with about this many numbers in all.
# They are chosen, and `purity_95` allows for their finite number.
_DRAWN_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 25_000, 12, 400
_BLOCK = 200_000  # numbers of those draws at a time, so that the work stays in the cache
_UNFELT = 0.1  # standard deviations; a direction of z that moves the counts less is left out


@dataclass(frozen=True)
class Point:
    """The model's parameters: S = T T† + w²·1, and the drift.

    Attributes:
        factor: T, (D, rank), in √(pairs/s).
        drift: g.
        white: w, in √(pairs/s). It is 0, except in the rank test's alternative of white noise.
        deviance: G², as the last `Likelihood.maximise` left it.
    """

    factor: Complex
    drift: Drift
    white: float = 0.0
    deviance: float = np.inf

    @property
    def matrix(self) -> Complex:
        """S, (D, D), in pairs/s."""
        return self.factor @ self.factor.conj().mT + self.white**2 * np.eye(self.factor.shape[-2])

    @property
    def density(self) -> Complex:
        """ρ = S / tr S."""
        return self.matrix / np.linalg.trace(self.matrix).real[..., None, None]

    @property
    def free_parameters(self) -> int:
        """k(2D − k) + K, for the k eigenvalues of ρ that positivity does not hold at 0."""
        rank = int((np.linalg.eigvalsh(self.density) > _LEAST_WEIGHT / len(self.factor)).sum())
        return rank * (2 * len(self.factor) - rank) + len(self.drift)


@dataclass(frozen=True)
class Pull:
    """A reward for fidelity: the search then minimises G² − λ⟨ψ|ρ|ψ⟩.

    Attributes:
        state: ψ, a unit vector, (D,).
        strength: λ. Below 0, it pushes the fit away from ψ.
    """

    state: Complex
    strength: float

    def reward(self, factor: Complex) -> tuple[float, Complex]:
        """λF for F = |T†ψ|²/|T|², and its gradient by Re T + i Im T, 2λ(|ψ⟩⟨ψ|T − F·T)/|T|²."""
        along, trace = self.state.conj() @ factor, np.vdot(factor, factor).real
        fidelity = np.vdot(along, along).real / trace
        slope = 2 * (np.outer(self.state, along) - fidelity * factor) / trace
        return self.strength * fidelity, np.asarray(self.strength * slope, complex)


class Likelihood:
    """Of `data`. A `design` is given to save making it again, or for probes that are matrices."""

    def __init__(self, data: Exposures, design: Design | None = None) -> None:
        self.data, self.design = data, design or Design(*data.photons)

    def pairs(self, point: Point) -> Real:
        """p_i = g_i t_i ⟨v_i|S|v_i⟩, (N,), in counts."""
        rates = self.design.rates(self.design.coordinates(point.matrix))
        return np.maximum(rates, 0) * self.data.seconds * point.drift.gain

    def expected(self, point: Point) -> Real:
        """μ_i = p_i + a_i, (N,), in counts, and a trifle more to keep ln μ finite."""
        return self.pairs(point) + self.data.accidentals + LEAST_MEAN

    def matched_pairs(self, point: Point) -> Real:
        """P_i = g_i t_i ⟨v_i|v_i⟩ tr S, (N,): what p_i would be if the state equalled the probe."""
        return (
            point.matrix.trace().real
            * self.design.brightness
            * self.data.seconds
            * point.drift.gain
        )

    def maximum(self) -> Point:
        """The maximum over every density matrix, for a steady source.

        G² is then convex in S, so the start does not matter. It is S ∝ Q⁻¹ (see `_whitening`),
        scaled to expect as many pairs as were counted.
        """
        size = np.sqrt(max(self.data.counts.sum(), 1) / self.design.dimension)
        start = Point(self._whitening[1] * size, Drift.steady(len(self.data)))
        return self.maximise(start)

    def truncated(self, point: Point, rank: int) -> Point:
        """A start for `maximise`: the `rank` strongest components of Q^½ S Q^½.

        Each gets at least 1e-5 of the strongest, since a column of zeros in T has no gradient.
        """
        whiten, unwhiten = self._whitening
        values, vectors = np.linalg.eigh(whiten @ point.matrix @ whiten)
        roots = np.sqrt(np.maximum(values[-rank:], 1e-5 * values[-1]))
        return replace(point, factor=unwhiten @ vectors[:, -rank:] * roots, white=0.0)

    def maximise(self, point: Point, pull: Pull | None = None, enough: float = -np.inf) -> Point:
        """The local maximum over T, c and w that is reached from `point`.

        The rank and the shapes of drift stay as they are, and so does a w of 0. If the last stage
        runs out of iterations, the point that it reached is returned. So is one whose G² is below
        `enough`, for a test that asks no more than that.
        """
        return self._maximise(point, self.data.counts, pull, enough)

    def refit(self, point: Point, shapes: Real) -> Point:
        """With more `shapes` of drift, (N,) or (N, k)."""
        return self.maximise(replace(point, drift=point.drift.with_shapes(shapes)))

    def densities(self, point: Point, counts: Real) -> Complex:
        """ρ_ML, (draws, D, D), of other `counts`, (draws, N), that lie near this maximum's.

        The fits share no parameter, so one search of their summed G² finds them all, far sooner.
        """
        factor = self.truncated(point, self.design.dimension).factor
        drift = replace(
            point.drift, coefficients=np.tile(point.drift.coefficients, (len(counts), 1))
        )
        return self._maximise(Point(np.tile(factor, (len(counts), 1, 1)), drift), counts).density

    def residuals(self, point: Point) -> Residuals:
        """(y − μ)/√(μ + 1), with the slopes by the rate and the drift alone."""
        mean = self.expected(point)
        values, by_rate = np.array([self.data.counts - mean, self.pairs(point)]) / np.sqrt(mean + 1)
        jacobian = np.column_stack([by_rate, by_rate[:, None] * point.drift.shapes])
        return Residuals(values, by_rate, jacobian, is_whole=False)

    def _maximise(
        self, point: Point, counts: Real, pull: Pull | None = None, enough: float = -np.inf
    ) -> Point:
        for iterations in _STAGE_ITERATIONS:
            point, stopped = self._stage(point, counts, iterations, pull)
            if stopped or point.deviance < enough:
                break
        return point

    @cached_property
    def _whitening(self) -> tuple[Complex, Complex]:
        """Q^½ and Q^−½, each (D, D), for Q = Σ_i t_i |v_i⟩⟨v_i|.

        Q^½ S Q^½ is in counts, and none of its directions is probed more than another.
        """
        values, vectors = np.linalg.eigh(self.design.matrix(self.design.adjoint(self.data.seconds)))
        roots = np.sqrt(values)
        return vectors * roots @ vectors.conj().T, vectors / roots @ vectors.conj().T

    def _stage(
        self, point: Point, counts: Real, iterations: int, pull: Pull | None
    ) -> tuple[Point, bool]:
        """Run L-BFGS on G². Gives the point reached, and whether it stopped before the limit.

        With u_i = ∂G²/∂μ_i, the gradients are

            by Re T + i Im T:  2 Σ_i u_i g_i t_i |v_i⟩⟨v_i| T
            by c_k:            Σ_i u_i p_i B_ik
            by w:              2 w Σ_i u_i g_i t_i ⟨v_i|v_i⟩

        The optimiser's x holds Q^½ T, c and w, each scaled so that the curvatures are alike at
        `point`. The scales set the speed, and not the maximum. T, c and `counts` may be stacks.
        """
        design, shapes, (whiten, unwhiten) = self.design, point.drift.shapes, self._whitening
        vectors, roots, _ = np.linalg.svd(whiten @ point.factor, full_matrices=False)
        roots = roots[..., None, :]
        # A column's curvature goes as its share of the counts, down to where the noise begins.
        shares = roots**2 / ((roots**2).sum(axis=-1, keepdims=True) + 1e-300)
        column_scale = (shares + np.sqrt(design.dimension / (self.data.counts.sum() + 1))) ** -0.5
        size, background = 2 * vectors.size, self.data.accidentals + LEAST_MEAN
        white_scale = float(design.brightness @ self.data.seconds) ** 0.5
        white_rates = design.brightness / white_scale**2
        drift_scale = np.sqrt(4 / ((counts + 1) @ shapes**2))
        first_reward = pull.reward(point.factor)[0] if pull else 0.0  # keeps the cost near G²

        def unpack(x: Real) -> tuple[Complex, Drift, float]:
            factor = unwhiten @ (x[:size].view(complex).reshape(vectors.shape) * column_scale)
            return factor, Drift(shapes, x[size:-1].reshape(drift_scale.shape) * drift_scale), x[-1]

        def pack(factor: Complex, drift: Real, white: float) -> Real:
            return np.concatenate([factor.ravel().view(float), drift.ravel(), [white]])

        def cost_and_gradient(x: Real) -> tuple[float, Real]:
            factor, drift, white = unpack(x)
            exposure = self.data.seconds * drift.gain
            rates = design.rates(design.coordinates(factor @ factor.conj().mT))
            pairs = (np.maximum(rates, 0) + white**2 * white_rates) * exposure
            mean = pairs + background
            by_mean = deviance_slope(counts, mean)
            by_rates = by_mean * exposure
            reward, reward_by_factor = pull.reward(factor) if pull else (0.0, 0.0)
            by_factor = 2 * design.matrix(design.adjoint(by_rates)) @ factor - reward_by_factor
            gradient = pack(
                column_scale * (unwhiten @ by_factor),
                drift_scale * ((by_mean * pairs) @ shapes),
                2 * white * (by_rates @ white_rates).sum(),
            )
            return deviances(counts, mean).sum() - reward + first_reward, gradient

        start = pack(
            vectors * roots / column_scale,
            point.drift.coefficients / drift_scale,
            point.white * white_scale,
        )
        x, cost, stopped = solver.lbfgs(cost_and_gradient, start, iterations)
        factor, drift, white = unpack(x)
        deviance = cost + (pull.reward(factor)[0] - first_reward if pull else 0.0)
        return Point(factor, drift, white / white_scale, deviance), stopped


@dataclass(frozen=True)
class Flaws:
    """The scatter that a bench is known to add to shot noise.

    Attributes:
        misfit: ε, the rms error of each part of a probe's amplitude, as a share of the amplitude
            for a matching state. It is the same at each repeat of that probe.
        rate_noise: ζ, the rms of each exposure's rate, as a share of it.
        slopes: for a learnt bench, from S to each ∂⟨v_i|S|v_i⟩/∂z, (N, m).
    """

    misfit: float = 0.0
    rate_noise: float = 0.0
    slopes: Callable[[Complex], Real] | None = None


NO_FLAWS = Flaws()


class Linearised:
    """The linear model of this file's opening, about `point`, the maximum over all ranks.

    Attributes:
        estimate: ρ_lin, (D, D), Hermitian, with a trace of 1.
        dispersion: φ, the largest that three χ² call for. Two are of what the linear model leaves
            over, ê = e − J X − H δc, and take off D² + K parameters. One is
            Σ_i ê_i² / (σ_i² + f + β_i²). The other is the same with ê, σ² + f and β first summed
            over each probe's repeats, which shows wrong probes far better. The third is of y − μ,
            over the most that chance gives. It shows counts that only a matrix which is no state
            would fit.
        scatter_checked: whether N exceeds those D² + K parameters. If not, φ is 1 unmeasured.
        over_poisson: κ = φ · the mean of σ_i² / (μ_i + 1).
        bench_deviance: the G² that the bench's errors are expected to add to any matrix's fit.
        poor: whether any of these χ² is clearly and noticeably too large.
    """

    def __init__(self, likelihood: Likelihood, point: Point, flaws: Flaws) -> None:
        self.likelihood, self.point, self.flaws = likelihood, point, flaws
        self._design = design = likelihood.design
        self._mean, pairs = likelihood.expected(point), likelihood.pairs(point)
        stray = flaws.misfit**2 * likelihood.matched_pairs(point)  # s
        self._variance = self._mean + 1 + (flaws.rate_noise * pairs) ** 2  # σ²
        self._beta = 2 * np.sqrt(stray * (pairs + stray))
        floored = self._variance + _VARIANCE_FLOOR * self._mean.mean()
        self._weights = 1 / (floored + self._beta * self._sum_repeats(self._beta)[design.group])
        self._scale = (
            likelihood.data.seconds * point.drift.gain * point.matrix.trace().real
        )  # J's factor
        self._solve = design.solver(self._weights * self._scale**2)  # (Jᵀ W J)⁻¹

        self._bench = self._bench_errors()  # Eᵀ
        drifts = len(point.drift)
        columns = np.vstack([point.drift.shapes.T * pairs, self._bench])  # Hᵀ
        self._mimics = self._invert(columns)  # M
        unlike = columns - self._scale * design.rates(self._mimics)  # Uᵀ
        information = unlike * self._weights @ unlike.T
        self.bench_deviance = float((unlike[drifts:] ** 2 / floored).sum())
        information += np.diag(np.repeat([_DRIFT_PRIOR**-2, 1], [drifts, len(self._bench)]))
        self._to_drift = np.linalg.solve(information, unlike * self._weights)  # L

        residuals = likelihood.data.counts - self._mean
        self.estimate = point.density + self._change(residuals)
        unexplained = residuals - self._scale * design.rates(self._invert(residuals))
        unexplained -= self._to_drift @ residuals @ unlike  # ê
        by_exposure = (unexplained, floored, self._beta)
        measured = np.vecdot(self._to_drift, unlike)[drifts:].sum()  # how many of the z
        parameters = design.dimension**2 + drifts + int(measured)
        self.scatter_checked = len(residuals) > parameters
        tests = [
            dispersion(residual**2 / (variance + beta**2), parameters)
            for residual, variance, beta in (by_exposure, map(self._sum_repeats, by_exposure))
        ]
        # Positivity can hold all but a pure state's parameters, so χ² has at most this freedom.
        freedom = max(len(residuals) - (2 * design.dimension - 1) - drifts, 1)
        whitened = np.vstack([residuals, self._bench]) / np.sqrt(floored + self._beta**2)
        along, bench = whitened[1:] @ whitened[0], whitened[1:] @ whitened[1:].T
        by_bench = along @ np.linalg.solve(bench + np.eye(len(bench)), along)  # Woodbury
        chi2 = float(whitened[0] @ whitened[0] - by_bench)
        tests.append((max(chi2 / chdtri(freedom, CLEAR_EXCESS), 1), float(chdtrc(freedom, chi2))))
        self.dispersion = max(factor for factor, _ in tests)
        self.over_poisson = self.dispersion * float((self._variance / (self._mean + 1)).mean())
        self.poor = any(is_poor(*test) for test in tests)

    def error(self, observable: Complex, total: bool = True) -> float:
        """The standard deviation of tr(O ρ_lin), for a Hermitian O, (D, D).

        It is √(φ hᵀ V h), with E Eᵀ in V if `total`. The gradient by the counts is h = (J⁺ − M L)ᵀ
        (O − tr(O ρ_ML)·1).
        """
        design, mean = self._design, np.vdot(observable, self.point.density).real
        centred = design.coordinates(observable - mean * np.eye(design.dimension))
        gradient = self._weights * self._scale * design.rates(self._solve(centred))
        gradient -= (self._mimics * centred).sum(axis=(1, 2)) @ self._to_drift
        from_probes = (self._sum_repeats(gradient * self._beta) ** 2).sum()
        if total:
            from_probes += ((self._bench @ gradient) ** 2).sum()
        return float(np.sqrt(self.dispersion * (gradient**2 @ self._variance + from_probes)))

    @cached_property
    def bench_infidelity_95(self) -> float:
        """The 95 % quantile of ½ tr Δ(E z)², the infidelity that the bench's errors cost a pure ρ.

        It is of second order, and so rules near a fidelity of 1, where `error` vanishes.
        """
        changes = self._change(self._bench, ROUGH).reshape(-1, self._design.dimension**2)
        return quadratic_95(self.dispersion * (changes.conj() @ changes.T).real / 2)

    def squared_errors(self) -> Real:
        """Seeded draws of tr Δ(e)², which is what noise adds to the purity of ρ_lin.

        Returns:
            (2, draws). The first row is for shot noise alone, e ~ N(0, diag μ). The second has
            every allowance but E, which turns ρ and so adds nothing to its purity.
        """
        rng = generator(0, "noise of a density")
        draws = np.clip(_DRAWN_NUMBERS // len(self._mean), _FEWEST_DRAWS, _MOST_DRAWS)
        normal = rng.standard_normal((draws, len(self._mean)))
        noises = np.array([normal * np.sqrt(self._mean), self._all_noise(rng, normal)])
        return (np.abs(self._change(noises, ROUGH)) ** 2).sum(axis=(-2, -1))

    def errors(self, draws: int) -> Complex:
        """Seeded draws of the error of ρ_lin, Δ(e) for e ~ N(0, φ V): (draws, D, D)."""
        rng = generator(0, "errors of a density")
        errors = np.empty((draws, *self.estimate.shape), complex)
        for block in np.array_split(errors, min(1 + draws * len(self._mean) // _BLOCK, draws)):
            normal = rng.standard_normal((len(block), len(self._mean)))
            by_bench = self._bench_draws(rng, len(block)) * np.sqrt(self.dispersion)
            block[:] = self._change(self._all_noise(rng, normal) + by_bench, ROUGH)
        return errors

    def simulated_counts(self, draws: int) -> Real:
        """Seeded repeats of the experiment, (draws, N), with κ times Poisson's variance.

        y_i = κ · Poisson(max(μ_i + √κ β_i z, 0) / κ), with one z ~ N(0, 1) for each probe.
        The means have the bench's errors too.
        """
        rng, kappa = generator(0, "counts again"), self.over_poisson
        means = self._mean + self._probe_errors(rng, draws) * np.sqrt(kappa)
        return kappa * rng.poisson(np.maximum(means + self._bench_draws(rng, draws), 0) / kappa)

    def _bench_errors(self) -> Real:
        """Eᵀ, (m, N), in counts, along the few principal directions of z that the counts feel."""
        if self.flaws.slopes is None:
            return np.empty((0, len(self._mean)))
        exposure = self.likelihood.data.seconds * self.point.drift.gain
        errors = self.flaws.slopes(self.point.matrix).T * exposure
        squares, directions = np.linalg.eigh(errors * self._weights @ errors.T)
        return np.asarray(directions.T[squares > _UNFELT**2] @ errors)

    def _bench_draws(self, rng: np.random.Generator, draws: int) -> Real:
        """E z, (draws, N), in counts."""
        return rng.standard_normal((draws, len(self._bench))) @ self._bench

    def _all_noise(self, rng: np.random.Generator, normal: Real) -> Real:
        """e ~ N(0, φ V), (draws, N), whose independent part comes from the numbers `normal`."""
        noise = normal * np.sqrt(self._variance) + self._probe_errors(rng, len(normal))
        return noise * np.sqrt(self.dispersion)

    def _probe_errors(self, rng: np.random.Generator, draws: int) -> Real:
        """β_i z, (draws, N), in counts. The repeats of a probe share their z."""
        normal = rng.standard_normal((draws, self._design.distinct))
        return normal[:, self._design.group] * self._beta

    def _invert(self, residuals: Real, tolerance: float = EXACT) -> Real:
        """J⁺ e, in the design's coordinates, for e of shape (..., N)."""
        return self._solve(self._design.adjoint(self._weights * self._scale * residuals), tolerance)

    def _change(self, residuals: Real, tolerance: float = EXACT) -> Complex:
        """Δ(e), (..., D, D), for e of shape (..., N)."""
        by_drift = np.tensordot(residuals @ self._to_drift.T, self._mimics, 1)
        change = self._design.matrix(self._invert(residuals, tolerance) - by_drift)
        return change - np.einsum("...ii", change).real[..., None, None] * self.point.density

    def _sum_repeats(self, values: Real) -> Real:
        """From one value for each exposure to their sum for each different probe."""
        return np.bincount(self._design.group, values).astype(float)
