"""The fits of a table's groups in words."""

from pathlib import Path
from statistics import fmean

from algorithms.fit.pure import UNDETERMINED
from protocols.fits.groups import GroupFits
from protocols.fits.results import StateFit
from protocols.phrases import Table, at_most, between, errors_included, listed, with_interval
from sgqt.views import fits
from sgqt.views.mixed import MOST_PRINTED
from sgqt.views.statement import Answer, Statement


def statement(source: Path, result: GroupFits) -> Statement:
    """A group that may not be quoted shows no figure, and enters no mean."""
    states, doubts, tables = result.states, result.doubts, {}
    text = f"{len(result.fits)} {'states' if states else 'processes'} were fitted, one for each "
    text += f"value of {result.by}."
    if mixed := sum(fit.mixture.is_mixed for fit in states):
        text += f" The data show {mixed} of them to be mixed."
    columns, means = dict[str, list[str]](), []
    for name, figures in result.with_intervals.items():
        sound = [None if doubt else figure for figure, doubt in zip(figures, doubts, strict=True)]
        columns[name] = [with_interval(each[0], *each[1]) if each else "" for each in sound]
        if any(sound):
            means.append(f"the mean {name} is {fmean(each[0] for each in sound if each):.4f}")
    if any(doubts):
        text += f" {sum(doubts)} of them may not be quoted, and are left out."
    if means:
        text += f" Over {'the others' if any(doubts) else 'all of them'}, {listed(means)}."
    text += " The table gives each figure at 95 % confidence."
    columns |= _of_states(states)
    columns["in doubt"] = ["yes" if doubt else "" for doubt in doubts]
    if mixed < len(states) and len(result.modes) <= MOST_PRINTED:
        rows = [
            [each.group, *fits.polar(fit.estimate, fit.anchor)]
            for each, fit in zip(result.fits, states, strict=True)
            if fit.is_quotable and fit.bound < UNDETERMINED
        ]
        tables["The pure fits, as amplitude ∠ phase (rad)"] = [result.by, *result.modes], rows
    notes = fits.reading(result.table)
    if any(fit.total_infidelity_95 is not None for fit in states):
        notes.insert(0, ("errors", "that column is of the fidelity and the infidelity"))
    else:
        text = f"{text[:-1]} ({errors_included(False)})."
        columns.pop("errors", None)
    answer = Answer(text, _table(result, columns), notes)
    title = f"Fits of {source}, by {result.by}"
    return Statement(title, None, result.judgement, answer, result.warnings, tables=tables)


def _of_states(states: list[StateFit]) -> dict[str, list[str]]:
    """The columns that only states have. The infidelity is the pure fit's with the true state."""
    names = ("fidelity between", "infidelity under", "errors", "state")
    rows = []
    for fit in states:
        row = dict.fromkeys(names, "")
        if fit.is_quotable:
            row["errors"] = errors_included(fit.total_infidelity_95 is not None)
            if fit.fidelity is None and fit.fidelity_95:
                row["fidelity between"] = between(*fit.fidelity_95)
            if fit.mixture.is_mixed:
                row["state"] = "mixed"
            elif fit.bound < UNDETERMINED:
                row["infidelity under"] = at_most(fit.bound)
        rows.append(row)
    return {name: [row[name] for row in rows] for name in names}


def _table(result: GroupFits, columns: dict[str, list[str]]) -> Table:
    """A column or a row that is empty is left out."""
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    rows = zip((each.group for each in result.fits), *columns.values(), strict=True)
    return [result.by, *columns], [list(row) for row in rows if any(row[1:])]
