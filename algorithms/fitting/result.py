"""A fitted pure state, and how far it can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from algorithms.fitting.even import nearest_even
from algorithms.fitting.jumps import blurred
from algorithms.fitting.likelihood import Likelihood, Point
from algorithms.overlaps import vector_fidelity
from algorithms.poisson import is_poor
from algorithms.states import Complex, Real

UNDETERMINED = 0.2  # a bound on the infidelity that says nothing
_JUMP_ERROR = 0.004  # rms in an amplitude, as no fibre collects all of a sharp edge's light


@dataclass(frozen=True)
class Fit:
    """`covariance` and `infidelity_95` are widened by `chi2_reduced` where that is above 1."""

    likelihood: Likelihood
    point: Point
    covariance: Real
    infidelity_95: float
    expected: Real
    residuals: Real  # in standard deviations
    freedom: int
    chi2_reduced: float | None
    drift: float  # the rate's range over the run, as a share of its highest
    jump_infidelity: float  # the part of `infidelity_95` that allows for misplaced jumps
    jump_misfit: float  # the rms error that they leave in an amplitude

    @property
    def dispersion(self) -> float:
        return max(self.chi2_reduced or 1, 1)

    @property
    def excess(self) -> float | None:
        """χ²/n against the scatter that the pixels, or a learnt bench, are known to add."""
        model, full = self.likelihood.model, self.likelihood.brightness(self.point)
        misfit = max(model.misfit, self.jump_misfit)
        if model.verified and model.overlap.is_smooth(self.point.state).mean() < 0.98:
            misfit = max(misfit, _JUMP_ERROR)
        spread = 1 + model.rate_noise**2 * self.expected + 4 * misfit**2 * full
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
        """The flat part as a share of the rate, less three standard deviations."""
        error = np.sqrt(self.covariance[self.point.free, self.point.free])
        return float(self.point.background_hz / self.point.rate_hz - 3 * error)

    @property
    def rate_hz(self) -> float:
        """The pairs per second at σ = ψ, at the last exposure."""
        model, state, blur = self.likelihood.model, self.estimate, self.point.blur
        if not blur:
            return self.point.rate_hz * float(model.share(state))
        ket = blurred(model.ket(state), blur)
        return self.point.rate_hz * float(vector_fidelity(model.bra(state), ket))

    @property
    def anchor(self) -> int:
        """The strongest mode. Phases are relative to it."""
        return int(np.abs(self.point.state).argmax())

    @property
    def estimate(self) -> Complex:
        return self.point.state * np.exp(-1j * np.angle(self.point.state[self.anchor]))

    @property
    def allows_even(self) -> bool:
        """Whether an even superposition, whose phase hologram jumps, lies within the bound."""
        overlap = self.likelihood.overlap
        if overlap.optics.linear or not self.determined:
            return False
        return (nearest_even(overlap, self.point.state) or (1.0,))[0] <= self.infidelity_95

    @property
    def errors(self) -> tuple[Real, Real]:
        """One standard deviation of each amplitude and each phase."""
        state, free = self.point.state, self.point.free
        slopes = self.point.directions * np.exp(-1j * np.angle(state))
        turning = slopes.imag / np.maximum(np.abs(state), 1e-9)
        amplitude, phase = (
            np.sqrt(np.abs((by * (self.covariance[:free, :free] @ by)).sum(axis=0)))
            for by in (slopes.real, turning - turning[:, [self.anchor]])
        )
        return amplitude, np.minimum(phase, np.pi)
