"""The bound with systematic errors.

Beside the shot noise, the ket that the bench delivers is uncertain: by what verification could not
rule out, and by the pointing's drift since. Both are carried through the fit to the state. More
counts cannot shrink the first.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import block_diag

from algorithms.fitting.bounds import infidelity_95
from algorithms.fitting.likelihood import information
from algorithms.fitting.pure import Fit
from algorithms.model import bench
from algorithms.states import Real

if TYPE_CHECKING:
    from algorithms.model.overlap import LearntOverlap

_ROUGH = 0.3  # the share of a drift that its first-order form may miss


class Errors:
    """The covariances of a fit's state: `random`, and `per_error` for a systematic error of 1."""

    def __init__(self, found: Fit, overlap: "LearntOverlap") -> None:
        self._found, orders = found, overlap.model.orders
        likelihood, point = found.likelihood, found.point
        mean, jacobian = likelihood.linearise(point)
        variance = np.maximum(mean, 0.1) * found.dispersion
        # An error is alike in every order among the modes, and falls off beyond them.
        beyond = np.maximum(orders - max(overlap.modes), min(overlap.modes) - orders)
        errors = np.diag(1 / np.maximum(beyond / 2, 1))
        drifts = bench.drifts(orders, overlap.ket(point.state))
        effects = likelihood.changes(point, np.vstack([drifts, errors, 1j * errors]))
        by_drift, by_error = np.split(effects, [len(drifts)], axis=1)
        both = np.hstack([jacobian, by_drift * overlap.drift_widths * overlap.surprise])
        known = information(variance, both)  # its prior of 4 is too firm for a drift, whose is 1
        known -= block_diag(np.zeros((jacobian.shape[1],) * 2), 3 * np.eye(len(drifts)))
        covariance = np.linalg.inv(known)[: point.free]
        moves = covariance @ (both.T / variance) @ by_error
        self.per_error: Real = moves @ moves.T
        missed = _ROUGH**2 * np.mean(np.abs(overlap.drift @ drifts)[beyond <= 0] ** 2) / 2
        self.random: Real = covariance[:, : point.free] + missed * self.per_error

    def bound(self, systematic: float) -> float:
        """Round the likelihood's maximum."""
        found, covariance = self._found, self.random + systematic**2 * self.per_error
        bound = infidelity_95(found.likelihood.overlap, found.point, covariance)
        return max(bound, found.infidelity_95 - found.even_by)
