"""The noise model, and one step from the likelihood's maximum to weighted linear inversion.

Positivity biases ρ_ML, by many times its own scatter where eigenvalues are small (Schwemmer et
al., PRL 114, 080403). ρ_lin may have negative eigenvalues, but it is linear in the counts to first
order, so it lacks that bias and its errors can be propagated. The intervals therefore rest on it.

The noise. Before widening by φ, the counts have the covariance

    C_ij = σ_i² δ_ij + β_i β_j [i and j have the same probe]
    σ_i² = μ_i + 1 + (ζ p_i)²
    β_i² = 4 s_i (p_i + s_i), with s_i = ε² P_i

ε and ζ are the `Flaws`, and P_i is `Likelihood.matched_pairs`. β_i² is the variance of |√p_i + z|²
for a complex Gaussian z with variance s_i in each part. A wrong probe is as wrong at each repeat,
so this term does not average away. Without the 1, a probe fitted as dark would count as exact.

φ comes from what the fit leaves over. With N = D² exposures nothing is left over, so φ is 1 and
the intervals take C on trust. With 5 % of undeclared rate noise, a simulated qubit's then covered
41 % of the time. `Linearised.scatter_checked` tells that case apart.

The estimate. Near the maximum, a change X of S / tr S and a change δc of the drift move μ by
J X + H δc, where (J X)_i = g_i t_i tr S ⟨v_i|X|v_i⟩ and H_ik = p_i B_ik. For residuals e, (N,),

    (X, δc) minimise  Σ_i W_i (e − J X − H δc)_i² + |δc|² / c₀²,  over every Hermitian X
    Δ(e) = X − ρ_ML tr X, which keeps the trace at 1
    ρ_lin = ρ_ML + Δ(n − μ)

The weights are W_i = 1 / (Σ_j C_ij + f), with a small floor f. With J⁺ = (Jᵀ W J)⁻¹ Jᵀ W,

    M = J⁺ H                       the matrices that best mimic each drift
    U = H − J M                    the part of each drift that no matrix can mimic
    L = (Uᵀ W U + 1/c₀²)⁻¹ Uᵀ W    so that δc = L e, and X = J⁺ e − M L e
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri, stdtrit

from algorithms.draws import generator
from algorithms.mixed.likelihood import Likelihood, Point
from algorithms.poisson import is_poor
from algorithms.states import Complex, Real

# f, as a share of the mean μ. Chosen: a wider range of weights would slow the solver.
_VARIANCE_FLOOR = 1e-3
_DRIFT_PRIOR = 0.5  # c₀, in ln(rate). Chosen; it matters only for a drift that a matrix can mimic
# Draws of the noise: many small matrices or a few large ones, with about this many numbers in all.
# They are chosen, and `purity_95` allows for their finite number.
_DRAWN_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 25_000, 12, 400
_CLEAR_EXCESS = 0.01  # chosen: the p-value below which an excess of χ² counts as real


@dataclass(frozen=True)
class Flaws:
    """The scatter that a bench is known to add to shot noise.

    Attributes:
        blur: ε, the rms error of each part of a probe's amplitude, as a share of the amplitude
            for a matching state. It is the same at each repeat of that probe.
        rate_noise: ζ, the rms of each exposure's rate, as a share of it.
    """

    blur: float = 0.0
    rate_noise: float = 0.0


class Linearised:
    """The linear model of this file's opening, about `point`, the maximum over all ranks.

    Attributes:
        estimate: ρ_lin, (D, D), Hermitian, with a trace of 1.
        dispersion: φ, the largest that three χ² call for. Two are of what the linear model leaves
            over, ê = e − J X − H δc, and take off D² + K parameters. One is
            Σ_i ê_i² / (σ_i² + f + β_i²). The other is the same with ê, σ² + f and β first summed
            over each probe's repeats, which shows wrong probes far better. The third is of n − μ,
            over the most that chance gives. It shows counts that only a matrix which is no state
            would fit.
        scatter_checked: whether N exceeds those D² + K parameters. If not, φ is 1 unmeasured.
        over_poisson: κ = φ · the mean of σ_i² / (μ_i + 1).
        poor: whether any of these χ² is clearly and noticeably too large.
    """

    def __init__(self, likelihood: Likelihood, point: Point, flaws: Flaws) -> None:
        self.likelihood, self.point, self.flaws = likelihood, point, flaws
        self._design = design = likelihood.design
        self._mean, pairs = likelihood.expected(point), likelihood.pairs(point)
        stray = flaws.blur**2 * likelihood.matched_pairs(point)  # s
        self._variance = self._mean + 1 + (flaws.rate_noise * pairs) ** 2  # σ²
        self._beta = 2 * np.sqrt(stray * (pairs + stray))
        floored = self._variance + _VARIANCE_FLOOR * self._mean.mean()
        self._weights = 1 / (floored + self._beta * self._sum_repeats(self._beta)[design.group])
        self._scale = likelihood.seconds * point.gain * point.matrix.trace().real  # J's factor
        self._solve = design.solver(self._weights * self._scale**2)  # (Jᵀ W J)⁻¹

        drifts = point.drift_shapes.T * pairs  # Hᵀ
        self._mimics = self._invert(drifts)  # M
        unlike = drifts - self._scale * design.rates(self._mimics)  # Uᵀ
        information = unlike * self._weights @ unlike.T + np.eye(len(drifts)) / _DRIFT_PRIOR**2
        self._to_drift = np.linalg.solve(information, unlike * self._weights)  # L

        residuals = likelihood.counts - self._mean
        self.estimate = point.density + self._change(residuals)
        unexplained = residuals - self._scale * design.rates(self._invert(residuals))
        unexplained -= self._to_drift @ residuals @ unlike  # ê
        by_exposure = (unexplained, floored, self._beta)
        parameters = design.dimension**2 + len(drifts)
        self.scatter_checked = len(residuals) > parameters
        tests = [
            dispersion(residual**2 / (variance + beta**2), parameters)
            for residual, variance, beta in (by_exposure, map(self._sum_repeats, by_exposure))
        ]
        # Positivity can hold all but a pure state's parameters, so χ² has at most this freedom.
        freedom = max(len(residuals) - (2 * design.dimension - 1) - len(drifts), 1)
        chi2 = float((residuals**2 / (floored + self._beta**2)).sum())
        tests.append((max(chi2 / chdtri(freedom, _CLEAR_EXCESS), 1), float(chdtrc(freedom, chi2))))
        self.dispersion = max(factor for factor, _ in tests)
        self.over_poisson = self.dispersion * float((self._variance / (self._mean + 1)).mean())
        self.poor = any(is_poor(*test) for test in tests)

    def error(self, observable: Complex) -> float:
        """The standard deviation of tr(O ρ_lin), for a Hermitian O, (D, D).

        It is √(φ hᵀ C h). The gradient by the counts is h = (J⁺ − M L)ᵀ (O − tr(O ρ_ML)·1).
        """
        design, mean = self._design, np.vdot(observable, self.point.density).real
        centred = design.coordinates(observable - mean * np.eye(design.dimension))
        gradient = self._weights * self._scale * design.rates(self._solve(centred))
        gradient -= (self._mimics * centred).sum(axis=(1, 2)) @ self._to_drift
        from_probes = (self._sum_repeats(gradient * self._beta) ** 2).sum()
        return float(np.sqrt(self.dispersion * (gradient**2 @ self._variance + from_probes)))

    def squared_errors(self) -> Real:
        """Seeded draws of tr Δ(e)², which is what noise adds to the purity of ρ_lin.

        Returns:
            (2, draws). The first row is for shot noise alone, e ~ N(0, diag μ). The second has
            every allowance, e ~ N(0, φ C).
        """
        rng = generator(0, "noise of a density")
        draws = np.clip(_DRAWN_NUMBERS // len(self._mean), _FEWEST_DRAWS, _MOST_DRAWS)
        normal = rng.standard_normal((draws, len(self._mean)))
        noises = np.array([normal * np.sqrt(self._mean), self._all_noise(rng, normal)])
        return (np.abs(self._change(noises)) ** 2).sum(axis=(-2, -1))

    def errors(self, draws: int) -> Complex:
        """Seeded draws of the error of ρ_lin, Δ(e) for e ~ N(0, φ C): (draws, D, D)."""
        rng = generator(0, "errors of a density")
        return self._change(self._all_noise(rng, rng.standard_normal((draws, len(self._mean)))))

    def simulated_counts(self, draws: int) -> Real:
        """Seeded repeats of the experiment, (draws, N), with κ times Poisson's variance.

        n_i = κ · Poisson(max(μ_i + √κ β_i z, 0) / κ), with one z ~ N(0, 1) for each probe.
        """
        rng, kappa = generator(0, "counts again"), self.over_poisson
        means = np.maximum(self._mean + self._probe_errors(rng, draws) * np.sqrt(kappa), 0)
        return kappa * rng.poisson(means / kappa)

    def _all_noise(self, rng: np.random.Generator, normal: Real) -> Real:
        """e ~ N(0, φ C), (draws, N), whose independent part comes from the numbers `normal`."""
        noise = normal * np.sqrt(self._variance) + self._probe_errors(rng, len(normal))
        return noise * np.sqrt(self.dispersion)

    def _probe_errors(self, rng: np.random.Generator, draws: int) -> Real:
        """β_i z, (draws, N), in counts. The repeats of a probe share their z."""
        normal = rng.standard_normal((draws, self._design.distinct))
        return normal[:, self._design.group] * self._beta

    def _invert(self, residuals: Real) -> Real:
        """J⁺ e, in the design's coordinates, for e of shape (..., N)."""
        return self._solve(self._design.adjoint(self._weights * self._scale * residuals))

    def _change(self, residuals: Real) -> Complex:
        """Δ(e), (..., D, D), for e of shape (..., N)."""
        by_drift = np.tensordot(residuals @ self._to_drift.T, self._mimics, 1)
        change = self._design.matrix(self._invert(residuals) - by_drift)
        return change - np.einsum("...ii", change).real[..., None, None] * self.point.density

    def _sum_repeats(self, values: Real) -> Real:
        """From one value for each exposure to their sum for each different probe."""
        return np.bincount(self._design.group, values).astype(float)


def dispersion(squares: Real, parameters: int) -> tuple[float, float]:
    """The factor by which to widen variances, and the p-value of χ² = Σ `squares`.

    With ν = len(squares) − parameters, the factor is χ²/ν. Where the excess is clear, the variance
    is itself an estimate, and the factor is multiplied by (t_ν / z)²: the ratio of Student's and
    the normal 97.5 % quantiles, which is capped at 2 before squaring. If χ² < ν, or ν < 1 so
    that the scatter cannot be told, both results are 1.

    So the factor jumps where the p-value falls below `_CLEAR_EXCESS`, by up to 4 for a small ν.
    From there on it is an allowance, larger than the scatter that was observed.
    """
    chi2, freedom = squares.sum(), len(squares) - parameters
    if freedom < 1 or chi2 < freedom:
        return 1.0, 1.0
    p_value = float(chdtrc(freedom, chi2))
    student = stdtrit(freedom, 0.975) / ndtri(0.975) if p_value < _CLEAR_EXCESS else 1
    return float(chi2 / freedom * min(student, 2) ** 2), p_value
