"""The fits of a table's groups in words."""

import math
from statistics import fmean, median

from protocols.fits.groups import GroupFits
from protocols.fits.results import Interval, StateFit
from sgqt.phrases import Facts, Table, at_most, percent


def table(result: GroupFits) -> Table:
    """A row for each group. A column that no group has is left out."""
    fits = result.states
    columns = {
        "pure fit's fidelity": ["" if f.fidelity is None else f"{f.fidelity:.4f}" for f in fits],
        "statistical bound": [at_most(fit.infidelity_95) for fit in fits],
        "total bound": [at_most(b) if (b := fit.total_infidelity_95) else "" for fit in fits],
        **{
            name: [_with_interval(*figure) if figure else "" for figure in figures]
            for name, figures in result.with_intervals.items()
        },
        "mixed?": ["MIXED" * fit.mixture.is_mixed for fit in fits],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    rows = zip((each.group for each in result.fits), *columns.values(), strict=True)
    return [result.by, *columns], list(map(list, rows))


def _with_interval(value: float, interval: Interval) -> str:
    """Rounded outwards."""
    low, high = math.floor(1e4 * interval[0]) / 1e4, math.ceil(1e4 * interval[1]) / 1e4
    return f"{value:.4f} ({low:.4f} to {high:.4f})"


def facts(result: GroupFits) -> Facts:
    rows = [("groups", f"{len(result.fits)} {'processes' if result.processes else 'states'}")]
    for name, figures in result.with_intervals.items():
        values = [figure[0] for figure in figures if figure]
        rows.append(
            (name, f"mean {fmean(values):.4f}, from {min(values):.4f} to {max(values):.4f}")
        )
    if result.with_intervals:
        rows.append(("in brackets", "95 % intervals, statistical only"))
    return rows + (_of_states(result.states) if result.states else [])


def _of_states(fits: list[StateFit]) -> Facts:
    rows = []
    if missing := [fit.mixture.no_mixed_fit for fit in fits if not fit.mixture.mixed]:
        rows.append(("density matrix", f"none for {len(missing)} groups, as {missing[0]}"))
    if fidelities := [fit.fidelity for fit in fits if fit.fidelity is not None]:
        rows.append(("pure fit's fidelity", f"mean {percent(fmean(fidelities))}"))
    rows.append(("bounds", "on the pure fit's infidelity with the true state, at 95 % for each"))
    if totals := [fit.total_infidelity_95 for fit in fits if fit.total_infidelity_95 is not None]:
        held = f"{len(totals)} groups have one, with a median of {at_most(median(totals))}"
        return [*rows, ("total bound", f"includes systematic errors; {held}")]
    return [*rows, ("total bound", f"none. {fits[0].total_note}")]
