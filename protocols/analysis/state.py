"""What counts say of a state, the same for a run, a table and any other projections.

The pure fit gives the estimate ψ̂. Its own bound holds only if the true state ρ is pure, which is
assumed of a state that our holograms prepared, or that the user vouches for. Otherwise

    1 − ⟨ψ̂|ρ|ψ̂⟩ ≤ (the pure fit's bound) + (1 − the least ⟨ψ̂|ρ|ψ̂⟩ that the counts allow).

Both terms are needed: ψ̂ was fitted to the same counts, so the second cannot see its error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit import intervals, pure
from algorithms.fit.intervals import AllowedStates
from algorithms.fit.mixed import CannotTell, MixedFit
from algorithms.fit.mixed_model import Likelihood
from algorithms.fit.pure import UNDETERMINED, Fit
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Interval, Real
from protocols.analysis import density, misfits
from protocols.analysis.density import NOTABLE_DRIFT, NoMatrix
from protocols.phrases import (
    at_most,
    between,
    counted,
    fidelity_name,
    infidelity_name,
    with_error,
    with_interval,
)
from protocols.result import STATISTICAL, SYSTEMATIC, Quantity, Result, Table, unlabelled

_UNLIKE = 0.5  # a fidelity below which an estimate is more unlike its target than like it
_POOR = "the fit is poor, as no pure state describes these counts"
_NOT_PURE = "the counts rule out a pure state, unless there is a background that is not given"
_NOT_LINEAR = "phase holograms give neither the coefficients nor the purity of an unknown photon"
_NO_MODEL = "no model bounds the bench's own errors, so they count as the photon's"
_SAME_HOLOGRAM = (
    "are not given, since other coefficients give nearly the same phase hologram. The amplitude "
    "encoding fixes them."
)
_JUMPS = (
    "The field nearly vanishes, so the hologram's phase jumps, and counts cannot place a jump more "
    "finely than the pixels do. The bound includes {} for that, which more counts will not "
    "remove. The amplitude encoding has no such limit."
)


@dataclass
class Systematics:
    """What is known of the probes' own errors, from a bench model or learnt probes.

    Attributes:
        bound: the pure fit's 95 % bound on its infidelity, with those errors.
        covariance: of the pure state with those errors, (2d − 2, 2d − 2).
        why_none: a sentence, if there is no bound.
        doubt: a clause, if the bound that there should be is void.
        is_uncalibrated: True for holograms with no current model, whose errors can have any size.
        misfits: whether the counts fit worse than those did that verified the probes.
    """

    bound: float | None = None
    covariance: Real | None = None
    why_none: str = "Nothing has verified these projectors."
    doubt: str | None = None
    is_uncalibrated: bool = False
    misfits: bool = False
    warnings: list[str] = field(default_factory=list)


@dataclass
class StateFit:
    """Both fits of the same counts.

    Attributes:
        table: the rows of a user's table, whose probes are not known to be in order of time or
            rightly labelled. It is None for the bench's own exposures.
        counts_per_unit: how many counts the pure fit took one unit of a reading to stand for.
        rate_unit: of the rates that it gives, unless they are in a table's own unit.
    """

    pure: Fit
    matrix: MixedFit | NoMatrix
    systematics: Systematics = field(default_factory=Systematics)
    table: Exposures | None = None
    counts_per_unit: float = 1.0
    rate_unit: str = "/s"

    @property
    def is_mixed(self) -> bool:
        return density.is_mixed(self.matrix)


def fit_pure(
    model: Overlap | MeasurementModel, data: Exposures, hints: Sequence[Complex] = ()
) -> Fit:
    with threadpool_limits(1):  # faster for these sizes, and the same digits every time
        return pure.fit(model, data.joint(), hints)


@dataclass
class _Figures:
    """The figures to quote. `statistical` and `total` bound 1 − ⟨ψ̂|ρ|ψ̂⟩."""

    statistical: float
    total: float | None
    fidelity: float | None = None
    fidelity_95: Interval | None = None
    of_learnt_matrix: bool = False  # whether the fidelity is ρ's, with the bench's errors

    @property
    def bound(self) -> float:
        return self.statistical if self.total is None else self.total

    @property
    def includes(self) -> str:
        return SYSTEMATIC if self.total is not None or self.of_learnt_matrix else STATISTICAL


def analyse(
    fitted: StateFit, labels: Sequence[str], psi: Complex | None, *, assume_pure: bool
) -> Result:
    """The state, its fidelity with `psi`, and how far off it can be.

    Args:
        labels: the name of each coefficient.
        assume_pure: whether purity may be assumed, unless the counts rule it out.
    """
    fit, known, result = fitted.pure, fitted.systematics, Result()
    overlap, is_pure = fit.likelihood.overlap, assume_pure and not fitted.is_mixed
    density.describe(result, fitted.matrix, psi, labels)
    of_estimate = None if psi is None else overlap.quoted_fidelity(psi, fit.estimate)
    with threadpool_limits(1):
        allowed = None if assume_pure else _allowed(fitted)
        if is_pure:
            figures = _of_pure_state(fit, known, of_estimate)
        else:
            figures = _of_any_state(fitted, allowed, psi, result)
    result.lacking = _lacking(fitted, figures, allowed, result, is_pure)
    result.doubt = _doubt(fitted, assume_pure, of_estimate)
    if not fitted.is_mixed and (fitted.table is None or (assume_pure and known.bound is None)):
        result.warnings += _pure_warnings(fit)
    if result.lacking and fitted.is_mixed and fitted.table is None:
        result.warnings.append("The state is mixed, so measure it with algorithm.method: standard.")
    if result.doubt == _NOT_PURE:
        result.warnings.append("Give any background as a column `accidentals`, or drop --pure.")
    if result.doubt == _NOT_LINEAR:
        result.warnings.insert(0, "Remove state.encoding, which is then `amplitude`.")

    has_coefficients = fit.fixes_coefficients(known.covariance) and result.doubt != _NOT_LINEAR
    result.quantities[:0] = _quantities(fitted, figures, is_pure, has_coefficients)
    result.quantities += unlabelled(pure_fidelity=of_estimate, determined=not result.lacking)
    if result.lacking or result.doubt == _NOT_LINEAR:
        result.tables = []
    else:
        _say(result, fitted, figures, labels, is_pure)
    checked = allowed if isinstance(allowed, AllowedStates) else fitted.matrix
    if fitted.table is not None and not isinstance(checked, NoMatrix):
        misfits.judge(result, fitted.table, checked, psi)
    result.warnings += known.warnings
    return result


def _allowed(fitted: StateFit) -> AllowedStates | NoMatrix | None:
    """The states that the counts allow; None where the density matrix has the intervals already.

    A run's probes are chosen to find one state, and fix the rest of ρ poorly. Only the likelihood's
    profile can then use the dark probes, which bound any admixture.
    """
    matrix, is_run = fitted.matrix, fitted.table is None
    if isinstance(matrix, MixedFit) and (matrix.is_mixed or not is_run):
        return None
    if isinstance(matrix, MixedFit):
        likelihood = matrix.linear.likelihood
    elif matrix.likelihood is None:
        return matrix
    else:  # readings enter as the counts that the pure fit took them to stand for
        data = fitted.pure.likelihood.data
        likelihood = matrix.likelihood
        as_counts = replace(likelihood.data, counts=data.counts, accidentals=data.accidentals)
        likelihood = Likelihood(as_counts, likelihood.design)
    try:
        return AllowedStates(likelihood, fitted.pure.drift_shapes if is_run else None)
    except CannotTell as error:
        return NoMatrix(str(error))


def _of_pure_state(fit: Fit, known: Systematics, fidelity: float | None) -> _Figures:
    figures = _Figures(fit.infidelity_95, known.bound)
    if fit.determined and fidelity is not None:
        figures.fidelity = fidelity
        figures.fidelity_95 = _widened((fidelity, fidelity), figures.bound)
    return figures


def _of_any_state(
    fitted: StateFit, allowed: AllowedStates | NoMatrix | None, psi: Complex | None, result: Result
) -> _Figures:
    """The bounds of this file's opening, and ρ's fidelity or its range."""
    fit, matrix, least = fitted.pure, fitted.matrix, 0.0
    if isinstance(allowed, AllowedStates):
        least = allowed.least_fidelity(fit.estimate)
    elif isinstance(matrix, MixedFit):
        least = intervals.fidelity_95(matrix, fit.estimate)[0]
    figures = _Figures(min(fit.infidelity_95 + 1 - least, 1), None)
    if of_matrix := result.quantity("mixed.fidelity"):
        figures.fidelity, figures.fidelity_95 = of_matrix.value, of_matrix.interval
        figures.of_learnt_matrix = fitted.is_mixed and of_matrix.includes == SYSTEMATIC
    if isinstance(allowed, AllowedStates) and psi is not None:
        low, high = figures.fidelity_95 = allowed.fidelity_95(psi)
        if figures.fidelity is None and allowed.fixes(psi):
            figures.fidelity = intervals.fidelity(allowed.point.density, psi)
        if figures.fidelity is not None:
            figures.fidelity_95 = min(low, figures.fidelity), max(high, figures.fidelity)
    if (systematic := fitted.systematics.bound) is not None and not fitted.is_mixed:
        figures.total = min(systematic + 1 - least, 1)
        figures.fidelity_95 = figures.fidelity_95 and _widened(figures.fidelity_95, systematic)
    return figures


def _widened(interval: Interval, infidelity: float) -> Interval:
    """The fidelities of states within this infidelity of one in the interval.

    The angle arccos √F is a distance, so it changes by at most arcsin √infidelity.
    """
    angles = np.arccos(np.sqrt(np.clip(interval, 0, 1)))
    angles += np.arcsin(np.sqrt(infidelity)) * np.array([1, -1])
    low, high = np.cos(angles.clip(0, np.pi / 2)) ** 2
    return float(low), float(high)


def _lacking(
    fitted: StateFit,
    figures: _Figures,
    allowed: AllowedStates | NoMatrix | None,
    result: Result,
    is_pure: bool,
) -> str | None:
    """A bound of nearly 1, or an interval of nearly all that is possible, is no result."""
    fit, purity = fitted.pure, result.quantity("mixed.purity")
    says_something = figures.bound < UNDETERMINED
    if figures.fidelity_95 and not is_pure:
        says_something |= np.ptp(figures.fidelity_95) < 1 - UNDETERMINED
    if purity and purity.interval and not is_pure:
        says_something |= np.ptp(purity.interval) < 1 - UNDETERMINED - 1 / len(fit.estimate)
    if says_something:
        return None
    reasons = [each.reason for each in (allowed, fitted.matrix) if isinstance(each, NoMatrix)]
    why = reasons[0] if reasons and not is_pure else "the data are too few, or too much alike"
    return f"the state is not determined by {counted(len(fit.expected), 'projection')}, as {why}"


def _doubt(fitted: StateFit, assume_pure: bool, fidelity: float | None) -> str | None:
    fit, matrix, known = fitted.pure, fitted.matrix, fitted.systematics
    if not (assume_pure or fit.likelihood.overlap.optics.linear):
        return _NOT_LINEAR
    if known.doubt:
        return known.doubt
    if known.is_uncalibrated and not assume_pure:
        return _NO_MODEL
    if known.is_uncalibrated:  # only the estimate's fidelity is claimed, so a poor fit may serve
        return _POOR if fit.poor and fidelity is not None and fidelity < _UNLIKE else None
    if fitted.table is not None:
        is_untested = isinstance(matrix, NoMatrix) and known.bound is None
        is_belied = fitted.is_mixed or (is_untested and (fit.poor or _needs_background(fit)))
        return _NOT_PURE if assume_pure and is_belied else None
    if isinstance(matrix, MixedFit) and matrix.is_mixed:
        return density.POOR if matrix.poor else None
    return _POOR if fit.poor else None


def _needs_background(fit: Fit) -> bool:
    return fit.least_background > fit.likelihood.overlap.optics.false_background


def _pure_warnings(fit: Fit) -> Iterator[str]:
    if not fit.determined:
        yield (
            "These counts cannot determine the state. Take more counts, with more probes that "
            "mix the modes at different phases."
        )
    if fit.poor:
        yield (
            f"Poor fit (χ²/n = {fit.chi2_reduced:.2f}): the model does not describe the counts. "
            "Likely causes are misalignment, fast drift or a mixed state. Align or calibrate the "
            "bench, and measure again."
        )
    if fit.poor or not fit.determined:  # then the background and the drift mean little
        return
    if _needs_background(fit):
        share = 100 * fit.point.background_hz / fit.point.rate_hz
        yield (
            f"A pure state fits only on a flat background of {share:.0f} % of its rate. Likely "
            "causes are stray light, misalignment or a mixed state. Shield the detectors and check "
            "the alignment."
        )
    if fit.drift > NOTABLE_DRIFT:
        yield (
            f"The fit allows for a {100 * fit.drift:.0f} % change of the rate over the run. If "
            "the singles were steady, suspect misalignment rather than drift."
        )


def _quantities(
    fitted: StateFit, figures: _Figures, is_pure: bool, has_coefficients: bool
) -> list[Quantity]:
    fit, known, encoding = fitted.pure, fitted.systematics, fitted.pure.likelihood.overlap.encoding
    are_counts = fitted.table is None or fitted.table.counted
    keys = ("amplitudes", "phases_rad", "amplitude_errors", "phase_errors_rad")
    columns = [np.abs(fit.estimate), np.angle(fit.estimate), *fit.errors(known.covariance)]
    why_none = "The state is not pure." if fitted.is_mixed else known.why_none
    name, interval = fidelity_name(encoding), figures.fidelity_95
    fidelity = Quantity("fidelity", name, figures.fidelity, interval, "", figures.includes)
    fidelity.quoted = interval is not None
    of_pure_fit = "" if fitted.is_mixed else "pure fit's reduced χ²"
    unit = fitted.rate_unit if are_counts else ""
    return [
        fidelity,
        *([] if interval else unlabelled(fidelity_95=None)),
        Quantity("infidelity_95", "", figures.statistical, includes=STATISTICAL),
        Quantity("total_infidelity_95", "", figures.total, includes=SYSTEMATIC),
        *unlabelled(
            total_note=why_none if figures.total is None else None,
            taken_as_pure=is_pure,
            estimate=fit.estimate,
            **dict(zip(keys, columns, strict=True)) if has_coefficients else dict.fromkeys(keys),
            anchor=fit.anchor,
            jump_infidelity=fit.jump_infidelity,
            even_superposition=fit.allows_even,
            exposures=len(fit.expected),
        ),
        # For readings χ² says nothing, since it has set the errors.
        Quantity("chi2_reduced", of_pure_fit, fit.chi2_reduced if are_counts else None),
        Quantity("rate_hz", "rate at the state", fit.rate_hz / fitted.counts_per_unit, unit=unit),
        Quantity(
            "background_hz",
            "background",
            fit.point.background_hz / fitted.counts_per_unit,
            unit=unit,
        ),
        Quantity("drift", "drift of the rate" if fit.drift else "", fit.drift),
    ]


def _say(
    result: Result, fitted: StateFit, figures: _Figures, labels: Sequence[str], is_pure: bool
) -> None:
    """The sentence, the coefficients and the notes."""
    fit, known, overlap = fitted.pure, fitted.systematics, fitted.pure.likelihood.overlap
    are_counts = fitted.table is None or fitted.table.counted
    only_estimate = known.is_uncalibrated and not result.doubt
    purity = result.quantity("mixed.purity")
    may_be_pure = not fitted.is_mixed or (purity and purity.interval and purity.interval[1] >= 1)
    state = "an estimate" if only_estimate else "a state" if may_be_pure else "a mixed state"
    data = counted(len(fit.expected), "projection" if are_counts else "reading")
    if whose := _fidelity_in_words(figures, overlap.encoding):
        result.sentence = f"a maximum-likelihood fit to {data} gives {state}{whose}."
    else:
        result.sentence = f"{state} was reconstructed from {data} by maximum likelihood."
    if isinstance(fitted.matrix, MixedFit) and not (is_pure or only_estimate):
        result.sentence += f" The density matrix ρ has {density.in_words(result)}."

    is_near = figures.bound < UNDETERMINED and not fitted.is_mixed
    is_bounded = is_near and not (result.doubt or known.is_uncalibrated)
    if is_bounded:
        name = infidelity_name(overlap.encoding)
        of_what = "taken as pure" if is_pure else "pure or not"
        result.sentence += (
            f" The fit's {name} with the true state, {of_what}, is "
            f"under {at_most(figures.bound)} (95 % confidence, {figures.includes})."
        )
        key = "infidelity_95" if figures.total is None else "total_infidelity_95"
        if bound := result.quantity(key):
            bound.label, bound.quoted, bound.rounded = f"{name} under", True, at_most(figures.bound)
    if not result.value("amplitudes"):
        result.notes.append(("the coefficients", _SAME_HOLOGRAM))
    elif is_near or fitted.is_mixed:
        has_errors = is_bounded and (is_pure or isinstance(fitted.matrix, MixedFit))
        title = "The likeliest pure state, which leaves the mixture out" if fitted.is_mixed else ""
        result.tables.insert(0, _coefficients(result, labels, has_errors, title))
        if has_errors:
            result.notes.append(("± in the table", f"one standard error ({figures.includes})"))

    if not overlap.optics.linear:
        holograms = "compares two states' phase holograms, not their coefficients"
        result.notes.append((fidelity_name(overlap.encoding), holograms))
    if known.is_uncalibrated:
        unknown = "is not known, since no model bounds the bench's errors."
        result.notes.append(("the true state", f"{unknown} {known.why_none}"))
    elif overlap.optics.has_hologram:
        which = (
            "the coefficients of the ψ hologram" if is_pure else "the photon's at the ψ hologram"
        )
        result.notes.append(
            ("the true state", f"is {which}, with the source's spectrum divided out")
        )
    if is_bounded and fit.jump_infidelity > fit.infidelity_95 / 10:
        result.notes.append(("why the bound is wide", _JUMPS.format(at_most(fit.jump_infidelity))))
    if fitted.is_mixed and not only_estimate:
        result.notes.append(("ρ includes", "any background beyond the accidentals, as white noise"))


def _fidelity_in_words(figures: _Figures, encoding: str) -> str:
    if not (interval := figures.fidelity_95):
        return ""
    whose, errors = f" whose {fidelity_name(encoding)} with the target is", figures.includes
    if figures.fidelity is None:
        return (
            f"{whose} between {between(*interval)} (95 % confidence, {errors}); the probes do not "
            "fix it further"
        )
    return f"{whose} {with_interval(figures.fidelity, *interval)}, at 95 % confidence ({errors})"


def _coefficients(result: Result, labels: Sequence[str], has_errors: bool, title: str) -> Table:
    columns = []
    for values, errors in (("amplitudes", "amplitude_errors"), ("phases_rad", "phase_errors_rad")):
        pairs = zip(result.value(values), result.value(errors), strict=True)
        columns.append([with_error(x, error) if has_errors else f"{x:z.3f}" for x, error in pairs])
    columns[1][result.value("anchor")] = "0 (reference)"
    rows = zip(labels, *columns, strict=True)
    return Table(["mode", "amplitude", "phase (rad)"], list(map(list, rows)), title)


def polar(state: Complex, anchor: int) -> list[str]:
    """Each coefficient as amplitude ∠ phase, with that of the mode `anchor` at 0."""
    phases = np.angle(state * state[anchor].conjugate())
    return [f"{abs(c):.3f} ∠ {phase:+z.3f}" for c, phase in zip(state, phases, strict=True)]
