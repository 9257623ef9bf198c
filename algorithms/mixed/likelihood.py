"""The Poisson likelihood of a density matrix, and the search for its maximum.

    n_i ~ Poisson(μ_i), independently, with μ_i = g_i t_i ⟨v_i|S|v_i⟩ + a_i
    G² = 2 Σ_i [μ_i − n_i − n_i ln(μ_i / n_i)], where 0·ln 0 = 0

G² is −2 ln(likelihood) plus a constant, so the fit minimises it. No prior or penalty is added.
Writing S = T T† keeps S positive (as in James et al., PRA 64, 052312), and T's number of columns
limits its rank. The rate tr S is fitted with the state.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from algorithms.mixed.design import Design
from algorithms.poisson import LEAST_MEAN
from algorithms.states import Complex, Real

# L-BFGS iterations in each stage. The first are short, since the best coordinates change quickly.
_STAGE_ITERATIONS = (8, 16, 32, 64, 128, 256, 512, 512)
# Chosen. The coordinates give G² a curvature of order 1, so a gradient of 0.01 leaves of order
# 1e-4 of G² for each parameter. `benchmarks.mixed_peers` compares G² with a convex solver's.
_LBFGS = {"ftol": 1e-10, "gtol": 0.01, "maxcor": 6, "maxls": 40}
_LEAST_WEIGHT = 1e-3  # chosen: an eigenvalue of ρ below this share of 1/D counts as held at 0


@dataclass(frozen=True)
class Point:
    """The model's parameters: S = T T† + w²·1, and the drift g = exp(B c).

    Attributes:
        factor: T, (D, rank), in √(pairs/s).
        drift_shapes: B, (N, K); K is 0 for a steady source.
        drift_coefficients: c, (K,), in units of ln(rate).
        white: w, in √(pairs/s). It is 0, except in the rank test's alternative of white noise.
        deviance: G², as the last `Likelihood.maximise` left it.
    """

    factor: Complex
    drift_shapes: Real
    drift_coefficients: Real
    white: float = 0.0
    deviance: float = np.inf

    @property
    def matrix(self) -> Complex:
        """S, (D, D), in pairs/s."""
        return self.factor @ self.factor.conj().T + self.white**2 * np.eye(len(self.factor))

    @property
    def density(self) -> Complex:
        """ρ = S / tr S."""
        return self.matrix / self.matrix.trace().real

    @property
    def gain(self) -> Real:
        """g, (N,)."""
        return np.exp(self.drift_shapes @ self.drift_coefficients)

    @property
    def drift(self) -> float:
        """1 − min g / max g: the rate's range, as a share of its highest."""
        return float(1 - self.gain.min() / self.gain.max())

    @property
    def free_parameters(self) -> int:
        """k(2D − k) + K, for the k eigenvalues of ρ that positivity does not hold at 0."""
        rank = int((np.linalg.eigvalsh(self.density) > _LEAST_WEIGHT / len(self.factor)).sum())
        return rank * (2 * len(self.factor) - rank) + len(self.drift_coefficients)

    def with_shapes(self, more: Real) -> "Point":
        """The same μ, with more shapes of drift, (N,) or (N, k), whose coefficients start at 0."""
        shapes = np.column_stack([self.drift_shapes, more])
        padded = np.pad(self.drift_coefficients, (0, shapes.shape[1] - self.drift_shapes.shape[1]))
        return replace(self, drift_shapes=shapes, drift_coefficients=padded)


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


@dataclass(frozen=True)
class Likelihood:
    """An experiment's probes v_i, with its n_i, t_i and a_i, each (N,)."""

    design: Design
    counts: Real
    seconds: Real
    accidentals: Real

    def pairs(self, point: Point) -> Real:
        """p_i = g_i t_i ⟨v_i|S|v_i⟩, (N,), in counts."""
        rates = self.design.rates(self.design.coordinates(point.matrix))
        return np.maximum(rates, 0) * self.seconds * point.gain

    def expected(self, point: Point) -> Real:
        """μ_i = p_i + a_i, (N,), in counts, and a trifle more to keep ln μ finite."""
        return self.pairs(point) + self.accidentals + LEAST_MEAN

    def matched_pairs(self, point: Point) -> Real:
        """P_i = g_i t_i ⟨v_i|v_i⟩ tr S, (N,): what p_i would be if the state equalled the probe."""
        return point.matrix.trace().real * self.design.brightness * self.seconds * point.gain

    def maximum(self) -> Point:
        """The maximum over every density matrix, for a steady source.

        G² is then convex in S, so the start does not matter. It is S ∝ Q⁻¹ (see `_whitening`),
        scaled to expect as many pairs as were counted.
        """
        size = np.sqrt(max(self.counts.sum(), 1) / self.design.dimension)
        start = Point(self._whitening[1] * size, np.empty((len(self.counts), 0)), np.empty(0))
        return self.maximise(start)

    def truncated(self, point: Point, rank: int) -> Point:
        """A start for `maximise`: the `rank` strongest components of Q^½ S Q^½.

        Each gets at least 1e-5 of the strongest, since a column of zeros in T has no gradient.
        """
        whiten, unwhiten = self._whitening
        values, vectors = np.linalg.eigh(whiten @ point.matrix @ whiten)
        roots = np.sqrt(np.maximum(values[-rank:], 1e-5 * values[-1]))
        return replace(point, factor=unwhiten @ vectors[:, -rank:] * roots, white=0.0)

    def maximise(self, point: Point, pull: Pull | None = None) -> Point:
        """The local maximum over T, c and w that is reached from `point`.

        The rank and the shapes of drift stay as they are, and so does a w of 0. If the last stage
        runs out of iterations, the point that it reached is returned.
        """
        for iterations in _STAGE_ITERATIONS:
            point, stopped = self._stage(point, iterations, pull)
            if stopped:
                break
        return point

    @cached_property
    def _whitening(self) -> tuple[Complex, Complex]:
        """Q^½ and Q^−½, each (D, D), for Q = Σ_i t_i |v_i⟩⟨v_i|.

        Q^½ S Q^½ is in counts, and none of its directions is probed more than another.
        """
        values, vectors = np.linalg.eigh(self.design.matrix(self.design.adjoint(self.seconds)))
        roots = np.sqrt(values)
        return vectors * roots @ vectors.conj().T, vectors / roots @ vectors.conj().T

    def _stage(self, point: Point, iterations: int, pull: Pull | None) -> tuple[Point, bool]:
        """Run L-BFGS on G². Gives the point reached, and whether it stopped before the limit.

        With u_i = ∂G²/∂μ_i = 2 − 2 n_i/μ_i, the gradients are

            by Re T + i Im T:  2 Σ_i u_i g_i t_i |v_i⟩⟨v_i| T
            by c_k:            Σ_i u_i p_i B_ik
            by w:              2 w Σ_i u_i g_i t_i ⟨v_i|v_i⟩

        The optimiser's x holds Q^½ T, c and w, each scaled so that the curvatures are alike at
        `point`. The scales set the speed, and not the maximum.
        """
        design, counts, (whiten, unwhiten) = self.design, self.counts, self._whitening
        vectors, roots, _ = np.linalg.svd(whiten @ point.factor, full_matrices=False)
        # A column's curvature goes as its share of the counts, down to where the noise begins.
        noise_share = np.sqrt(design.dimension / (counts.sum() + 1))
        column_scale = (roots**2 / (roots @ roots + 1e-300) + noise_share) ** -0.5
        size, background = 2 * vectors.size, self.accidentals + LEAST_MEAN
        white_scale = float(design.brightness @ self.seconds) ** 0.5
        white_rates = design.brightness / white_scale**2
        drift_scale = np.sqrt(4 / ((counts + 1) @ point.drift_shapes**2))
        nonzero_counts = np.where(counts > 0, counts, 1)
        first_reward = pull.reward(point.factor)[0] if pull else 0.0  # keeps `ftol` relative to G²

        def unpack(x: Real) -> tuple[Complex, Real, float]:
            factor = unwhiten @ (x[:size].view(complex).reshape(vectors.shape) * column_scale)
            return factor, x[size:-1] * drift_scale, float(x[-1])

        def deviance_and_gradient(x: Real) -> tuple[float, Real]:
            factor, drift, white = unpack(x)
            # g_i t_i. The cap of e²⁰ keeps a wild trial step from overflowing.
            exposure = self.seconds * np.exp(np.minimum(point.drift_shapes @ drift, 20))
            rates = design.rates(design.coordinates(factor @ factor.conj().T))
            pairs = (np.maximum(rates, 0) + white**2 * white_rates) * exposure
            mean = pairs + background
            by_mean = 2 - 2 * counts / mean
            by_factor = 2 * design.matrix(design.adjoint(by_mean * exposure)) @ factor
            reward, reward_by_factor = pull.reward(factor) if pull else (0.0, 0.0)
            gradient = (
                (column_scale * (unwhiten @ (by_factor - reward_by_factor))).view(float).ravel(),
                (by_mean * pairs) @ point.drift_shapes * drift_scale,
                [2 * white * (by_mean * exposure) @ white_rates],
            )
            deviance = 2 * ((mean - counts).sum() - counts @ np.log(mean / nonzero_counts))
            return deviance - reward + first_reward, np.concatenate(gradient)

        x = np.ascontiguousarray(vectors * roots / column_scale).view(float).ravel()
        x = np.concatenate([x, point.drift_coefficients / drift_scale, [point.white * white_scale]])
        options = _LBFGS | {"maxiter": iterations}
        result = minimize(deviance_and_gradient, x, jac=True, method="L-BFGS-B", options=options)
        factor, drift, white = unpack(result.x)
        deviance = result.fun + (pull.reward(factor)[0] - first_reward if pull else 0.0)
        reached = Point(factor, point.drift_shapes, drift, white / white_scale, float(deviance))
        return reached, result.nit < iterations
