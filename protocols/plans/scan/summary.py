"""The result of a scan, from its journal alone."""

import math
from itertools import product

import numpy as np

from algorithms.scans.peak import find_peak
from algorithms.states import Real
from protocols.config import varied
from protocols.config.schema import Config
from protocols.fits import locked
from protocols.results import Judged, Result
from protocols.storage.journal import Line
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record, pause_doubts

SERIES = "scan"
ROW = "row"  # the axis of a table of states


class Peak(Result):
    at: dict[str, int | float]
    """Each key's value at the brightest point."""
    rate_hz: float
    """The rate there."""
    centre: dict[str, float] | None
    """Each key's value at the centroid of the peak's top, which noise moves far less. It has no
    error bar. It is `null` for a table, and for a peak that reaches the edge of the scan."""


class ScanSummary(Judged):
    axes: dict[str, list[int | float]]
    """Each key with its values. A table of states has the one axis `row`, from 1."""
    rates_hz: list[float | None] | list[list[float | None]]
    """Coincidences per second with accidentals left in, nested in the order of `axes`. A point
    that is not yet measured is `null`."""
    peak: Peak | None
    """The peak; `null` until the last point, and if the rates differ by little more than noise."""
    warnings: list[str]
    """Doubts and advice."""
    points: int
    """The points measured so far."""
    planned_points: int
    """How many there are in all."""
    measurements: int
    """All exposures so far, with the lock's and those that went unused."""
    elapsed_s: float
    """The bench time so far."""
    planned_bench_s: float
    """The bench time that was announced."""


def size(header: Line) -> int:
    return math.prod(map(len, header["axes"].values()))


def summarise(record: Record) -> ScanSummary:
    axes, counted = record.header["axes"], list(record.by_iteration(SERIES).values())
    table = np.full((2, size(record.header)), np.nan)
    for m in counted:
        if not 0 <= m.iteration < table.shape[1]:
            raise record.reader.not_understood(m.line)
        table[:, m.iteration] = m.coincidences, m.integration_s
    counts, seconds = table.reshape(2, *map(len, axes.values()))
    rates = counts / seconds
    peak, advice = (None, []) if np.isnan(rates).any() else _peak(axes, counts, seconds)
    if ROW not in axes and record.config.state.optics.has_hologram:
        advice += _hologram_doubts(record.config, axes, peak is not None)
    return ScanSummary(
        is_raw=True,
        axes=axes,
        rates_hz=np.where(np.isnan(rates), np.array(None), rates).tolist(),
        peak=peak,
        warnings=[*advice, *pause_doubts(record, counted), *locked.doubts(record, counted)],
        points=len(counted),
        planned_points=rates.size,
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
        planned_bench_s=record.header["planned_bench_s"],
    )


def _peak(
    axes: dict[str, list[float]], counts: Real, seconds: Real
) -> tuple[Peak | None, list[str]]:
    if (top := find_peak(counts, seconds)) is None:
        return None, [] if ROW in axes else [
            "No peak stands out from the noise. Widen the scan, or count for longer."
        ]
    at = {key: values[i] for (key, values), i in zip(axes.items(), top.brightest, strict=True)}
    peak = Peak(at=at, rate_hz=counts[top.brightest] / seconds[top.brightest], centre=None)
    if ROW in axes:
        return peak, []
    if top.centre is None:
        return peak, [
            "The highest rates reach the edge of the scan; the peak may lie beyond it. Widen the "
            "scan on that side."
        ]
    places = zip(axes.items(), top.centre, strict=True)
    peak.centre = {key: float(np.interp(i, range(len(v)), v)) for (key, v), i in places}
    return peak, []


def _hologram_doubts(config: Config, axes: dict[str, list[float]], has_peak: bool) -> list[str]:
    doubts = []
    reshapes = "state.waist_px" in axes or any(map(varied.shapes_holograms, axes))
    if has_peak and reshapes and not config.state.optics.lossless:
        doubts.append(
            "The peak need not be the best alignment or waist, because the light that "
            f"`{config.state.encoding}` holograms pass changes with what was varied. To align, "
            "scan an `oam` state under `phase`, or run `sgqt calibrate`."
        )
    # Each limit of a basis is a bound on one side, so the grid's corners are the first to pass it.
    for corner in product(*((values[0], values[-1]) for values in axes.values())):
        here = varied.at(config, point := dict(zip(axes, corner, strict=True)))
        if reason := here.basis.why_not(here.slm.period_px):
            place = " and ".join(f"{key} = {value:g}" for key, value in point.items())
            return [*doubts, f"At {place} the holograms do not show the modes: {reason}."]
    return doubts


def listed(entry: Entry) -> Progress:
    return Progress()
