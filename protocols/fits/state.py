"""What the counts say of a state, the same for a run and for a table.

The pure fit gives the estimate ψ̂. Its own bound holds only if the true state ρ is pure, which is
assumed of a state that our holograms prepared, or that the user vouches for. Otherwise

    1 − ⟨ψ̂|ρ|ψ̂⟩ ≤ (the pure fit's bound) + (1 − the least ⟨ψ̂|ρ|ψ̂⟩ that the counts allow).

Both terms are needed: ψ̂ was fitted to the same counts, so the second cannot see its error.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fit import intervals, misfit
from algorithms.fit.intervals import AllowedStates
from algorithms.fit.mixed import CannotTell, MixedFit
from algorithms.fit.pure import UNDETERMINED, Fit
from algorithms.states import Complex, Interval
from protocols.fits import mixed, pure
from protocols.fits.misfits import Rows
from protocols.fits.results import StateFit

_NOT_PURE = "the counts rule out a pure state, unless there is a background that is not given"


def conclude(
    result: StateFit,
    fit: Fit,
    fitted: MixedFit | mixed.NoMatrix,
    psi: Complex | None,
    *,
    taken_as_pure: bool,
    rows: Rows | None = None,
) -> None:
    """Complete the pure fit's `result`: the density matrix, the figures to quote, and the verdict.

    Args:
        result: with any total bound, which so far is for a pure state.
        fitted: the density matrix of the same counts.
        psi: the state to compare with.
        taken_as_pure: whether purity may be assumed, unless the counts rule it out.
        rows: of a table, by which to name those that misfit.
    """
    result.mixture = mixed.describe(fitted, psi)
    result.warnings[:0] = mixed.warnings(fitted)
    if psi is not None:
        result.pure_fidelity = fit.likelihood.overlap.quoted_fidelity(psi, fit.estimate)
    with threadpool_limits(1):
        allowed = _allowed(fit, fitted, is_run=rows is None) if not taken_as_pure else None
        if taken_as_pure and not result.mixture.is_mixed:
            _of_pure_state(result)
        else:
            _of_any_state(result, fit, fitted, allowed, psi)
        if rows and (found := _misfit(fitted, allowed, rows, psi)):
            result.doubt, result.warnings = rows.explain(found, psi)
            result.misfit_lines = rows.lines[found.rows].tolist()
    is_poor = isinstance(fitted, MixedFit) and fitted.is_mixed and fitted.poor
    if is_poor and not (rows or result.is_unverified):  # a learnt bench's own scatter is known
        result.doubt = result.doubt or mixed.POOR


def require_purity(result: StateFit, fit: Fit) -> None:
    """For `--pure`: counts that contradict it put the result in doubt."""
    is_open = not result.mixture.mixed  # so that nothing else has tested the counts
    if result.mixture.is_mixed or (is_open and (fit.poor or pure.needs_background(fit))):
        result.doubt = result.doubt or _NOT_PURE
        result.warnings.append("Give any background as a column `accidentals`, or drop --pure.")


def _of_pure_state(result: StateFit) -> None:
    result.taken_as_pure = True
    if not result.determined:
        result.lacking = f"the state is not determined by {result.exposures} projections"
    elif (fidelity := result.pure_fidelity) is not None:
        result.fidelity = fidelity
        result.fidelity_95 = _widened((fidelity, fidelity), result.bound)


def _of_any_state(
    result: StateFit,
    fit: Fit,
    fitted: MixedFit | mixed.NoMatrix,
    allowed: AllowedStates | mixed.NoMatrix | None,
    psi: Complex | None,
) -> None:
    """The figures of ρ, and the bounds of this file's opening."""
    least, systematic, matrix = 0.0, result.total_infidelity_95, result.mixture.mixed
    if isinstance(allowed, AllowedStates):
        least = allowed.least_fidelity(fit.estimate)
    elif isinstance(fitted, MixedFit):
        least = intervals.fidelity_95(fitted, fit.estimate)[0]
    result.infidelity_95 = min(fit.infidelity_95 + 1 - least, 1)
    if result.mixture.is_mixed:
        result.total_infidelity_95, result.total_note = None, "The state is not pure."
    elif systematic is not None:
        result.total_infidelity_95 = min(systematic + 1 - least, 1)

    if isinstance(allowed, AllowedStates) and psi is not None:
        result.fidelity_95 = low, high = allowed.fidelity_95(psi)
        if matrix or allowed.fixes(psi):
            best = matrix.fidelity if matrix else intervals.fidelity(allowed.point.density, psi)
            assert best is not None
            result.fidelity, result.fidelity_95 = best, (min(low, best), max(high, best))
    elif matrix:
        result.fidelity, result.fidelity_95 = matrix.fidelity, matrix.fidelity_95
    if result.fidelity_95 and result.total_infidelity_95 is not None:
        result.fidelity_95 = _widened(result.fidelity_95, systematic or 0)

    result.determined = fit.determined and (bool(matrix) or result.bound < UNDETERMINED)
    low, high = result.fidelity_95 or (0, 1)
    has_purity = matrix and np.ptp(matrix.purity_95) < 1 - UNDETERMINED - 1 / len(fit.estimate)
    if not (result.bound < UNDETERMINED or high - low < 1 - UNDETERMINED or has_purity):
        result.determined = False
        why = allowed.reason if isinstance(allowed, mixed.NoMatrix) else None
        why = why or result.mixture.no_mixed_fit or "the counts are too few"
        result.lacking = f"{result.exposures} projections do not determine the state, as {why}"


def _allowed(
    fit: Fit, fitted: MixedFit | mixed.NoMatrix, is_run: bool
) -> AllowedStates | mixed.NoMatrix | None:
    """None where a table's density matrix has the intervals already.

    A run's probes are chosen to find one state, and fix the rest of ρ poorly. Only the likelihood's
    profile can then use the dark probes, which bound any admixture.
    """
    if isinstance(fitted, MixedFit):
        if not is_run or fitted.is_mixed:
            return None
        likelihood = fitted.linear.likelihood
    elif fitted.likelihood is None:
        return fitted
    else:
        likelihood = fitted.likelihood
    try:
        return AllowedStates(likelihood, fit.drift_shapes if is_run else None)
    except CannotTell as error:
        return mixed.NoMatrix(str(error))


def _misfit(
    fitted: MixedFit | mixed.NoMatrix,
    allowed: AllowedStates | mixed.NoMatrix | None,
    rows: Rows,
    psi: Complex | None,
) -> misfit.Misfit | None:
    if isinstance(allowed, AllowedStates):
        return misfit.find(allowed.likelihood, allowed.point, allowed.parameters, psi)
    return rows.misfit(fitted, psi) if isinstance(fitted, MixedFit) else None


def _widened(interval: Interval, infidelity: float) -> Interval:
    """The fidelities of states within this infidelity of one in the interval.

    The angle arccos √F is a distance, so it changes by at most arcsin √infidelity.
    """
    angles = np.arccos(np.sqrt(np.clip(interval, 0, 1)))
    angles += np.arcsin(np.sqrt(infidelity)) * np.array([1, -1])
    low, high = np.cos(angles.clip(0, np.pi / 2)) ** 2
    return float(low), float(high)
