"""Mean infidelity against iteration, one curve a cell."""

import textwrap

from matplotlib.axes import Axes

from protocols.analysis.repeats import Cell
from sgqt.figures.style import COLOURS, DASHES, log_scale, whole_ticks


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
