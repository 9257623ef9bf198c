"""Quick looks that keep no journal: whether the bench is ready, its rates, and a recording."""

import shutil
from collections.abc import Generator, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from algorithms.bench.drawing import Drawing
from algorithms.bench.posterior import Tally
from algorithms.bench.upkeep import follow
from algorithms.meter import Noise
from algorithms.tags import are_clear
from instruments.drivers.ptu import count
from instruments.errors import SILENCE_CAUSES, BadInput, InstrumentFault
from instruments.holograms.patterns import Pattern
from instruments.interfaces import Frame
from protocols.calibration import model as model_step
from protocols.calibration import optics
from protocols.config import experiment
from protocols.config.calibration import (
    Calibration,
    StoredModel,
    present_model,
    shows_frames,
    why_no_model,
)
from protocols.config.schema import Config
from protocols.engine.bench import REPAINT_S, Bench, Shot
from protocols.engine.guard import DARK_HZ, out_of_range
from protocols.engine.lock import with_lock_s
from protocols.phrases import command_line, duration
from protocols.result import Facts, Result, unlabelled
from protocols.storage.journal import Line
from protocols.storage.record import RUNS

# Round numbers with no derivation. No measured result depends on them.
_EXPOSURES = 3  # timed together
_TOLERATED_OVERHEAD_S = 1.0  # for each exposure, or as long as the exposure if that is longer
_SPARE_BYTES = 50e6  # wanted beyond the journal's own
_LINE_BYTES, _MODE_BYTES, _MONITOR_BYTES = 450, 80, 40  # a journal line, and what each adds to it
_ALWAYS_SHOWN = ("coincidences", "power", "beams", "model", "note")  # the other passes are details
_PATTERNS = 24  # of the bench model's fit; more if they show a knock
_MOST_SHIFT_WAISTS, _MOST_TILT_RAD, _MOST_TURN_DEG = 0.03, 0.05, 1.0  # an hour or two of drift


class Check(NamedTuple):
    """One line of `sgqt check`."""

    name: str
    passed: bool
    detail: str  # what was seen, and after a failure what to do


def verdict(name: str, passed: bool, seen: str, mend: str = "") -> Check:
    return Check(name=name, passed=passed, detail=seen if passed or not mend else f"{seen}. {mend}")


def readiness(config: Config, path: Path, settings: Sequence[str] = ()) -> Result:
    """Try the bench before a run is trusted to it. The next command has `path` and `settings`."""

    def command(*words: str) -> str:
        return command_line(words, settings, config.light_is_simulated)

    checks, expected_s = _checks(config)
    failed = [each for each in checks if not each.passed]
    shown = failed + [each for each in checks if each.passed and each.name in _ALWAYS_SHOWN]
    total = sum(each.name != "note" for each in checks)
    result = Result(
        f"the bench is ready, as all {total} checks passed.",
        unlabelled(
            **config.provenance,
            passed=not failed,
            checks=[each._asdict() for each in checks],
            expected_duration_s=expected_s,
        ),
        is_raw=True,
        notes=_rows(shown),
        details=_rows([each for each in checks if each not in shown]),
        next_step="Measure a state",
        command=command("run", str(path)),
        title=f"Check of {path}",
        simulated=config.provenance["simulated"],
        replay=config.provenance["replay"],
    )
    if failed:
        result.doubt = f"the bench is NOT ready, as {len(failed)} of {total} checks failed"
        result.sentence, result.next_step = "", "Mend what failed, and check again"
        result.command = command("check", str(path))
        return result
    if why_no_model(config) and config.state.optics.has_hologram:
        result.sentence += " It has no bench model, so a run gets no bound on its true error."
        if not config.calibration:
            result.next_step = "To bound the systematic errors too, calibrate before you run"
            file = str(path.with_name(f"{path.stem}-cal.yaml"))
            result.command = command("calibrate", "all", str(path), "-o", file)
    if expected_s is not None:
        result.sentence += f" This config's run would take {duration(expected_s)}."
    return result


def _rows(checks: list[Check]) -> Facts:
    return [(f"{'pass' if c.passed else 'FAIL'}  {c.name}", c.detail) for c in checks]


def _checks(config: Config) -> tuple[list[Check], float | None]:
    """Also gives how long the config's run would take, if an exposure could be timed."""
    checks, expected_s = [], None
    model = present_model(config)
    tried = _bare(config) if model else config
    with Bench(tried, experiment.target(tried)) as bench:
        checks += [_opens(bench, name) for name in bench.devices]
        checks += [verdict("note", True, message) for message in bench.notices]
        if checks[0].passed and config.state.optics.has_hologram:
            checks.insert(1, _takes_frame(bench, tried))
        if all(c.passed for c in checks if not c.name.startswith("monitors")):
            try:
                shot, lines, took_s = reference_shot(tried), [], []
                for _ in range(_EXPOSURES):
                    start = bench.clock.now()
                    lines.append(bench.measure(shot))
                    took_s.append(bench.clock.now() - start)
                each_s = fmean(took_s[1:] if bench.noise else took_s)  # the first had the noise
                light = [_power(bench.noise, lines)] if bench.noise else _light(tried, lines)
                checks += [*light, *_readings(config, lines[-1])]
                checks.append(_overhead(config, each_s))
                exposures = experiment.exposures(config, config.algorithm.iterations)
                expected_s = with_lock_s(config, each_s * exposures, rehearses=True)
                if model:
                    checks.append(_beams(bench, config, model))
            except InstrumentFault as fault:
                checks.append(verdict("exposure", False, str(fault)))
    return [*checks, *_of_the_file(config), _disk(config)], expected_s


def _bare(config: Config) -> Config:
    """The config of the bench as it was calibrated, with no element in the beam."""
    changes: dict[str, object] = {"simulation.mixture": [], "simulation.white_noise": 0}
    if config.state.target == "unknown":
        changes |= {"state.target": "random", "state.profile": "hologram"}
    return config.changed(changes)


def _beams(bench: Bench, config: Config, model: StoredModel) -> Check:
    """The fit of `calibrate refresh`, of which nothing is kept."""

    def measure(drawing: Drawing, pairs: Sequence[tuple[Pattern, Pattern]], s: float) -> Tally:
        lines = [bench.measure(Shot("pattern", *pair, s, drawing=drawing)) for pair in pairs]
        keys = ("coincidences", "integration_s", "accidentals")
        return Tally(*(np.array([line[key] for line in lines], float) for key in keys))

    hours = model.age_hours(config, datetime.now(UTC))
    seed = model_step.fresh_seed(config.known_seed, model.posterior)
    followed = follow(measure, model.posterior, model.drawing, hours, seed, _PATTERNS)
    if change := model_step.why_changed(followed):
        return verdict("beams", False, change)
    move = optics.Move.between(*map(optics.figures, (model.drawing, followed.posterior.drawing)))
    is_small = (
        max(move.psi_px, move.sigma_px) < _MOST_SHIFT_WAISTS * max(model.drawing.waists_px)
        and move.tilt_rad < _MOST_TILT_RAD
        and move.turn_deg < _MOST_TURN_DEG
    )
    seen = f"since they were last measured, {hours:.1f} h ago, they have moved by {move}"
    mend = "Take out anything that was put in the beams, and run `sgqt calibrate refresh`."
    return verdict("beams", is_small, seen, mend)


def _of_the_file(config: Config) -> Iterator[Check]:
    """What can be told without light. It is no fault of the bench if a file never had a model."""
    if not (file := Calibration.of(config)):
        return
    if reason := file.why_no_model(config):
        is_void = bool(file.failure or file.changed_keys(config.slm))
        is_of_this_bench = shows_frames(config) and file.is_simulated == config.light_is_simulated
        yield verdict("model", not (is_void and is_of_this_bench), f"not used, as {reason}")
        return
    yield verdict("model", True, f"that of {file.path} holds for these holograms")
    if config.state.target == "unknown":
        seen = (
            "Take out the element that prepares the unknown photon for this check, since the bench "
            "was calibrated without it."
        )
        yield verdict("note", True, seen)


def _opens(bench: Bench, name: str) -> Check:
    try:
        return verdict(name, True, bench.identify(name))
    except InstrumentFault as fault:
        return verdict(name, False, str(fault))


def _takes_frame(bench: Bench, config: Config) -> Check:
    try:
        bench.show(reference_shot(config))
    except InstrumentFault as fault:
        return verdict("panel size", False, str(fault))
    frames = ("a {}×{} frame".format(*panel.size_px) for panel in config.slm.panels.values())
    return verdict("panel size", True, f"takes {', and for σ '.join(frames)}")


def _light(config: Config, lines: list[Line]) -> Iterator[Check]:
    """Each arm's singles must exceed dark counts, and the pairs their accidentals."""
    seconds = sum(line["integration_s"] for line in lines)
    for index, arm in enumerate(("psi", "sigma")):
        rate = sum(line["singles"][index] for line in lines) / seconds
        mend = (
            f"That is no more than dark counts. The likely cause is {SILENCE_CAUSES}. "
            "Check the detector's power and cable, "
            f"counter.{arm}.channel and level_mv, and the fibre coupling."
        )
        yield verdict(f"singles {arm}", rate > DARK_HZ, f"{rate:.0f} /s", mend)
    pairs, chance = (sum(line[key] for line in lines) for key in ("coincidences", "accidentals"))
    where = "σ = start" if config.state.target == "unknown" else "σ = ψ"
    yield verdict(
        "coincidences",
        are_clear(pairs, chance),
        f"{pairs / seconds:.1f} /s at {where}, with {chance / seconds:.1f} /s accidental",
        "Find the delay with `sgqt calibrate delay`, and the beams with `calibrate all`.",
    )


def _power(noise: Noise, lines: list[Line]) -> Check:
    """A laser must be steady, and stand clear of the meter's noise."""
    power = fmean(line["reading"] for line in lines) - noise.offset_w
    seen = (
        f"{power:.3g} W, and {noise.power_w:.3g} ± {noise.scatter_w:.2g} W at the brightest; in "
        f"the dark the meter reads {noise.offset_w:.3g} ± {noise.floor_w:.2g} W"
    )
    mend = "Check the laser, counter.range_w and the fibre coupling."
    return verdict("power", noise.is_lit, seen, mend)


def _readings(config: Config, line: Line) -> Iterator[Check]:
    for name, monitor in config.monitors.items():
        if (value := line["monitors"][name]) is None:
            yield verdict(f"{name} reading", False, line["monitor_faults"][name])
        else:
            seen = f"{value:.6g} {monitor.reading_unit}".strip()
            mend = "That is outside its min and max; mend the bench, or widen the range."
            yield verdict(f"{name} reading", not out_of_range(config, name, value), seen, mend)


def _overhead(config: Config, each_s: float) -> Check:
    """`each_s` is the time that an exposure took, with its settling and counting."""
    overhead = max(each_s - experiment.exposure_s(config), 0)
    return verdict(
        "overhead",
        overhead < max(_TOLERATED_OVERHEAD_S, experiment.exposure_s(config)),
        f"{1000 * overhead:.0f} ms for each exposure, beyond settling and counting",
        "Look for a slow monitor, lower counter.max_rate_hz, or close other programs.",
    )


def _disk(config: Config) -> Check:
    line_bytes = _LINE_BYTES + _MODE_BYTES * config.state.dimension
    line_bytes += _MONITOR_BYTES * len(config.monitors)
    needed = line_bytes * experiment.exposures(config, config.algorithm.iterations)
    free = shutil.disk_usage(RUNS if RUNS.is_dir() else Path()).free
    seen = f"{free / 1e9:.1f} GB free; the run needs about {needed / 1e6:.1f} MB"
    return verdict("disk space", free > needed + _SPARE_BYTES, seen, "Free some space.")


def _shot(config: Config, matched: bool, seconds: float) -> Shot:
    """ψ beside ψ if `matched` and ψ is known; otherwise beside the start."""
    psi = experiment.target(config)
    sigma = psi if matched and psi is not None else experiment.start(config, config.known_seed)
    drawing = model.drawing if (model := present_model(config)) else None
    return Shot("probe", experiment.psi_pattern(config, psi), sigma, seconds, drawing=drawing)


def reference_shot(config: Config) -> Shot:
    return _shot(config, True, config.measurement.integration_s)


def first_frame(config: Config) -> Frame:
    if not config.state.optics.has_hologram:
        name = config.state.encoding
        raise BadInput(f"state.encoding: `{name}` has no hologram; use phase or amplitude.")
    shot = _shot(config, False, 0)
    return experiment.frame(config, shot.psi, shot.sigma, config.slm, shot.drawing)


def hold(config: Config, seconds: float) -> None:
    """Show `first_frame`, and open no other instrument."""
    shot = _shot(config, False, 0)
    with Bench(config, experiment.target(config)) as bench:
        bench.show(shot)
        end = bench.clock.now() + seconds
        while (left_s := end - bench.clock.now()) > 1e-6:
            bench.clock.sleep(min(left_s, REPAINT_S))
            bench.show(shot)


def rates(config: Config, seconds: float) -> Generator[Line, None, None]:
    """Exposures at σ = ψ, for as long as the caller takes them."""
    shot = _shot(config, True, seconds)
    with Bench(config, experiment.target(config)) as bench:
        bench.connect()
        while True:
            yield bench.measure(shot)


def count_pairs(file: Path, channels: tuple[int, int], window_ps: int, delay_ps: int) -> Result:
    """The pairs in a recording of time tags."""
    if channels[0] == channels[1]:
        raise BadInput("--channels: name two different channels.")
    counts, histogram, warnings = count(file, *channels, window_ps, delay_ps)
    peak = f"{histogram.peak_ps} ps, with {max(histogram.counts)} pairs in a bin of 100 ps"
    if not histogram.peak_is_clear:
        peak = "none stands out within 100 ns of the delay"
    singles = zip(channels, counts.singles, strict=True)
    return Result(
        f"there are {counts.coincidences} coincidences in {counts.integration_s:.3f} s, of which "
        f"{counts.accidentals:.3g} are expected by chance.",
        unlabelled(
            singles=counts.singles,
            coincidences=counts.coincidences,
            accidentals=counts.accidentals,
            duration_s=counts.integration_s,
            peak_delay_ps=histogram.peak_ps,
            peak_is_clear=histogram.peak_is_clear,
        ),
        warnings=list(warnings),
        is_raw=True,
        notes=[*((f"singles on {c}", str(n)) for c, n in singles), ("delay peak", peak)],
        title=str(file),
    )
