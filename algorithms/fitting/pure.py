"""Finds the maximum-likelihood state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from algorithms.fitting.bounds import infidelity_95
from algorithms.fitting.drift import follow_drift
from algorithms.fitting.jumps import jump_shifts, shift_infidelity, shift_misfit
from algorithms.fitting.likelihood import Exposures, Likelihood, Point, information, metric
from algorithms.fitting.result import Fit
from algorithms.fitting.search import RIVAL_DEVIANCE, find_maxima
from algorithms.measurement import MeasurementModel, as_model
from algorithms.overlaps import Overlap
from algorithms.poisson import MIN_VARIANCE
from algorithms.states import Complex, Real

_BLUR_SIGMAS = 3
_NOISE_DEVIANCE = 20  # what a narrow feature, free to sit anywhere, can gain from noise alone


class VerifiedModel(MeasurementModel, ABC):
    """What a fit asks of a learnt bench, beyond its amplitudes."""

    verified = True

    @abstractmethod
    def refine(self, likelihood: Likelihood, point: Point) -> Point:
        """Fit the bench's own parameters too, from the likelihood's maximum."""


def fit(
    model: Overlap | MeasurementModel,
    data: Exposures,
    hints: Sequence[Complex] = (),
    search: bool = True,
) -> Fit:
    """Climb from the `hints` and, with `search`, from many other states too."""
    likelihood = Likelihood(as_model(model), data)
    overlap = likelihood.overlap
    starts = (
        find_maxima(likelihood, hints) if search else likelihood.best_guesses(np.array(hints), 1)
    )
    best = min(map(likelihood.climb, starts), key=lambda found: found[0])[1]
    if isinstance(model, VerifiedModel):
        best = model.refine(likelihood, best)
    elif not overlap.optics.linear and (blurry := _with_blur(likelihood, best, starts)):
        starts = [likelihood.climb(blurry[0])[1], *blurry[1:]]
        best = starts[0]
    likelihood, best = follow_drift(likelihood, best)
    others = [replace(best, state=start.state) for start in starts[1:]]
    maxima = sorted(map(likelihood.climb, [best, *others]), key=lambda found: found[0])
    if not overlap.optics.linear and (plain := _plain_alternative(likelihood, *maxima[0])):
        maxima = [plain]
    return _assess(likelihood, maxima)


def _with_blur(likelihood: Likelihood, best: Point, starts: list[Point]) -> list[Point]:
    """Maxima with the optics' blur as a parameter, the highest first, or none if it is idle.

    Without it, the light that a blurred jump loses is explained by moving the jump, most of all
    where many probes lie near ψ. So the maximum may be elsewhere, and every start is tried again.
    """
    overlap, sharp = likelihood.overlap, replace(best, blur=0.0)
    if not overlap.has_jumps(best.state):
        mean, jacobian = likelihood.linearise(sharp)
        misses = likelihood.data.counts - mean
        dispersion = max(float(np.mean(misses**2 / np.maximum(mean, MIN_VARIANCE))), 1)
        covariance = np.linalg.inv(information(mean, jacobian))
        step = covariance[-1] @ (misses / mean @ jacobian)
        if step < _BLUR_SIGMAS * np.sqrt(covariance[-1, -1] * dispersion):
            return []
    first = likelihood.climb(sharp)
    others = [likelihood.climb(replace(first[1], state=start.state), 0.1) for start in starts]
    return [point for _, point in sorted([first, *others], key=lambda found: found[0])]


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


def _assess(likelihood: Likelihood, maxima: list[tuple[float, Point]]) -> Fit:
    overlap, (least, point) = likelihood.overlap, maxima[0]
    mean, jacobian = likelihood.linearise(point)
    residuals = (likelihood.data.counts - mean) / np.sqrt(mean)
    parameters = jacobian.shape[1] - (0 if point.background_hz else 1)  # none if held at 0
    freedom = len(mean) - parameters
    chi2 = float(residuals @ residuals / freedom) if freedom > 0 else None
    dispersion = max(chi2 or 1, 1)
    # Where a mean is far below one count, the curvature holds for no useful distance.
    covariance = np.linalg.inv(information(np.maximum(mean, MIN_VARIANCE) * dispersion, jacobian))
    bound = infidelity_95(overlap, point, covariance[: point.free, : point.free])
    for deviance, rival in maxima[1:]:
        if deviance - least < RIVAL_DEVIANCE * dispersion:
            bound = max(bound, 1 - float(overlap.fidelity(point.state, rival.state)))
    by_jumps, jump_misfit = (
        (0.0, 0.0) if overlap.optics.linear else _jumps(overlap, point, covariance)
    )
    drift = float(-np.expm1(-np.ptp(likelihood.columns @ point.levels)))
    bound = min(bound + by_jumps, 1.0)
    return Fit(
        likelihood,
        point,
        covariance,
        bound,
        mean,
        residuals,
        freedom,
        chi2,
        drift,
        by_jumps,
        jump_misfit,
    )


def _jumps(overlap: Overlap, point: Point, covariance: Real) -> tuple[float, float]:
    """What the hologram's jumps add to the bound, and to the rms error of an amplitude.

    The first takes the blur one standard error high. The second leaves it out, since a misaligned
    bench looks blurred, and would then excuse its own poor fit.
    """
    blur = 0.0 if point.blur is None else point.blur + np.sqrt(covariance[-1, -1])
    of_state = covariance[: point.free, : point.free]
    shifts = partial(jump_shifts, overlap.ring, point.state, point.directions, of_state)
    return shift_infidelity(shifts(blur)), shift_misfit(shifts(0.0))
