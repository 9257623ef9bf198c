"""The range of a fidelity over the states that counts allow. The probes may be incomplete.

The range is a profile-likelihood interval: the least and the greatest F = ⟨ψ|ρ|ψ⟩ over every ρ with

    ΔG² = G²(ρ) − G²(ρ_ML) ≤ q·φ.

A limit is found by minimising G² ± λF. That profile is convex near its minimum, so its tangent
gives a safe limit from any λ, F(λ) ∓ (qφ − ΔG²)/λ, which is exact where ΔG² = qφ.

For the lower limit q = z², as usual. Positivity pulls ρ_ML towards white noise, and so below the
true fidelity, by at most √E standard deviations. E is the G² that positivity costs, against the
best Hermitian matrix. So the upper limit has q = (z + √E)². `python -m benchmarks.verdicts`
measures the coverage.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from algorithms.draws import generator
from algorithms.mixed import measures
from algorithms.mixed.fit import CannotTell, check_signal, check_size
from algorithms.mixed.likelihood import Likelihood, Pull
from algorithms.mixed.linear import dispersion
from algorithms.states import Complex, Interval, Real

_Z = 1.96  # z, the normal distribution's 97.5 % quantile
_UNPROBED = 1e-4  # of the largest singular value; it is the rounding of probes typed with 4 digits
_SPARE_MATRICES = 12  # beyond the rank, so that a chance fit of a fidelity cannot pass for a law
_MOST_NUMBERS = 25_000_000  # exposures times independent probes; a limit of memory
_BLOCK = 64  # matrices at a time; likewise
_MOST_PULLS, _CLOSE_ENOUGH = 8, 0.2  # the search for λ ends when ΔG² is within this share of qφ


class AllowedStates:
    """The likelihood's maximum over all ranks, and how far the counts let the state lie from it.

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
        design, counts = likelihood.design, likelihood.counts
        check_size(design)
        check_signal(likelihood)
        self._draws = min(design.distinct, design.dimension**2) + _SPARE_MATRICES
        if self._draws * len(counts) > _MOST_NUMBERS:
            raise CannotTell(f"{len(counts)} rows of so many different probes are too many to fit")
        seen = np.linalg.eigvalsh(design.matrix(design.adjoint(likelihood.seconds)))
        if seen[0] < _UNPROBED**2 * seen[-1]:
            raise CannotTell("some states would pass none of the probes; measure every mode")
        self.likelihood, self.point = likelihood, likelihood.maximum()
        if drift_shapes is not None and drift_shapes.size:
            self.point = likelihood.maximise(self.point.with_shapes(drift_shapes))

        # The rates of random matrices span all that any Hermitian matrix can give.
        mean = likelihood.expected(self.point)
        deviation = np.sqrt(mean + 1)
        self._rates = np.concatenate([design.rates(block) for block in self._random_matrices()])
        by_matrix = self._rates * likelihood.seconds * self.point.gain
        _, sizes, axes = np.linalg.svd(by_matrix, full_matrices=False)
        by_drift = self.point.drift_shapes.T * likelihood.pairs(self.point)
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
        wanted = design.coordinates(np.array([measures.as_density(psi), np.eye(len(psi))]))
        blocks = [
            np.tensordot(block, wanted, ([1, 2], [1, 2])) for block in self._random_matrices()
        ]
        values = np.concatenate(blocks)
        sums = self._rates @ np.linalg.lstsq(self._rates, values, _UNPROBED)[0]
        errors = np.linalg.norm(sums - values, axis=0) / np.linalg.norm(values, axis=0)
        return bool(errors.max() < 10 * _UNPROBED)

    def fidelity_95(self, psi: Complex) -> Interval:
        """The least and the greatest ⟨ψ|ρ|ψ⟩ that the counts allow. ψ is a unit vector, (D,)."""
        wider = _Z + np.sqrt(self._positivity_cost / self.dispersion)
        return self.least_fidelity(psi), self._limit(psi, +1, wider**2)

    def least_fidelity(self, psi: Complex) -> float:
        return self._limit(psi, -1, _Z**2)

    def _limit(self, psi: Complex, side: int, q: float) -> float:
        """The furthest F on this `side`, −1 or +1, at which ΔG² = qφ."""
        likelihood, allowed = self.likelihood, q * self.dispersion
        strength = 4 * np.sqrt(allowed * likelihood.counts.sum())  # right for σ_F = 0.5/√counts
        reach, point = max(side, 0.0), self.point  # side·F at the limit: at most 1, or −0
        for _ in range(_MOST_PULLS):
            start = likelihood.truncated(point, len(psi))
            point = likelihood.maximise(start, Pull(psi, side * strength))
            cost = max(point.deviance - self.point.deviance, 0)
            here = side * measures.fidelity(point.density, psi)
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
