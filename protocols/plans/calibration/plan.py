"""Runs calibration steps through the bench and the journal, each on what the earlier found."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from algorithms.scans.curves import NoFit
from algorithms.tags.histogram import Histogram
from instruments.errors import BadInput
from protocols.config import overrides
from protocols.config.load import ConfigSource, validate
from protocols.config.schema import Config
from protocols.engine import launch
from protocols.engine.exposure import Shot, Steady
from protocols.engine.session import Session
from protocols.plans.calibration import output as calibration_output
from protocols.plans.calibration.scanner import Reading, Scanner
from protocols.plans.calibration.steps import STEPS, Inapplicable, load
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Record


def calibrate(
    what: str, source: ConfigSource, output: Path, out: Path | None, observer: Observer
) -> Path:
    steps, output = list(STEPS) if what == "all" else [what], output.absolute()
    config, encoding = _load(source, output), validate(source.document()).state.encoding
    calibration_output.require_usable(output, config.light_is_simulated)  # now, not after the scans
    costs, skipped = [], {}
    for step in steps:
        try:
            costs.append(load(step).cost(_scanner(config, encoding, None, step)))
        except Inapplicable as reason:
            if len(steps) == 1:
                raise BadInput(
                    f"{source.path}: `calibrate {step}` cannot apply: {reason}."
                ) from None
            skipped[step] = str(reason)
    steps = [step for step in steps if step not in skipped]
    planned_s = sum(exposures * config.slm.settle_s + seconds for exposures, seconds in costs)
    launch.announce(observer, f"Calibrating {', '.join(steps)}", planned_s)
    out = out or folder.fresh(f"calibrate-{what}")
    header: Line = {
        "steps": steps,
        "skipped": skipped,
        "encoding": encoding,
        "planned_bench_s": planned_s,
        "config_had": overrides.written_values(source.files),
        **calibration_output.address(output, out),
    }
    return launch.start(plan, "calibration", config, None, out, observer, **header)


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    launch.resume(plan, record, changes, observer)


def _load(source: ConfigSource, output: Path) -> Config:
    """The config with what `output` holds so far, and with holograms whatever its experiment."""
    named = source.document().data.get("calibration")
    changes: dict[str, str | None] = {
        "state.encoding": "phase",
        "state.target": "random",
        "simulation.model": "optics",
    }
    if os.path.exists(output):
        changes["calibration"] = str(output)
    elif isinstance(named, str) and Path(named).resolve() == output.resolve():
        changes["calibration"] = None
    if os.path.isdir(output):
        raise BadInput(f"{output} is a folder; give -o a file, such as cal.yaml.")
    config = source.load_with(changes)
    if config.counter.replay_file:
        raise BadInput("counter.replay_file: a recording cannot answer a scan; remove the key.")
    return config


def plan(session: Session, record: Record) -> None:
    config, steps = record.config, record.header["steps"]
    encoding = record.header.get("encoding", config.state.encoding)
    done = {line["step"]: line for line in record.of_kind("result")}
    session.report_progress(len(done), len(steps))
    for step in steps:
        if is_new := step not in done:
            scanner = _scanner(config, encoding, session, step)
            done[step] = session.log("result", step=step, **_attempt(scanner, step))
        if done[step]["settings"]:
            calibration_output.save(record, done[step], is_new)
            # A scan that waits too long loses only time.
            careful = max(config.slm.settle_s, done[step]["settings"].get("slm.settle_s", 0))
            config = config.changed(done[step]["settings"] | {"slm.settle_s": careful})


def _attempt(scanner: Scanner, step: str) -> Line:
    try:
        finding = load(step).run(scanner)
    except NoFit as cause:
        failure = f"{cause}. No value was written. {load(step).MEND}"
        return {"settings": {}, "measured": {}, "failure": failure, "plots": scanner.plots}
    fields = {key: value for key, value in vars(finding).items() if value is not None}
    return fields | {"failure": None, "plots": scanner.plots}


def _scanner(config: Config, encoding: str, session: Session | None, step: str) -> Scanner:
    index = count()

    def measure(shots: Sequence[Shot]) -> Reading:
        assert session is not None, "a step's cost measures nothing"
        last = session.measure(step, next(index), shots)[-1]
        histogram = Histogram(**last.histogram) if last.histogram else None
        return Reading(
            last.coincidences, *last.singles, last.accidentals, last.integration_s, histogram
        )

    seconds = max(config.measurement.integration_s, 1.0)
    return Scanner(
        config.slm, config.counter, config.basis, encoding, seconds, measure, Steady(0, step)
    )
