"""Mean infidelity against iteration, one curve a cell."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocols.plans.sweep.summary import Cell
from sgqt.figures.style import COLOURS, DASHES, canvas, log_scale, whole_ticks

MOST_CURVES = 12


def draw_curves(axes: Axes, cells: dict[str, Cell]) -> None:
    """The bands are two standard errors. A standard deviation would run off a log scale."""
    seen: list[float] = []
    for i, (label, cell) in enumerate(cells.items()):
        iterations, mean, error = cell.curve()
        colour, dashes = COLOURS[i % len(COLOURS)], DASHES[i % len(DASHES)]
        axes.plot(
            iterations, mean.clip(1e-16), color=colour, linestyle=dashes, label=_wrapped(label)
        )
        low, shade = (mean - 2 * error).clip(1e-16), 0.2 if len(cells) < 5 else 0.1
        axes.fill_between(iterations, low, mean + 2 * error, color=colour, alpha=shade, lw=0)
        seen += [mean.min() / 2, mean.max()]
    log_scale(axes, seen)
    axes.margins(x=0)
    whole_ticks(axes)


def _wrapped(label: str) -> str:
    """So that the legend leaves room for the curves."""
    return textwrap.fill(label.replace(" = ", "\xa0=\xa0"), 42, max_lines=4, placeholder=" …")


def curves(cells: Sequence[Cell], fidelity: str) -> Figure:
    """Of a large grid, the best cells."""
    measured = [cell for cell in cells if cell.results]
    best = sorted(measured, key=lambda cell: -(cell.row.fidelity_mean or 0))[:MOST_CURVES]
    shown = {cell.label: cell for cell in measured if any(cell is other for other in best)}
    lines = sum(_wrapped(label).count("\n") + 1.5 for label in shown)
    figure, (axes,) = canvas(size=(8.5, max(4.2, 0.14 * lines + 0.7)))
    draw_curves(axes, shown)
    axes.set(xlabel="iteration", ylabel=f"1 − {fidelity}, mean ± 2 standard errors")
    if shown:
        title = f"best {len(shown)} of {len(measured)}" if len(shown) < len(measured) else None
        figure.legend(loc="outside right upper", title=title)
    return figure
