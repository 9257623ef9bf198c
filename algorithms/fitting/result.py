"""A fitted pure state, and how far it can be trusted.

    χ²/n = Σ (y − μ)²/μ ÷ freedom,   dispersion = max(χ²/n, 1)
    C = (Jᵀ V⁻¹ J + PRIOR_PRECISION)⁻¹,   V = dispersion·max(μ, MIN_VARIANCE)
    infidelity_95 = min(max(Q(C), the infidelity with each rival) + jump_infidelity, 1)

Q is `bounds.infidelity_95`. A rival is another maximum whose deviance is higher by less than
RIVAL_DEVIANCE·dispersion.
"""

import numpy as np
from scipy.special import chdtrc

from algorithms.fitting import bounds, jumps
from algorithms.fitting.even import infidelity_to_even
from algorithms.fitting.likelihood import Likelihood, Maximum, information
from algorithms.fitting.search import RIVAL_DEVIANCE
from algorithms.overlaps import vector_fidelity
from algorithms.poisson import MIN_VARIANCE, is_poor
from algorithms.states import Complex, Real

UNDETERMINED = 0.2  # a bound on the infidelity that says nothing; chosen
_FIXED = 0.02  # the bound on 1 − |⟨ψ̂|ψ⟩|² below which `phase` fixes the coefficients; chosen
# A learnt bench's misfit comes from random states, and understates that of a hologram with jumps.
# Both values are chosen; a bad one would show in the `common` part of benchmarks/realistic.py.
_JUMP_MISFIT = 0.004  # rms in an amplitude
_MOSTLY_SMOOTH = 0.98  # of the ring; a state with less gets that misfit


class Fit:
    """The terms of this file's heading, at the `best` maximum, with the `others` as rivals.

    Attributes:
        point: the parameters at the maximum.
        expected: μ, (n,), in counts.
        residuals: (y − μ)/√μ, (n,).
        freedom: n less the number of parameters. A background that is held at 0 is none.
        chi2_reduced: χ²/n, or None without any freedom.
        covariance: C, (p, p).
        infidelity_95: the statistical bound.
        jump_infidelity: the part of it that allows for misplaced jumps.
        drift: the rate's range over the run, as a share of its highest.
        anchor: the index of the strongest mode. Phases are relative to it.
        estimate: ψ, (d,), with that mode's phase at 0.
    """

    def __init__(self, likelihood: Likelihood, best: Maximum, *others: Maximum) -> None:
        overlap, point = likelihood.overlap, best.point
        self.likelihood, self.point = likelihood, point
        self.anchor = int(np.abs(point.state).argmax())
        self.estimate: Complex = point.state * np.exp(-1j * np.angle(point.state[self.anchor]))
        self.drift = float(-np.expm1(-np.ptp(likelihood.columns @ point.levels)))

        self.expected, jacobian = likelihood.linearise(point)
        self.residuals: Real = (likelihood.data.counts - self.expected) / np.sqrt(self.expected)
        self.freedom: int = len(jacobian) - jacobian.shape[1] + (0 if point.background_hz else 1)
        chi2 = float(self.residuals @ self.residuals)
        self.chi2_reduced = chi2 / self.freedom if self.freedom > 0 else None
        self.dispersion = max(self.chi2_reduced or 1, 1)
        # Where a mean is far below one count, the curvature holds for no useful distance.
        variance = np.maximum(self.expected, MIN_VARIANCE) * self.dispersion
        self.covariance: Real = np.linalg.inv(information(variance, jacobian))
        self._of_state = self.covariance[: point.free, : point.free]

        bound = bounds.infidelity_95(overlap, point, self._of_state)
        for deviance, rival in others:
            if deviance - best.deviance < RIVAL_DEVIANCE * self.dispersion:
                bound = max(bound, 1 - float(overlap.fidelity(point.state, rival.state)))
        # The blur sizes the pixels, and is taken one standard error high.
        blur = 0.0 if point.blur is None else point.blur + np.sqrt(self.covariance[-1, -1])
        self.jump_infidelity = jumps.shift_infidelity(self._jump_shifts(blur))
        self.infidelity_95 = min(bound + self.jump_infidelity, 1.0)

    @property
    def excess(self) -> float | None:
        """χ²/n against the scatter that the pixels, or a learnt bench, are known to add.

        Each variance μ is multiplied by 1 + ζ²μ + 4ε²B. Here ζ is the rate's relative noise, ε the
        rms error of an amplitude a, and B the `brightness`: μ ≈ B·a² changes by 2B·a·ε.
        """
        model, brightness = self.likelihood.model, self.likelihood.brightness(self.point)
        # With no blur, since a misaligned bench looks blurred, and would excuse its own poor fit.
        misfit = max(model.misfit, jumps.shift_misfit(self._jump_shifts(0.0)))
        if model.verified and model.overlap.is_smooth(self.point.state).mean() < _MOSTLY_SMOOTH:
            misfit = max(misfit, _JUMP_MISFIT)
        spread = 1 + model.rate_noise**2 * self.expected + 4 * misfit**2 * brightness
        return float(self.residuals**2 @ (1 / spread) / self.freedom) if self.freedom > 0 else None

    @property
    def determined(self) -> bool:
        return self.infidelity_95 < UNDETERMINED

    @property
    def poor(self) -> bool:
        """Whether the counts scatter clearly more than shot noise and the pixels allow."""
        chi2 = self.excess or 0
        return is_poor(chi2, chdtrc(self.freedom, chi2 * self.freedom))

    @property
    def least_background(self) -> float:
        """b/R, less three standard deviations."""
        error = np.sqrt(self.covariance[self.point.free, self.point.free])
        return float(self.point.background_hz / self.point.rate_hz - 3 * error)

    @property
    def rate_hz(self) -> float:
        """The pairs per second at σ = ψ, at the last exposure."""
        model, state, blur = self.likelihood.model, self.estimate, self.point.blur
        if not blur:
            return self.point.rate_hz * float(model.share(state))
        ket = jumps.blurred(model.ket(state), blur)
        return self.point.rate_hz * float(vector_fidelity(model.bra(state), ket))

    @property
    def allows_even(self) -> bool:
        """Whether an even superposition, whose phase hologram jumps, lies within the bound."""
        overlap = self.likelihood.overlap
        if overlap.optics.linear or not self.determined:
            return False
        return infidelity_to_even(overlap, self.point.state) <= self.infidelity_95

    def errors(self, covariance: Real | None = None) -> tuple[Real, Real]:
        """One standard deviation of each amplitude, (d,), and of each phase, (d,), in radians.

        The state's `covariance` C, (k, k), is by default the statistical one.
        Each is √(sᵀCs) for its slopes s. A change δc moves |c| by Re(δc·exp(−i arg c)), and arg c
        by the imaginary part over |c|. A phase is less the anchor's, and its error is at most π.
        """
        covariance = self._of_state if covariance is None else covariance
        slopes = self.point.directions * np.exp(-1j * np.angle(self.point.state))
        turning = slopes.imag / np.maximum(np.abs(self.point.state), 1e-9)  # no division by 0
        amplitude, phase = (
            np.sqrt(np.abs((by * (covariance @ by)).sum(axis=0)))
            for by in (slopes.real, turning - turning[:, [self.anchor]])
        )
        return amplitude, np.minimum(phase, np.pi)

    def fixes_coefficients(self, covariance: Real | None = None) -> bool:
        """Whether the counts fix ψ itself, and not just its hologram. `covariance` is as above.

        Multiplying u by a positive function leaves its phase alone. Where u nearly vanishes, there
        is room for that among the modes, along a curved valley that C does not show.
        """
        overlap = self.likelihood.overlap
        if overlap.optics.linear:
            return True
        if overlap.has_jumps(self.point.state) or self.allows_even:
            return False
        return bounds.quadratic_95(self._of_state if covariance is None else covariance) < _FIXED

    def _jump_shifts(self, blur: float) -> Real:
        overlap, point = self.likelihood.overlap, self.point
        if overlap.optics.linear:
            return np.empty(0)
        return jumps.jump_shifts(overlap.ring, point.state, point.directions, self._of_state, blur)
