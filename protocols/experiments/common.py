"""What any journal says, whatever the work: the facts of its method, the lock, and plots."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict

import numpy as np
from pydantic import ValidationError

from algorithms.bases import Oam
from instruments.errors import BadInput
from protocols.analysis import locked
from protocols.analysis.locked import HeldRound, LockSummary
from protocols.config import experiment
from protocols.config.calibration import Calibration, rehearsal_name
from protocols.phrases import counted, duration, moment
from protocols.plots import Chart, Map, Plot, Series
from protocols.result import Facts, Quantity, Result, unlabelled
from protocols.storage import rounds
from protocols.storage.record import (
    SIGMA_ROLES,
    Measurement,
    Record,
    calibration_copies,
    pause_spans,
    verify_copies,
)
from protocols.storage.rounds import KNOBS, describe_move

POINTING_CAPTION = (
    "Each point is where a round of the lock found the beams, counted from the calibrated bench. "
    "The lock corrects shifts and tilts, and only measures the turn. The tilt is the phase across "
    "one waist."
)
# For each chart of the pointing: a knob's name, its entry in the legend, and its colour.
_POINTING = {
    "position (px)": [
        ("centre_x_px", "ψ beam, x", 0),
        ("centre_y_px", "ψ beam, y", 1),
        ("offset_x_px", "σ against ψ, x", 0),
        ("offset_y_px", "σ against ψ, y", 1),
    ],
    "tilt (rad)": [("tilt_x_rad", "x", 0), ("tilt_y_rad", "y", 1)],
    "turn (°)": [("turn_deg", "", 6)],
}
_NUMERICAL = ("sgqt", "commit", "python", "numpy", "scipy")  # whose versions can change a number
# A calibration file is a user's to edit, so any part of it may be missing or of another type.
_UNREADABLE = (BadInput, AttributeError, KeyError, TypeError, ValueError, OverflowError)


def describe(result: Result, record: Record) -> None:
    """Add what the lock did, and set the work's own `methods` among those of the bench."""
    if record.noise:
        result.quantities += unlabelled(meter=asdict(record.noise))
    lock = locked.summarise(record)
    if lock:
        _describe_lock(result, lock)
    if record.protocol in ("script", "scan", "source"):  # these count every exposure, held or not
        result.warnings += locked.doubts(record, record.used(*SIGMA_ROLES))
        if locked.turn_taken_out(record):
            result.doubt = "the lock took a turn of the image out of these counts"
    bench = _modes(record)
    if record.protocol not in ("calibration", "sweep", "align"):
        bench += _holograms(record) + _counting(record) + _lock_method(record, lock)
    if record.protocol != "calibration":
        bench.append(("calibration", _calibration(record)))
    if record.protocol in ("run", "process"):
        bench += _bench_model(record)
    result.methods = [_data(record), *result.methods, *bench, _software(record)]


def _describe_lock(result: Result, lock: LockSummary) -> None:
    result.quantities.append(Quantity("lock", "", asdict(lock)))
    if lock.left_out:  # a paper must say that data were left out
        why = "as the beams moved between two rounds of the lock"
        result.notes.append(("left out of the fit", f"{lock.left_out} exposures, {why}"))
    moved = "nothing, as it was off during this work"
    if lock.rounds:
        moved = f"the holograms by {describe_move(lock.moved)}"
        text = f"{counted(lock.rounds, 'round')}, in {lock.time_share:.0%} of the bench time"
        if lock.lost:
            text += f"; it failed to find the beams {counted(lock.lost, 'time')}"
        result.details.append(("pointing lock", text))
    result.notes.append(("the lock moved", moved))
    if lock.differs:
        mend = "Unless an element explains that, `sgqt calibrate refresh` narrows the errors."
        result.notes.append(("the bench", f"differs from its calibration: {lock.differs}. {mend}"))


# The facts for a methods section


def _data(record: Record) -> tuple[str, str]:
    config, rows = record.config, record.measurements
    if config.light_is_simulated:
        what = f"SIMULATED, by the {config.simulation.model} model"
    elif config.counter.replay_file:
        what = "REPLAYED from a recording"
    else:
        what = "measured, but with SIMULATED monitors" if config.simulated else "measured"
    until = f" to {moment(rows[-1].time)}" if rows else ""
    return "data", f"{what}; from {moment(record.header['time'])}{until}; seed {config.seed}"


def _software(record: Record) -> tuple[str, str]:
    """A resume may have had other versions than the start."""
    versions = [line.get("versions", {}) for line in (record.header, *record.of_kind("resume"))]
    named = (", ".join(f"{n} {each[n]}" for n in _NUMERICAL if n in each) for each in versions)
    return "software", "; resumed with ".join(filter(None, dict.fromkeys(named)))


def _modes(record: Record) -> Facts:
    basis = record.config.basis
    kind = "ℓ =" if isinstance(basis, Oam) else f"{basis.description}:"
    return [("modes", f"d = {basis.dimension}: {kind} {', '.join(basis.labels)}")]


def _holograms(record: Record) -> Facts:
    slm, state = record.config.slm, record.config.state
    rows = [("encoding", state.encoding)]
    if not state.optics.has_hologram:
        return rows
    sizes = ("{} × {} px".format(*panel.size_px) for panel in slm.panels.values())
    rows.append(("panel", ", and a second for σ of ".join(sizes)))
    for name, half in (("ψ", slm.psi), ("σ", slm.sigma)):
        beam = "not measured"
        if half.waist_px:
            beam = "{:.1f} px in x and {:.1f} px in y".format(*half.waist_px)
        grating = f"grating period {half.grating_period_px:g} px"
        text = f"aperture radius {half.radius_px:g} px, {grating}, beam waist {beam}"
        rows.append((f"{name} hologram", text))
    return rows


def _counting(record: Record) -> Facts:
    config, probes = record.config, record.used(*SIGMA_ROLES)
    window, delay = config.counter.window_ps, config.counter.delay_ps
    rule = f"within ±{window} ps of a delay of {delay} ps, so the full window is {2 * window} ps"
    detection = ("coincidences", rule)
    if noise := record.noise:
        detection = (
            "power meter",
            f"classical light. {noise.readings} dark readings of {noise.integration_s:.2g} s gave "
            f"{noise.offset_w:.3g} ± {noise.floor_w:.2g} W (rms), which is subtracted, and as many "
            f"bright ones {noise.power_w:.3g} ± {noise.scatter_w:.2g} W. Each reading is weighted "
            "by a variance that is linear in its power, and no smaller than those",
        )
    if not probes:
        return [detection]
    times = [m.integration_s for m in probes]
    each = " to ".join(dict.fromkeys(f"{s:.3g}" for s in (min(times), max(times))))
    seconds, unused = sum(times), sum(not m.used for m in record.measurements)
    exposures = (
        f"{len(probes)} of {each} s, each after {config.slm.settle_s:g} s of settling: "
        f"{duration(seconds)} of counting in {duration(record.elapsed_s)} of bench time. Not among "
        f"them: {len(record.used('reference'))} references, and {unused} that went unused"
    )
    if record.noise:
        return [("exposures", exposures), detection]
    pairs, chance = sum(m.coincidences for m in probes), sum(m.accidentals for m in probes)
    psi, sigma = np.sum([m.singles for m in probes], axis=0) / seconds
    rates = (
        f"{pairs:.0f} coincidences in all. On average {pairs / seconds:.1f} /s, of which "
        f"{chance / seconds:.1f} /s were accidental; singles {psi:.0f} /s (ψ) and "
        f"{sigma:.0f} /s (σ)"
    )
    estimated = "estimated for each exposure from its singles; the logged counts are raw"
    return [
        ("exposures", exposures),
        ("rates", rates),
        detection,
        ("accidentals", estimated if chance else "none were logged"),
    ]


def _lock_method(record: Record, lock: LockSummary | None) -> Facts:
    if lock is None:
        return []
    if not lock.rounds:
        return [("lock", "it took no round, and the holograms stayed where it last held the beams")]
    text = (
        "The beams' positions, tilt and turn were measured with phase patterns at the start and "
        f"about every {duration(record.config.lock.every_s)}, in {lock.rounds} rounds, and the "
        f"holograms were moved to follow them, by up to {describe_move(lock.moved)}. "
        "Those exposures are not among the probes."
    )
    if lock.position:
        moved = describe_move(lock.position)
        text += f" Since the calibration the beams had moved by {moved}."
    if lock.differs:
        text += f" The bench differed from its calibration, which was left in: {lock.differs}."
    if lock.left_out:
        text += (
            f" The fit leaves out {lock.left_out} probes, between two rounds across which the "
            "beams were not held; their counts play no part in that choice."
        )
    return [("lock", text)]


def _calibration(record: Record) -> str:
    """Its steps and their dates, from the folder's copy of the file."""
    if not (copies := calibration_copies(record.header)):
        return "the config names no calibration file"
    try:
        verify_copies({"files": {copies[0]: record.header["files"][copies[0]]}}, record.folder)
        steps = Calibration.read(record.folder / copies[0]).steps
        times = [moment(step["time"]) for step in steps.values()]
        when = " to ".join(dict.fromkeys((min(times), max(times))))
    except _UNREADABLE:
        return "not known: the folder's copy is gone, changed or undated"
    if any(step.get("simulated") is True for step in steps.values()):
        when += " (SIMULATED)"
    names = [f"{name} (failed)" if step.get("failure") else name for name, step in steps.items()]
    return f"{', '.join(names)}; {when}"


def _bench_model(record: Record) -> Facts:
    if not (lines := record.of_kind(rounds.MODEL)):
        if record.header.get("old_models", {}).get("models"):
            return [("bench model", "a matrix for this basis, which an earlier sgqt learnt")]
        return [("bench model", "none was used, so the fit takes the optics as ideal")]
    model = rounds.stored_in(record, lines[0])
    about = (
        f"{model.posterior.layout.size} parameters of both arms' modes and wavefronts, the image "
        "of one on the other, the source's bandwidth and the panel, learnt from random patterns. "
        "Every hologram was drawn through it, and the errors include its posterior"
    )
    if rehearsal_name(record.config) not in model.rehearsed:
        rehearsed = "these modes were not rehearsed"
    elif count := len(record.used(rounds.REHEARSAL)):
        rehearsed = f"{count} known pairs of states of these modes, counted before the probes"
    else:
        rehearsed = "earlier work counted known pairs of states of these modes"
    return [("bench model", about), ("its rehearsal", rehearsed)]


# The plots. No fit goes into them, so they are drawn afresh and never stored.


def plots(record: Record) -> Iterator[Plot]:
    has_readings = record.config.monitors or not record.noise  # a laser has no singles
    if record.protocol in ("run", "script", "align") and has_readings:
        yield _readings(record)
    if record.protocol != "calibration" and (held := locked.held_rounds(record)):
        yield _pointing(record, held)
    if record.protocol != "run":
        return
    yield _time_spent(record)
    shown = [m for m in record.measurements if m.state is not None]
    shown = [m for m in shown if m.role not in rounds.UPKEEP]
    if shown and record.config.state.optics.has_hologram:
        # The folder's copy of a correction file may be gone, or an aperture be off the panel.
        with suppress(BadInput, ValidationError):
            yield _frame(record, shown[-1])


def time_unit(longest_s: float) -> tuple[str, int]:
    """The unit of a time axis, and its seconds."""
    return ("h", 3600) if longest_s > 7200 else ("min", 60)


def _readings(record: Record) -> Plot:
    # The lock's patterns have singles of their own, which would hide the source's changes.
    rows = [m for m in record.measurements if m.role not in rounds.UPKEEP]
    unit, per = time_unit(record.elapsed_s)
    x_label, at = f"bench time ({unit})", np.array([m.elapsed_s for m in rows]) / per
    seconds = np.array([m.integration_s for m in rows])
    psi, sigma = np.reshape([m.singles for m in rows], (-1, 2)).T / (1000 * seconds)
    series = [Series("σ arm", at, sigma, colour=4), Series("ψ arm", at, psi, colour=0)]
    if spoilt := [place for place, m in enumerate(rows) if m.discarded]:
        series.append(Series("discarded", at[spoilt], psi[spoilt], colour=1))
    pauses = np.ravel(pause_spans(record)) / per
    resumes = [line["elapsed_s"] / per for line in record.of_kind("resume")]
    series += [Series("paused", pauses, style="span"), Series("resumed", resumes, None, "mark")]
    series[-1].colour = 6
    charts = [Chart(x_label, "singles (1000/s)", series, from_zero=True)]
    for name, monitor in record.config.monitors.items():
        series = [
            Series("", at, [(m.monitors or {}).get(name) for m in rows], colour=2),
            Series("", y=[monitor.min, monitor.max], style="level", colour=1, is_dotted=True),
            Series("", pauses, style="span"),
        ]
        y_label = f"{name} ({monitor.reading_unit})" if monitor.reading_unit else name
        charts.append(Chart(x_label, y_label, series))
    if record.noise:
        return Plot("readings", "Monitors", "Each was read after every exposure.", [*charts[1:]])
    if record.protocol == "run":
        caption = "The ψ hologram never changes, so its singles follow the source."
        return Plot("readings", "Singles and monitors", caption, [*charts])
    caption = "The singles follow the holograms as well as the source."
    return Plot("bench", "Singles and monitors", caption, [*charts])


def pointing_charts(held: Sequence[HeldRound], x_label: str, per: int) -> list[Chart]:
    """Where the lock found the beams, against the time in units of `per` seconds."""
    at, positions = [each.at_s / per for each in held], np.array([each.position for each in held])
    charts = []
    for y_label, curves in _POINTING.items():
        charts.append(chart := Chart(x_label, y_label, []))
        for knob, name, colour in curves:
            line = Series(name, at, positions[:, KNOBS.index(knob)], "line", colour=colour)
            line.is_dotted = knob.startswith("offset")
            chart.series.append(line)
    return charts


def _pointing(record: Record, held: Sequence[HeldRound]) -> Plot:
    unit, per = time_unit(total_s := locked.bench_time_s(record))
    at = np.array([0, *(each.at_s for each in held), total_s]) / per
    charts = pointing_charts(held, x_label := f"bench time ({unit})", per)
    rates = Series("", at[1:-1], [each.rate_hz for each in held], colour=2)
    charts.append(Chart(x_label, record.scale.label, [rates], from_zero=True))
    caption = f"{POINTING_CAPTION} The rate is that behind plain gratings, by its fit."
    lines = [line["line"] for line in record.of_kind(rounds.ROLE) if line["state"] == rounds.HELD]
    if gaps := {bisect(lines, m.line) for m in locked.left_out(record)}:
        caption += " The fit leaves out the probes where it is shaded."
        for chart in charts:
            chart.series.append(Series("", np.ravel([at[i : i + 2] for i in gaps]), style="span"))
    return Plot("pointing", "Pointing", caption, [*charts])


def _time_spent(record: Record) -> Plot:
    """The time between a stop and its resume is no bench time."""

    def counting_s(*roles: str) -> float:
        return sum(m.integration_s for m in record.used(*roles))

    in_vain = [m for m in record.measurements if not m.used and m.series != "wait"]
    spent = {
        "counting probes": counting_s("plus", "minus", "probe"),
        "counting at σ and ψ": counting_s("estimate", "reference"),
        "counting for the lock": counting_s(rounds.ROLE),
        "rehearsing": counting_s(rounds.REHEARSAL),
        "checking the photon": counting_s(rounds.SURVEY, rounds.OUTSIDE),
        "settling": sum(m.settle_s for m in record.measurements if m.used),
        "measured in vain": sum(m.settle_s + m.integration_s for m in in_vain),
        "paused": sum(end - start for start, end in pause_spans(record)),
    }
    spent["overhead and retries"] = max(record.elapsed_s - sum(spent.values()), 0.0)
    shares = 100 * np.array([*spent.values()]) / (sum(spent.values()) or 1)
    names = [f"{use}, {duration(seconds)}" for use, seconds in spent.items()]
    bars = Series("", range(len(spent)), shares, "bars")
    chart = Chart("", "share of the bench time (%)", [bars], x_names=names)
    caption = "Only the counts of the probes are used to steer the method."
    return Plot("time", "Where the bench time went", caption, [chart])


def _frame(record: Record, last: Measurement) -> Plot:
    """The two apertures; the rest of the frame is 0."""
    config, halves = record.config, list[Chart | Map]()
    slm, drawing = config.changed(last.settings or {}).slm, rounds.drawing_at(record, last)
    psi = experiment.psi_pattern(config, record.target)
    greys = experiment.frame(config, psi, last.state, slm, drawing)
    for index, (name, key) in enumerate((("ψ", "psi"), ("σ", "sigma"))):
        half = getattr(slm, key)
        centre_px = drawing.centre_px(index) if drawing else half.centre_px
        left, top = (max(int(centre - half.radius_px), 0) for centre in centre_px)
        side, centre = int(2 * half.radius_px) + 2, "({:.1f}, {:.1f}) px".format(*centre_px)
        part = slm.panel_frame(greys, key)[top : top + side, left : left + side]
        halves.append(Map(part, f"{name} half", scale="grey", x_label=f"centred at {centre}"))
    caption = (
        f"Drawn again from the journal: the {last.role} exposure of iteration {last.iteration}."
    )
    return Plot("frame", "Last frame", caption, halves, columns=2)
