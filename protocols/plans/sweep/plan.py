"""Carries a sweep out: in batches where it can, and otherwise as a queue of ordinary runs."""

import math
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from algorithms.draws import repeat_seed
from protocols import pool
from protocols.config import varied
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.engine.launch import last_slm
from protocols.experiments import batch
from protocols.fits import locked
from protocols.plans.sweep import summary
from protocols.plans.tomography import plan as tomography
from protocols.plans.tomography.summary import fidelities
from protocols.plans.tomography.summary import summarise as summarise_run
from protocols.storage import folder, journal
from protocols.storage.journal import Journal, Line, Observer
from protocols.storage.record import (
    Record,
    calibration_copies,
    restore_config,
    save_config,
    unknown_settings,
    verify_copies,
)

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
    return out


def carry_on(record: Record, changes: dict[str, object], observer: Observer) -> None:
    observer = _without_repeats(observer)
    earlier = {k: v for line in record.of_kind("resume") for k, v in line["changes"].items()}
    with folder.appending(record, observer) as log:
        log.append("resume", changes=changes, versions=folder.versions())
        _carry_out(record, log, earlier | changes)


def run_folder(sweep_folder: Path, cell: int, repeat: int) -> Path:
    return sweep_folder / summary.run_folder(cell, repeat)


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


def _carry_out(record: Record, log: Journal, changes: dict[str, object]) -> None:
    configs = []
    for index, saved in enumerate(record.header["cells"]):
        verify_copies(saved, place := _cell_folder(record.folder, index))
        # Its values are in the config already. Naming it gives each run's folder a copy.
        copy = next((str(place / name) for name in calibration_copies(saved)), None)
        try:
            configs.append(restore_config(saved, place).changed(changes | {"calibration": copy}))
        except ValidationError as error:
            raise record.reader.not_understood(1, unknown_settings(error)) from None
    repeats = record.config.sweep.repeats
    done = {(line["cell"], r) for line in record.of_kind("result") for r in line["repeats"]}
    log.observer({"kind": "progress", "done": len(done), "total": repeats * len(configs)})
    fast = [cell for cell, config in enumerate(configs) if batch.is_possible(config)]
    _in_batches({cell: configs[cell] for cell in fast}, repeats, done, log)
    queued = [cell for cell in range(len(configs)) if cell not in fast]
    cells = summary.cells(record)
    slms: dict[int, str] = {}  # a display's number keeps the monitor that it first meant
    ended_s = max((run.ended_s or 0 for run in summary.timeline(record).runs), default=0)
    for repeat in range(repeats):
        # A B, then B A: over two repeats a steady drift falls on every cell alike.
        for number, cell in enumerate(queued[:: -1 if repeat % 2 else 1], repeat * len(queued) + 1):
            if (cell, repeat) not in done:
                message = f"Run {number} of {repeats * len(queued)}"
                message += f": {cells[cell].label}" * bool(cells[cell].params)
                log.observer({"kind": "notice", "message": message})
                # Rounded up, so that the last run's last lock never lies after this start.
                start_s = math.ceil(ended_s + _ROUNDING_S) if ended_s else 0
                config = _for_run(configs[cell], repeat, start_s)
                log.check()
                place, display = run_folder(record.folder, cell, repeat), config.slm.display
                run = _finish(config, place, changes, log.observer, slms.get(display, ""))
                slms[display] = last_slm(run)
                result = summary.condense(np.array([fidelities(run)]), config.algorithm.iterations)
                result |= _findings(run, start_s, None if config.dry else record.header["time"])
                log.append("result", cell=cell, repeats=[repeat], **result)
                ended_s = result["run"]["ended_s"]


def _for_run(config: Config, repeat: int, start_s: float) -> Config:
    """A simulated bench with a lock ages through the queue. Any other starts each run afresh."""
    changes: dict[str, object] = {"seed": repeat_seed(config.known_seed, repeat)}
    if config.light_is_simulated and config.lock.learnt:
        changes["simulation.age_s"] = config.simulation.age_s + start_s
    return config.changed(changes)


def _findings(run: Record, start_s: float, since: str | None) -> Line:
    """The run's fit and its lock's rounds, so that showing a night needs no run's journal."""
    result, held = summarise_run(run), locked.held_rounds(run, start_s, since)
    findings = summary.RunFindings(
        ended_s=locked.time_in_queue(
            locked.bench_time_s(run), run.measurements[-1].time, start_s, since
        ),
        total_note="The run is too large to fit during the sweep; run `sgqt fit` on its folder.",
        left_out=result.lock.left_out if result.lock else 0,
    )
    if fit := result.fit:
        findings.rate_hz, findings.warnings = fit.rate_hz, fit.warnings
        findings.verdict, findings.fit_fidelity = fit.judgement.verdict, fit.fidelity
        findings.total_infidelity_95, findings.total_note = fit.total_infidelity_95, fit.total_note
        if not fit.mixture.is_mixed:
            findings.infidelity_95, findings.jump_infidelity = (
                fit.infidelity_95,
                fit.jump_infidelity,
            )
    kept = held[:: len(held) // _MOST_ROUNDS + 1]
    return {"run": findings.document(), "rounds": list(map(asdict, kept))}


def _in_batches(
    configs: dict[int, Config], repeats: int, done: set[tuple[int, int]], log: Journal
) -> None:
    batches, calls = [], []
    for cell, config in configs.items():
        size, left = batch.size(config), [r for r in range(repeats) if (cell, r) not in done]
        for first in range(0, len(left), size):
            batches.append((cell, chosen := left[first : first + size]))
            calls.append((config, [repeat_seed(config.known_seed, r) for r in chosen]))
    with closing(pool.spread(batch.result, calls)) as results:
        for index, result in results:
            log.append("result", cell=batches[index][0], repeats=batches[index][1], **result)


def _finish(
    config: Config, place: Path, changes: dict[str, object], observer: Observer, slm: str
) -> Record:
    if not (place / journal.NAME).exists():
        tomography.run(config, place, observer, unattended=place.parent.exists(), slm=slm)
    else:
        with folder.reopen(place) as run:
            if run.status != "complete":
                tomography.carry_on(run, changes, observer)
    return folder.finished(place)
