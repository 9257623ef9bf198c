"""The paper's figures of tomography, from our sweeps."""

import numpy as np
from matplotlib.figure import Figure

from protocols.analysis.repeats import Cell
from protocols.plans.tomography import summary
from protocols.storage.record import Record
from sgqt.figures import states
from sgqt.figures.style import COLOURS, INK, ORANGE, canvas
from sgqt.figures.sweep import draw_curves


def comparison(panels: dict[str, dict[str, Cell]], columns: int) -> Figure:
    """One panel a title, one curve a method."""
    rows = len(panels) // columns
    figure, grid = canvas(rows, columns, (9, 2.3 * rows + 0.9), sharex=True)
    for axes, (title, cells) in zip(grid, panels.items(), strict=True):
        draw_curves(axes, cells)
        axes.set_title(title)
    lowest = min(axes.get_ylim()[0] for axes in grid)
    for axes in grid:
        axes.set(xlabel="iteration", ylabel="1 − phase fidelity", ylim=(lowest, 1.2))
        axes.label_outer()
    grid[0].legend()
    return figure


def walk(runs: dict[str, Record]) -> Figure:
    """One run of each method, on the same target."""
    first = next(iter(runs.values()))
    marks = [round(first.iterations * share / 350) for share in (0, 10, 25, 50, 100, 350)]
    figure, grid = canvas(len(runs), len(marks) + 1, (9, 4))
    for row, (method, run) in zip(
        np.reshape(np.array(grid), (len(runs), -1)), runs.items(), strict=True
    ):
        assert run.target is not None
        shown = [run.estimates[k] for k in marks]
        states.draw_phases(row, run.config, [*shown, run.target], run.target)
        for axes, k, state in zip(row, marks, shown, strict=False):
            axes.set_title(
                f"k = {k}: {100 * run.config.overlap().fidelity(run.target, state):.0f} %"
            )
        row[0].set_ylabel(method)
        row[-1].set_title("target ψ")
    states.phase_bar(figure, grid)
    return figure


def counts_against_overlap(runs: dict[str, list[Record]]) -> Figure:
    figure, grid = canvas(1, len(runs), (9, 3.5), sharey=True)
    for axes, colour, (method, repeats) in zip(grid, COLOURS, runs.items(), strict=False):
        by_overlap = np.array([summary.fidelities(run)[:-1] for run in repeats])
        by_counts = np.array([summary.count_fidelities(run) for run in repeats])
        for label, curves, ink, dashes in (
            ("phase overlap", by_overlap, colour, "-"),
            ("counts / reference", by_counts, ORANGE, "--"),
        ):
            mean, spread = 100 * curves.mean(axis=0), 100 * curves.std(axis=0)
            axes.plot(mean, label=label, color=ink, linestyle=dashes)
            band = (range(len(mean)), mean - spread, mean + spread)
            axes.fill_between(*band, color=ink, alpha=0.16, lw=0)
        axes.axhline(100, color=INK, linewidth=0.8, linestyle=":", label="reference, σ = ψ")
        axes.set(title=f"{method}, bench tuned to resemble the experiment", xlabel="iteration")
        axes.margins(x=0)
        axes.legend(loc="lower right")
    grid[0].set(ylabel="fidelity (%)", ylim=(0, None))
    return figure
