"""One look for every figure, in the colour-blind-safe palette of Okabe and Ito."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from protocols.storage.outputs import MAKER, write_output

BLUE, RED, GREEN, ORANGE, SKY, PINK = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
)
GREY, INK = "#8a8f98", "#1c2128"
COLOURS = [BLUE, RED, GREEN, PINK, ORANGE, SKY, INK]
DASHES = ["-", "--", "-.", ":"]
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.prop_cycle": cycler(color=COLOURS),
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


@dataclass(frozen=True)
class Panel:
    """A figure on a page. `name` also names its file."""

    name: str
    title: str
    caption: str
    figure: Figure


def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.4, 3.3), **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def compressed(figure: Figure) -> None:
    """For square images: the plain layout pushes them aside, or their titles off the top."""
    figure.set_layout_engine("compressed")


def legend(axes: Axes, columns: int = 3) -> None:
    """Above the axes, where it can hide no data."""
    box = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)
    for line in box.get_lines():
        line.set_markersize(4)


def whole_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def log_scale(axes: Axes, values: Any) -> None:
    """A logarithmic y axis round `values`. It leaves out what is zero to rounding."""
    seen = np.ravel(values)[np.ravel(values) > 1e-12]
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


def _power(value: float, _: int) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_POWERS) if exponent else "1"


def marked(figure: Figure, mark: str) -> Figure:
    """A figure travels without its page, so it says by itself if its data is simulated."""
    if mark:
        figure.supxlabel(f"{mark} data", x=0.995, ha="right", size=7, color=RED)
    return figure


def render(figure: Figure, kind: str = "png", dpi: int = 200) -> bytes:
    # Laid out here, once: savefig would draw the whole figure twice to do it.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    maker = {"Creator" if kind == "pdf" else "Software": MAKER}
    figure.savefig(data := io.BytesIO(), format=kind, dpi=dpi, metadata=maker)
    return data.getvalue()


def save(figure: Figure, stem: Path, kinds: Sequence[str] = ("png",), dpi: int = 200) -> list[str]:
    return [
        write_output(stem.with_name(f"{stem.name}.{kind}"), render(figure, kind, dpi), named=False)
        for kind in kinds
    ]
