"""The fits of a table's groups, side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocols.fits.groups import GroupFits, Series
from protocols.fits.results import StateFit
from sgqt.figures import style

_MOST_TICKS, _LONGEST_LABEL = 20, 14


def groups_figure(result: GroupFits) -> Figure:
    """A row for the pure fits' errors, and one for each figure that has an interval."""
    series = result.with_intervals
    first = int(any(not fit.mixture.is_mixed for fit in result.states))
    rows = first + len(series)
    figure, panels = style.canvas(rows, 1, (6.4, 1 + 1.4 * rows), sharex=True)
    if first:
        _errors(panels[0], result.states)
    for axes, (name, figures) in zip(panels[first:], series.items(), strict=True):
        _with_intervals(axes, name, figures)
    for at in np.flatnonzero(result.doubts).tolist():
        for axes in panels:
            axes.axvspan(at - 0.5, at + 0.5, color="#fbe9dc", lw=0, zorder=0)
    ticks = range(0, len(result.fits), -(-len(result.fits) // _MOST_TICKS))
    labels = [result.fits[at].group[:_LONGEST_LABEL] for at in ticks]
    panels[-1].set_xticks(ticks, labels, rotation=0 if len(" ".join(labels)) < 70 else 90)
    panels[-1].set_xlabel(
        result.by[:40] + " (shaded: in doubt, not to be quoted)" * any(result.doubts)
    )
    return figure


def _errors(axes: Axes, fits: list[StateFit]) -> None:
    errors = {
        "with the target": [
            None if fit.pure_fidelity is None else 1 - fit.pure_fidelity for fit in fits
        ],
        "95 %, statistical": [None if fit.mixture.is_mixed else fit.infidelity_95 for fit in fits],
        "95 %, total": [fit.total_infidelity_95 for fit in fits],
    }
    values = np.array(list(errors.values()), float)
    for name, row, mark, colour in zip(errors, values, "o__", style.COLOURS, strict=False):
        if not np.isnan(row).all():
            axes.plot(row, mark, color=colour, markersize=3 if mark == "o" else 6, label=name)
    style.log_scale(axes, values[~np.isnan(values)])
    axes.set_ylabel("pure fit's infidelity")
    style.legend(axes)


def _with_intervals(axes: Axes, name: str, figures: Series) -> None:
    known = [(at, figure[0], *figure[1]) for at, figure in enumerate(figures) if figure]
    places, values, low, high = np.transpose(known)
    axes.vlines(places, low, high, color=style.SKY, linewidth=1)
    axes.plot(places, values, "o", color=style.BLUE, markersize=3)
    axes.set_ylabel(name)
    axes.set_title("with 95 % intervals", loc="right", size=7, color=style.GREY)
