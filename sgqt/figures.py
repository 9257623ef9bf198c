"""Draws any `Plot`, in one look and in the colour-blind-safe palette of Okabe and Ito."""

import io
import math
import textwrap
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from algorithms.states import Real
from protocols.plots import Chart, Map, Plot, Series
from protocols.storage.outputs import MAKER, write_output

# Blue, red, green, pink, orange, sky blue and black. A colour of −1 is grey.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#1c2128"]
_GREY, _SHADE, _MISSING = "#9aa1ab", "#fbe9dc", "#d5d9df"
_DASHES = ["-", "--", "-.", ":"]  # once the palette has run out
_COLOUR_MAPS = {
    "amount": matplotlib.colormaps["Blues"],
    "signed": LinearSegmentedColormap.from_list("", [PALETTE[0], "white", PALETTE[1]], N=255),
    "phase": matplotlib.colormaps["hsv"],
    "grey": matplotlib.colormaps["gray"],
}
_MOST_ERROR_BARS = 300  # beyond this, they hide the points
_MOST_TICKS, _MOST_NUMBERED = 11, 5  # along one side of a matrix
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 9.5,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "lines.linewidth": 1.4,
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "text.parse_math": False,  # a user's $ stays a $
    }
)


def save(
    plots: Sequence[Plot], marks: str, folder: Path, kinds: Sequence[str] = ("png",), dpi: int = 200
) -> list[str]:
    """Write each plot as NAME.png, or in other `kinds` of file, and give the paths."""
    files = []
    for plot in plots:
        figure = draw(plot, marks)
        for kind in kinds:
            data = render(figure, kind, dpi)
            files.append(write_output(folder / f"{plot.name}.{kind}", data, named=False))
    return files


def render(figure: Figure, kind: str = "png", dpi: int = 200) -> bytes:
    # Laid out here, once: savefig would draw the whole figure twice to do it.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    maker = {"Creator" if kind == "pdf" else "Software": MAKER}
    figure.savefig(data := io.BytesIO(), format=kind, dpi=dpi, metadata=maker)
    return data.getvalue()


def draw(plot: Plot, marks: str = "") -> Figure:
    """A figure travels without its page, so its `marks` say if the data are simulated."""
    columns = min(plot.columns, len(plot.panels))
    rows = math.ceil(len(plot.panels) / columns)
    charts = [panel for panel in plot.panels if isinstance(panel, Chart)]
    # Charts of one variable, one above the other, share their x axis.
    x_labels = {chart.x_label for chart in charts} - {""}
    is_stack = columns == 1 and len(charts) == rows > 1 and len(x_labels) == 1
    # The plain layout pushes square pictures aside, or their titles off the top.
    layout: Any = "constrained" if charts else "compressed"
    figure = Figure(figsize=_size(plot, rows, columns, is_stack), layout=layout)
    cells, grid = figure.add_gridspec(rows, columns), list[Axes]()
    for place, panel in enumerate(plot.panels):
        row, column = divmod(place, columns)
        fills_row = isinstance(panel, Chart) and place == len(plot.panels) - 1 and not column
        cell = cells[row, :] if fills_row else cells[row, column]
        grid.append(figure.add_subplot(cell, sharex=grid[0] if is_stack and grid else None))
    maps = []
    for axes, panel in zip(grid, plot.panels, strict=True):
        if isinstance(panel, Map):
            maps.append((axes, panel))
            continue
        _draw_chart(axes, panel)
        _legend(axes, panel.title, is_beside=is_stack and rows > 2, is_narrow=columns > 1)
        if is_stack:
            axes.label_outer()
            axes.set_ylabel(textwrap.fill(panel.y_label, 16))
    for _, neighbours in groupby(maps, key=lambda each: (each[1].label, each[1].scale)):
        _draw_maps(figure, list(neighbours), is_alone=len(plot.panels) == 1 or bool(charts))
    figure.align_ylabels()
    if marks:
        figure.supxlabel(f"{marks} data", x=0.995, ha="right", size=7, color=PALETTE[1])
    return figure


def _size(plot: Plot, rows: int, columns: int, is_stack: bool) -> tuple[float, float]:
    """In inches. One that is over 6 wide gets the whole width of a page."""
    first = plot.panels[0]
    if is_stack:
        return 5.4, max(3.3, 1.1 * rows + 0.8)
    if any(isinstance(panel, Chart) for panel in plot.panels):
        return (5.4 if columns == 1 else 8.5), 0.7 + 2.6 * rows
    assert isinstance(first, Map)
    if rows == columns == 1:
        return 5.4, 3.3 if first.x is None else 4.2
    width = 5.4 if columns <= 3 else 8.5
    return width, 3.3 if rows == 1 else 1.3 + rows * width / columns


def _numbers(values: Any) -> Real:
    return np.atleast_1d(np.array([] if values is None else values, float))


def _draw_chart(axes: Axes, chart: Chart) -> None:
    names = chart.x_names or []
    if len(chart.series) == 1 and chart.series[0].style == "bars" and _are_long(names):
        return _draw_lying_bars(axes, chart)
    _draw_series(axes, chart.series, is_log=chart.log)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    x = np.concatenate([[], *(_numbers(s.x) for s in chart.series if s.style != "span")])
    y = np.concatenate([[], *(_numbers(each.y) for each in chart.series)])
    if names:
        _name_ticks(axes.xaxis, names, most=2 * _MOST_TICKS, room=60)
        axes.set_xlim(-0.6, len(names) - 0.4)
    elif (x == np.round(x)).all():
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if chart.log:
        highs = (_numbers(each.high) for each in chart.series)
        _log_scale(axes, np.concatenate([y, *highs, chart.covers or []]))
    elif chart.from_zero:
        top = max(axes.get_ylim()[1], 1.08 * np.nanmax(y, initial=0))
        axes.set_ylim(min(-0.02 * top, np.nanmin(y, initial=0)), top)


def _are_long(names: Sequence[str]) -> bool:
    return any(len(name) > 12 for name in names)


def _draw_lying_bars(axes: Axes, chart: Chart) -> None:
    """Long names can be read only beside their bars."""
    (series,), names = chart.series, chart.x_names or []
    values = _numbers(series.y)
    axes.barh(series.x, values, 0.6, xerr=_errors(series), color=_colour(series.colour or 0))
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=chart.y_label, xscale="log" if chart.log else "linear")
    axes.invert_yaxis()


def _draw_series(axes: Axes, every: Sequence[Series], is_log: bool = False) -> None:
    bars = [series for series in every if series.style == "bars"]
    for place, series in enumerate(every):
        x, y = _numbers(series.x), _numbers(series.y)
        x = np.arange(float(len(y))) if series.x is None else x
        index = place if series.colour is None else series.colour
        look: dict[str, Any] = {"color": _colour(index), "label": series.label or None}
        if is_log:
            y = y.clip(1e-16)
        match series.style:
            case "points":
                errors = _errors(series) if len(x) <= _MOST_ERROR_BARS else None
                axes.errorbar(x, y, errors, elinewidth=0.8, zorder=3, **_dots(len(x)), **look)
            case "line":
                dashes = ":" if series.is_dotted else _DASHES[max(index, 0) // len(PALETTE) % 4]
                axes.plot(x, y, linestyle=dashes, marker="o" if len(x) == 1 else "", **look)
            case "bars":
                gap = np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1
                width = 0.8 * gap / len(bars)
                slot = [each is series for each in bars].index(True) - (len(bars) - 1) / 2
                whiskers: dict[str, Any] = {"yerr": _errors(series), "error_kw": {"lw": 0.8}}
                axes.bar(x + slot * width, y, width, **whiskers, **look)
            case "level" | "mark":
                rule, places = (axes.axhline, y) if series.style == "level" else (axes.axvline, x)
                for at in places[np.isfinite(places)]:
                    rule(at, linestyle=":" if series.is_dotted else "--", linewidth=1, **look)
                    look["label"] = None
            case "span":
                for start, end in x.reshape(-1, 2):
                    axes.axvspan(start, end, color=_SHADE, lw=0, zorder=0, label=look["label"])
                    look["label"] = None
        if series.style in ("line", "band") and series.low is not None:
            low, high = _numbers(series.low), _numbers(series.high)
            label = look["label"] if series.style == "band" else None
            axes.fill_between(x, low, high, color=look["color"], alpha=0.17, lw=0, label=label)


def _colour(index: int) -> str:
    return _GREY if index < 0 else PALETTE[index % len(PALETTE)]


def _errors(series: Series) -> Real | None:
    """(2, n): how far the error bars reach down and up."""
    if series.low is None or series.high is None:
        return None
    y = _numbers(series.y)
    return np.array([y - _numbers(series.low), _numbers(series.high) - y]).clip(0)


def _dots(count: int) -> dict[str, Any]:
    """Markers that thin out as they get many, and keep a PDF small."""
    size = float(np.clip(70 / np.sqrt(count + 1), 0.8, 4.5))
    return {"linestyle": "", "marker": "o", "ms": size, "mew": 0, "rasterized": count > 2000}


def _log_scale(axes: Axes, values: Real) -> None:
    """A logarithmic y axis round `values`. It leaves out what is zero to rounding."""
    seen = values[values > 1e-12]
    low, high = (seen.min() / 1.5, seen.max() * 1.3) if len(seen) else (1e-3, 1)
    axes.set_ylim(min(low, high / 5), high)
    axes.set_yscale("log")
    if high / low < 100:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.yaxis.set_major_formatter(FuncFormatter(_power))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", color="#e4e6ea", linewidth=0.6)
    axes.set_axisbelow(True)


def _power(value: float, _: int) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_POWERS) if exponent else "1"


def _legend(axes: Axes, title: str, is_beside: bool = False, is_narrow: bool = False) -> None:
    """With the title, outside the axes, where it can hide no data."""
    labels = axes.get_legend_handles_labels()[1]
    if not labels or is_beside:
        axes.set_title(title)
    if not labels:
        return
    if is_beside:
        box = axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.3)
    else:
        room = 52 if is_narrow else 76  # characters, of which a sample takes 7
        fits_one_row = sum(len(label) + 7 for label in labels) <= room
        columns = len(labels) if fits_one_row else max(room // (max(map(len, labels)) + 7), 1)
        place: dict[str, Any] = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "borderaxespad": 0.2,
        }
        box = axes.legend(title=title or None, alignment="left", ncols=columns, **place)
    for line in box.findobj(matplotlib.lines.Line2D):
        line.set_markersize(4)


def _name_ticks(axis: Any, names: Sequence[Any], most: int, room: int) -> None:
    """At most `most` of them, turned if they need more than `room` characters."""
    ticks = range(0, len(names), math.ceil(len(names) / most))
    labels = [str(names[tick]) for tick in ticks]
    is_crowded = axis.axis_name == "x" and sum(len(label) + 1 for label in labels) > room
    axis.set_ticks(ticks, labels, rotation=90 if is_crowded else 0)


def _draw_maps(figure: Figure, maps: list[tuple[Axes, Map]], is_alone: bool) -> None:
    """Neighbours that share a scale and a colour bar."""
    first = maps[0][1]
    reach = max(np.nanmax(np.abs(_numbers(each.values)), initial=1e-300) for _, each in maps)
    limits = {"signed": (-reach, reach), "phase": (-np.pi, np.pi)}.get(first.scale, (0, reach))
    colours = _COLOUR_MAPS[first.scale].with_extremes(bad=_MISSING)
    scale = ScalarMappable(Normalize(*limits), colours)
    for axes, each in maps:
        _draw_map(axes, each, scale, reach, room=26 if len(maps) > 1 else 50)
    if first.scale == "grey" and not first.label:
        return
    below: dict[str, Any] = {} if is_alone else {"location": "bottom", "shrink": 0.5, "aspect": 30}
    bar = figure.colorbar(scale, ax=[axes for axes, _ in maps], label=first.label, **below)
    if first.scale == "phase":
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def _draw_map(axes: Axes, picture: Map, scale: ScalarMappable, reach: float, room: int) -> None:
    values = _numbers(picture.values)
    pixels = scale.to_rgba(np.ma.masked_invalid(values))
    if picture.brightness is not None:
        pixels[..., :3] *= np.nan_to_num(_numbers(picture.brightness)).clip(0, 1)[..., None]
    axes.spines[:].set_visible(True)
    if picture.x is None:
        axes.imshow(pixels)
        axes.set(xticks=[], yticks=[])
    elif isinstance(picture.x[0], str):
        axes.imshow(pixels, interpolation="nearest")
        _name_ticks(axes.xaxis, picture.x, _MOST_TICKS, room)
        _name_ticks(axes.yaxis, picture.y, _MOST_TICKS, room)
        if max(values.shape) <= _MOST_NUMBERED:
            _write_cells(axes, values, reach)
    else:
        axes.pcolormesh(picture.x, picture.y, pixels, shading="nearest", rasterized=True)
    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
    axes.autoscale_view()
    axes.autoscale(False)  # so that the series on top do not widen it
    _draw_series(axes, picture.series)
    _legend(axes, picture.title)


def _write_cells(axes: Axes, values: Real, reach: float) -> None:
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            text = f"{value:z.2f}" if reach < 10 else f"{value:z.0f}"
            colour = "white" if abs(value) > 0.7 * reach else "black"
            axes.text(column, row, text, ha="center", va="center", size=7, color=colour)
