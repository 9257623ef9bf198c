"""Lets the source's rate vary beneath a density matrix, as far as the counts demand."""

import numpy as np

from algorithms.fitting import rate_changes
from algorithms.mixed.likelihood import Likelihood, Point

_MOST_SHAPES = 10  # chosen; drift that is left over shows in φ
MIN_FREEDOM = 4  # chosen: with fewer degrees of freedom left, no drift is fitted


def follow_drift(likelihood: Likelihood, point: Point, parameters: int) -> Point:
    """Add shapes of drift B_k one at a time, by forward selection.

    A shape is a Legendre polynomial in the exposures' order, or a jump. The best candidate is
    fitted, and is kept if it lowers the deviance by

        ΔG² ≥ q · max(G²/ν, 1) · (1 + q/ν).

    Here q is the candidate's threshold (`Change.needed`), and G² and ν are the deviance and the
    degrees of freedom with it. G²/ν allows for counts that scatter more than Poisson's, and the
    last factor for the uncertainty of that estimate. The first candidate that fails ends it.

    Args:
        point: a maximum of the likelihood.
        parameters: the number of real parameters in its S.
    """
    while (shapes := len(point.drift_coefficients)) < _MOST_SHAPES:
        freedom = len(likelihood.counts) - parameters - shapes - 1
        if freedom < MIN_FREEDOM:
            break
        change = _best_candidate(likelihood, point)
        wider = likelihood.maximise(point.with_shapes(change.column))
        dispersion = max(wider.deviance / freedom, 1) * (1 + change.needed / freedom)
        if point.deviance - wider.deviance < change.needed * dispersion:
            break
        point = wider
    return point


def _best_candidate(likelihood: Likelihood, point: Point) -> rate_changes.Change:
    """The shape whose score, on the residuals (n − μ)/√(μ + 1), most exceeds its threshold.

    The score allows for the rate and the shapes fitted so far, but not for ρ, whose Jacobian is
    too large. So it only picks the candidate, and the refit decides.
    """
    deviation = np.sqrt(likelihood.expected(point) + 1)
    residuals = (likelihood.counts - likelihood.expected(point)) / deviation
    by_rate = likelihood.pairs(point) / deviation  # ∂μ/∂ln(rate), in standard deviations
    fitted = np.linalg.qr(np.column_stack([by_rate, by_rate[:, None] * point.drift_shapes]))[0]
    smooth, covariance = rate_changes.bends(len(by_rate)), np.eye(fitted.shape[1])
    candidates = rate_changes.likeliest(smooth, residuals, by_rate, fitted, covariance)
    return max(candidates, key=lambda change: change.score - change.needed)
