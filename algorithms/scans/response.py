"""A panel's phase against its grey, from the fringes between two gratings.

A binary grating of greys a and b diffracts with the phase (φ(a) + φ(b))/2, plus a constant.
Crosstalk between pixels blurs it evenly about that mean, so it dims the light but leaves the phase.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.scans.curves import NoFit
from algorithms.states import Real

# All are chosen. tests/algorithms/scans/test_response.py checks that the level's error bar covers,
# and that a bent response is told from a straight one.
_WAVES = np.arange(1, 9)  # k
_BENDS_RAD = np.geomspace(0.05, 3, 15)  # the prior widths of a_1 that are tried
_WORST_RAD = 0.4  # a fringe with a larger error is left out
_LEAST_USABLE = 0.75  # the share of the fringes that must be left
_ERROR_FLOOR_RAD = 0.01  # added in quadrature to each fringe's error
_CLEAR_EVIDENCE = 3  # in ln(evidence), or odds of 20 to 1, before a response counts as bent


def fringe(shifts: Real, counts: Real, seconds: Real) -> tuple[float, float]:
    """φ and its standard error, in radians, for a rate of A + B·cos(φ + 2π·shift).

    Unweighted least squares gives x = B cos φ and y = B sin φ. The error is propagated from a
    variance of n + 1 in each count. With no fringe at all it is 9 rad, which no fit will use.

    Args:
        shifts: (N,), of one grating against the other, in periods.
        counts: n, (N,).
        seconds: (N,).
    """
    design = np.column_stack(
        [np.ones(len(shifts)), np.cos(2 * np.pi * shifts), -np.sin(2 * np.pi * shifts)]
    )
    solve = np.linalg.pinv(design)[1:] / seconds
    x, y = solve @ counts
    gradient = np.array([-y, x]) @ solve / (x * x + y * y or np.nan)
    return float(np.arctan2(y, x)), float(np.nan_to_num(np.sqrt(gradient**2 @ (counts + 1)), nan=9))


@dataclass(frozen=True)
class Response:
    """φ(g) = slope·x + Σ a_k sin(kπx) for x = g/top, in radians; straight beyond `top`."""

    top: float  # the highest grey measured
    values: Real  # a constant of the fringes, the slope, and the a_k
    covariance: Real  # of `values`
    bent: bool  # if not, the a_k are as good as 0
    points: Real  # each usable fringe as (mean grey, phase, error)

    def phase(self, greys: Real) -> Real:
        return _shapes(greys / self.top) @ self.values[1:]

    def greys(self, phases: Real) -> Real:
        """The inverse of `phase`, made monotonic, up to four times `top`."""
        grid = np.linspace(0, 4 * self.top, 4001)
        return np.interp(phases, np.maximum.accumulate(self.phase(grid)), grid)

    def level(self) -> tuple[float, float]:
        """The grey of 2π, and its error: that of φ there, over φ's slope across ±5 greys."""
        level = self.greys(np.array([2 * np.pi]))
        (gradient,) = _shapes(level / self.top)
        steepness = np.diff(self.phase(level + np.array([-5, 5])))[0] / 10
        error = np.sqrt(gradient @ self.covariance[1:, 1:] @ gradient) / max(steepness, 1e-9)
        return float(level[0]), float(error)


def _shapes(x: Real) -> Real:
    """x and each sin(kπx), as columns. Beyond x = 1 each goes on along its tangent."""
    waves = np.pi * _WAVES
    beyond = np.outer((x - 1).clip(0), waves * np.cos(waves))
    return np.column_stack([x, np.sin(np.outer(x.clip(0, 1), waves)) + beyond])


def fit_response(pairs: Real, phases: Real, errors: Real) -> Response:
    """Fit fringe_i = constant + (φ(a_i) + φ(b_i))/2, by linear least squares with a prior.

    The fringes are unwrapped in order of mean grey, and φ is taken to rise with the grey. The
    coefficient of sin(kπx) has the prior N(0, (w/k²)²); the constant and the slope have a width of
    100 rad, which leaves them free. With widths s, posterior covariance Σ, and χ² including the
    prior's terms, w is chosen for the largest

        ln(evidence) = ½ ln det Σ − Σ ln s − χ²/2.

    The response is bent if that clearly beats w → 0. Either way, the covariance given is the best
    w's Σ, widened by max(χ²/(N − 2), 1).

    Args:
        pairs: (N, 2), each grating's two greys.
        phases: (N,), each `fringe`, in radians.
        errors: (N,), their standard errors.
    """
    order = np.argsort(pairs.mean(axis=1), kind="stable")
    order = order[errors[order] < _WORST_RAD]
    if len(order) < _LEAST_USABLE * len(pairs):
        raise NoFit("there are too few pairs to show fringes")
    top, pairs, errors = float(pairs.max()), pairs[order], np.hypot(errors[order], _ERROR_FLOOR_RAD)
    phases = np.unwrap(phases[order])
    phases *= np.sign(phases[-1] - phases[0])
    design = np.column_stack([np.ones(len(pairs)), sum(map(_shapes, pairs.T / top)) / 2])
    jacobian, data = design / errors[:, None], phases / errors

    def solve(bend: float) -> tuple[float, Real, Real]:
        widths = np.array([100, 100, *(bend / _WAVES**2)])
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag(widths**-2))
        values = covariance @ (data @ jacobian)
        chi2 = np.sum((data - jacobian @ values) ** 2) + np.sum((values / widths) ** 2)
        volume = np.linalg.slogdet(covariance)[1] / 2 - np.log(widths).sum()
        return volume - chi2 / 2, values, covariance * max(chi2 / (len(data) - 2), 1)

    evidence, values, covariance = max(map(solve, _BENDS_RAD), key=lambda solution: solution[0])
    straight, line, _ = solve(1e-9)
    bent = evidence > straight + _CLEAR_EVIDENCE
    values = values if bent else line  # the error still allows for a bend too small to see
    middles = pairs.mean(axis=1)  # a point shows its fringe's residual about the curve there
    on_curve = _shapes(middles / top) @ values[1:]
    points = np.column_stack([middles, on_curve + phases - design @ values, errors])
    return Response(top, values, covariance, bent, points)
