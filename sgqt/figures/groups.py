"""The fits of a table's groups, side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocols.fits.groups import GroupFits
from protocols.fits.results import Interval
from sgqt.figures import style

_MOST_TICKS, _LONGEST_LABEL = 20, 14
Figures = list[tuple[float | None, Interval | None]]  # each group's value and its interval


def groups_figure(result: GroupFits) -> Figure:
    """A row for the pure fits' errors, and one for each figure of ρ that the groups have."""
    fits = [each.report.fit for each in result.fits]
    matrices, none = [fit.mixture.mixed for fit in fits], (None, None)
    rows: dict[str, Figures] = {
        "fidelity of ρ": [(m.fidelity, m.fidelity_95) if m else none for m in matrices],
        "purity of ρ": [(m.purity, m.purity_95) if m else none for m in matrices],
        "concurrence": [(m.concurrence, m.concurrence_95) if m else none for m in matrices],
    }
    rows = {name: row for name, row in rows.items() if any(ends for _, ends in row)}
    figure, (first, *others) = style.canvas(
        1 + len(rows), 1, (6.4, 2.4 + 1.4 * len(rows)), sharex=True
    )
    errors = {
        "with the target": [None if fit.fidelity is None else 1 - fit.fidelity for fit in fits],
        "95 %, statistical": [fit.infidelity_95 for fit in fits],
        "95 %, total": [fit.total_infidelity_95 for fit in fits],
    }
    values = np.array(list(errors.values()), float)
    for name, row, mark, colour in zip(errors, values, "o__", style.COLOURS, strict=False):
        if not np.isnan(row).all():
            first.plot(row, mark, color=colour, markersize=3 if mark == "o" else 6, label=name)
    style.log_scale(first, values[~np.isnan(values)])
    first.set_ylabel("pure fit's infidelity")
    style.legend(first)
    for axes, (name, figures) in zip(others, rows.items(), strict=True):
        with_intervals(axes, name, figures)
    name_groups([first, *others][-1], result)
    return figure


def with_intervals(axes: Axes, name: str, figures: Figures) -> None:
    known = [(at, x, *ends) for at, (x, ends) in enumerate(figures) if x is not None and ends]
    places, values, low, high = np.transpose(known)
    axes.vlines(places, low, high, color=style.SKY, linewidth=1)
    axes.plot(places, values, "o", color=style.BLUE, markersize=3)
    axes.set_ylabel(name)
    axes.set_title("with 95 % intervals, statistical only", loc="right", size=7, color=style.GREY)


def name_groups(axes: Axes, result: GroupFits) -> None:
    ticks = range(0, len(result.fits), -(-len(result.fits) // _MOST_TICKS))
    labels = [result.fits[at].group[:_LONGEST_LABEL] for at in ticks]
    axes.set_xticks(ticks, labels, rotation=0 if sum(len(x) + 1 for x in labels) < 70 else 90)
    axes.set_xlabel(result.by[:40])
