"""The maximum-likelihood pure state, and how far it can be trusted.

    χ²/n = Σ (y − μ)²/μ ÷ ν,   φ = max(χ²/n, 1)
    C = (Jᵀ V⁻¹ J + PRIOR_PRECISION)⁻¹,   V = φ·max(μ, MIN_VARIANCE)
    infidelity_95 = min(max(Q(C), the infidelity with each rival) + jump_infidelity, 1)

Q is `infidelity_95`. A rival is another maximum whose deviance is higher by less than
RIVAL_DEVIANCE·φ.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit import pure_model
from algorithms.fit.drift import follow_drift
from algorithms.fit.pure_model import (
    ROUGH,
    Likelihood,
    Point,
    highest_first,
    metric,
)
from algorithms.fit.statistics import MIN_VARIANCE, information, is_poor, quadratic_95
from algorithms.overlap import MeasurementModel, Overlap, as_model, vector_fidelity
from algorithms.states import Complex, Real, normalise, random_states

# The search for maxima. These are chosen.
RIVAL_DEVIANCE = 8  # another maximum this close is not ruled out: its odds are e⁻⁴ or better
_SEARCH_ROWS = 1400  # a longer run is searched on an even selection of this many
_DRAWN, _STARTS = 200, 8  # random states, and how many of the best of them are climbed from
_HOPS = (0.05, 0.15, 0.3, 0.6)  # lengths of random steps away from the best state
_SAME = 1e-4  # the infidelity within which two maxima are one
_MOST_MAXIMA = 5

_DRAWS = 400  # so that 20 lie beyond the quantile; chosen
_SHORT = 0.02  # the longest standard deviation that is sampled; chosen, see benchmarks/petals.py

# These decide only the flag of an even superposition, and are chosen.
_USED = 0.5  # of the largest amplitude, above which a mode counts as used
_IN_PHASE = 0.9  # the peak of |u|², as a share of an even superposition's
_NEAR_RAD = np.linspace(-0.04, 0.04, 41)  # the α that are tried, round that peak
_RING_STEP = 2e-3  # about the least infidelity that the ring resolves at a jump

_ROOM = 1.5  # chosen: the χ²/n that a learnt bench may leave in modes that it has not rehearsed
UNDETERMINED = 0.2  # a bound on the infidelity that says nothing; chosen
_FIXED = 0.02  # the bound on 1 − |⟨ψ̂|ψ⟩|² below which `phase` fixes the coefficients; chosen

# All are chosen; a bad value would show in benchmarks/petals.py.
_BLUR_SIGMAS = 3  # standard errors above 0 at which a smooth hologram's blur is believed
_BLUR_STARTS = (0.0, 0.2)  # a jump moved to mimic the blur can make 0 a maximum of its own
_NOISE_DEVIANCE = 20  # what a narrow feature, free to sit anywhere, can gain from noise alone
_NEARLY_FLAT, _FLAT = 0.05, 0.01  # Γ's least eigenvalue, which is 1 under a linear encoding
_STIFFNESS = 300  # the information, 1/0.06², below which a direction is left alone


class Fit:
    """The terms of this file's heading, at the highest maximum, with the `others` as rivals.

    Attributes:
        point: the parameters at the maximum.
        expected: μ, (N,), in counts.
        residuals: (y − μ)/√μ, (N,).
        freedom: ν, which is N less the number of parameters. A background that is held at 0 is
            none.
        chi2_reduced: χ²/n, or None without any freedom.
        covariance: C, (p, p).
        infidelity_95: the statistical bound.
        jump_infidelity: the part of it that allows for misplaced jumps.
        drift: the rate's range over the run, as a share of its highest.
        anchor: the index of the strongest mode. Phases are relative to it.
        estimate: ψ, (d,), with that mode's phase at 0.
    """

    def __init__(self, likelihood: Likelihood, point: Point, *others: Point) -> None:
        overlap = likelihood.overlap
        self.likelihood, self.point = likelihood, point
        self.anchor = int(np.abs(point.state).argmax())
        self.estimate: Complex = point.state * np.exp(-1j * np.angle(point.state[self.anchor]))
        self.drift = point.drift.range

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

        bound = infidelity_95(overlap, point, self._of_state)
        for rival in others:
            if rival.deviance - point.deviance < RIVAL_DEVIANCE * self.dispersion:
                bound = max(bound, 1 - float(overlap.fidelity(point.state, rival.state)))
        # The blur sizes the pixels, and is taken one standard error high.
        blur = 0.0 if point.blur is None else point.blur + np.sqrt(self.covariance[-1, -1])
        self.jump_infidelity = pure_model.shift_infidelity(self._jump_shifts(blur))
        self.infidelity_95 = min(bound + self.jump_infidelity, 1.0)

    @property
    def drift_shapes(self) -> Real:
        """B, (N, shapes), along which the rate was found to vary."""
        return self.point.drift.shapes

    def scaled(self, factor: float) -> "Fit":
        """The same maximum, with the errors that `factor` times the counts would give."""
        likelihood, point = copy(self.likelihood), self.point
        likelihood.data = likelihood.data.scaled(factor)
        rate, background = factor * point.rate_hz, factor * point.background_hz
        return Fit(likelihood, replace(point, rate_hz=rate, background_hz=background))

    def moved_to(self, point: Point, residuals: Real, chi2: float) -> "Fit":
        """At a nearby `point`, found with errors of the bench whose `chi2` includes their prior."""
        moved = copy(self)
        moved.point, moved.residuals = point, residuals
        moved.estimate = point.state * np.exp(-1j * np.angle(point.state[self.anchor]))
        if self.freedom > 0:
            moved.chi2_reduced = chi2 / self.freedom
            moved.excess = moved.chi2_reduced / _ROOM
        return moved

    @cached_property
    def excess(self) -> float | None:
        """χ²/n against the scatter that the pixels, or a learnt bench, are known to add.

        Each variance μ is multiplied by 1 + ζ²μ + 4ε²P, since an error ε of the amplitude A
        changes μ ≈ P·A² by 2P·A·ε.
        """
        model, matched = self.likelihood.model, self.likelihood.matched_pairs(self.point)
        # With no blur, since a misaligned bench looks blurred, and would excuse its own poor fit.
        misfit = max(model.misfit, pure_model.shift_misfit(self._jump_shifts(0.0)))
        spread = 1 + model.rate_noise**2 * self.expected + 4 * misfit**2 * matched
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
        """The pairs per second at v = ψ, at the last exposure."""
        model, state, blur = self.likelihood.model, self.estimate, self.point.blur
        if not blur:
            return self.point.rate_hz * float(model.share(state))
        ket = pure_model.blurred(model.ket(state), blur)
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
        if self.jump_infidelity > self.infidelity_95 / 4 or self.allows_even:
            return False
        return quadratic_95(self._of_state if covariance is None else covariance) < _FIXED

    def _jump_shifts(self, blur: float) -> Real:
        overlap, point = self.likelihood.overlap, self.point
        if overlap.optics.linear:
            return np.empty(0)
        return pure_model.jump_shifts(
            overlap.ring, point.state, point.directions, self._of_state, blur
        )


def fit(
    model: Overlap | MeasurementModel,
    data: Exposures,
    hints: Sequence[Complex] = (),
    search: bool = True,
) -> Fit:
    """The pure state under which the counts are likeliest, with its errors.

    It climbs to the highest maximum at a steady rate. It then frees an ideal bench's blur, and
    the drift. The other maxima are climbed again
    with those, since they may be rivals.

    Args:
        model: the bench. An `Overlap` stands for the ideal one.
        hints: states to start from, each (d,).
        search: whether to start from many other states too. Without it, a hint is needed.
    """
    likelihood = Likelihood(as_model(model), data)
    linear = likelihood.overlap.optics.linear
    starts = (
        find_maxima(likelihood, hints) if search else likelihood.best_guesses(np.array(hints), 1)
    )
    best = highest_first(map(likelihood.climb, starts))[0]
    if not (linear or likelihood.model.verified) and _needs_blur(likelihood, best):
        starts = _blurred_maxima(likelihood, best, starts)
        best = likelihood.climb(starts[0])
    parameters = best.free + 2
    best = follow_drift(likelihood, best, len(data) - parameters, least_freedom=parameters + 1)
    others = [replace(best, state=start.state) for start in starts[1:]]
    maxima = highest_first(map(likelihood.climb, [best, *others]))
    if not linear and (smoothest := _smoothest(likelihood, maxima[0])):
        maxima = [smoothest]
    return Fit(likelihood, *maxima)


def spectral(probes: Complex, rates: Real, share: float = 1) -> Complex:
    """A guess with no climb, (d,): the top eigenvector of Σ (rate − share·mean rate)·|v⟩⟨v|.

    Args:
        probes: v, (N, d).
        rates: (N,), with each probe's efficiency divided out.
        share: d/(d + 1) makes the sum proportional to |ψ⟩⟨ψ|, for mutually unbiased bases.
    """
    weights = rates - rates.mean() * share
    return np.linalg.eigh((probes.T * weights) @ probes.conj())[1][:, -1]


def find_maxima(likelihood: Likelihood, hints: Sequence[Complex]) -> list[Point]:
    """A few distinct maxima, roughly climbed, the highest first.

    The climbs start from the `hints`, each (d,), the spectral guess, the brightest probe and some
    random states, and then from round the best so far. A maximum is kept if it might still become
    a rival once the drift is fitted.
    """
    overlap, data = likelihood.overlap, likelihood.data
    if len(data) > _SEARCH_ROWS:
        data = data[np.linspace(0, len(data) - 1, _SEARCH_ROWS).astype(np.intp)]
        likelihood = Likelihood(likelihood.model, data)
    rng, dimension = generator(0, "fit"), overlap.dimension
    rates = data.counts / data.seconds / overlap.efficiency(data.probes)
    guesses = np.array([*hints, spectral(data.probes, rates), data.probes[rates.argmax()]])
    starts = likelihood.best_guesses(guesses, len(guesses))
    starts += likelihood.best_guesses(random_states(rng, _DRAWN, dimension), _STARTS)
    maxima = highest_first(map(likelihood.explore, starts))
    # First ψ*, which real probes cannot tell from ψ. Then hops, since a phase hologram has maxima
    # close beside each other.
    for hop in (0, *_HOPS):
        best = maxima[0]
        state = best.state + hop * random_states(rng, dimension) if hop else best.state.conj()
        nearby = likelihood.explore(replace(best, state=normalise(state)))
        maxima = highest_first([*maxima, nearby])
    distinct: list[Point] = []
    for point in maxima:
        apart = all(overlap.fidelity(point.state, kept.state) < 1 - _SAME for kept in distinct)
        if apart and point.deviance < 2 * maxima[0].deviance + 4 * RIVAL_DEVIANCE:
            distinct.append(point)
    return distinct[:_MOST_MAXIMA]


def _needs_blur(likelihood: Likelihood, best: Point) -> bool:
    """Whether the hologram jumps, or the scoring step I⁻¹Jᵀ(y − μ)/μ clearly raises the blur."""
    if likelihood.overlap.has_jumps(best.state):
        return True
    mean, jacobian = likelihood.linearise(replace(best, blur=0.0))
    residuals = likelihood.data.counts - mean
    dispersion = max(float(np.mean(residuals**2 / np.maximum(mean, MIN_VARIANCE))), 1)
    covariances = np.linalg.inv(information(mean, jacobian))[-1]  # of the blur with each of θ
    step = covariances @ (residuals / mean @ jacobian)
    return bool(step >= _BLUR_SIGMAS * np.sqrt(covariances[-1] * dispersion))


def _blurred_maxima(likelihood: Likelihood, best: Point, starts: list[Point]) -> list[Point]:
    """Maxima with the optics' blur as a parameter, the highest first.

    Without it, the light that a blurred jump loses is explained by moving the jump, most of all
    where many probes lie near ψ. So the maximum may be elsewhere, and every start is tried again.
    """
    first = highest_first(likelihood.climb(replace(best, blur=blur)) for blur in _BLUR_STARTS)[0]
    others = [likelihood.climb(replace(first, state=start.state), ROUGH) for start in starts]
    return highest_first([first, *others])


def _smoothest(likelihood: Likelihood, best: Point) -> Point | None:
    """The smoothest state that fits, where a phase hologram does not fix the coefficients.

    Multiplying u by a positive function leaves its phase alone, and a state of few modes has
    room for that, which shows as a flat direction of Γ. The maximum then wanders to where u nearly
    vanishes, and fits the noise there. So this climbs again from the hologram's own coefficients,
    holding the flat directions, and accepts a deviance that is higher only by such noise.
    """
    overlap, dispersion = likelihood.overlap, max(best.deviance / len(likelihood.data), 1)
    start = replace(best, state=overlap.plainest(best.state))
    if not start.free or _flattest(overlap, start) > _NEARLY_FLAT:
        return None
    smooth = likelihood.climb(start, ROUGH, _STIFFNESS)
    fits = smooth.deviance - best.deviance < _NOISE_DEVIANCE * dispersion
    return smooth if fits and _flattest(overlap, smooth) < _FLAT else None


def _flattest(overlap: Overlap, point: Point) -> float:
    return float(np.linalg.eigvalsh(metric(overlap, point, jumps=False))[0])


def infidelity_95(overlap: Overlap, point: Point, covariance: Real) -> float:
    """The 95 % quantile of 1 − F(ψ, ψ + x), for a Gaussian step x with this covariance.

    Under a linear encoding that is the quantile of xᵀΓx. Under `phase`, moving a jump costs in
    proportion to the step, not to its square, so steps are sampled. But a long straight step would
    leave the likelihood's curved valley. So each axis of C is sampled only up to `_SHORT`, the
    rest of its variance is judged by the metric without jumps, and the two quantiles are added.

    Args:
        covariance: C, (k, k), along `point.directions`.
    """
    if overlap.optics.linear or not point.free:
        return quadratic_95(metric(overlap, point) @ covariance)
    variances, axes = np.linalg.eigh(covariance)
    short = variances.clip(0, _SHORT**2)
    steps = generator(0, "bound").standard_normal((_DRAWS, point.free)) * np.sqrt(short) @ axes.T
    near = 1 - overlap.fidelity(point.state, point.state + steps @ point.directions)
    rest = (axes * (variances - short)) @ axes.T
    return float(np.quantile(near, 0.95)) + quadratic_95(metric(overlap, point, jumps=False) @ rest)


def infidelity_to_even(overlap: Overlap, state: Complex) -> float:
    """Of `state`, (d,), with the nearest even superposition, or 1 if none is at all close.

    An even superposition, such as petals, has c_ℓ ∝ exp(−iℓα) for the modes that it uses and any
    angle α, and 0 for the others.
    """
    modes, least = np.array(overlap.modes), 1.0
    for guess in (state, overlap.plainest(state)):  # a hologram may not fix its coefficients
        used = np.abs(guess) > _USED * np.abs(guess).max()
        size = np.abs(overlap.ring.field(guess * used))
        if used.sum() >= 2 and size.max() ** 2 >= _IN_PHASE * used.sum():
            angles = overlap.ring.angles[size.argmax()] + _NEAR_RAD
            errors = 1 - overlap.fidelity(state, used * np.exp(-1j * np.outer(angles, modes)))
            # The fidelity moves in steps of the ring's grid, so the middle of the best is taken.
            angle = np.average(angles, weights=np.exp(-2 * errors / (errors.min() + _RING_STEP)))
            even = normalise(used * np.exp(-1j * angle * modes))
            least = min(least, 1 - float(overlap.fidelity(state, even)))
    return least
