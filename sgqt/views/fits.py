"""A fit in words, the same for a run and for a table."""

import cmath
from collections.abc import Sequence
from typing import Any

from algorithms.bases import BASES
from algorithms.bases.base import USUAL_WAIST_PX, Basis
from algorithms.encodings import ENCODINGS
from protocols.fits.results import FitReport, Pairs, StateFit, TableReading
from sgqt.phrases import Facts, Table, at_most, chi2, percent, with_error

PROFILES = {
    "hologram": "the holograms' own, exp(iℓφ) on the fibre's mode (state.profile)",
    "laguerre": "Laguerre–Gauss, LG(ℓ, 0) of the fibre's waist (state.profile)",
}
_JUMPS = (
    "The field nearly vanishes, so the hologram's phase jumps, and counts cannot place a jump more "
    "finely than the pixels do. The bound includes {} for that, which more counts will not "
    "remove. The amplitude encoding has no such limit."
)


def labels(report: FitReport) -> list[str]:
    basis = _basis(report)
    return basis.labels if basis else list(map(str, report.modes))


def basis_facts(report: FitReport) -> Facts:
    basis = _basis(report)
    return [("modes", basis.description)] if basis else []


def _basis(report: FitReport) -> Basis | None:
    if not (other := report.other_basis):
        return None
    modes = [mode for mode in report.modes if not isinstance(mode, str)]
    return BASES[other.basis](modes, other.waist_px or USUAL_WAIST_PX)


def states(modes: Sequence[Any], known: dict[str, Pairs], fit: StateFit | None) -> Table:
    """As amplitude ∠ phase, all with the same mode's phase at 0."""
    columns = {}
    vectors = {name: [complex(*pair) for pair in state] for name, state in known.items()}
    first = next(iter(vectors.values()), [])
    anchor = fit.anchor if fit else max(range(len(first)), key=lambda i: abs(first[i]))
    for name, state in vectors.items():
        phases = [cmath.phase(c * state[anchor].conjugate()) for c in state]
        columns[name] = [f"{abs(c):.3f} ∠ {p:+z.3f}" for c, p in zip(state, phases, strict=True)]
    if fit:
        amplitudes = map(with_error, fit.amplitudes, fit.amplitude_errors)
        columns["fit's amplitude"] = list(amplitudes)
        phases_rad = list(map(with_error, fit.phases_rad, fit.phase_errors_rad))
        columns["fit's phase (rad)"] = [*phases_rad[:anchor], "0", *phases_rad[anchor + 1 :]]
    return ["mode", *columns], [
        list(row) for row in zip(map(str, modes), *columns.values(), strict=True)
    ]


def facts(fit: StateFit, encoding: str, counted: bool = True) -> Facts:
    rows = []
    if fit.fidelity is not None:
        rows.append((f"fit's {ENCODINGS[encoding].fidelity_name}", percent(fit.fidelity)))
    statistical = f"under {at_most(fit.infidelity_95)} (95 %, statistical only)"
    if (total := fit.total_infidelity_95) is None:
        rows.append(("fit's infidelity", f"{statistical}. {fit.total_note}"))
    else:
        rows.append(("fit's infidelity", f"under {at_most(total)} (95 %, with systematic errors)"))
        rows.append(("from shot noise" if counted else "from the scatter", statistical))
    if fit.determined and fit.jump_infidelity > fit.infidelity_95 / 10:  # a notable part
        rows.append(("why so wide", _JUMPS.format(at_most(fit.jump_infidelity))))
    if not fit.mixture.is_mixed:  # or the table may be ρ's
        rows.append(("± in the table", "one standard error, statistical only"))
    if fit.even_superposition:
        rows.append(("even superposition", "one lies within the bound"))
    if fit.profile:
        rows.append(("modes", PROFILES[fit.profile]))
    return [
        *rows,
        ("fit's χ²/n", f"{chi2(fit.chi2_reduced)}, from {fit.exposures} exposures"),
    ]


def reading(table: TableReading | None) -> Facts:
    """How a table was read."""
    if table is None:
        return []
    rows = [
        ("read as", table.read_as),
        ("labels", table.convention or ""),
        ("columns not read", ", ".join(table.ignored_columns)),
    ]
    return [row for row in rows if row[1]]
