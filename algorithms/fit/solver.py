"""The two minimisers under every fit. They know nothing of counts or states."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy

from algorithms.states import Real

Point = TypeVar("Point")

# These are all chosen, and set the speed more than the result. tests/algorithms/fit/test_pure.py
# compares that with SciPy's, and `benchmarks.mixed_peers` with a convex solver's.
_MOST_STEPS, _MOST_TRIES = 100, 12  # of a search, and of a step
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-9
_AFTER_FAILURE, _AFTER_SUCCESS = 6, 10  # the damping is multiplied and divided by these
_LBFGS = {"ftol": 1e-10, "gtol": 0.01, "maxcor": 6, "maxls": 40}


def gauss_newton(
    point: Point,
    cost: Callable[[Point], float],
    slopes: Callable[[Point], tuple[Real, Real]],
    moved: Callable[[Point, Real], Point],
    least_gain: Callable[[float], float],
) -> tuple[Point, float]:
    """The nearest minimum and its cost, by Levenberg and Marquardt's damping.

    Each step solves (H + damping·diag H)·step = −gradient. SciPy's solvers want fixed coordinates,
    whereas these may move with the point, so that a state's have no gauge.

    Args:
        slopes: the gradient, (p,), and the curvature H, (p, p), in the coordinates about a point.
        moved: the point that a step, (p,), leads to.
        least_gain: for the cost reached, the gain below which the search ends.
    """
    value, damping = cost(point), _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        gradient, curvature = slopes(point)
        scale = np.diag(curvature.diagonal() + 1e-3)  # a parameter may have no effect at all
        for _ in range(_MOST_TRIES):
            trial = moved(point, np.linalg.solve(curvature + damping * scale, -gradient))
            if (gain := value - cost(trial)) > 0:
                break
            damping *= _AFTER_FAILURE
        else:
            break
        point, value = trial, value - gain
        damping = max(damping / _AFTER_SUCCESS, _LEAST_DAMPING)
        if gain < least_gain(value):
            break
    return point, value


def lbfgs(
    cost_and_gradient: Callable[[Real], tuple[float, Real]], start: Real, iterations: int
) -> tuple[Real, float, bool]:
    """The point reached, its cost, and whether it is a minimum. For too many parameters for an H.

    The coordinates must give the cost a curvature of order 1. The gradient of 0.01 at which it
    stops then leaves a cost of order 1e-4 for each of them.
    """
    options = _LBFGS | {"maxiter": iterations}
    result = scipy.optimize.minimize(
        cost_and_gradient, start, jac=True, method="L-BFGS-B", options=options
    )
    return result.x, float(result.fun), result.nit < iterations
