"""A fit in words, the same for a run and for a table."""

import cmath
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from algorithms.bases import BASES
from algorithms.bases.base import USUAL_WAIST_PX, Basis
from algorithms.encodings import ENCODINGS
from protocols.fits.pure import FAR
from protocols.fits.results import DensityMatrix, FitReport, Pairs, StateFit, TableReading
from sgqt.phrases import (
    Facts,
    Table,
    at_most,
    chi2,
    counted,
    errors_included,
    fidelity_name,
    infidelity_name,
    percent,
    with_error,
)
from sgqt.views import mixed
from sgqt.views.statement import IN_DOUBT, NO_RESULT, TO_QUOTE, Answer, Statement

PROFILES = {
    "hologram": "the holograms' own, exp(iℓφ) on the fibre's mode (state.profile)",
    "laguerre": "Laguerre–Gauss, LG(ℓ, 0) of the fibre's waist (state.profile)",
}
_STANDARD_ERRORS = (
    "± in the table",
    "one standard error, statistical only; the systematic errors can be several times larger",
)
_MAY_BE_PURE = "The data allow that, but do not prove it."
_WIDE_AMPLITUDE_ERROR = 0.05  # chosen; it decides only when to explain
_SAME_HOLOGRAM = (
    "Other coefficients give nearly the same phase hologram, so the counts do not fix them, and "
    "their ± is only rough. The amplitude encoding does fix them."
)
_JUMPS = (
    "The field nearly vanishes, so the hologram's phase jumps, and counts cannot place a jump more "
    "finely than the pixels do. The bound includes {} for that, which more counts will not "
    "remove. The amplitude encoding has no such limit, but needs a bench model of its own."
)


def labels(report: FitReport) -> list[str]:
    basis = _basis(report)
    return basis.labels if basis else list(map(str, report.modes))


def _basis(report: FitReport) -> Basis | None:
    if not (other := report.other_basis):
        return None
    modes = [mode for mode in report.modes if not isinstance(mode, str)]
    return BASES[other.basis](modes, other.waist_px or USUAL_WAIST_PX)


def answer(fit: StateFit, modes: Sequence[Any], encoding: str, counts: bool = True) -> Answer:
    """The state and how far off it can be, or why that cannot be said."""
    data = counted(fit.exposures, "projection" if counts else "reading")
    how = f"a maximum-likelihood fit to {data} gives"
    if matrix := fit.mixture.proven:
        return mixed.answer(matrix, modes, f"{how} a mixed state, whose", fit.doubt)
    if not fit.determined:
        why = fit.doubt or "the counts are too few, or the probes too much alike"
        return Answer(NO_RESULT, f"the state is not determined by {data}: {why}.")
    fidelity, total = fidelity_name(encoding), fit.total_infidelity_95
    with_target = ""
    if fit.fidelity is not None:
        with_target = f" Its {fidelity} with the target is {percent(fit.fidelity)}."
    notes, loose = [_STANDARD_ERRORS], ""
    if not ENCODINGS[encoding].linear:
        notes.append((fidelity, "compares two states' phase holograms, not their coefficients"))
        if max(fit.amplitude_errors) > _WIDE_AMPLITUDE_ERROR:
            loose = " The counts fix its phase hologram, but not all of its coefficients."
            notes.append(("why some ± are wide", _SAME_HOLOGRAM))
    if fit.profile and (fit.fidelity is None or fit.profile != "hologram"):  # another's photon
        notes.append(("the modes are", PROFILES[fit.profile]))
    if fit.doubt:
        text = f"{fit.doubt}. The state below is the best fit, but it may be far off.{with_target}"
        return Answer(IN_DOUBT, text, coefficients(modes, fit), notes)
    text = (
        f"{how} the state below. Its {infidelity_name(encoding)} with the true state, taken as "
        "pure, is under "
        f"{at_most(fit.infidelity_95 if total is None else total)} (95 % confidence, "
        f"{errors_included(total is not None)}).{with_target}"
    )
    if total is None and fit.fidelity is not None and 1 - fit.fidelity > FAR * fit.infidelity_95:
        text += (
            " That is far beyond the bound, so either the state is not the target, or the "
            "systematic errors are the larger."
        )
    text += loose
    if total is None:
        notes.append(("systematic errors", f"are not in the bound. {fit.total_note}"))
    if jumps_matter(fit.jump_infidelity, fit.infidelity_95):
        notes.append(("why the bound is wide", _JUMPS.format(at_most(fit.jump_infidelity))))
    if matrix := fit.mixture.mixed:
        allowed = mixed.figures(matrix, with_fidelity=False)
        notes.append(("is it pure?", f"{_MAY_BE_PURE} The density matrix has {allowed}."))
    return Answer(TO_QUOTE, text, coefficients(modes, fit), notes)


def jumps_matter(jump_infidelity: float | None, infidelity_95: float | None) -> bool:
    """Whether the allowance for phase jumps is a notable part of the statistical bound."""
    return (jump_infidelity or 0) > (infidelity_95 or 0) / 10


def _of_density(fit: StateFit, matrix: DensityMatrix, modes: Sequence[Any]) -> Answer:
    """For a table that may be pure. A mixture too slight to prove can still be many times the
    pure fit's statistical bound, so the figures to quote are ρ's, which assume nothing."""
    text = f"the maximum-likelihood density matrix ρ has {mixed.figures(matrix)}."
    if_pure = (
        f"{_MAY_BE_PURE} If it is, it is the state above, within an infidelity of "
        f"{at_most(fit.infidelity_95)} (95 % confidence, {errors_included(False)})."
    )
    notes = [
        ("is it pure?", if_pure),
        _STANDARD_ERRORS,
        ("systematic errors", f"are not included. {fit.total_note}"),
    ]
    return Answer(TO_QUOTE, text, coefficients(modes, fit), notes)


def warnings(fit: StateFit) -> list[str]:
    return fit.warnings + mixed.caution(fit.mixture.mixed)


def coefficients(modes: Sequence[Any], fit: StateFit) -> Table:
    amplitudes = map(with_error, fit.amplitudes, fit.amplitude_errors)
    phases = list(map(with_error, fit.phases_rad, fit.phase_errors_rad))
    phases[fit.anchor] = "0 (reference)"
    rows = zip(map(str, modes), amplitudes, phases, strict=True)
    return ["mode", "amplitude", "phase (rad)"], list(map(list, rows))


def states(modes: Sequence[Any], known: dict[str, Pairs], fit: StateFit | None) -> Table:
    """As amplitude ∠ phase, all with the same mode's phase at 0."""
    first = next(iter(known.values()))
    anchor = fit.anchor if fit else max(range(len(first)), key=lambda i: math.hypot(*first[i]))
    columns = {name: polar(state, anchor) for name, state in known.items()}
    rows = zip(map(str, modes), *columns.values(), strict=True)
    return ["mode", *columns], list(map(list, rows))


def polar(state: Pairs, anchor: int) -> list[str]:
    vector = [complex(*pair) for pair in state]
    return [f"{abs(c):.3f} ∠ {cmath.phase(c * vector[anchor].conjugate()):+z.3f}" for c in vector]


def facts(fit: StateFit, encoding: str, counts: bool = True) -> Facts:
    """The details. Those of the pure fit say nothing about a mixed state."""
    if fit.mixture.is_mixed:
        return mixed.facts(fit.mixture)
    noise = "shot noise" if counts else "the readings' scatter"
    bound = f"{infidelity_name(encoding)} under {at_most(fit.infidelity_95)} (95 %), from {noise}"
    rows = [("statistical bound", bound)]
    rows.append(("pure fit's reduced χ²", chi2(fit.chi2_reduced)))
    if fit.drift:
        rows.append(("drift of the rate", f"{fit.drift:.1%}, which the fit allows for"))
    return rows + mixed.facts(fit.mixture)


def statement(source: Path, report: FitReport) -> Statement:
    """Of `sgqt fit`."""
    fit, modes = report.fit, labels(report)
    counts = report.table is None or report.table.counted
    rows, tables = facts(fit, report.encoding, counts), {}
    if fit.mixture.is_mixed:
        tables["The likeliest pure state, which leaves the mixture out"] = coefficients(modes, fit)
    else:
        name, unit = ("rate", " /s") if counts else ("reading", "")
        rates = f"{fit.rate_hz:.5g}{unit}, on a background of {fit.background_hz:.3g}{unit}"
        rows.append((f"{name} at the state", rates))
    if basis := _basis(report):
        rows.append(("modes", basis.description))
    lead = answer(fit, modes, report.encoding, counts)
    is_unverified = report.table and lead.is_good and fit.total_infidelity_95 is None
    if is_unverified and (matrix := fit.mixture.mixed) and not fit.mixture.is_mixed:
        lead = _of_density(fit, matrix, modes)
        tables["The density matrix"] = mixed.matrix(modes, matrix)
    lead.notes += reading(report.table)
    return Statement(f"Fit of {source}", report.provenance, lead, warnings(fit), rows, tables)


def reading(table: TableReading | None) -> Facts:
    """How a table was read. A misreading changes the answer, so this stands beside it."""
    if table is None:
        return []
    rows = [
        ("read as", table.read_as),
        ("labels", table.convention or ""),
        ("columns not read", ", ".join(table.ignored_columns)),
    ]
    return [row for row in rows if row[1]]
