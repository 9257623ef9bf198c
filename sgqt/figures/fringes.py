"""A Bell test's fringes."""

import numpy as np

from algorithms.pairs import bell
from algorithms.pairs.grid import Grid
from sgqt.figures.style import COLOURS, DASHES, Panel, canvas, legend

_CAPTION = (
    "Accidentals are left in, and holograms of unequal efficiency are scaled to the brightest. "
    "Bars are the shot noise, and lines are fitted cosines. S uses the points at 45°, 135°, 225° "
    "and 315°."
)


def panel(grid: Grid) -> Panel:
    figure, (axes,) = canvas()
    rates, counts = grid.rates(), grid.counts.sum(axis=0)
    errors, smooth = rates / np.sqrt(counts.clip(1)), np.linspace(0, 2 * np.pi, 181)
    means, contrasts = bell.fringes(rates)
    for i, alpha in enumerate(bell.ALPHAS):
        label = f"α = {np.degrees(alpha):.0f}°"
        points = np.degrees(bell.BETAS), rates[i], errors[i]
        axes.errorbar(*points, fmt="os^D"[i], ms=3.5, color=COLOURS[i], label=label)
        fitted = means[i] * (1 + (contrasts[i] * np.exp(1j * (alpha - smooth))).real)
        axes.plot(np.degrees(smooth), fitted, DASHES[i], color=COLOURS[i], linewidth=1)
    axes.set(
        xlabel="phase β on the σ half (°)", ylabel="coincidences (1/s)", xticks=range(0, 361, 45)
    )
    axes.set_ylim(bottom=0)
    legend(axes, 4)
    return Panel("fringes", "Fringes, for each phase α on the ψ half", _CAPTION, figure)
