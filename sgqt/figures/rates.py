"""Measured coincidence rates: in the order of measuring, or against what a scan varied."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from protocols.plans.scan.summary import ROW, ScanSummary
from protocols.storage.record import Measurement
from sgqt.figures.progress import dots
from sgqt.figures.style import BLUE, RED, canvas, legend, whole_ticks

CAPTION = "Accidentals are left in. Any bars are the shot noise."
_LABEL = "coincidences (1/s)"
_CENTRE = "centre of the peak"
_BRIGHTEST: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "ms": 9,
    "mfc": "none",
    "color": RED,
    "label": "brightest point",
}
_MOST_BARS = 300  # beyond this, error bars hide the points


def in_order(counted: Sequence[Measurement], label: str) -> Figure:
    figure, (axes,) = canvas()
    _points(axes, [m.iteration + 1 for m in counted], counted)
    axes.set_xlabel(label)
    whole_ticks(axes)
    return figure


def curve(summary: ScanSummary, counted: Sequence[Measurement]) -> Figure:
    figure, (axes,) = canvas()
    ((key, values),) = summary.axes.items()
    _points(axes, [values[m.iteration] for m in counted], counted)
    axes.set_xlabel(key)
    if key == ROW:
        whole_ticks(axes)
    if peak := summary.peak:
        axes.plot(peak.at[key], peak.rate_hz, **_BRIGHTEST)
        if peak.centre:
            axes.axvline(peak.centre[key], color=RED, lw=0.9, ls="--", label=_CENTRE)
        legend(axes)
    return figure


def two_keys(summary: ScanSummary) -> Figure:
    """The first key runs along x. What is not yet measured is grey."""
    figure, (axes,) = canvas(size=(5.4, 4.2))
    (x_key, x), (y_key, y) = summary.axes.items()
    rates = np.array(summary.rates_hz, float).T
    mesh = axes.pcolormesh(x, y, rates, shading="nearest", cmap="Blues", vmin=0, rasterized=True)
    axes.set(xlabel=x_key, ylabel=y_key, facecolor="#d5d9df")
    figure.colorbar(mesh, ax=axes, label=_LABEL)
    if peak := summary.peak:
        axes.plot(*peak.at.values(), **_BRIGHTEST)
        if peak.centre:
            axes.plot(*peak.centre.values(), "+", color=RED, ms=10, label=_CENTRE)
        legend(axes)
    return figure


def _points(axes: Axes, x: ArrayLike, counted: Sequence[Measurement]) -> None:
    errors = [np.sqrt(m.coincidences) / m.integration_s for m in counted]
    bars = errors if len(counted) <= _MOST_BARS else None
    rates = [m.rate_hz for m in counted]
    axes.errorbar(x, rates, bars, color=BLUE, elinewidth=0.8, **dots(len(counted)))
    axes.set_ylabel(_LABEL)
    axes.set_ylim(bottom=-0.02 * max(rates, default=0))
