"""The bound with systematic errors.

Beside the shot noise, the ket that the bench delivers is uncertain: by what verification could not
rule out, and by the pointing's drift since. Both are carried through the fit to the state. Neither
shrinks with more counts.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.fitting.bounds import infidelity_95
from algorithms.fitting.likelihood import Likelihood, information
from algorithms.fitting.pure import Fit
from algorithms.model import bench
from algorithms.model.overlap import LearntOverlap
from algorithms.states import Real

_STEADY_FOR = 3  # calibrations' lengths; a drift goes straight this long, and then wanders
_FACTORS = 2.0 ** np.arange(10)
_SURPRISE = 5  # in ln(evidence), before the counts may overrule the expected drift


@dataclass(frozen=True)
class Total:
    infidelity_95: float
    moved: bool  # whether the counts show more drift than the calibration did


class Sensitivity:
    """How errors of the ket reach a fit's state."""

    def __init__(self, overlap: LearntOverlap, found: Fit) -> None:
        self._overlap, self._found = overlap, found
        likelihood: Likelihood = found.likelihood
        point, orders = found.point, overlap.model.orders
        mean, jacobian = likelihood.linearise(point)
        variance = np.maximum(mean, 0.1) * found.dispersion
        self._known = jacobian / np.sqrt(variance)[:, None]
        self._gain = np.linalg.solve(information(variance, jacobian), self._known.T)
        self._residuals = (likelihood.data.counts - mean) / np.sqrt(variance)
        # An error is alike in every order round the modes, and falls off beyond them.
        beyond = np.maximum(np.maximum(orders - max(overlap.modes), min(overlap.modes) - orders), 0)
        errors = np.diag(1 / np.maximum(beyond / 2, 1))
        changes = np.vstack([bench.drifts(orders, overlap.ket(point.state)), errors, 1j * errors])
        effects = likelihood.changes(point, changes) / np.sqrt(variance)[:, None]
        self._by_drift, moves = effects[:, :8], self._gain[: point.free] @ effects[:, 8:]
        self.shot = found.covariance[: point.free, : point.free]
        self.per_error = moves @ moves.T

    def bound(self, covariance: Real) -> float:
        return infidelity_95(self._overlap, self._found.point, covariance)

    def drifted(self, widths: Real) -> tuple[Real, bool]:
        """The state's squared error from drift, in the light of what the fit left unexplained."""
        by_drift = self._by_drift * widths
        moves = self._gain @ by_drift
        left = by_drift - self._known @ moves
        strengths, axes = np.linalg.eigh(left.T @ left)
        pulls = self._residuals @ left @ axes
        variances = 1 / (strengths.clip(0) + _FACTORS[:, None] ** -2)
        evidence = (pulls**2 * variances + np.log(variances / _FACTORS[:, None] ** 2)).sum(1) / 2
        best = int((evidence - _SURPRISE * (_FACTORS > 1)).argmax())
        mean, moves = pulls * variances[best], moves[: self._found.point.free] @ axes
        return moves @ (np.outer(mean, mean) + np.diag(variances[best])) @ moves.T, best > 0


def total(overlap: LearntOverlap, found: Fit, age: float) -> Total:
    """`age` is the time since the model was learnt, as a multiple of the time that it took."""
    trust, sensitivity = overlap.model.trust, Sensitivity(overlap, found)
    reach = max(age, 1)
    reach = min(reach, np.sqrt(_STEADY_FOR * reach))
    drift, moved = sensitivity.drifted(reach * bench.per_drift(trust.drift))
    # Counts that scatter more than the calibration's did show a bench that it has not seen.
    squared = trust.systematic**2 * max(found.excess or 1, 1)
    bound = sensitivity.bound(sensitivity.shot + squared * sensitivity.per_error + drift)
    return Total(min(trust.margin * max(bound, found.infidelity_95), 1.0), moved)
