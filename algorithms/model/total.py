"""The bound with systematic errors.

Beside the shot noise, the ket that the bench delivers is uncertain: by what verification could not
rule out, and by the pointing's drift since. Both are carried through the fit to the state, and more
counts shrink neither. The drift is not fitted away: it looks so much like a change of the state
that this would add more error than it removes.
"""

import numpy as np

from algorithms.fitting.bounds import infidelity_95
from algorithms.fitting.likelihood import Likelihood, Point, information
from algorithms.fitting.result import Fit
from algorithms.model import bench
from algorithms.states import Complex, Real

_STEADY_FOR = 3  # calibrations' lengths; a drift goes straight this long, and then wanders
_FACTORS = 2.0 ** np.arange(8)
_SURPRISE = 4  # in ln(evidence), before the counts may overrule the expected drift


class Errors:
    """The covariances of a fit's state: `random`, and `per_error` for a systematic error of 1.

    `surprise` is how many times the expected drift the counts demand.
    """

    def __init__(self, found: Fit, model: bench.BenchModel, age: float) -> None:
        self._found, self._trust = found, model.trust
        likelihood, point, overlap = found.likelihood, found.point, found.likelihood.overlap
        reach = min(1 + age, np.sqrt(_STEADY_FOR * (1 + age)))  # learning took one length itself
        widths = reach * np.repeat(model.trust.drift, 4)[:, None]
        drifts = widths * bench.drifts(model.orders, likelihood.model.ket(point.state))
        effects = likelihood.changes(point, np.vstack([drifts, _errors(model, overlap.modes)]))
        mean, jacobian = likelihood.linearise(point)
        variance = np.maximum(mean, 0.1) * found.dispersion
        moves = np.linalg.solve(information(variance, jacobian), (jacobian.T / variance) @ effects)
        by_drift, by_error = np.split(moves[: point.free], [len(drifts)], axis=1)
        misses, left = unexplained(likelihood, point, effects)
        self.surprise = _surprise(
            misses, left[:, : len(drifts)], model.misfit * left[:, len(drifts) :]
        )
        self._shot = found.covariance[: point.free, : point.free]
        self.random: Real = self._shot + self.surprise**2 * by_drift @ by_drift.T
        self.per_error: Real = by_error @ by_error.T

    def bound(self, systematic: float) -> float:
        """Round the likelihood's maximum. A rival maximum has systematic errors too."""
        found, overlap = self._found, self._found.likelihood.overlap
        rival = found.infidelity_95 - infidelity_95(overlap, found.point, self._shot)
        covariance = self.random + systematic**2 * self.per_error
        return infidelity_95(overlap, found.point, covariance) + max(rival, 0)

    @property
    def total_infidelity_95(self) -> float:
        """Counts that scatter more than the calibration's did show a bench that it has not seen."""
        unseen = np.sqrt(max(self._found.excess or 1, 1))
        bound = self._trust.margin * self.bound(self._trust.systematic * unseen)
        return min(max(bound, self._found.infidelity_95), 1.0)


def unexplained(likelihood: Likelihood, point: Point, effects: Real) -> tuple[Real, Real]:
    """The residuals and `effects` in standard deviations, less all that the fit could absorb."""
    mean, jacobian = likelihood.linearise(point)
    misses = likelihood.data.counts - mean
    variance = np.maximum(mean, 0.1)
    variance = variance * max(float(np.mean(misses**2 / variance)), 1)
    both = np.column_stack([misses, effects])
    pulls = (jacobian.T / variance) @ both
    both = both - jacobian @ np.linalg.solve(information(variance, jacobian), pulls)
    both /= np.sqrt(variance)[:, None]
    return both[:, 0], both[:, 1:]


def _errors(model: bench.BenchModel, modes: tuple[int, ...]) -> Complex:
    """Every way in which a ket can be wrong: alike among the modes, and less so beyond them."""
    beyond = np.maximum(model.orders - max(modes), min(modes) - model.orders)
    sizes = np.diag(1 / np.maximum(beyond / 2, 1))
    return np.vstack([sizes, 1j * sizes])


def _surprise(misses: Real, by_drift: Real, by_error: Real) -> float:
    """By the evidence, with the model's own errors allowed for, or they would pass for drift."""
    both = np.column_stack([misses, by_drift])
    known = by_error.T @ by_error + np.eye(by_error.shape[1])
    products = both.T @ (both - by_error @ np.linalg.solve(known, by_error.T @ both))
    strengths, axes = np.linalg.eigh(products[1:, 1:])
    pulls, priors = products[0, 1:] @ axes, _FACTORS[:, None] ** 2
    variances = 1 / (strengths.clip(0) + 1 / priors)
    evidence = (pulls**2 * variances + np.log(variances / priors)).sum(axis=1) / 2
    return float(_FACTORS[(evidence - _SURPRISE * (_FACTORS > 1)).argmax()])
