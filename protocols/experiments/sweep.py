"""A grid of configs, each repeated over the same targets and starts.

It goes in batches where it can, and otherwise as a queue of ordinary runs. It has no bench of its
own, so its journal holds only a `result` line for each batch or run.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from algorithms.draws import repeat_seed
from algorithms.states import Real
from protocols import experiments, pool, work
from protocols.analysis import locked, repeats
from protocols.analysis.locked import HeldRound
from protocols.analysis.repeats import FINDINGS, condense, run_folder
from protocols.config import varied
from protocols.config.calibration import why_no_model
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.experiments import batch
from protocols.experiments.base import Experiment
from protocols.experiments.common import POINTING_CAPTION, pointing_charts, time_unit
from protocols.experiments.run import Run, fidelities
from protocols.phrases import counted, duration
from protocols.plots import Chart, Plot, Series
from protocols.result import Quantity, Result
from protocols.storage import folder, journal
from protocols.storage.journal import Journal, Line, Observer
from protocols.storage.record import (
    Record,
    calibration_copies,
    present_progress,
    restore_config,
    run_journals,
    run_pauses,
    save_config,
    unknown_settings,
    verify_copies,
)
from protocols.storage.rounds import KNOBS
from protocols.work import last_slm

_ROUNDING_S = 0.001  # of a run's end in the journal
_MOST_ROUNDS = 200  # of a run's that are kept for the figure, so that journal lines stay short


def sweep(source: ConfigSource, out: Path | None, observer: Observer) -> Path:
    base, observer = source.load(), _without_repeats(observer)
    cells = varied.expand(source, base)
    for message in varied.surprises(source, cells):
        observer({"kind": "notice", "message": message})
    with folder.claim(out := out or folder.fresh(base.name)):
        saved = [
            {"params": params, **save_config(config, _cell_folder(out, index))}
            for index, (params, config) in enumerate(cells)
        ]
        record = folder.begin(out, "sweep", base, cells=saved)
        with folder.appending(record, observer) as log:
            _carry_out(record, log, {})
    experiments.finish(folder.finished(out), observer)
    return out


class Sweep(Experiment):
    protocol = "sweep"
    has_exposures = False

    def resume(self, record: Record, changes: Line, observer: Observer) -> None:
        earlier = {k: v for line in record.of_kind("resume") for k, v in line["changes"].items()}
        with folder.appending(record, _without_repeats(observer)) as log:
            log.append("resume", changes=changes, versions=folder.versions())
            _carry_out(record, log, earlier | changes)

    def analyse(self, record: Record) -> Result:
        result, config = repeats.analyse(record), record.config
        held = [HeldRound(**each) for line in record.events for each in line.get("rounds", ())]
        # A queue's own journal holds no readings, so its first run tells what it measured.
        is_power = any(journal.lines_of_kind(p, "noise") for p in run_journals(record.folder)[:1])
        unit = "W" if is_power else "1/s"
        if held:
            result.quantities += _exported_rounds(held, unit)
        if timed := [run for run in result.value("runs") or () if run["ended_s"] is not None]:
            result.plots.insert(0, _night(timed, held, config.light_is_simulated, unit))
        for name, spans in run_pauses(record).items():
            times, lasted = counted(len(spans), "time"), sum(end - start for start, end in spans)
            result.details.append(("paused", f"{name}: {times}, for {duration(lasted)}"))
        each = (
            f"{config.algorithm.method}, {config.algorithm.iterations} iterations, "
            f"{config.state.encoding} encoding, {config.measurement.integration_s:g} s an exposure"
        )
        result.methods = [
            ("settings", "as follows, except for any keys of sweep.grid"),
            ("each run", each),
        ]
        return result

    def title(self, record: Record) -> str:
        is_queue = any("run" in line for line in record.events) or run_journals(record.folder)
        return "queue" if is_queue else "sweep"

    def progress(self, record: Record) -> str:
        planned = len(record.header["cells"]) * record.config.sweep.repeats
        done, now = f"{len(_done(record))} of {planned} runs", present_progress(record)
        return f"{done}, and {now}" if now else done


def _without_repeats(observer: Observer) -> Observer:
    """Every cell and every run would give the config's notices again."""
    announced = set()

    def observe(line: Line) -> None:
        if line["kind"] == "notice" and "line" not in line:
            if line["message"] in announced:
                return
            announced.add(line["message"])
        observer(line)

    return observe


def _cell_folder(sweep_folder: Path, cell: int) -> Path:
    return sweep_folder / "cells" / f"{cell:03d}"


def _done(record: Record) -> set[tuple[int, int]]:
    """As (cell, repeat)."""
    return {(line["cell"], r) for line in record.of_kind("result") for r in line["repeats"]}


def _carry_out(record: Record, log: Journal, changes: Line) -> None:
    configs = {}
    for index, saved in enumerate(record.header["cells"]):
        verify_copies(saved, place := _cell_folder(record.folder, index))
        # Its values are in the config already. Naming it gives each run's folder a copy.
        copy = next((str(place / name) for name in calibration_copies(saved)), None)
        try:
            configs[index] = restore_config(saved, place).changed(changes | {"calibration": copy})
        except ValidationError as error:
            raise record.reader.not_understood(1, unknown_settings(error)) from None
    total = record.config.sweep.repeats * len(configs)
    log.observer({"kind": "progress", "done": len(_done(record)), "total": total})
    fast = {cell: config for cell, config in configs.items() if batch.is_possible(config)}
    _in_batches(record, log, fast)
    _in_a_queue(record, log, {k: v for k, v in configs.items() if k not in fast}, changes)


def _in_batches(record: Record, log: Journal, configs: dict[int, Config]) -> None:
    batches, calls, done = [], [], _done(record)
    for cell, config in configs.items():
        size = batch.size(config)
        left = [r for r in range(record.config.sweep.repeats) if (cell, r) not in done]
        for first in range(0, len(left), size):
            batches.append((cell, chosen := left[first : first + size]))
            calls.append((config, [repeat_seed(config.known_seed, r) for r in chosen]))
    with closing(pool.spread(batch.result, calls)) as results:
        for index, result in results:
            log.append("result", cell=batches[index][0], repeats=batches[index][1], **result)


def _in_a_queue(record: Record, log: Journal, configs: dict[int, Config], changes: Line) -> None:
    # A B, then B A: over two repeats a steady drift falls on every cell alike.
    order = [
        (cell, repeat)
        for repeat in range(record.config.sweep.repeats)
        for cell in sorted(configs, reverse=repeat % 2 == 1)
    ]
    grid, done = repeats.cells(record), _done(record)
    ended_s = max((fit["ended_s"] or 0 for cell in grid for fit in cell.fits.values()), default=0)
    slms: dict[int, str] = {}  # a display's number keeps the monitor that it first meant
    for number, (cell, repeat) in enumerate(order, 1):
        if (cell, repeat) in done:
            continue
        message = f"Run {number} of {len(order)}"
        if grid[cell].params:
            message += f": {grid[cell].label}"
        log.observer({"kind": "notice", "message": message})
        # Rounded up, so that the last run's last lock never lies after this start.
        start_s = math.ceil(ended_s + _ROUNDING_S) if ended_s else 0
        config = _for_run(configs[cell], repeat, start_s)
        log.check()
        place, display = record.folder / run_folder(cell, repeat), config.slm.display
        run = _finished(config, place, changes, log.observer, slms.get(display, ""))
        slms[display] = last_slm(run)
        line = condense(np.array([fidelities(run)]), config.algorithm.iterations)
        line |= _findings(run, start_s, None if config.dry else record.header["time"])
        log.append("result", cell=cell, repeats=[repeat], **line)
        ended_s = line["run"]["ended_s"]


def _for_run(config: Config, repeat: int, start_s: float) -> Config:
    """A simulated bench with a lock ages through the queue. Any other starts each run afresh."""
    changes: dict[str, object] = {"seed": repeat_seed(config.known_seed, repeat)}
    if config.light_is_simulated and not why_no_model(config):
        changes["simulation.age_s"] = config.simulation.age_s + start_s
    return config.changed(changes)


def _finished(config: Config, place: Path, changes: Line, observer: Observer, slm: str) -> Record:
    """Begin or continue one run. After the first, nobody may be there to mend a monitor."""
    if not (place / journal.NAME).exists():
        setup = Run().setup(config)
        setup.unattended, setup.slm_identity = place.parent.exists(), slm
        work.start(Run(), setup, place, observer)
    else:
        with folder.reopen(place) as run:
            if run.status != "complete":
                work.carry_on(run, changes, observer)
    return folder.finished(place)


def _findings(run: Record, start_s: float, since: str | None) -> Line:
    """The run's fit and its lock's rounds, so that showing a night needs no run's journal."""
    result, last = experiments.result_of(run).document(), run.measurements[-1]
    findings = FINDINGS | {
        "ended_s": locked.time_in_queue(locked.bench_time_s(run), last.time, start_s, since),
        "total_note": "The run is too large to fit during the sweep; run `sgqt fit` on its folder.",
        "left_out": result.get("lock", {}).get("left_out", 0),
    }
    if fit := result["fit"]:
        keys = ["verdict", "total_infidelity_95", "total_note", "rate_hz", "warnings"]
        if not fit["is_mixed"]:
            keys += ["infidelity_95", "jump_infidelity"]
        findings |= {key: fit[key] for key in keys} | {"fit_fidelity": fit["fidelity"]}
    held = locked.held_rounds(run, start_s, since)
    return {"run": findings, "rounds": list(map(asdict, held[:: len(held) // _MOST_ROUNDS + 1]))}


def _night(runs: list[Line], held: list[HeldRound], is_simulated: bool, rate_unit: str) -> Plot:
    """Each run's fit, the pointing if it was locked, and the rate, against the queue's time."""

    def column(key: str) -> Real:
        return np.array([run[key] for run in runs], float)

    unit, per = time_unit(column("ended_s").max())
    at, x_label = column("ended_s") / per, f"time since the queue began ({unit})"
    errors = 1 - column("fit_fidelity")
    figures = {
        "1 − fit fidelity": errors,
        "warned": np.where([bool(run["warnings"]) for run in runs], errors, np.nan),
        "total bound": column("total_infidelity_95"),
        "statistical bound": column("infidelity_95"),
    }
    fits = [
        Series(label, at, values, colour=colour)
        for colour, (label, values) in enumerate(figures.items())
        if np.isfinite(values).any()
    ]
    rates = [Series("at σ = ψ, by the fit", at, column("rate_hz"))]
    caption, pointing = "Each run's fit is drawn at its end. No lock held the beams.", []
    if held:
        times = [each.at_s / per for each in held]
        rates.append(Series("plain gratings, by the lock", times, [each.rate_hz for each in held]))
        caption = f"Each run's fit is drawn at its end. {POINTING_CAPTION}"
        if is_simulated:
            caption += " Its rates step as the simulator rescales its source for each target."
        pointing = pointing_charts(held, x_label, per)
    first = Chart(x_label, "infidelity", fits, log=True)
    last = Chart(x_label, f"rate ({rate_unit})", rates, from_zero=True)
    return Plot("night", "Through the queue", caption, [first, *pointing, last])


def _exported_rounds(held: list[HeldRound], rate_unit: str) -> Iterator[Quantity]:
    columns = {"at_s": [each.at_s for each in held], "rate_hz": [each.rate_hz for each in held]}
    columns |= {knob: [each.position[i] for each in held] for i, knob in enumerate(KNOBS)}
    for name, values in columns.items():
        unit = rate_unit if name == "rate_hz" else name.rpartition("_")[2]
        yield Quantity("", "", values, unit=unit, variable=f"lock_{name}", dims=("round",))
