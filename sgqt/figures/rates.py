"""Measured coincidence rates: in the order of measuring, or against what a scan varied."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from protocols.storage.record import Measurement
from sgqt.figures.progress import dots
from sgqt.figures.style import BLUE, canvas, whole_ticks

CAPTION = "Accidentals are left in. Any bars are the shot noise."
_LABEL = "coincidences (1/s)"
_MOST_BARS = 300  # beyond this, error bars hide the points


def in_order(counted: Sequence[Measurement], label: str) -> Figure:
    figure, (axes,) = canvas()
    _points(axes, [m.iteration + 1 for m in counted], counted)
    axes.set_xlabel(label)
    whole_ticks(axes)
    return figure


def _points(axes: Axes, x: ArrayLike, counted: Sequence[Measurement]) -> None:
    errors = [np.sqrt(m.coincidences) / m.integration_s for m in counted]
    bars = errors if len(counted) <= _MOST_BARS else None
    rates = [m.rate_hz for m in counted]
    axes.errorbar(x, rates, bars, color=BLUE, elinewidth=0.8, **dots(len(counted)))
    axes.set_ylabel(_LABEL)
    axes.set_ylim(bottom=-0.02 * max(rates, default=0))
