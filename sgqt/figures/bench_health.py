"""How the bench behaved during a run."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from protocols.phrases import duration
from protocols.plans.tomography import summary
from protocols.storage.record import Record, pause_spans
from protocols.storage.rounds import ROLE
from sgqt.figures.progress import dots
from sgqt.figures.style import BLUE, GREEN, GREY, INK, ORANGE, RED, canvas, legend


def readings(record: Record) -> Figure:
    # The lock's patterns have singles of their own, which would hide the source's changes.
    monitors, rows = record.config.monitors, [m for m in record.measurements if m.role != ROLE]
    size = (5.4, max(3.3, 1.2 * (len(monitors) + 1.6)))
    figure, panels = canvas(
        len(monitors) + 1, 1, size, sharex=True, height_ratios=[1.6] + [1] * len(monitors)
    )
    unit, per = ("h", 3600) if record.elapsed_s > 7200 else ("min", 60)
    at = np.array([m.elapsed_s for m in rows]) / per
    singles = np.reshape([np.divide(m.singles, 1000 * m.integration_s) for m in rows], (-1, 2))
    panels[0].plot(at, singles[:, 1], color=ORANGE, label="σ arm", **dots(len(rows)))
    panels[0].plot(at, singles[:, 0], color=BLUE, label="ψ arm", **dots(len(rows)))
    if (spoilt := np.array([bool(m.discarded) for m in rows], bool)).any():
        panels[0].plot(at[spoilt], singles[spoilt, 0], "x", color=RED, ms=4, label="discarded")
    panels[0].set(ylabel="singles (1000/s)", ylim=(0, 1.1 * singles.max(initial=0.1)))
    for axes, (name, monitor) in zip(panels[1:], monitors.items(), strict=True):
        values = np.array([(m.monitors or {}).get(name) for m in rows], float)
        axes.plot(at, values, color=GREEN, **dots(len(rows)))
        for limit in {monitor.min, monitor.max} - {None}:
            axes.axhline(limit or 0, color=RED, linestyle=":", linewidth=1)
        label = f"{name} ({monitor.reading_unit})" if monitor.reading_unit else name
        axes.set_ylabel(textwrap.fill(label, 11))  # no longer than its panel is tall
    for axes in panels:
        for i, (start, end) in enumerate(pause_spans(record)):
            axes.axvspan(
                start / per, end / per, color="#fbe9dc", zorder=0, label=None if i else "paused"
            )
        for i, line in enumerate(record.of_kind("resume")):
            axes.axvline(line["elapsed_s"] / per, color=INK, lw=0.8, label=None if i else "resumed")
    panels[-1].set_xlabel(f"bench time ({unit})")
    legend(panels[0], 5)
    return figure


def time_spent(record: Record) -> Figure:
    figure, (axes,) = canvas()
    shares = summary.time_spent(record)
    total = sum(shares.values()) or 1
    colours = [BLUE if name == "counting probes" else GREY for name in shares]
    bars = axes.barh(list(shares), [100 * s / total for s in shares.values()], 0.6, color=colours)
    axes.bar_label(bars, [duration(seconds) for seconds in shares.values()], padding=4)
    axes.set(xlabel="share of the bench time (%)", xlim=(0, 100))
    axes.invert_yaxis()
    return figure
