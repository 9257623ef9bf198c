"""A calibration step's scans, each with its fit, from its `result` line in the journal."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocols.storage.journal import Line
from sgqt.figures.style import BLUE, INK, RED, canvas, log_scale, whole_ticks

# Plain words for the names that a journal holds.
_WORDS = {
    "binary grating": "binary grating; crosstalk moves its minimum",
    "phase response": "phase response, which gives the level of 2π",
    "what each signal senses": "good if every column has a dark cell",
    "error of": "change of the beams",
    "signal": "test hologram",
    "standard deviations in one round": "signal over noise, in one round",
    "turn": "spokes on both halves",
    "turn_deg": "σ image rotates",
    **{f"ripple in {a}": f"{a} stripes on both halves" for a in "xy"},
    **{f"{half} step in {a}": f"{a} edge on the {half} half" for half in "ψσ" for a in "xy"},
    **{f"centre_{a}_px": f"both shift in {a}" for a in "xy"},
    **{f"offset_{a}_px": f"σ shifts in {a}" for a in "xy"},
    **{f"tilt_{a}_rad": f"tilt in {a}" for a in "xy"},
    **{
        f"{term}_{angle}{unit}": f"{term} at {angle}°"
        for term, angles in (("astigmatism", (0, 45)), ("trefoil", (0, 30)))
        for angle in angles
        for unit in ("", "_rad")
    },
}


def _plain(names: list[str]) -> list[str]:
    return [_WORDS.get(name, name) for name in names]


def scans(plots: list[Line]) -> Figure:
    columns = 2 if len(plots) == 4 else min(len(plots), 4)
    rows = math.ceil(len(plots) / columns)
    size = (5.4, 3.3) if len(plots) == 1 else (min(max(3.3 * columns, 8), 10.8), 2.4 * rows + 0.8)
    figure, panels = canvas(rows, columns, size)
    for axes, plot in zip(panels, plots, strict=False):
        axes.set(**dict(zip(("title", "xlabel", "ylabel"), _plain(plot["labels"]), strict=True)))
        next(draw for key, draw in _DRAW.items() if key in plot)(axes, plot)
    for axes in panels[len(plots) :]:
        axes.set_axis_off()
    return figure


def _scan(axes: Axes, plot: Line) -> None:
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


def _matrix(axes: Axes, plot: Line) -> None:
    image = axes.imshow(plot["matrix"], cmap="Blues", vmin=0, origin="lower")
    if "modes" in plot:
        ticks = range(0, len(plot["modes"]), len(plot["modes"]) // 10 + 1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks, [plot["modes"][i] for i in ticks])
    else:
        columns, rows = _plain(plot["columns"]), _plain(plot["rows"])
        axes.set_xticks(range(len(columns)), columns, rotation=40, ha="right", fontsize=6)
        axes.set_yticks(range(len(rows)), rows, fontsize=6)
        axes.set_aspect("auto")
    (unit,) = _plain([plot.get("unit", "coincidences (1/s)")])
    axes.figure.colorbar(image, ax=axes, label=unit)


def _values(axes: Axes, plot: Line) -> None:
    x, y, errors = plot["values"]
    axes.errorbar(x, y, errors, fmt="o", ms=2.5, color=BLUE, elinewidth=0.8)
    axes.plot(*plot["fit"], color=INK, linewidth=1)


def _series(axes: Axes, plot: Line) -> None:
    for (name, values), colour, marker in zip(
        plot["series"].items(), (RED, BLUE), "so", strict=True
    ):
        axes.plot(plot["x"], values, marker, color=colour, ms=3, label=name)
    if plot.get("log"):
        log_scale(axes, list(plot["series"].values()))
    whole_ticks(axes)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2, columnspacing=0.5)


_DRAW = {"points": _scan, "matrix": _matrix, "values": _values, "series": _series}
