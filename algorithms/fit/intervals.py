"""The fidelity, the purity and the concurrence, and their 95 % intervals.

A state is a vector, (D,), or a density matrix, (D, D), in any scale.

The intervals hold statistical errors and the bench's known `Flaws` alone. Those of a `MixedFit` are
a centre ± z standard deviations, widened for over-dispersion. Each is then stretched to hold the
figure of the reported matrix, so it can lie to one side of that figure. They are normal
approximations: their coverage is measured by `python -m benchmarks.mixed`, and is not proved.
`AllowedStates` bounds a fidelity even where the probes are too few for a matrix.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from algorithms.draws import generator
from algorithms.fit.mixed import CannotTell, MixedFit, check_signal, check_size
from algorithms.fit.mixed_model import Likelihood, Pull
from algorithms.fit.statistics import Z_95, dispersion
from algorithms.states import Complex, Interval, Real

_FLIP = np.fliplr(np.diag([-1.0, 1, 1, -1]))  # σ_y ⊗ σ_y
_SLACK = 1e-3  # chosen; a matrix copied with four decimals still counts as a state

_REFITS = 100  # chosen; it gives a standard deviation to 1/√200, or 7 %

_UNPROBED = 1e-4  # of the largest singular value; it is the rounding of probes typed with 4 digits
_SPARE_MATRICES = 12  # beyond the rank, so that a chance fit of a fidelity cannot pass for a law
_MOST_NUMBERS = 25_000_000  # exposures times independent probes; a limit of memory
_BLOCK = 64  # matrices at a time; likewise
_MOST_PULLS, _CLOSE_ENOUGH = 8, 0.2  # the search for λ ends when ΔG² is within this share of qφ


def as_density(state: ArrayLike) -> Complex:
    """A vector's projector, or a matrix checked; either with a trace of 1."""
    matrix = np.asarray(state, complex)
    if matrix.ndim == 1:
        matrix = np.outer(matrix, matrix.conj())
    square = matrix.ndim == 2 and len(matrix) == matrix.shape[1]
    if not (square and np.isfinite(matrix).all() and matrix.trace().real > 0):
        raise ValueError("a state must be a vector or a square matrix, finite and not all zero")
    matrix = matrix / matrix.trace().real
    if np.abs(matrix - matrix.conj().T).max() > _SLACK or np.linalg.eigvalsh(matrix)[0] < -_SLACK:
        raise ValueError("a density matrix must be Hermitian, with no negative eigenvalue")
    return matrix


def purity(state: ArrayLike) -> float:
    """tr ρ²."""
    return min(float((np.abs(as_density(state)) ** 2).sum()), 1.0)


def fidelity(a: ArrayLike, b: ArrayLike) -> float:
    """Uhlmann's (tr |√a·√b|)², which is ⟨b|a|b⟩ for a pure b.

    This is the squared form (Jozsa, J. Mod. Opt. 41, 2315). Some programs give its root.
    """
    first, second = _root(as_density(a)), _root(as_density(b))
    if first.shape != second.shape:
        raise ValueError(f"the states' dimensions differ: {len(first)} and {len(second)}")
    return min(float(np.linalg.norm(first @ second, "nuc") ** 2), 1.0)


def concurrence(state: ArrayLike) -> float:
    """C = max(λ₁ − λ₂ − λ₃ − λ₄, 0), of two qubits (Wootters, PRL 80, 2245).

    The λ are the singular values of √ρ (σ_y ⊗ σ_y) √ρ*, from the largest down.
    """
    density = as_density(state)
    if len(density) != 4:
        raise ValueError(
            f"the concurrence is defined for two qubits, not for dimension {len(density)}"
        )
    root = _root(density)
    values = np.linalg.svd(root @ _FLIP @ root.conj(), compute_uv=False)
    return float(np.clip(2 * values[0] - values.sum(), 0, 1))


def _root(density: Complex) -> Complex:
    """The positive square root, √ρ."""
    values, vectors = np.linalg.eigh(density)
    values = np.where(values > 1e-14, values, 0)  # or rounding's 1e-16 would become 1e-8
    return vectors * np.sqrt(values) @ vectors.conj().T


def fidelity_95(fit: MixedFit, psi: Complex, total: bool = True) -> Interval:
    """⟨ψ|ρ_lin|ψ⟩ ± z σ, where σ is `Linearised.error` of |ψ⟩⟨ψ|. ψ is (D,), in any scale.

    If `total`, it has a learnt bench's errors, to first order in σ and to second beside it.
    """
    projector = as_density(psi)
    centre = float(np.vdot(projector, fit.linear.estimate).real)
    half_width = Z_95 * fit.linear.error(projector, total)
    if total:
        half_width += fit.linear.bench_infidelity_95
    return _around(centre, half_width, fidelity(fit.density, psi))


def purity_95(fit: MixedFit) -> Interval:
    """The interval of tr ρ², from tr ρ_lin² with the noise's own square taken off.

    For ρ_lin = ρ + Δ, tr ρ_lin² = tr ρ² + 2 tr ρΔ + tr Δ². `Linearised.squared_errors` draws the
    last term m times, as Y_shot with shot noise alone and as Y_all with every allowance. Then

        σ² = 4 error(ρ)² + (1 + 1/m) var Y_all,  with the reported matrix for ρ
        low  = tr ρ_lin² − mean Y_all  − z σ,    but at least 1/D
        high = tr ρ_lin² − mean Y_shot + z σ,    or 1 unless a pure state is ruled out

    Taking off too much noise would be no safer than too little, so each limit has its own mean.
    """
    shot_noise, all_noise = fit.linear.squared_errors()
    variance = 4 * fit.linear.error(fit.density) ** 2 + all_noise.var() * (1 + 1 / len(all_noise))
    raw, reported = (np.abs(fit.linear.estimate) ** 2).sum(), purity(fit.density)
    low = _around(raw - all_noise.mean(), Z_95 * np.sqrt(variance), reported)[0]
    high = _around(raw - shot_noise.mean(), Z_95 * np.sqrt(variance), reported)[1]
    return max(low, 1 / len(fit.density)), high if fit.is_mixed else 1.0


def concurrence_95(fit: MixedFit) -> Interval:
    """C(ρ_ML) ± (|mean δ| + z std δ), by a parametric bootstrap, since C has corners.

    Each δ is C(ρ*) − C(ρ_ML), where ρ* is the fit over all ranks of one draw of
    `Linearised.simulated_counts`. The bias, mean δ, is allowed for on both sides.
    """
    linear, centre = fit.linear, concurrence(fit.linear.point.density)
    repeats = linear.likelihood.densities(linear.point, linear.simulated_counts(_REFITS))
    shifts = np.array([concurrence(density) for density in repeats]) - centre
    half_width = abs(shifts.mean()) + Z_95 * shifts.std()
    return _around(centre, half_width, concurrence(fit.density))


def _around(centre: float, half: float, reported: float) -> Interval:
    """centre ± half, with the centre moved into [0, 1]; stretched to `reported`; cut to [0, 1]."""
    centre = min(max(centre, 0), 1)
    return float(max(min(centre - half, reported), 0)), float(min(max(centre + half, reported), 1))


class AllowedStates:
    """The likelihood's maximum over all ranks, and how far the counts let the state lie from it.

    A fidelity's range is a profile-likelihood interval: the least and the greatest F = ⟨ψ|ρ|ψ⟩ over
    every ρ with

        ΔG² = G²(ρ) − G²(ρ_ML) ≤ q·φ.

    A limit is found by minimising G² ± λF. That profile is convex near its minimum, so its tangent
    gives a safe limit from any λ, F(λ) ∓ (qφ − ΔG²)/λ, which is exact where ΔG² = qφ.

    For the lower limit q = z², as usual. Positivity pulls ρ_ML towards white noise, and so below
    the true fidelity, by at most √E standard deviations. E is the G² that positivity costs, against
    the best Hermitian matrix. So the upper limit has q = (z + √E)². `python -m benchmarks.verdicts`
    measures the coverage.

    Args:
        drift_shapes: B, (N, K), along which the rate may vary. By default it is steady.

    Attributes:
        point: ρ_ML. It is one of many, if the probes are incomplete.
        parameters: how many independent numbers the probes measure, with the drift's.
        dispersion: φ.

    Raises:
        CannotTell: if there is no signal, the fit is too large, or some state meets no probe.
    """

    def __init__(self, likelihood: Likelihood, drift_shapes: Real | None = None) -> None:
        design, counts = likelihood.design, likelihood.data.counts
        check_size(design)
        check_signal(likelihood.data)
        self._draws = min(design.distinct, design.dimension**2) + _SPARE_MATRICES
        if self._draws * len(counts) > _MOST_NUMBERS:
            raise CannotTell(f"{len(counts)} rows of so many different probes are too many to fit")
        seen = np.linalg.eigvalsh(design.matrix(design.adjoint(likelihood.data.seconds)))
        if seen[0] < _UNPROBED**2 * seen[-1]:
            raise CannotTell("some states would pass none of the probes; measure every mode")
        self.likelihood, self.point = likelihood, likelihood.maximum()
        if drift_shapes is not None and drift_shapes.size:
            self.point = likelihood.refit(self.point, drift_shapes)

        # The rates of random matrices span all that any Hermitian matrix can give.
        mean = likelihood.expected(self.point)
        deviation = np.sqrt(mean + 1)
        self._rates = np.concatenate([design.rates(block) for block in self._random_matrices()])
        by_matrix = self._rates * likelihood.data.seconds * self.point.drift.gain
        _, sizes, axes = np.linalg.svd(by_matrix, full_matrices=False)
        by_drift = self.point.drift.shapes.T * likelihood.pairs(self.point)
        slopes = np.vstack([axes[sizes > _UNPROBED * sizes[0]], by_drift]) / deviation
        self.parameters = len(slopes)
        residuals, span = (counts - mean) / deviation, np.linalg.qr(slopes.T)[0]
        explained = span @ (residuals @ span)
        self.dispersion = dispersion((residuals - explained) ** 2, self.parameters)[0]
        self._positivity_cost = float(explained @ explained)  # E
        # Noise alone gives E less than χ² with that many parameters. More is scatter too.
        by_chance = chdtri(self.parameters, 0.01)
        self.dispersion = max(self.dispersion, self._positivity_cost / by_chance)

    def fixes(self, psi: Complex) -> bool:
        """Whether the probes measure ⟨ψ|ρ|ψ⟩: both it and tr ρ are sums of their rates."""
        design = self.likelihood.design
        wanted = design.coordinates(np.array([as_density(psi), np.eye(len(psi))]))
        blocks = [
            np.tensordot(block, wanted, ([1, 2], [1, 2])) for block in self._random_matrices()
        ]
        values = np.concatenate(blocks)
        sums = self._rates @ np.linalg.lstsq(self._rates, values, _UNPROBED)[0]
        errors = np.linalg.norm(sums - values, axis=0) / np.linalg.norm(values, axis=0)
        return bool(errors.max() < 10 * _UNPROBED)

    def fidelity_95(self, psi: Complex) -> Interval:
        """The least and the greatest ⟨ψ|ρ|ψ⟩ that the counts allow. ψ is a unit vector, (D,)."""
        wider = Z_95 + np.sqrt(self._positivity_cost / self.dispersion)
        return self.least_fidelity(psi), self._limit(psi, +1, wider**2)

    def least_fidelity(self, psi: Complex) -> float:
        return self._limit(psi, -1, Z_95**2)

    def _limit(self, psi: Complex, side: int, q: float) -> float:
        """The furthest F on this `side`, −1 or +1, at which ΔG² = qφ."""
        likelihood, allowed = self.likelihood, q * self.dispersion
        strength = 4 * np.sqrt(
            allowed * likelihood.data.counts.sum()
        )  # right for σ_F = 0.5/√counts
        reach, point = max(side, 0.0), self.point  # side·F at the limit: at most 1, or −0
        for _ in range(_MOST_PULLS):
            start = likelihood.truncated(point, len(psi))
            point = likelihood.maximise(start, Pull(psi, side * strength))
            cost = max(point.deviance - self.point.deviance, 0)
            here = side * fidelity(point.density, psi)
            reach = min(reach, here + (allowed - cost) / strength)
            if abs(allowed - cost) < _CLOSE_ENOUGH * allowed or 0 <= reach - here < 1e-4:
                break
            strength *= np.clip(np.sqrt(allowed / (cost + 1e-9)), 0.1, 10)
        return float(np.clip(side * reach, 0, 1)) + 0.0

    def _random_matrices(self) -> Iterator[Real]:
        """The same seeded Hermitian matrices each time, as blocks of the design's coordinates."""
        design, rng = self.likelihood.design, generator(0, "span of the probes")
        shape = design.coordinates(np.eye(design.dimension, dtype=complex)).shape
        for first in range(0, self._draws, _BLOCK):
            yield rng.standard_normal((min(_BLOCK, self._draws - first), *shape))
