"""The fits of a table's groups in words."""

from pathlib import Path
from statistics import fmean

from protocols.fits.groups import GroupFits, is_doubtful
from protocols.fits.results import StateFit
from sgqt.phrases import Table, at_most, errors_included, listed, with_interval
from sgqt.views import fits
from sgqt.views.mixed import MOST_PRINTED
from sgqt.views.statement import IN_DOUBT, TO_QUOTE, Answer, Statement


def statement(source: Path, result: GroupFits) -> Statement:
    """Every row is of one kind of fit: pure through learnt probes, and otherwise a matrix."""
    states, tables = result.states, {}
    matrices = {
        name: [with_interval(figure[0], *figure[1]) if figure else "" for figure in figures]
        for name, figures in result.with_intervals.items()
    }
    text = f"{len(result.fits)} {'states' if states else 'processes'} were fitted, one for each "
    text += f"value of {result.by}."
    if mixed := sum(fit.mixture.is_mixed for fit in states):
        text += f" The data show {mixed} of them to be mixed."
    notes = fits.reading(result.table)
    doubts = result.doubts
    if any(fit.total_infidelity_95 is not None for fit in states) or not matrices:
        columns = _pure(states) | {n: c for n, c in matrices.items() if "fidelity" not in n}
        kinds = set(filter(None, columns["errors"]))
        text += " The table bounds each pure fit's infidelity with a pure true state, at 95 % "
        text += f"confidence ({kinds.pop()})." if len(kinds) == 1 else "confidence."
        if not kinds:
            del columns["errors"]
        if known := [fit.fidelity for fit in states if fit.fidelity is not None]:
            text += f" Over all of them, the pure fits' mean fidelity is {fmean(known):.4f}."
        if matrices:
            notes.insert(0, ("in brackets", "95 % intervals, with statistical errors only"))
    else:
        means = [
            f"the mean {name} is {fmean(figure[0] for figure in figures if figure):.4f}"
            for name, figures in result.with_intervals.items()
        ]
        text += (
            f" Over all of them, {listed(means)}. The table gives each with its 95 % interval "
            "(statistical errors only)."
        )
        columns = matrices
        if mixed < len(states):
            tables["If the states are pure, with 95 % bounds"] = _table(result, _pure(states))
    if mixed < len(states) and len(result.modes) <= MOST_PRINTED:
        rows = [
            [each.group, *fits.polar(fit.estimate, fit.anchor)]
            for each, fit in zip(result.fits, states, strict=True)
        ]
        tables["The pure fits, as amplitude ∠ phase (rad)"] = [result.by, *result.modes], rows
    if doubtful := sum(doubts):
        text += f" That includes {doubtful} marked as in doubt, which must not be quoted singly."
    label = IN_DOUBT if 2 * doubtful > len(doubts) else TO_QUOTE
    columns["state"] = ["mixed" * fit.mixture.is_mixed for fit in states]
    columns["in doubt"] = ["yes" * doubt for doubt in doubts]
    answer = Answer(label, text, _table(result, columns), notes)
    title = f"Fits of {source}, by {result.by}"
    return Statement(title, None, answer, result.warnings, tables=tables)


def _pure(states: list[StateFit]) -> dict[str, list[str]]:
    """One bound for each: the total one if it has it. A mixed or doubtful state has none."""
    cells = []
    for fit in states:
        total, fidelity = fit.total_infidelity_95, fit.fidelity
        bound = [
            at_most(fit.infidelity_95 if total is None else total),
            errors_included(total is not None),
        ]
        row = ["" if fidelity is None else f"{fidelity:.4f}"]
        row += ["", ""] if is_doubtful(fit) else bound
        cells.append([""] * 3 if fit.mixture.is_mixed else row)
    names = ("pure fit's fidelity", "infidelity under", "errors")
    return {name: [row[i] for row in cells] for i, name in enumerate(names)}


def _table(result: GroupFits, columns: dict[str, list[str]]) -> Table:
    """A column or a row that is empty is left out."""
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    rows = zip((each.group for each in result.fits), *columns.values(), strict=True)
    return [result.by, *columns], [list(row) for row in rows if any(row[1:])]
