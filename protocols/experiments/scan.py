"""A scan of one or two config keys, or of a table of states."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from algorithms.bench.drawing import Drawing
from algorithms.scans.peak import find_peak
from algorithms.states import Real, from_pairs, to_pairs
from instruments.errors import BadInput
from instruments.files.tables import read_states
from instruments.holograms.screen import Displaced
from protocols.config import experiment, varied
from protocols.config.calibration import wants_lock, why_no_model
from protocols.config.load import ConfigSource, load_free_patterns
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.experiments.base import Experiment, Setup
from protocols.phrases import command_line, counted, listed
from protocols.plots import Chart, Map, Plot, Scale, Series
from protocols.result import Quantity, Result, Table, unlabelled
from protocols.storage.journal import Line
from protocols.storage.record import Record, pause_doubts

Axes = dict[str, list[float]]  # each key's values; the last key varies fastest
SERIES = "scan"
ROW = "row"  # the one axis of a table of states
_MOST_ROWS = 25  # beyond this, the table gives each axis's range


class Scan(Experiment):
    protocol = "scan"

    def prepare(
        self, source: ConfigSource, vary: Sequence[str] = (), table: Path | None = None
    ) -> Setup:
        """Each of `vary` is KEY=FIRST:LAST:POINTS."""
        if len(vary) > 2 or bool(vary) == bool(table):
            raise BadInput("Give --vary once or twice, or else --states.")
        return _of_states(source, table) if table else _of_keys(source, vary)

    def plan(self, session: Session) -> None:
        record = session.record
        config = record.config.model_copy(update={"slm": session.slm})
        total, model = _size(record.header["axes"]), session.model
        for index, shot in enumerate(_shots(config, record, model.drawing if model else None)):
            session.report_progress(index, total)
            session.measure(SERIES, index, [shot])
        session.report_progress(total, total)

    def analyse(self, record: Record) -> Result:
        axes, points = record.header["axes"], record.by_iteration(SERIES)
        grid = np.full((2, _size(axes)), np.nan)
        for index, point in points.items():
            if not 0 <= index < _size(axes):
                raise record.reader.not_understood(point.line)
            grid[:, index] = point.coincidences, point.integration_s
        counts, seconds = grid.reshape(2, *map(len, axes.values()))
        is_whole, scale = len(points) == counts.size, record.scale
        rates = scale.of(counts / seconds)
        peak = _peak(axes, counts, seconds, scale) if is_whole else None
        result = Result(
            f"the scan measured the {scale.name} at {counted(len(points), 'point')}.",
            unlabelled(axes=axes, peak=peak, points=len(points), planned_points=counts.size),
            [_table(axes, rates, scale)],
            [Plot("scan", "The scan", scale.caption, [_panel(axes, counts, seconds, peak, scale)])],
            is_raw=True,
            notes=[("rates", f"are raw, with {scale.raw}"), _shown(record)],
            methods=[("method", f"a scan of {' and '.join(axes)}, in order")],
        )
        result.quantities += _exported(record, rates)
        if peak:
            _describe_peak(result, axes, peak, scale)
        if is_whole and ROW not in axes:
            result.warnings += _peak_doubts(record.config, axes, peak)
        if ROW not in axes and record.config.state.optics.has_hologram:
            result.warnings += _beyond_the_modes(record.config, axes)
        result.warnings += pause_doubts(record, list(points.values()))
        if counts.size > _MOST_ROWS:
            result.next_step = "For the rate at every point"
            result.command = command_line(["export", str(record.folder), "-o", "scan.csv"])
        return result

    def progress(self, record: Record) -> str:
        return f"{len(record.by_iteration(SERIES))} of {_size(record.header['axes'])} points"


def _size(axes: Axes) -> int:
    return math.prod(map(len, axes.values()))


def _corners(axes: Axes) -> list[dict[str, float]]:
    """A limit on a setting is a bound on one side, so these points are the first to pass it."""
    ends = ((values[0], values[-1]) for values in axes.values())
    return [dict(zip(axes, corner, strict=True)) for corner in product(*ends)]


def _of_keys(source: ConfigSource, vary: Sequence[str]) -> Setup:
    config, notices = load_free_patterns(source, "this scan"), []
    axes = varied.read_axes(list(vary), config)
    is_locked = wants_lock(config) and not why_no_model(config)
    if is_locked and any(map(varied.shapes_holograms, axes)):
        config = config.changed({"lock.every_s": 0})
        notices = ["The lock is off for this scan, since it would undo the moves of the holograms."]
    # The values are evenly spaced, so the corners also give the mean time of a point.
    each_s = np.mean([experiment.exposure_s(varied.at(config, end)) for end in _corners(axes)])
    total_s = float(each_s) * _size(axes)
    return Setup(config, experiment.target(config), {"axes": axes}, total_s, "scan", notices)


def _of_states(source: ConfigSource, table: Path) -> Setup:
    states = read_states(table, source.load().state.dimension)
    config = load_free_patterns(source, "this scan", "psi" in states, projects=True)
    rows = len(states["sigma"])
    header = {
        "axes": {ROW: list(range(1, rows + 1))},
        "states": {half: list(map(to_pairs, column)) for half, column in states.items()},
    }
    target = None if "psi" in states else experiment.target(config)
    return Setup(config, target, header, rows * experiment.exposure_s(config), "scan")


def _shots(config: Config, record: Record, drawing: Drawing | None) -> Iterator[Shot]:
    """Where no table says otherwise, both halves show the target, or σ shows `state.start`."""
    axes, target = record.header["axes"], record.target
    psi = experiment.psi_pattern(config, target)
    if states := record.header.get("states"):
        for row, pairs in enumerate(states["sigma"]):
            shown = from_pairs(states["psi"][row]) if "psi" in states else psi
            yield Shot("probe", shown, from_pairs(pairs), config.measurement.integration_s)
        return
    sigma = experiment.start(config, config.known_seed) if target is None else target
    for values in product(*axes.values()):
        here = varied.at(config, dict(zip(axes, values, strict=True)))
        seconds, waist = here.measurement.integration_s, here.state.waist_px
        shot = Shot("probe", psi, sigma, seconds, {}, here.slm, here.counter, waist_px=waist)
        yield replace(shot, drawing=_as_scanned(drawing, config, axes, here)) if drawing else shot


def _as_scanned(drawing: Drawing, config: Config, axes: Axes, here: Config) -> Drawing | None:
    """A model places the holograms by itself, so a scanned centre or turn has to overrule it.

    None, if the scan leaves that to the model and its lock.
    """
    keys, centres, turns = set(map(varied.plain, axes)), [], []
    if not any(".centre_px" in key or key.endswith(".turn_deg") for key in keys):
        return None
    for half, name in enumerate(("psi", "sigma")):
        scanned, usual = getattr(here.slm, name), getattr(config.slm, name)
        is_scanned = [f"slm.{name}.centre_px.{axis}" in keys for axis in range(2)]
        centres.append(np.where(is_scanned, scanned.centre_px, drawing.centre_px(half)))
        turns.append(math.radians(scanned.turn_deg - usual.turn_deg))
    return Displaced(drawing, np.array(centres), turns)


def _shown(record: Record) -> tuple[str, str]:
    states, is_known = record.header.get("states", {}), record.target is not None
    psi = "state.target" if is_known else record.config.slm.unknown_shows
    sigma = "state.target" if is_known else "state.start"
    if "psi" in states:
        shown = "each row's two states"
    elif states or psi != sigma:
        sigma = "each row's state" if states else sigma
        shown = f"{psi} on the ψ half, and {sigma} on the σ half"
    else:
        shown = f"{psi} on both halves"
    return "the SLM showed", shown


def _peak(axes: Axes, counts: Real, seconds: Real, scale: Scale) -> Line | None:
    """Each key's value `at` the brightest point, its `rate_hz`, and the `centre` of the top."""
    if (top := find_peak(counts, seconds)) is None:
        return None
    at = {key: axes[key][i] for key, i in zip(axes, top.brightest, strict=True)}
    centre = None
    if top.centre is not None and ROW not in axes:
        places = zip(axes.items(), top.centre, strict=True)
        centre = {key: float(np.interp(i, range(len(v)), v)) for (key, v), i in places}
    return {"at": at, "rate_hz": scale.of(counts / seconds)[top.brightest], "centre": centre}


def _describe_peak(result: Result, axes: Axes, peak: Line, scale: Scale) -> None:
    def rounded(key: str, value: float) -> str:
        """To about a tenth of the scan's step."""
        step = abs(axes[key][1] - axes[key][0])
        return f"{key} = {value:z.{max(1 - math.floor(math.log10(step)), 0)}f}"

    at = listed(f"{key} = {value:g}" for key, value in peak["at"].items())
    what = "power" if scale.noise else "rate"
    highest = f"{scale.text(peak['rate_hz'])} {scale.unit}"
    result.sentence += f" The highest {what} was {highest}, at {at}."
    caveat = f"the highest {what} is the best point measured, and noise may have chosen it"
    if peak["centre"]:
        centre = listed(rounded(key, value) for key, value in peak["centre"].items())
        result.sentence += f" The peak's centre, which noise moves less, is at {centre}."
        caveat += ". The centre is a centroid; repeat the scan to test it"
    result.notes.append(("no error bar", caveat))


def _peak_doubts(config: Config, axes: Axes, peak: Line | None) -> Iterator[str]:
    if peak is None:
        yield "No peak stands out from the noise. Widen the scan, or count for longer."
        return
    if peak["centre"] is None:
        yield (
            "The highest rates reach the edge of the scan; the peak may lie beyond it. Widen the "
            "scan on that side."
        )
    reshapes = "state.waist_px" in axes or any(map(varied.shapes_holograms, axes))
    if reshapes and config.state.optics.has_hologram and not config.state.optics.lossless:
        yield (
            "The peak need not be the best alignment or waist, because the light that "
            f"`{config.state.encoding}` holograms pass changes with what was varied. To align, "
            "scan an `oam` state under `phase`, or run `sgqt calibrate`."
        )


def _beyond_the_modes(config: Config, axes: Axes) -> list[str]:
    for corner in _corners(axes):
        here = varied.at(config, corner)
        if reason := here.basis.why_not(here.slm.period_px):
            place = " and ".join(f"{key} = {value:g}" for key, value in corner.items())
            return [f"At {place} the holograms do not show the modes: {reason}."]
    return []


def _table(axes: Axes, rates: Real, scale: Scale) -> Table:
    if rates.size > _MOST_ROWS:
        ranges = [[key, f"{v[0]:g}", f"{v[-1]:g}", str(len(v))] for key, v in axes.items()]
        return Table(["varied", "first", "last", "points"], ranges)
    rows = [
        [*(f"{value:g}" for value in point), "" if np.isnan(rate) else scale.text(float(rate))]
        for point, rate in zip(product(*axes.values()), rates.ravel(), strict=True)
    ]
    return Table([*axes, scale.label], rows)


def _panel(axes: Axes, counts: Real, seconds: Real, peak: Line | None, scale: Scale) -> Chart | Map:
    """The first key runs along x."""
    (x_key, x), *second = axes.items()
    marks = []
    if peak:
        height = [peak["at"][key] for key, _ in second] or [peak["rate_hz"]]
        marks.append(Series("brightest point", [peak["at"][x_key]], height, colour=1))
    if peak and (centre := peak["centre"]):
        up = [centre[key] for key, _ in second] or None
        across = [centre[x_key]]
        marks.append(Series("centre of the peak", across, up, "points" if up else "mark", colour=2))
    if not second:
        return Chart(x_key, scale.label, [scale.series(x, counts, seconds), *marks])
    ((y_key, y),) = second
    rates = scale.of(counts / seconds).T
    return Map(rates, label=scale.label, x=x, y=y, x_label=x_key, y_label=y_key, series=marks)


def _exported(record: Record, rates: Real) -> Iterator[Quantity]:
    """`rates_hz` over the dimensions KEY_axis, and each exposure's own value of KEY."""
    axes, rows = record.header["axes"], record.measurements
    names = ["".join(c if c.isalnum() else "_" for c in key).strip("_") for key in axes]
    dims = tuple(f"{name}_axis" for name in names)
    yield Quantity("rates_hz", "", rates, variable="rates_hz", dims=dims)
    grids = np.meshgrid(*(np.array(values, float) for values in axes.values()), indexing="ij")
    for name, dim, values, grid in zip(names, dims, axes.values(), grids, strict=True):
        own = [grid.flat[m.iteration] if m.series == SERIES else np.nan for m in rows]
        yield Quantity("", "", np.array(own), variable=name, dims=("measurement",))
        yield Quantity("", "", np.array(values, float), variable=dim, dims=(dim,))
