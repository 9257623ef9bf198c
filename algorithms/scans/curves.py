"""Fits a curve to a scan of counts, or says why it cannot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from algorithms.fit.statistics import roots
from algorithms.states import Real

# Both are chosen. Were either too strict, `benchmarks.calibration` would fail on sound benches.
_LEAST_GAIN = 60  # in χ² over a flat line; chance stays far below it
_MOST_MISFIT = 0.08  # rms beyond the shot noise, as a share of the curve's height


class NoFit(ValueError):
    """The scan supports no value."""


@dataclass(frozen=True)
class Curve:
    """rate(x) = floor + height · shape(x, *values), per second.

    `covariance` is that of the k `values`, (k, k). `chi2` is not divided by its freedom.
    """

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


def fit_curve(
    shape: Callable[..., Real],
    x: Real,
    counts: Real,
    seconds: Real,
    starts: Sequence[Sequence[float]],
    bounds: Sequence[tuple[float, float]],
) -> Curve:
    """Fit a `Curve` by least squares on Anscombe's transform, A(n) = 2 √(n + 3/8).

    It minimises χ² = Σ_i (A(t_i · rate(x_i)) − A(n_i))², with a floor and a height of at least 0.
    The covariance is (JᵀJ)⁻¹ · max(χ²/ν, 1), for the residuals' Jacobian J and ν = N − k − 2.

    Args:
        shape: from x and k values to (N,), between 0 and 1.
        x: the N settings scanned, in the unit that `shape` takes.
        counts: n, (N,).
        seconds: t, (N,).
        starts: guesses of the k values. The fit begins at the one with the least χ².
        bounds: (low, high) for each value.

    Raises:
        NoFit: if the curve gains too little χ² over a constant rate, or if its mean squared error
            exceeds three times the shot noise's variance by more than the misfit allowed.
    """
    rates = counts / seconds
    if not np.ptp(rates):
        raise NoFit("there is no signal")

    def residuals(p: Real) -> Real:
        return roots((p[0] + p[1] * shape(x, *p[2:])) * seconds) - roots(counts)

    low, high = np.array([(0, np.inf), (0, np.inf), *bounds]).T
    guesses = [np.clip([rates.min(), np.ptp(rates), *start], low, high) for start in starts]
    first = min(guesses, key=lambda p: (residuals(p) ** 2).sum())
    fit = least_squares(residuals, first, bounds=(low, high), x_scale="jac")
    chi2 = 2 * fit.cost
    flat_chi2 = ((roots(counts) - roots(counts.sum() / seconds.sum() * seconds)) ** 2).sum()
    if flat_chi2 - chi2 < _LEAST_GAIN:
        raise NoFit("there is no signal above the noise")
    dispersion = max(chi2 / (len(x) - len(first)), 1)
    # With unit columns and a slight ridge, a value that the scan cannot fix gets a huge error.
    scale = np.linalg.norm(fit.jac, axis=0) + 1e-300
    unit = fit.jac / scale
    inverse = np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(first)))
    covariance = dispersion * inverse / scale.clip(1e-100) / scale.clip(1e-100)[:, None]
    curve = Curve(shape, fit.x[0], fit.x[1], fit.x[2:], covariance[2:, 2:], chi2)
    excess = np.mean((curve(x) - rates) ** 2 - 3 * curve(x) / seconds)
    if excess > (_MOST_MISFIT * np.ptp(curve(x))) ** 2:
        raise NoFit("the fit failed, as the counts do not follow the expected curve")
    return curve
