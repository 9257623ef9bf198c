"""A process as pictures: its operator, its transfer matrix and its Choi matrix."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from protocols.fits.process import Process
from protocols.phrases import at_most
from sgqt.figures.density import parts
from sgqt.figures.style import Panel, canvas, compressed

_MOST_NUMBERED = 7


def panels(process: Process, modes: Sequence[Any]) -> Iterator[Panel]:
    figure = parts(process.operator_array, modes, "U")
    for axes in figure.axes[:2]:
        axes.set_xlabel("mode sent in")
    figure.axes[0].set_ylabel("mode out")
    caption = (
        f"The leading operator, which is {100 * process.eigenvalues[0]:.1f} % of the process. "
    )
    if process.operator_is_determined:
        radius = at_most(float(np.max(process.operator_radius_95)))
        caption += f"Up to a global phase, each entry is within {radius} of the truth (95 %)."
    else:
        caption += "It is not determined: others describe as much, within the errors."
    yield Panel("operator", "Operator", caption, figure)
    caption = "The power that leaves in each mode, over the mean transmission of the modes."
    yield Panel("transfer", "Transfer matrix", caption, _transfer(process, modes))
    figure = parts(process.choi_array, [f"{a} → {b}" for a in modes for b in modes], "J")
    caption = (
        f"The likeliest matrix, with a trace of 1. Its rank is at least {process.rank}, and each "
        f"entry is within {at_most(float(np.max(process.choi_radius_95)))} of the truth (95 %)."
    )
    yield Panel("choi", "Choi matrix", caption, figure)


def _transfer(process: Process, modes: Sequence[Any]) -> Figure:
    figure, (axes,) = canvas()
    compressed(figure)
    powers, names = np.array(process.transfer), [str(mode) for mode in modes]
    image = axes.imshow(powers, cmap="Blues", vmin=0)
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="mode sent in", ylabel="mode out")
    axes.spines[:].set_visible(True)
    for (row, column), power in np.ndenumerate(powers if len(names) <= _MOST_NUMBERED else []):
        colour = "white" if power > 0.6 * powers.max() else "black"
        axes.text(column, row, f"{power:.3f}", ha="center", va="center", size=7, color=colour)
    figure.colorbar(image, ax=axes, label="relative power")
    return figure
