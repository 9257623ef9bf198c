"""The total bound: a fit's 95 % bound on its infidelity, with drift and systematic errors.

Beside the shot noise, the ket that the bench delivers is uncertain in two ways. Each is a sum of
independent Gaussian terms, and more counts shrink neither.

- The pointing is off. On a locked bench the terms are the `pointing_directions`, with the widths
  that the lock measured. Without a lock they are the ket's `drift_directions`, each with the width
  reach·δ, where δ is `ErrorBudget.drift` and reach = min(1 + age, √(3·(1 + age))).
- The model is wrong by what verification could not rule out. The terms are `error_directions`,
  each with the width s.

A term changes the expected counts by Δμ, and so moves the fit's parameters by

    x = I⁻¹ Jᵀ V⁻¹ Δμ,   I = Jᵀ V⁻¹ J + 4

Here J = ∂μ/∂parameters, I is the fit's `information`, and V is diagonal, with μ times the fit's
`dispersion`. Take the state's 2(d − 1) rows of each x, as the columns of X_D for the drift and
of X_E for the errors at s = 1. The state's covariance and its bound are then

    C(s) = C_shot + κ²·X_D X_Dᵀ + s²·X_E X_Eᵀ
    U(s) = Q(C(s)) + max(statistical − Q(C_shot), 0)
    total = min(max(margin·U(s·√max(excess, 1)), statistical), 1)

Q(C) is `fit.pure.infidelity_95`: the 95 % quantile of the infidelity, for a Gaussian step
of the state with the covariance C. κ is the `drift_scale` that the counts call for. `statistical`
is the fit's own bound, which exceeds Q(C_shot) where the counts allow a rival state, or the
hologram jumps. `excess` is the fit's χ²/n against the scatter that the calibration saw, since
more scatter shows a bench that it has not seen. s and the margin come from `verification.py`.

The drift is not fitted away: it looks so much like a change of the state that this would add more
error than it removes.

What the bound does not cover, and where it errs on the wide side:

- Without a lock, the drift's terms are tilts and shifts alone. None stands for a turn of the image
  or a change of the wavefront after the calibration. In a simulation, a turn of 2° gave an
  infidelity of 2.0e-3 under a bound of 1.2e-4.
- Verification makes its states with the ψ half's holograms. An unknown photon gets the same s and
  margin, although nothing has verified its own way to the panel.
- `excess` takes ζ and ε at the calibration's upper limits, and ε has a floor for a hologram with
  jumps (`Fit.excess`). So it rises above 1 only for scatter clearly beyond the calibration's.
- Under a linear encoding, the ket leaves out the ψ half's stray light, whose phase is unknown. X_D
  has two more columns for it, which κ scales too. An unknown photon has none, as the ψ half does
  not make it.
"""

import numpy as np

from algorithms.fit import pure
from algorithms.fit.pure import Fit
from algorithms.fit.statistics import MIN_VARIANCE, information
from algorithms.model.modal import LearntBench, ModalModel
from algorithms.states import Complex, Real

_STEADY_FOR = 3  # calibrations; a drift goes straight this long, and then wanders; chosen
_DRIFT_SCALES = 2.0 ** np.arange(8)  # the values that κ may take; chosen
_EVIDENCE_NEEDED = 4  # ln(odds), about 55 to 1, before the counts may overrule κ = 1; chosen


class TotalBound:
    """The terms of this file's heading, for one fit.

    Args:
        fit: made with the `LearntModel` of `bench`.
        bench: the model, with its error budget.
        age: the time since it was learnt, as a multiple of the time that learning took.
        pointing: (6,), the rms error that a lock left of each motion. It replaces `age`.
        stray: (orders,), light that adds to the ket at an unknown phase. It counts as two terms
            of the drift, stray/√2 and i·stray/√2.
        unknown: whether the photon brings its state along. X_D then holds its `waist_doubt`.

    Attributes:
        drift_scale: κ.
        random_covariance: C(0), (2d − 2, 2d − 2), along the fitted point's `directions`.
        error_covariance: X_E X_Eᵀ, likewise.
    """

    def __init__(
        self,
        fit: Fit,
        bench: LearntBench,
        age: float,
        pointing: Real | None = None,
        stray: Complex | None = None,
        unknown: bool = False,
    ) -> None:
        self._fit, self._budget = fit, bench.budget
        likelihood, point = fit.likelihood, fit.point
        drifts = drift_terms(bench, likelihood.model.ket(point.state), age, pointing)
        if stray is not None:
            drifts = np.vstack([drifts, np.outer([1, 1j], stray) / np.sqrt(2)])
        if unknown and isinstance(bench, ModalModel):
            drifts = np.vstack([drifts, point.state @ bench.operators.waist_doubt() @ bench.matrix])
        errors = bench.error_directions(likelihood.overlap)
        effects = likelihood.changes(point, np.vstack([drifts, errors]))  # Δμ, a column each
        mean, jacobian = likelihood.linearise(point)
        variance = np.maximum(mean, MIN_VARIANCE) * fit.dispersion
        moves = np.linalg.solve(information(variance, jacobian), (jacobian.T / variance) @ effects)
        by_drift, by_error = np.split(moves[: point.free], [len(drifts)], axis=1)
        residuals, effects = unexplained(likelihood.data.counts, mean, jacobian, effects)
        drift_effects, error_effects = np.split(effects, [len(drifts)], axis=1)
        self.drift_scale = drift_scale(residuals, drift_effects, bench.misfit * error_effects)
        self._shot = fit.covariance[: point.free, : point.free]
        self.random_covariance: Real = self._shot + self.drift_scale**2 * by_drift @ by_drift.T
        self.error_covariance: Real = by_error @ by_error.T

    def predicted(self, systematic: float) -> float:
        """U(s). A rival state's distance is added, since it has systematic errors too."""
        overlap, point = self._fit.likelihood.overlap, self._fit.point
        rival = self._fit.infidelity_95 - pure.infidelity_95(overlap, point, self._shot)
        covariance = self.random_covariance + systematic**2 * self.error_covariance
        return pure.infidelity_95(overlap, point, covariance) + max(rival, 0)

    @property
    def infidelity_95(self) -> float:
        """The total bound."""
        bound = self._budget.margin * self.predicted(self._systematic)
        return min(max(bound, self._fit.infidelity_95), 1.0)

    @property
    def covariance(self) -> Real:
        """margin·C(s): the state's total covariance, for its coefficients' errors."""
        total = self.random_covariance + self._systematic**2 * self.error_covariance
        return max(self._budget.margin, 1) * total

    @property
    def _systematic(self) -> float:
        return self._budget.systematic * np.sqrt(max(self._fit.excess or 1, 1))


def drift_terms(bench: LearntBench, ket: Complex, age: float, pointing: Real | None) -> Complex:
    """The change of a ket, (orders,), for one standard deviation of each drift: (k, orders)."""
    if pointing is not None:
        return bench.pointing_directions(ket, pointing)
    reach = min(1 + age, np.sqrt(_STEADY_FOR * (1 + age)))  # learning itself took the 1
    widths = reach * np.repeat(bench.budget.drift, 4)[:, None]  # four tilts, four shifts
    return widths * bench.drift_directions(ket)


def unexplained(counts: Real, mean: Real, jacobian: Real, effects: Real) -> tuple[Real, Real]:
    """The residuals y − μ and the `effects`, less all that the fit's parameters could absorb.

    Each column z becomes V^(−1/2)·(z − J I⁻¹ Jᵀ V⁻¹ z), with I the `information`. V is μ, times
    the mean of (y − μ)²/μ where that is above 1.

    Args:
        counts: y, (exposures,).
        mean: μ, (exposures,).
        jacobian: J, (exposures, parameters).
        effects: (exposures, k), changes of μ.

    Returns:
        (exposures,) and (exposures, k), in standard deviations.
    """
    variance = np.maximum(mean, MIN_VARIANCE)
    variance = variance * max(float(np.mean((counts - mean) ** 2 / variance)), 1)
    columns = np.column_stack([counts - mean, effects])
    moves = np.linalg.solve(information(variance, jacobian), (jacobian.T / variance) @ columns)
    columns = (columns - jacobian @ moves) / np.sqrt(variance)[:, None]
    return columns[:, 0], columns[:, 1:]


def drift_scale(residuals: Real, drift_effects: Real, error_effects: Real) -> float:
    """κ: how many times the expected drift the counts call for, of 1, 2, 4, … and 128.

    It takes the largest marginal likelihood (MacKay, Neural Comput. 4, 415) under
    r ~ N(0, 1 + EEᵀ + κ²DDᵀ), where any κ above 1 must win by `_EVIDENCE_NEEDED`. Without E, the
    model's own errors would pass for drift. Let P = (1 + EEᵀ)⁻¹, let DᵀPD have the eigenvalues λ,
    and let p be DᵀPr along its axes. Then, but for a constant,

        ln(evidence) = ½ Σ (p²v + ln(v/κ²)),   v = 1/(λ + 1/κ²).

    Args:
        residuals: r, (exposures,), in standard deviations.
        drift_effects: D, (exposures, j): their change for the expected drift in each direction.
        error_effects: E, (exposures, k): the same for the model's errors, at the size ε.
    """
    both = np.column_stack([residuals, drift_effects])
    inner = error_effects.T @ error_effects + np.eye(error_effects.shape[1])  # Woodbury's identity
    products = both.T @ (both - error_effects @ np.linalg.solve(inner, error_effects.T @ both))
    eigenvalues, axes = np.linalg.eigh(products[1:, 1:])
    scores, priors = products[0, 1:] @ axes, _DRIFT_SCALES[:, None] ** 2
    variances = 1 / (eigenvalues.clip(0) + 1 / priors)
    evidence = (scores**2 * variances + np.log(variances / priors)).sum(axis=1) / 2
    return float(_DRIFT_SCALES[(evidence - _EVIDENCE_NEEDED * (_DRIFT_SCALES > 1)).argmax()])
