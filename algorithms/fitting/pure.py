"""The maximum-likelihood state, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from algorithms.draws import generator
from algorithms.fitting.bounds import infidelity_95
from algorithms.fitting.drift import follow_drift
from algorithms.fitting.even import nearest_even
from algorithms.fitting.likelihood import Exposures, Likelihood, Point, information, metric
from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real, normalise, random_states

_SEARCH_ROWS = 1400  # the search for the highest maximum uses an even selection of this many
_STARTS = 8
_HOPS = (0.05, 0.15, 0.3, 0.6)
_RIVAL_DEVIANCE = 8  # another maximum this close is not ruled out
_NOISE_DEVIANCE = 20  # what a narrow feature, free to sit anywhere, can gain from noise alone
_UNDETERMINED = 0.2
_PETALS = 0.05  # the infidelity within which a state is like an even superposition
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
    even: Complex | None = None  # the estimate, where it is not the likelihood's maximum
    even_by: float = 0.0  # their infidelity, which every bound includes

    @property
    def dispersion(self) -> float:
        return max(self.chi2_reduced or 1, 1)

    @property
    def excess(self) -> float | None:
        """χ²/n against the scatter that the pixels, or a learnt bench, are known to add."""
        overlap, full = self.likelihood.overlap, self.likelihood.brightness(self.point)
        jumps = overlap.is_smooth(self.point.state).mean() < 0.98
        if jumps and not overlap.verified:  # this would hide misalignment, so only petals get it
            jumps = (nearest_even(overlap, self.point.state) or (1.0,))[0] < _PETALS
        misfit = max(overlap.misfit, _JUMP_ERROR * jumps)
        spread = 1 + overlap.rate_noise**2 * self.expected + 4 * misfit**2 * full
        return float(self.residuals**2 @ (1 / spread) / self.freedom) if self.freedom > 0 else None

    @property
    def determined(self) -> bool:
        return self.infidelity_95 < _UNDETERMINED

    @property
    def poor(self) -> bool:
        """Whether the counts scatter clearly more than shot noise and the pixels allow."""
        chi2 = self.excess or 0
        return chi2 > 1.2 and bool(chdtrc(self.freedom, chi2 * self.freedom) < 1e-3)

    @property
    def least_background(self) -> float:
        """The flat part as a share of the rate, less three standard deviations."""
        error = np.sqrt(self.covariance[self.point.free, self.point.free])
        return float(self.point.background_hz / self.point.rate_hz - 3 * error)

    @property
    def anchor(self) -> int:
        """The strongest mode. Phases are relative to it."""
        return int(np.abs(self.point.state * (self._state != 0)).argmax())

    @property
    def estimate(self) -> Complex:
        return self._state * np.exp(-1j * np.angle(self._state[self.anchor]))

    @property
    def _state(self) -> Complex:
        return self.point.state if self.even is None else self.even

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


def fit(
    overlap: Overlap, data: Exposures, hints: Sequence[Complex] = (), search: bool = True
) -> Fit:
    """Climb from the `hints` and, with `search`, from many other states too."""
    likelihood = Likelihood(overlap, data)
    starts = _search(likelihood, hints) if search else likelihood.best_guesses(np.array(hints), 1)
    best = min(map(likelihood.climb, starts), key=lambda found: found[0])[1]
    likelihood, best = follow_drift(likelihood, overlap.refine(likelihood, best))
    others = [replace(best, state=start.state) for start in starts[1:]]
    maxima = sorted(map(likelihood.climb, [best, *others]), key=lambda found: found[0])
    if not overlap.optics.linear and (plain := _plain_alternative(likelihood, *maxima[0])):
        maxima = [plain]
    found = _assess(likelihood, maxima)
    return found if overlap.optics.linear else _evened(found)


def _evened(found: Fit) -> Fit:
    overlap = found.likelihood.overlap
    distance, even = nearest_even(overlap, found.point.state) or (1.0, None)
    if distance > _UNDETERMINED / 2 or distance > 2 * overlap.bound(found):
        return found
    bound = min(found.infidelity_95 + distance, 1.0)
    return replace(found, even=even, even_by=distance, infidelity_95=bound)


def _plain_alternative(
    likelihood: Likelihood, least: float, best: Point
) -> tuple[float, Point] | None:
    """The smoothest state that fits, where the hologram does not fix the coefficients.

    Multiplying u by a positive function leaves its phase alone, and a state of few modes has
    room for that. The maximum then wanders to where u nearly vanishes, and fits the noise there.
    """
    overlap, dispersion = likelihood.overlap, max(least / len(likelihood.data), 1)
    start = replace(best, state=overlap.plainest(best.state))
    if not best.free or _flattest(overlap, start) > 0.05:
        return None
    deviance, plain = likelihood.climb(start, 0.1, stiffness=300)
    fits = deviance - least < _NOISE_DEVIANCE * dispersion
    return (deviance, plain) if fits and _flattest(overlap, plain) < 0.01 else None


def _flattest(overlap: Overlap, point: Point) -> float:
    return float(np.linalg.eigvalsh(metric(overlap, point, jumps=False))[0])


def _search(whole: Likelihood, hints: Sequence[Complex]) -> list[Point]:
    """A few distinct maxima, the highest first."""
    overlap, data, likelihood = whole.overlap, whole.data, whole
    if len(data) > _SEARCH_ROWS:
        data = data[np.linspace(0, len(data) - 1, _SEARCH_ROWS).astype(np.intp)]
        likelihood = Likelihood(overlap, data)
    rng, dimension = generator(0, "fit"), len(overlap.modes)
    rates = data.counts / data.seconds / overlap.efficiency(data.probes)
    spectral = np.linalg.eigh((data.probes.T * (rates - rates.mean())) @ data.probes.conj())[1]
    guesses = np.array([*hints, spectral[:, -1], data.probes[rates.argmax()]])
    starts = likelihood.best_guesses(guesses, len(guesses))
    starts += likelihood.best_guesses(random_states(rng, 200, dimension), _STARTS)
    found = [likelihood.climb(start, 0.1) for start in starts]

    def highest() -> Point:
        return min(found, key=lambda pair: pair[0])[1]

    def climb_from(state: Complex) -> None:
        found.append(likelihood.climb(replace(highest(), state=normalise(state)), 0.1))

    climb_from(highest().state.conj())  # real probes cannot tell ψ from ψ*
    for hop in _HOPS:  # a phase hologram has maxima close beside each other
        climb_from(highest().state + hop * random_states(rng, dimension))
    found.sort(key=lambda pair: pair[0])
    distinct: list[Point] = []
    for deviance, point in found:
        apart = all(overlap.fidelity(point.state, kept.state) < 1 - 1e-4 for kept in distinct)
        if apart and deviance < 2 * found[0][0] + 4 * _RIVAL_DEVIANCE:
            distinct.append(point)
    return distinct[:5]


def _assess(likelihood: Likelihood, maxima: list[tuple[float, Point]]) -> Fit:
    overlap, (least, point) = likelihood.overlap, maxima[0]
    mean, jacobian = likelihood.linearise(point)
    residuals = (likelihood.data.counts - mean) / np.sqrt(mean)
    parameters = jacobian.shape[1] - (0 if point.background_hz else 1)  # none if held at 0
    freedom = len(mean) - parameters
    chi2 = float(residuals @ residuals / freedom) if freedom > 0 else None
    dispersion = max(chi2 or 1, 1)
    # Where a mean is far below one count, the curvature holds for no useful distance.
    covariance = np.linalg.inv(information(np.maximum(mean, 0.1) * dispersion, jacobian))
    bound = infidelity_95(overlap, point, covariance[: point.free, : point.free])
    for deviance, rival in maxima[1:]:
        if deviance - least < _RIVAL_DEVIANCE * dispersion:
            bound = max(bound, 1 - float(overlap.fidelity(point.state, rival.state)))
    drift = float(-np.expm1(-np.ptp(likelihood.columns @ point.levels)))
    return Fit(
        likelihood, point, covariance, min(bound, 1.0), mean, residuals, freedom, chi2, drift
    )
