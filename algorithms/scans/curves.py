"""Fits a curve to a scan of counts, or says why it cannot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from algorithms.poisson import roots
from algorithms.states import Real

_LEAST_GAIN = 60  # in χ² over a flat line; chance stays far below it
_MOST_MISFIT = 0.08  # rms beyond the shot noise, as a share of the curve's height


class NoFit(ValueError):
    """The scan supports no value."""


@dataclass(frozen=True)
class Curve:
    """rate = floor + height · shape(x, *values). The covariance is widened by χ²/n."""

    shape: Callable[..., Real]
    floor: float
    height: float
    values: Real
    covariance: Real
    chi2: float

    def __call__(self, x: Real) -> Real:
        return self.floor + self.height * self.shape(x, *self.values)

    @property
    def errors(self) -> Real:
        return np.sqrt(self.covariance.diagonal())


def _flat_chi2(counts: Real, seconds: Real) -> float:
    return float(((roots(counts) - roots(counts.sum() / seconds.sum() * seconds)) ** 2).sum())


def fit_curve(
    shape: Callable[..., Real],
    x: Real,
    counts: Real,
    seconds: Real,
    starts: Sequence[Sequence[float]],
    bounds: Sequence[tuple[float, float]],
) -> Curve:
    """`shape` runs from 0 to 1. The fit begins at the best of `starts`."""
    rates = counts / seconds
    if not np.ptp(rates):
        raise NoFit("there is no signal")

    def misses(p: Real) -> Real:
        return roots((p[0] + p[1] * shape(x, *p[2:])) * seconds) - roots(counts)

    low, high = np.array([(0, np.inf), (0, np.inf), *bounds]).T
    guesses = [np.clip([rates.min(), np.ptp(rates), *start], low, high) for start in starts]
    first = min(guesses, key=lambda p: (misses(p) ** 2).sum())
    found = least_squares(misses, first, bounds=(low, high), x_scale="jac")
    chi2 = 2 * found.cost
    if _flat_chi2(counts, seconds) - chi2 < _LEAST_GAIN:
        raise NoFit("there is no signal above the noise")
    dispersion = max(chi2 / (len(x) - len(first)), 1)
    scale = np.linalg.norm(found.jac, axis=0) + 1e-300
    unit = found.jac / scale
    inverse = np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(first)))
    covariance = dispersion * inverse / scale.clip(1e-100) / scale.clip(1e-100)[:, None]
    curve = Curve(shape, found.x[0], found.x[1], found.x[2:], covariance[2:, 2:], chi2)
    excess = np.mean((curve(x) - rates) ** 2 - 3 * curve(x) / seconds)
    if excess > (_MOST_MISFIT * np.ptp(curve(x))) ** 2:
        raise NoFit("the fit failed, as the counts do not follow the expected curve")
    return curve
