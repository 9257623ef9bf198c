"""The fits of a table's groups in words."""

from pathlib import Path
from statistics import fmean

from protocols.fits.groups import GroupFits
from protocols.fits.results import StateFit
from sgqt.phrases import Table, at_most, errors_included, listed, with_interval
from sgqt.views import fits
from sgqt.views.mixed import MOST_PRINTED
from sgqt.views.statement import IN_DOUBT, TO_QUOTE, Answer, Statement


def statement(source: Path, result: GroupFits) -> Statement:
    """Every row is of one kind of fit: a matrix if any state is mixed, and otherwise pure."""
    states, tables = result.states, {}
    matrices = {
        name: [with_interval(figure[0], *figure[1]) if figure else "" for figure in figures]
        for name, figures in result.with_intervals.items()
    }
    text = f"{len(result.fits)} {'states' if states else 'processes'} were fitted, one for each "
    text += f"value of {result.by}."
    notes = fits.reading(result.table)
    doubts = list(map(_is_doubtful, states)) or [process.poor for process in result.processes]
    if states and not (mixed := sum(fit.mixture.is_mixed for fit in states)):
        columns = _pure(states) | {n: c for n, c in matrices.items() if "fidelity" not in n}
        text += " The table bounds each one's infidelity with its true state, at 95 % confidence"
        if len(kinds := set(columns["errors"])) == 1:
            text += f" ({kinds.pop()})"
            del columns["errors"]
        text += "."
        if matrices:
            text += " The counts allow each to be pure."
            notes.insert(0, ("in brackets", "95 % intervals, with statistical errors only"))
        if len(result.modes) <= MOST_PRINTED:
            vectors = {each.group: fit for each, fit in zip(result.fits, states, strict=True)}
            rows = [[name, *fits.polar(fit.estimate, fit.anchor)] for name, fit in vectors.items()]
            tables["The states, as amplitude ∠ phase (rad)"] = [result.by, *result.modes], rows
    else:
        means = [
            f"the mean {name} is {fmean(figure[0] for figure in figures if figure):.4f}"
            for name, figures in result.with_intervals.items()
        ]
        text += f" The counts show {mixed} of them to be mixed." if states else ""
        text += (
            f" Over them, {listed(means)}. The table gives each with its 95 % interval "
            "(statistical errors only)."
        )
        columns = matrices | {"state": ["mixed" * fit.mixture.is_mixed for fit in states]}
        if states and mixed < len(states):
            tables["The states that may be pure, with 95 % bounds"] = _table(result, _pure(states))
    if doubtful := sum(doubts):
        text += f" Do not quote the {doubtful} that are marked as in doubt."
    label = IN_DOUBT if 2 * doubtful > len(doubts) else TO_QUOTE
    columns["in doubt"] = ["yes" * doubt for doubt in doubts]
    answer = Answer(label, text, _table(result, columns), notes)
    title = f"Fits of {source}, by {result.by}"
    return Statement(title, None, answer, result.warnings, tables=tables)


def _pure(states: list[StateFit]) -> dict[str, list[str]]:
    """One bound for each: the total one if it has it. A mixed state has none."""
    cells = []
    for fit in states:
        total, fidelity = fit.total_infidelity_95, fit.fidelity
        row = [
            "" if fidelity is None else f"{fidelity:.4f}",
            at_most(fit.infidelity_95 if total is None else total),
            errors_included(total is not None),
        ]
        cells.append([""] * 3 if fit.mixture.is_mixed else row)
    names = ("fidelity with target", "infidelity under", "errors")
    return {name: [row[i] for row in cells] for i, name in enumerate(names)}


def _is_doubtful(fit: StateFit) -> bool:
    matrix = fit.mixture.proven
    return matrix.poor if matrix else bool(fit.doubt) or not fit.determined


def _table(result: GroupFits, columns: dict[str, list[str]]) -> Table:
    """A column or a row that is empty is left out."""
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    rows = zip((each.group for each in result.fits), *columns.values(), strict=True)
    return [result.by, *columns], [list(row) for row in rows if any(row[1:])]
