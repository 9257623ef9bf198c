"""A fit in words, the same for a run and for a table."""

import cmath
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from algorithms.bases import BASES, USUAL_WAIST_PX, Basis
from algorithms.encodings import ENCODINGS
from algorithms.fit.pure import UNDETERMINED
from protocols.fits.results import FitReport, Pairs, StateFit, TableReading
from protocols.phrases import (
    Facts,
    Table,
    at_most,
    between,
    chi2,
    counted,
    errors_included,
    fidelity_name,
    infidelity_name,
    with_error,
    with_interval,
)
from sgqt.views import mixed
from sgqt.views.statement import Answer, Statement

PROFILES = {
    "hologram": "the holograms' own, exp(iℓφ) on the fibre's mode (state.profile)",
    "laguerre": "Laguerre–Gauss, LG(ℓ, 0) of the fibre's waist (state.profile)",
}
_TRUE_STATE = "the coefficients of the ψ hologram, with the source's spectrum divided out"
_SAME_HOLOGRAM = (
    "are not given, since other coefficients give nearly the same phase hologram. The amplitude "
    "encoding fixes them."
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
    """The figures that the counts support, in the order of their use."""
    if fit.lacking or fit.misfit_lines or not (fit.taken_as_pure or ENCODINGS[encoding].linear):
        return Answer()
    data = counted(fit.exposures, "projection" if counts else "reading")
    sentences = [f"a maximum-likelihood fit to {data} gives {_found(fit, encoding)}."]
    matrix, notes, table = fit.mixture.mixed, list[tuple[str, str]](), None
    is_bounded = not (fit.doubt or fit.is_unverified or fit.mixture.is_mixed)
    if matrix and not fit.taken_as_pure and (fit.doubt or not fit.is_unverified):
        sentences.append(f"The density matrix ρ has {mixed.figures(matrix, target=None)}.")
    if matrix and fit.mixture.is_mixed:
        table = mixed.matrix(modes, matrix)
    elif fit.bound < UNDETERMINED:
        has_errors = is_bounded and (fit.taken_as_pure or matrix is not None)
        table = coefficients(modes, fit, has_errors)
        if is_bounded:
            sentences.append(_bound(fit, encoding))
        if table and has_errors:
            included = errors_included(fit.total_infidelity_95 is not None)
            notes.append(("± in the table", f"one standard error ({included})"))
    return Answer(" ".join(sentences), table, notes + _notes(fit, encoding, is_bounded))


def _found(fit: StateFit, encoding: str) -> str:
    """The state and its fidelity, to follow "a fit gives"."""
    state = "a state"
    if fit.is_unverified and not fit.doubt:
        state = "an estimate"
    elif fit.mixture.is_mixed:
        state = "a mixed state"
    if not fit.fidelity_95:
        return state
    errors = f"95 % confidence, {errors_included(fit.total_infidelity_95 is not None)}"
    if fit.fidelity is None:
        figure = f"between {between(*fit.fidelity_95)} ({errors}); the probes do not fix it further"
    else:
        figure = f"{with_interval(fit.fidelity, *fit.fidelity_95)}, at {errors}"
    return f"{state} whose {fidelity_name(encoding)} with the target is {figure}"


def _bound(fit: StateFit, encoding: str) -> str:
    estimate = "The state below" if fit.amplitudes else "Its hologram"
    truth = "taken as pure" if fit.taken_as_pure else "pure or not"
    return (
        f"{estimate} is within {'an' if ENCODINGS[encoding].linear else 'a'} "
        f"{infidelity_name(encoding)} of {at_most(fit.bound)} of the true state, {truth} (95 % "
        f"confidence, {errors_included(fit.total_infidelity_95 is not None)})."
    )


def _notes(fit: StateFit, encoding: str, is_bounded: bool) -> Facts:
    optics, notes = ENCODINGS[encoding], []
    if not optics.linear:
        holograms = "compares two states' phase holograms, not their coefficients"
        notes.append((fidelity_name(encoding), holograms))
    if not fit.amplitudes:
        notes.append(("the coefficients", _SAME_HOLOGRAM))
    if fit.is_unverified:
        unknown = "is not known, since the bench has no model."
        notes.append(("the true state", f"{unknown} {fit.total_note}"))
    elif optics.has_hologram and fit.taken_as_pure:
        notes.append(("the true state", f"is {_TRUE_STATE}"))
    elif optics.has_hologram:
        notes.append(
            (
                "the true state",
                "is the photon's at the ψ hologram, with the source's spectrum divided out",
            )
        )
    if fit.profile and not fit.taken_as_pure:
        notes.append(("the modes are", PROFILES[fit.profile]))
    if is_bounded and jumps_matter(fit.jump_infidelity, fit.infidelity_95):
        notes.append(("why the bound is wide", _JUMPS.format(at_most(fit.jump_infidelity))))
    if fit.mixture.is_mixed and not fit.is_unverified:
        notes.append(("ρ includes", "any background beyond the accidentals, as white noise"))
    return notes


def jumps_matter(jump_infidelity: float | None, infidelity_95: float | None) -> bool:
    """Whether the allowance for phase jumps is a notable part of the statistical bound."""
    return (jump_infidelity or 0) > (infidelity_95 or 0) / 10


def warnings(fit: StateFit) -> list[str]:
    return fit.warnings + mixed.caution(fit.mixture.mixed)


def coefficients(modes: Sequence[Any], fit: StateFit, has_errors: bool = True) -> Table | None:
    """None unless the counts fix them."""
    if not (fit.amplitudes and fit.amplitude_errors and fit.phases_rad and fit.phase_errors_rad):
        return None
    amplitudes = list(map(with_error, fit.amplitudes, fit.amplitude_errors))
    phases = list(map(with_error, fit.phases_rad, fit.phase_errors_rad))
    if not has_errors:
        amplitudes, phases = ([f"{x:z.3f}" for x in xs] for xs in (fit.amplitudes, fit.phases_rad))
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


def facts(fit: StateFit) -> Facts:
    """The details. Those of the pure fit say nothing about a mixed state."""
    if fit.mixture.is_mixed:
        return mixed.facts(fit.mixture)
    rows = [("pure fit's reduced χ²", chi2(fit.chi2_reduced))]
    if fit.drift:
        rows.append(("drift of the rate", f"{fit.drift:.1%}, which the fit allows for"))
    return rows + mixed.facts(fit.mixture)


def statement(source: Path, report: FitReport) -> Statement:
    """Of `sgqt fit`."""
    fit, modes = report.fit, labels(report)
    counts = report.table is None or report.table.counted
    rows, tables = facts(fit), {}
    if fit.mixture.is_mixed:
        if leading := coefficients(modes, fit, has_errors=False):
            tables["The likeliest pure state, which leaves the mixture out"] = leading
    else:
        name, unit = ("rate", " /s") if counts else ("reading", "")
        rates = f"{fit.rate_hz:.5g}{unit}, on a background of {fit.background_hz:.3g}{unit}"
        rows.append((f"{name} at the state", rates))
    if basis := _basis(report):
        rows.append(("modes", basis.description))
    lead = answer(fit, modes, report.encoding, counts)
    if (matrix := fit.mixture.mixed) and not fit.mixture.is_mixed:
        tables["The density matrix"] = mixed.matrix(modes, matrix)
    lead.notes += reading(report.table)
    return Statement(
        f"Fit of {source}", report.provenance, fit.judgement, lead, warnings(fit), rows, tables
    )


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
