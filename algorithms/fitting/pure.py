"""Finds the maximum-likelihood state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from algorithms.exposures import Exposures
from algorithms.fitting.drift import follow_drift
from algorithms.fitting.likelihood import (
    ROUGH,
    Likelihood,
    Maximum,
    Point,
    highest_first,
    information,
    metric,
)
from algorithms.fitting.result import Fit
from algorithms.fitting.search import find_maxima
from algorithms.measurement import MeasurementModel, as_model
from algorithms.overlaps import Overlap
from algorithms.poisson import MIN_VARIANCE
from algorithms.states import Complex

# All are chosen; a bad value would show in benchmarks/petals.py.
_BLUR_SIGMAS = 3  # standard errors above 0 at which a smooth hologram's blur is believed
_BLUR_STARTS = (0.0, 0.2)  # a jump moved to mimic the blur can make 0 a maximum of its own
_NOISE_DEVIANCE = 20  # what a narrow feature, free to sit anywhere, can gain from noise alone
_NEARLY_FLAT, _FLAT = 0.05, 0.01  # G's least eigenvalue, which is 1 under a linear encoding
_STIFFNESS = 300  # the information, 1/0.06², below which a direction is left alone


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
    """The pure state under which the counts are likeliest, with its errors.

    It climbs to the highest maximum at a steady rate. It then frees the bench's parameters (a
    learnt bench's own, or an ideal one's blur) and the drift. The other maxima are climbed again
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
    best = highest_first(map(likelihood.climb, starts))[0].point
    if isinstance(model, VerifiedModel):
        best = model.refine(likelihood, best)
    elif not linear and _needs_blur(likelihood, best):
        starts = _blurred_maxima(likelihood, best, starts)
        best = likelihood.climb(starts[0]).point
    likelihood, best = follow_drift(likelihood, best)
    others = [replace(best, state=start.state) for start in starts[1:]]
    maxima = highest_first(map(likelihood.climb, [best, *others]))
    if not linear and (smoothest := _smoothest(likelihood, maxima[0])):
        maxima = [smoothest]
    return Fit(likelihood, *maxima)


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
    others = [likelihood.climb(replace(first.point, state=start.state), ROUGH) for start in starts]
    return [maximum.point for maximum in highest_first([first, *others])]


def _smoothest(likelihood: Likelihood, best: Maximum) -> Maximum | None:
    """The smoothest state that fits, where a phase hologram does not fix the coefficients.

    Multiplying u by a positive function leaves its phase alone, and a state of few modes has
    room for that, which shows as a flat direction of G. The maximum then wanders to where u nearly
    vanishes, and fits the noise there. So this climbs again from the hologram's own coefficients,
    holding the flat directions, and accepts a deviance that is higher only by such noise.
    """
    overlap, dispersion = likelihood.overlap, max(best.deviance / len(likelihood.data), 1)
    start = replace(best.point, state=overlap.plainest(best.point.state))
    if not start.free or _flattest(overlap, start) > _NEARLY_FLAT:
        return None
    smooth = likelihood.climb(start, ROUGH, _STIFFNESS)
    fits = smooth.deviance - best.deviance < _NOISE_DEVIANCE * dispersion
    return smooth if fits and _flattest(overlap, smooth.point) < _FLAT else None


def _flattest(overlap: Overlap, point: Point) -> float:
    return float(np.linalg.eigvalsh(metric(overlap, point, jumps=False))[0])
