"""`sgqt fit --by`: the results of a table's groups, side by side."""

import re
from collections import defaultdict
from statistics import fmean

from algorithms.fit.pure import UNDETERMINED
from algorithms.states import from_pairs
from protocols.analysis import state
from protocols.analysis.density import MOST_PRINTED
from protocols.phrases import at_most, between, listed, with_interval
from protocols.plots import Chart, Map, Plot, Series
from protocols.result import STATISTICAL, Quantity, Result, Table, unlabelled

_NAMED = 5  # groups in one warning
_LONGEST_NAME = 14  # of a group, on an axis
Column = list[Quantity | None]  # one figure of every group


def side_by_side(by: str, modes: list[str], results: dict[str, Result], what: str) -> Result:
    """A column for each figure that any group quotes. A group in doubt shows none of them."""
    sound = [each if each.verdict == "quote" else None for each in results.values()]
    columns: dict[str, Column] = defaultdict(lambda: [None] * len(sound))
    for row, each in enumerate(sound):
        for figure in each.quantities if each else []:
            if figure.quoted:
                columns[figure.label][row] = figure
    fits = [{"group": group, **each.document()} for group, each in results.items()]
    result = Result(f"{len(fits)} {what} were fitted, one for each value of {by}.")
    result.quantities = unlabelled(by=by, modes=modes, fits=fits)
    result.warnings = _gathered_warnings(results)
    if mixed := sum(bool(each.value("is_mixed")) for each in results.values()):
        result.sentence += f" The data show {mixed} of them to be mixed."
    if left_out := sound.count(None):
        result.sentence += f" {left_out} of them may not be quoted, and are left out."
    if 2 * left_out > len(sound):
        result.doubt = f"most of the {what} are not to be quoted"
    means = [
        f"the mean {name} is {fmean(values):.4f}"
        for name, column in columns.items()
        if (values := [f.value for f in column if f and f.interval and f.value is not None])
    ]
    if means:
        result.sentence += f" Over {'the others' if left_out else 'all of them'}, {listed(means)}."
    result.sentence += " The table gives each figure at 95 % confidence."
    for name, column in columns.items():
        includes = {figure.includes for figure in column if figure}
        result.notes.append((name, f"({includes.pop() if len(includes) == 1 else STATISTICAL})"))

    cells = {name: list(map(_cell, column)) for name, column in columns.items()}
    cells["state"] = ["mixed" if each.value("is_mixed") else "" for each in results.values()]
    cells["in doubt"] = ["" if each else "yes" for each in sound]
    cells = {name: column for name, column in cells.items() if any(column)}
    rows = zip(results, *cells.values(), strict=True)
    result.tables.append(Table([by, *cells], list(map(list, rows))))
    if len(modes) <= MOST_PRINTED and (states := _pure_states(results)):
        result.tables.append(Table([by, *modes], states, "The states, as amplitude ∠ phase (rad)"))
    if columns:
        result.plots.append(_plot(by, list(results), columns))
    return result


def _cell(figure: Quantity | None) -> str:
    if figure is None:
        return ""
    if figure.interval is None:
        return at_most(figure.value)
    if figure.value is None:
        return f"between {between(*figure.interval)}"
    return with_interval(figure.value, *figure.interval)


def _pure_states(results: dict[str, Result]) -> list[list[str]]:
    return [
        [group, *state.polar(from_pairs(each.value("estimate")), each.value("anchor"))]
        for group, each in results.items()
        if each.verdict == "quote" and (each.value("infidelity_95") or 1) < UNDETERMINED
    ]


def _plot(by: str, groups: list[str], columns: dict[str, Column]) -> Plot:
    names, charts = [group[:_LONGEST_NAME] for group in groups], list[Chart | Map]()
    for name, column in columns.items():
        values = [figure and figure.value for figure in column]
        intervals = [(figure and figure.interval) or (None, None) for figure in column]
        low, high = zip(*intervals, strict=True)
        is_bound = not any(high)
        points = Series("", range(len(names)), values)
        if not is_bound:
            points = Series("", range(len(names)), values, low=low, high=high)
        is_last = len(charts) == len(columns) - 1
        charts.append(Chart(by[:40] if is_last else "", name, [points], "", is_bound, names))
    return Plot("groups", "The groups", "The bars are 95 % intervals.", charts)


def _gathered_warnings(results: dict[str, Result]) -> list[str]:
    """Warnings that differ only in their numbers are given once, as the first group has them."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for group, each in results.items():
        for warning in each.warnings:
            kinds[re.sub(r"\d[\d.e+-]*", "", warning)][group[:40]] = warning
    gathered = []
    for by_group in kinds.values():
        names, (first, *others) = list(by_group), by_group.values()
        which = f"{'Groups' if others else 'Group'} {', '.join(names[:_NAMED])}"
        if len(names) > _NAMED:
            which += f" and {len(names) - _NAMED} more"
        if len(names) == len(results) > 1:
            which = "Every group"
        example = "" if set(others) <= {first} else f" These figures are for group {names[0]}."
        gathered.append(f"{which}: {first}{example}")
    return gathered
