"""Where the lock found the beams, through one piece of work or through a night's queue."""

from bisect import bisect
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from algorithms.lock.quantities import KNOBS
from protocols.fits.locked import HeldRound, bench_time_s, held_rounds
from protocols.storage.record import Measurement, Record
from protocols.storage.rounds import HELD, ROLE
from sgqt.figures.style import BLUE, GREEN, GREY, INK, RED, Panel, canvas

# For each panel, its label and its curves: a knob's name, a legend's entry, a colour and dashes.
_PANELS: dict[str, list[tuple[str, str | None, str, str]]] = {
    "position (px)": [
        ("centre_x_px", "ψ beam, x", BLUE, "-"),
        ("centre_y_px", "ψ beam, y", RED, "-"),
        ("offset_x_px", "σ against ψ, x", BLUE, ":"),
        ("offset_y_px", "σ against ψ, y", RED, ":"),
    ],
    "tilt (rad)": [("tilt_x_rad", "x", BLUE, "-"), ("tilt_y_rad", "y", RED, "-")],
    "turn (°)": [("turn_deg", None, INK, "-")],
}
CAPTION = (
    "Each point is where a round of the lock found the beams, counted from the calibrated bench. "
    "The lock corrects shifts and tilts, and only measures the turn. The tilt is the phase across "
    "one waist."
)


def panels(record: Record, left_out: Sequence[Measurement] = ()) -> Iterator[Panel]:
    """The pointing of one piece of work, if its lock held the beams."""
    if not (held := held_rounds(record)):
        return
    figure, axes = canvas(len(_PANELS) + 1, 1, (5.4, 5.2), sharex=True)
    unit, per = _time_unit(total_s := bench_time_s(record))
    _draw_pointing(axes[:-1], held, per)
    _draw_rates(axes[-1], {"": [(each.at_s, each.rate_hz) for each in held]}, per)
    ends = [0, *(each.at_s for each in held), total_s]
    lines = [line["line"] for line in record.of_kind(ROLE) if line["state"] == HELD]
    for before in {bisect(lines, m.line) for m in left_out}:
        for each in axes:
            each.axvspan(
                ends[before] / per, ends[before + 1] / per, color="#fbe9dc", lw=0, zorder=0
            )
    axes[-1].set(xlabel=f"bench time ({unit})", xlim=(0, None))
    figure.align_ylabels()
    caption = f"{CAPTION} The rate is the mean of its patterns."
    caption += " The fit leaves out the probes where it is shaded." * bool(left_out)
    yield Panel("pointing", "Pointing", caption, figure)


def _time_unit(longest_s: float) -> tuple[str, int]:
    return ("h", 3600) if longest_s > 7200 else ("min", 60)


def _draw_pointing(panels: Sequence[Axes], held: Sequence[HeldRound], per: int) -> None:
    at, positions = np.array([r.at_s for r in held]) / per, np.array([r.position for r in held])
    marker = "o" if len(held) < 60 else ""
    for axes, (label, curves) in zip(panels, _PANELS.items(), strict=True):
        for knob, name, colour, dashes in curves:
            values = positions[:, KNOBS.index(knob)]
            axes.plot(at, values, color=colour, ls=dashes, marker=marker, ms=2.5, label=name)
        axes.axhline(0, color=GREY, lw=0.6, zorder=1)
        axes.set_ylabel(label)
        _legend_beside(axes)


def _draw_rates(axes: Axes, series: dict[str, list[tuple[float, float]]], per: int) -> None:
    """Each series is of (seconds, pairs per second)."""
    for (label, points), colour in zip(series.items(), (GREEN, INK), strict=False):
        if points:
            at, rates = np.transpose(points)
            axes.plot(at / per, rates, "o", color=colour, ms=2.5, label=label or None)
    highest = max((rate for points in series.values() for _, rate in points), default=0)
    axes.set(ylabel="pairs (1/s)", ylim=(0, 1.15 * max(highest, 1)))
    _legend_beside(axes)


def _legend_beside(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.3)
