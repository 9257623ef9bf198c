"""A density matrix as a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from algorithms.states import Complex
from protocols.fits.results import DensityMatrix
from sgqt.figures.style import BLUE, RED, Panel, canvas, compressed

_SIGNED = LinearSegmentedColormap.from_list("", [BLUE, "white", RED], N=255)
_MOST_TICKS, _MOST_NUMBERED = 11, 5


def panel(mixed: DensityMatrix, modes: Sequence[Any]) -> Panel:
    """`modes` names each row."""
    figure = parts(mixed.array, modes, "ρ")
    shown = ", ".join(f"{value:.3f}" for value in mixed.eigenvalues[:6])
    caption = (
        f"The likeliest matrix. Its largest eigenvalues are {shown}; the counts require "
        f"{mixed.rank} of them, and the rest may be noise."
    )
    return Panel("density", "Density matrix", caption, figure)


def parts(matrix: Complex, modes: Sequence[Any], symbol: str) -> Figure:
    """A square matrix's real and imaginary parts, side by side."""
    figure, panels = canvas(1, 2, sharey=True)
    compressed(figure)
    reach, names = np.abs(matrix).max(), [str(mode) for mode in modes]
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    labels = [names[i] for i in ticks]
    upright = sum(len(label) + 1 for label in labels) <= 26
    for axes, part, title in zip(panels, (matrix.real, matrix.imag), ("Re", "Im"), strict=True):
        image = axes.imshow(part, cmap=_SIGNED, vmin=-reach, vmax=reach)
        axes.set_title(f"{title} {symbol}")
        axes.set_xticks(ticks, labels, rotation=0 if upright else 90)
        axes.set_yticks(ticks, labels)
        axes.spines[:].set_visible(True)
        for (row, column), value in np.ndenumerate(part if len(part) <= _MOST_NUMBERED else []):
            colour = "white" if abs(value) > 0.7 * reach else "black"
            axes.text(column, row, f"{value:z.2f}", ha="center", va="center", size=7, color=colour)
    figure.colorbar(image, ax=panels, location="bottom", shrink=0.5, aspect=30)
    return figure
