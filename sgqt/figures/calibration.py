"""A calibration step's scans, each with its fit."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sgqt.figures.style import BLUE, INK, RED, canvas


def scans(plots: list[dict[str, Any]]) -> Figure:
    columns = 2 if len(plots) == 4 else min(len(plots), 4)
    rows = math.ceil(len(plots) / columns)
    size = (5.4, 3.3) if len(plots) == 1 else (max(2.7 * columns, 8), 2.4 * rows + 0.8)
    figure, panels = canvas(rows, columns, size)
    for axes, plot in zip(panels, plots, strict=False):
        axes.set(**dict(zip(("title", "xlabel", "ylabel"), plot["labels"], strict=True)))
        if "matrix" in plot:
            _matrix(figure, axes, plot)
        else:
            _scan(axes, plot)
    for axes in panels[len(plots) :]:
        axes.set_axis_off()
    return figure


def _scan(axes: Axes, plot: dict[str, Any]) -> None:
    x, counts, seconds = zip(*plot["points"], strict=True)
    rates, errors = np.divide(counts, seconds), np.sqrt(counts) / seconds
    if isinstance(x[0], str):
        axes.bar(x, rates, 0.6, yerr=errors, color=BLUE)
        return
    axes.errorbar(x, rates, errors, fmt="o", ms=2.5, color=BLUE, elinewidth=0.8, label="counts")
    if "fit" in plot:
        axes.plot(*plot["fit"], color=INK, linewidth=1, label="fit")
    else:
        axes.set_title(f"{plot['labels'][0]}: no fit", color=RED)
    axes.set_ylim(bottom=0)


def _matrix(figure: Figure, axes: Axes, plot: dict[str, Any]) -> None:
    image = axes.imshow(plot["matrix"], cmap="Blues", vmin=0, origin="lower")
    axes.set_xticks(range(len(plot["modes"])), plot["modes"])
    axes.set_yticks(range(len(plot["modes"])), plot["modes"])
    figure.colorbar(image, ax=axes, label="coincidences (1/s)")
