"""What the pilot of an evened certificate found, and the blocks that certify."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from algorithms.bases import Pixel
from algorithms.pairs.grid import Grid
from algorithms.states import Real
from protocols.plans.source import evened
from protocols.plans.source.counts import Counted
from sgqt.figures.source import matrix_figure
from sgqt.figures.style import (
    BLUE,
    GREY,
    RED,
    Panel,
    canvas,
    compressed,
    legend,
    log_scale,
    whole_ticks,
)

_MAP_POINTS = 401
_MOST_NUMBERED = 61  # more cells leave no room for their numbers


def panels(counted: Counted) -> Iterator[Panel]:
    basis, grid = counted.record.config.basis, counted.grids[evened.BLOCKS]
    latest = next(reversed(evened.evenings(counted.record).values()), None)
    if latest and latest.fitted:
        powers, order = np.abs(latest.fitted.matrix) ** 2, counted.order
        powers /= powers.diagonal().mean()
        labels = [basis.labels[k] for k in order]
        figure = matrix_figure(powers[np.ix_(order, order)], labels, basis.heading, "relative rate")
        caption = (
            "The rate between single modes without the filters, fitted to the preliminary counts. "
            "It was used to choose the filters, and is no part of the certificate."
        )
        yield Panel("matrix", "Before filtering", caption, figure)
        if isinstance(basis, Pixel):
            caption = "Each pixel is coloured by its own rate without the filters."
            yield Panel("cells", "The pixels", caption, _cells(basis, powers.diagonal()))
    if grid.seconds.all(axis=(1, 2)).any():
        caption = "Each block shows a few probes of a fresh random basis, in all their pairs."
        yield Panel("blocks", "The certificate's counts", caption, _blocks(grid))


def _cells(basis: Pixel, rates: Real) -> Figure:
    figure, (axes,) = canvas()
    compressed(figure)
    rim = basis.beam.radius
    x, y = np.meshgrid(*[np.linspace(-rim, rim, _MAP_POINTS)] * 2)
    cells, by_cell = basis.cells(x, y), np.append(rates[np.argsort(basis.modes)], np.nan)
    image = axes.imshow(by_cell[cells], "Blues", vmin=0, extent=(-rim, rim, rim, -rim))
    for cell in np.unique(cells[cells < basis.dimension]) if len(rates) <= _MOST_NUMBERED else ():
        place = x[cells == cell].mean(), y[cells == cell].mean()
        colour = "white" if by_cell[cell] > 0.6 * rates.max() else "black"
        axes.text(*place, str(cell), ha="center", va="center", size=6, color=colour)
    axes.set(xlabel="x (px)", ylabel="y (px)", facecolor="#d5d9df")
    figure.colorbar(image, ax=axes, label="relative rate")
    return figure


def _blocks(grid: Grid) -> Figure:
    figure, (axes,) = canvas()
    whole, match = grid.seconds.all(axis=(1, 2)), np.eye(grid.counts.shape[1], dtype=bool)
    series = {
        "probes that match": (grid.counts, match, BLUE),
        "probes that do not": (grid.counts, ~match, RED),
        "their accidentals": (grid.accidentals, ~match, GREY),
    }
    shown = []
    for label, (counts, own, colour) in series.items():
        rates = counts[whole][:, own].sum(axis=1) / grid.seconds[whole][:, own].sum(axis=1)
        axes.plot(np.flatnonzero(whole) + 1, rates, ".", color=colour, label=label)
        shown.append(rates)
    log_scale(axes, shown)
    axes.set(xlabel="block", ylabel="coincidences (1/s)")
    whole_ticks(axes)
    legend(axes)
    return figure
