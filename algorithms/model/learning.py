"""Learns a bench from exposures with known states on both halves.

An exposure of t seconds, at the time τ, expects

    μ = M·|A + τ Σ_j δ_j ⟨b|Δ_j⟩|² + β·R₀·t + accidentals
    M = R₀·t·η(ψ)·η(σ)·exp(Σ_p λ_p P_p(2τ + 1))

where the Δ are the ket's `drift_directions`, β is a flat background, and the Legendre polynomials
P_1 … P_4 let the rate wander. R₀ is the rate of the nearest ideal bench. T departs from that
bench by shapes with the weights c, which `bands.Banded` gives for `oam`, and `modal.Modal` for any
other basis.

The distortions' weights are w̄ + w′ on the ψ half, and w̄ − w′ on the σ half. So the parameters x
are the real and imaginary parts of c, w̄ and w′, then δ, λ and β, and x = 0 is the nearest ideal
bench. They minimise

    Σ_exposures (ν + 1)·ln(1 + r²/(ν·v)) + Σ_i x_i²/width_i²
    r = 2√(y + 3/8) − 2√(μ + 1/8),   v = 1 + ζ²μ + 4ε²M

which is −2 ln(posterior) for residuals with Student's distribution, and Gaussian priors. The first
term of r is Anscombe's transform, and the second is its mean. Of r's variance v, 1 is the shot
noise, and the rest follows from dr = dμ/√μ, with dμ = ζμ and dμ = 2M|A|ε.

Parameters of one kind form a group with one width. The widths are fitted from the counts too
(MacKay, Neural Comput. 4, 415), so that a good bench stays near the ideal.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import nnls

from algorithms.bases import Oam
from algorithms.exposures import Exposures
from algorithms.fit.statistics import prior_widths, roots
from algorithms.model import bench_model
from algorithms.model.bands import Banded
from algorithms.model.modal import LearntBench, Modal
from algorithms.overlap import Overlap
from algorithms.states import Complex, Indices, Real

_DRIFTS = 8  # the number of `drift_directions`
_RATE_DEGREE = 4  # of ln(rate) in time, whose constant is part of T; chosen
_STUDENT_NU = 10  # ν, so that a stray count cannot bend the model; chosen
_ROUNDS, _REFIT_ROUNDS = 16, 3  # Gauss–Newton steps, from x = 0 and from a solution; chosen
# The priors' first widths, all chosen. That of λ and β is never fitted.
_WIDTH, _DIAGONAL_WIDTH, _RATE_WIDTH = 0.03, 0.2, 0.3
# A width that collapses while the fit is still poor is slow to recover. So its floor starts at
# _WIDTH, and falls by this factor each round, down to _LEAST_WIDTH. Both are chosen.
_FLOOR_DECAY, _LEAST_WIDTH = 0.7, 5e-4
_GAUGE_STIFFNESS = 1e3  # as if Im T₀₀ were measured to 1e-3 in each step; any large value serves
_BLOCK = 50_000  # values of the light that are held at a time; it only limits the memory
Rows = NDArray[np.bool_]


@dataclass
class Solution:
    """The state of the fit.

    Attributes:
        parameters: x, (parameters,).
        widths: (groups,), the standard deviation of each group's prior.
        variances: (parameters,), of x under the posterior.
        rate_noise: ζ. Its default, like that of `misfit`, is only where the fit starts.
        misfit: ε.
        noise_limits: upper limits of ζ and ε, at two standard errors of their squares.
    """

    parameters: Real
    widths: Real
    variances: Real
    rate_noise: float = 0.01
    misfit: float = 0.05
    noise_limits: tuple[float, float] = (0, 0)


class Learner:
    """The fit that this file's heading describes.

    Args:
        overlap: the modes and the encoding.
        targets: (exposures, d), the ψ of each row of `data`.
        data: the probes and their counts. The rows are taken to be evenly spread in time.
        locked: whether a lock held the pointing. τ is then 0 in the amplitude, or the fit would
            take the lock's noise for a drift and carry it on to the calibration's end. δ then keeps
            its prior, and the lock's own figures replace it in the bound.
    """

    def __init__(
        self, overlap: Overlap, targets: Complex, data: Exposures, locked: bool = False
    ) -> None:
        self._data = data
        self._shapes = shapes = (Banded if isinstance(overlap.basis, Oam) else Modal)(overlap)
        self._psi_terms = self._resolved(overlap, targets, bench_model.PSI)
        sigma_terms = self._resolved(overlap, data.probes, bench_model.SIGMA).conj()
        times = np.linspace(-1, 0, len(data))
        self.times = times * (not locked)  # τ
        self._legendre = np.polynomial.legendre.legvander(2 * times + 1, _RATE_DEGREE)[:, 1:]
        efficiency = overlap.efficiency
        self._exposure = data.seconds * efficiency(targets) * efficiency(data.probes)
        ideal = self._psi_terms[:, 0], sigma_terms[:, 0]
        self._rate = shapes.start(*ideal, data.counts, self._exposure)
        self._turn = shapes.turn
        self._sigma_terms = sigma_terms * self._turn  # of b*·exp(inθ), which t_k multiplies
        self._groups = self._grouped(overlap.optics.distortion_kinds)
        # No count tells T's overall phase, so that of T₀₀ is held where it starts.
        self._gauge = np.zeros(len(self._groups))
        self._split(self._gauge)[0][:] = 1j * _GAUGE_STIFFNESS * shapes.gauge

    def learn(self) -> Solution:
        """Fit x, the widths and the noise to every exposure, in a fixed number of rounds."""
        widths = np.array([_DIAGONAL_WIDTH, *[_WIDTH] * (self._groups.max() - 1), _RATE_WIDTH])
        solution = Solution(np.zeros(len(self._groups)), widths, widths[self._groups] ** 2)
        for done in range(_ROUNDS):
            floor = max(_WIDTH * _FLOOR_DECAY**done, _LEAST_WIDTH)
            solution = self._step(solution, np.ones(len(self._data), bool), floor)
        return solution

    def without(self, solution: Solution, held_out: Rows) -> Solution:
        """Fit x again without the rows `held_out`, (exposures,), starting from `solution`.

        The widths, ζ, ε and the nearest ideal bench keep the values that all the rows gave them.
        """
        for _ in range(_REFIT_ROUNDS):
            solution = self._step(solution, ~held_out)
        return solution

    def model(self, solution: Solution, time: float = 0.0) -> LearntBench:
        """The bench as it was at the `time` τ, from −1 to 0. λ and β are not part of it."""
        weights, distortions, drift, _ = self._split(solution.parameters)
        drifted = time * drift if time else None
        return self._shapes.model(weights, drifted, distortions, solution.noise_limits)

    def drift(self, solution: Solution) -> tuple[float, float]:
        """√mean(δ² + var δ) over the four tilts, and over the four shifts.

        A fitted width would call a small drift none at all. So δ and its variance come from one
        more step, in which its two groups have their first, wide prior again.
        """
        wide = replace(solution, widths=solution.widths.copy())
        wide.widths[-3:-1] = _WIDTH
        wide = self._step(wide, np.ones(len(self._data), bool), _LEAST_WIDTH)
        drift, variances = (self._split(part)[2] for part in (wide.parameters, wide.variances))
        tilt, shift = np.sqrt((drift**2 + variances).reshape(2, -1).mean(axis=1)).tolist()
        return tilt, shift

    def _resolved(self, overlap: Overlap, states: Complex, half: int) -> Complex:
        """Of the ideal hologram and of each distortion: (exposures, 1 + terms, orders)."""
        blocks = np.array_split(states, len(states) * overlap.samples.size // _BLOCK + 1)
        light = (bench_model.light_behind(overlap, block, half) for block in blocks)
        return np.concatenate([self._shapes.resolve(overlap, x) for x in light])

    def _grouped(self, kinds: tuple[int, ...]) -> Indices:
        """Each parameter's group, (parameters,).

        In order, the groups are: those of c; w̄ for each of the encoding's `kinds` of
        distortion; w′ likewise; the tilts; the shifts; and λ with β.
        """
        means = self._shapes.groups.max() + 1 + np.array(kinds)
        differences = means + max(kinds) + 1
        drifts = differences.max() + 1 + np.repeat([0, 1], _DRIFTS // 2)
        parts = np.concatenate([self._shapes.groups, means, differences]).repeat(
            2
        )  # real and imaginary
        return np.concatenate([parts, drifts, np.full(_RATE_DEGREE + 1, drifts.max() + 1)])

    def _split(self, parameters: Real) -> tuple[Complex, Complex, Real, Real]:
        """x as c; both halves' w, (2, terms); δ; and λ followed by β."""
        parts, drift, levels = np.split(
            parameters, [-_DRIFTS - _RATE_DEGREE - 1, -_RATE_DEGREE - 1]
        )
        shapes, weights = np.split(parts.view(complex), [len(self._shapes.groups)])
        mean, difference = weights.reshape(2, -1)
        halves = np.array([mean + difference, mean - difference])
        return shapes, halves, drift, levels

    def _linearise(self, solution: Solution) -> tuple[Real, Real, Real]:
        """μ, (exposures,); ∂μ/∂x, (exposures, parameters); and M, (exposures,).

        A change dA of the amplitude gives dμ = Re(2M·A*·dA). Each `by_…` is ∂A by those
        parameters, leaving out that the small drift term depends on c and w too.
        """
        _, distortions, drift, levels = self._split(solution.parameters)
        a, turned_b = (
            terms[:, 0] + np.einsum("j,ijn->in", weights, terms[:, 1:])
            for terms, weights in zip(
                (self._psi_terms, self._sigma_terms), distortions, strict=True
            )
        )
        bench = self.model(solution)
        matrix = bench.matrix
        kets, bras = a @ matrix, turned_b / self._turn  # aT and b*
        by_drift = np.einsum("jin,in->ij", bench.drift_directions(kets), bras)
        by_drift *= self.times[:, None]
        amplitude = (kets * bras).sum(axis=1) + by_drift @ drift
        by_shapes = self._shapes.slopes(a, turned_b)
        by_psi = np.einsum("ijm,im->ij", self._psi_terms[:, 1:], bras @ matrix.T)
        by_sigma = np.einsum("ijn,in->ij", self._sigma_terms[:, 1:], kets / self._turn)
        log_rate = (self._legendre @ levels[:-1]).clip(-5, 5)  # so that no trial step overflows
        brightness = self._rate * np.exp(log_rate) * self._exposure
        slope = 2 * (brightness * amplitude.conj())[:, None]
        pairs, flat = brightness * np.abs(amplitude) ** 2, self._rate * self._data.seconds
        # Re(g·dz) = Re g·Re dz − Im g·Im dz, so g* viewed as floats has both derivatives.
        parts = (slope * np.hstack([by_shapes, by_psi + by_sigma, by_psi - by_sigma])).conj()
        columns = [
            parts.view(float),
            (slope * by_drift).real,
            pairs[:, None] * self._legendre,
            flat,
        ]
        mean = np.maximum(pairs + levels[-1] * flat + self._data.accidentals, 0)
        return mean, np.column_stack(columns), brightness

    def _residuals(self, mean: Real) -> Real:
        """r, (exposures,), in standard deviations of the shot noise."""
        return roots(self._data.counts) - 2 * np.sqrt(mean + 1 / 8)

    def _step(self, old: Solution, rows: Rows, floor: float | None = None) -> Solution:
        """One Gauss–Newton step on the `rows`, shortened until the cost does not rise.

        With J = −∂r/∂x, Student's weights W = (ν + 1)/(ν·v + r²), the priors' precisions
        Λ = 1/width² and the gauge's row g,

            H = JᵀWJ + ggᵀ + Λ,   step = H⁻¹(JᵀWr − Λx).

        With a `floor`, the widths and the noise are then fitted too. The counts determine
        γ = Σ (1 − Λ_i·H⁻¹_ii) of a group's parameters, and its new width is √(Σ x²/γ), kept
        between the floor and 1 (MacKay's rule). ζ² and ε² come from the non-negative regression

            r²/(1 − Σγ/exposures) − 1 ≈ ζ²μ + 4ε²M,

        with each row divided by v. Such a row has the variance 2, which gives the standard error
        of ζ², and of ε², as if the other were known.
        """

        def cost(parameters: Real, mean: Real) -> float:
            tails = np.log1p(self._residuals(mean) ** 2 / variance / _STUDENT_NU)
            return float((_STUDENT_NU + 1) * tails @ rows + (parameters**2) @ precisions)

        mean, jacobian, brightness = self._linearise(old)
        jacobian /= np.sqrt(mean + 1 / 8)[:, None]
        residuals, precisions = self._residuals(mean), old.widths[self._groups] ** -2.0
        variance = 1 + old.rate_noise**2 * mean + 4 * old.misfit**2 * brightness
        weights = rows * (_STUDENT_NU + 1) / (_STUDENT_NU * variance + residuals**2)
        weighted = np.vstack([jacobian * np.sqrt(weights)[:, None], self._gauge])
        hessian = cho_factor(weighted.T @ weighted + np.diag(precisions))
        step = cho_solve(hessian, (weights * residuals) @ jacobian - precisions * old.parameters)
        new, old_cost = replace(old), cost(old.parameters, mean)
        for share in (1, 0.3, 0.1, 0):
            new.parameters = old.parameters + share * step
            if cost(new.parameters, mean := self._linearise(new)[0]) <= old_cost:
                break
        if floor:
            new.variances = cho_solve(hessian, np.eye(len(step))).diagonal().copy()
            determined = 1 - precisions * new.variances  # γ
            widths = prior_widths(new.parameters, determined, self._groups)
            new.widths = np.append(widths[:-1].clip(floor, 1), _RATE_WIDTH)
            excess = self._residuals(mean) ** 2 / max(1 - determined.sum() / len(mean), 0.1) - 1
            sources = np.column_stack([mean, 4 * brightness]) / variance[:, None]
            squares = nnls(sources, excess / variance)[0]
            new.rate_noise, new.misfit = np.sqrt(squares).tolist()
            limits = np.sqrt(squares + 2 * np.sqrt(2 / (sources**2).sum(axis=0)))
            new.noise_limits = float(limits[0]), float(limits[1])
        return new
