"""A panel's phase against its grey, from the fringes between two gratings.

A binary grating of greys a and b diffracts with the phase (φ(a) + φ(b))/2, plus a constant.
Crosstalk between pixels blurs it evenly about that mean, so it dims the light but leaves the phase.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.scans.curves import NoFit
from algorithms.states import Real

_WAVES = np.arange(1, 9)
_BENDS_RAD = np.geomspace(0.05, 3, 15)  # prior sizes of the first wave, to choose from
_WORST_RAD = 0.4
_CLEAR = 3  # in ln(evidence), before a response counts as bent


def fringe(shifts: Real, counts: Real, seconds: Real) -> tuple[float, float]:
    """φ and its error, for a rate of A + B·cos(φ + 2π·shift)."""
    design = np.column_stack(
        [np.ones(len(shifts)), np.cos(2 * np.pi * shifts), -np.sin(2 * np.pi * shifts)]
    )
    solve = np.linalg.pinv(design)[1:] / seconds
    x, y = solve @ counts
    slopes = np.array([-y, x]) @ solve / (x * x + y * y or np.nan)
    return float(np.arctan2(y, x)), float(np.nan_to_num(np.sqrt(slopes**2 @ (counts + 1)), nan=9))


@dataclass(frozen=True)
class Response:
    """φ(g) = slope·x + Σ a_k sin(kπx) for x = g/top, and straight beyond `top`."""

    top: float
    values: Real  # a constant of the fringes, the slope, and the a_k
    covariance: Real
    bent: bool
    points: Real  # each usable fringe as (mean grey, phase, error)

    def phase(self, greys: Real) -> Real:
        return _shapes(greys / self.top) @ self.values[1:]

    def greys(self, phases: Real) -> Real:
        grid = np.linspace(0, 4 * self.top, 4001)
        return np.interp(phases, np.maximum.accumulate(self.phase(grid)), grid)

    def level(self) -> tuple[float, float]:
        """The grey of 2π, and its error."""
        level = self.greys(np.array([2 * np.pi]))
        (slopes,) = _shapes(level / self.top)
        steepness = np.diff(self.phase(level + np.array([-5, 5])))[0] / 10
        error = np.sqrt(slopes @ self.covariance[1:, 1:] @ slopes) / max(steepness, 1e-9)
        return float(level[0]), float(error)


def _shapes(x: Real) -> Real:
    waves = np.pi * _WAVES
    beyond = np.outer((x - 1).clip(0), waves * np.cos(waves))
    return np.column_stack([x, np.sin(np.outer(x.clip(0, 1), waves)) + beyond])


def fit_response(pairs: Real, phases: Real, errors: Real) -> Response:
    """From each grating's two greys, and its fringe. The phase is taken to rise with the grey."""
    order = np.argsort(pairs.mean(axis=1), kind="stable")
    order = order[errors[order] < _WORST_RAD]
    if len(order) < 0.75 * len(pairs):
        raise NoFit("there are too few pairs to show fringes")
    top, pairs, errors = float(pairs.max()), pairs[order], np.hypot(errors[order], 0.01)
    phases = np.unwrap(phases[order])
    phases *= np.sign(phases[-1] - phases[0])
    design = np.column_stack([np.ones(len(pairs)), sum(map(_shapes, pairs.T / top)) / 2])
    known, seen = design / errors[:, None], phases / errors

    def solve(bend: float) -> tuple[float, Real, Real]:
        widths = np.array([100, 100, *(bend / _WAVES**2)])
        covariance = np.linalg.inv(known.T @ known + np.diag(widths**-2))
        values = covariance @ (seen @ known)
        chi2 = np.sum((seen - known @ values) ** 2) + np.sum((values / widths) ** 2)
        volume = np.linalg.slogdet(covariance)[1] / 2 - np.log(widths).sum()
        return volume - chi2 / 2, values, covariance * max(chi2 / (len(seen) - 2), 1)

    evidence, values, covariance = max(map(solve, _BENDS_RAD), key=lambda found: found[0])
    straight, line, _ = solve(1e-9)
    bent = evidence > straight + _CLEAR
    values = values if bent else line  # the error still allows for a bend too small to see
    middles = pairs.mean(axis=1)  # a point shows its fringe's residual about the curve there
    on_curve = _shapes(middles / top) @ values[1:]
    points = np.column_stack([middles, on_curve + phases - design @ values, errors])
    return Response(top, values, covariance, bent, points)
