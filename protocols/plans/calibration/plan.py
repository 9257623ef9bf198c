"""Runs calibration steps through the bench and the journal, each on what the earlier found."""

import json
import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from algorithms.encodings import ENCODINGS
from algorithms.scans.curves import NoFit
from algorithms.tags import Histogram
from instruments.errors import BadInput
from instruments.settings.model import model_name
from protocols.calibration import output as calibration_output
from protocols.calibration.scanner import Finding, Reading, Scanner
from protocols.calibration.steps import FURTHER_STEPS, LOCKED, STEPS, Inapplicable, load
from protocols.config import learnt, locking, messages
from protocols.config.load import ConfigSource, validate
from protocols.config.schema import Config
from protocols.engine import launch
from protocols.engine.bench import Shot
from protocols.engine.lock import lock_overhead
from protocols.engine.session import Session
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record

MOST_EVERY_S = 120  # the model needs a dozen rounds to tell how the beams drift


def calibrate(
    what: str, source: ConfigSource, output: Path, out: Path | None, observer: Observer
) -> Path:
    with calibration_output.held(output := output.absolute()):
        return _start(what, source, output, out, observer)


def _start(
    what: str, source: ConfigSource, output: Path, out: Path | None, observer: Observer
) -> Path:
    config, own = _load(source, output), validate(source.document())
    encoding, named = own.state.encoding, own.calibration and Path(own.calibration).resolve()
    further = FURTHER_STEPS.get((config.state.basis, encoding), ())
    steps = [*STEPS, *further] if what == "all" else [what]
    calibration_output.read(output, config.light_is_simulated)  # refused now, not after the scans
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
    if what == "model" and os.path.exists(output):
        _require_same_modes(config, encoding, output)
    locked = "lock" in steps or locking.is_on(config)
    planned_s = sum(
        (exposures * config.slm.settle_s + seconds)
        * (1 + lock_overhead(config) * (locked and step in LOCKED))
        for step, (exposures, seconds) in zip(steps, costs, strict=True)
    )
    launch.announce(observer, f"Calibrating {', '.join(steps)}", planned_s)
    out = out or folder.fresh(f"calibrate-{what}")
    header: Line = {
        "steps": steps,
        "skipped": skipped,
        "encoding": encoding,
        "planned_bench_s": planned_s,
        "given": {  # so that the verdict can spell out the next command
            "config": str(source.path),
            "settings": list(source.settings),
            "names_output": named == output.resolve(),
        },
        "config_had": messages.written_values(source.files),
        **calibration_output.address(output, out),
    }
    return launch.start(plan, "calibration", config, None, out, observer, **header)


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    output = calibration_output.Output(record)
    with calibration_output.held(output.path):
        if objection := output.objection(record.of_kind("result")):
            raise BadInput(objection)
        launch.resume(plan, record, changes, observer)


def _require_same_modes(config: Config, encoding: str, output: Path) -> None:
    """A file has room for one model of each encoding or basis, and one that holds is not lost."""
    name = model_name(config.basis, encoding)
    if name in learnt.current_models(config):
        modes = config.models[name].modes
        if set(modes) != set(config.basis.modes):
            raise BadInput(
                f"{output} holds the {name} model for the modes {json.dumps(modes)}, which a "
                "model for other modes would replace. Give these modes a file of their own, "
                f'which starts as a copy: --set "calibration={output}" -o NEW.yaml'
            )


def _load(source: ConfigSource, output: Path) -> Config:
    """The config with what `output` holds so far, and with holograms whatever its experiment."""
    named = source.document().data.get("calibration")
    changes: dict[str, str | None] = {
        "state.encoding": "phase",
        "state.target": "random",
        "simulation.model": "optics",
        "simulation.element": None,  # a bench is learnt with the element out
    }
    if os.path.exists(output):
        changes["calibration"] = str(output)
    elif isinstance(named, str) and Path(named).resolve() == output.resolve():
        changes["calibration"] = None
    config = source.load_with(changes, shows_modes=False)
    if config.counter.replay_file:
        raise BadInput("counter.replay_file: a recording cannot answer a scan; remove the key.")
    if config.lock.every_s > MOST_EVERY_S:
        config = config.changed({"lock.every_s": MOST_EVERY_S})
    return config


def plan(session: Session, record: Record) -> None:
    config, steps = record.config, record.header["steps"]
    encoding = record.header.get("encoding", config.state.encoding)
    done = {line["step"]: line for line in record.of_kind("result")}
    session.report_progress(len(done), len(steps))
    first_settle_s, output = config.slm.settle_s, calibration_output.Output(record)

    def save() -> None:
        if copy := output.save(list(done.values())):
            session.log("notice", message=f"The earlier calibration is kept as {copy}.")

    if done:  # a crash may have come between a step's result and the file
        save()
    for step in steps:
        if step not in done:
            session.lock_for(config if step in LOCKED else None)
            scanner = _scanner(config, encoding, session, step)
            if step not in LOCKED and step != "lock":  # a scan that waits too long loses only time
                careful = max(first_settle_s, config.slm.settle_s)
                scanner.slm = scanner.slm.model_copy(update={"settle_s": careful})
            result = _attempt(scanner, step)
            if step == steps[-1] and (voided := _voided(record.config, config, result["settings"])):
                result["doubt"] = " ".join(filter(None, [result.get("doubt"), voided]))
            done[step] = session.log("result", step=step, **result)
            save()
        config = _with(config, done[step]["settings"])
    session.lock_for(None)  # a locked step has taken its own closing round


def _attempt(scanner: Scanner, step: str) -> Line:
    try:
        finding = load(step).run(scanner)
    except NoFit as cause:
        finding = Finding({}, {}, failure=f"{cause}. No value was written. {load(step).mend}")
    fields = {key: value for key, value in vars(finding).items() if value is not None}
    return fields | {"failure": finding.failure, "plots": scanner.plots}


def _with(config: Config, settings: Line) -> Config:
    return config.changed(settings) if settings else config


def _voided(first: Config, latest: Config, settings: Line) -> str | None:
    """What held before this calibration, and holds no longer."""
    now = _with(latest, settings)
    had, has = (set(learnt.current_models(config)) for config in (first, now))
    lost = [f"the {name} model" for name in sorted(had - has)]
    mend = "`sgqt calibrate model`"
    if locking.learnt_lock(first) and not locking.learnt_lock(now):
        lost, mend = ["the lock", *lost], "`sgqt calibrate lock`, and then `model`"
    sentences = [f"Its new values void {' and '.join(lost)}. Run {mend}."] if lost else []
    for name in sorted(had & has):
        if set(modes := first.models[name].modes) != set(now.models[name].modes):
            sentences.append(
                f"Its model takes the place of that for the modes {json.dumps(modes)}."
            )
    return " ".join(sentences) or None


def _scanner(config: Config, encoding: str, session: Session | None, step: str) -> Scanner:
    # The rounds of the lock itself have the series "lock".
    index, series = count(), "set points" if step == "lock" else step

    def measure(shots: Sequence[Shot]) -> list[Reading]:
        assert session is not None, "a step's cost measures nothing"
        return list(map(_reading, session.measure(series, next(index), shots)))

    has_hologram = ENCODINGS[encoding].has_hologram
    own = config.changed({"state.encoding": encoding, "state.profile": "hologram"})
    return Scanner(
        config.slm,
        config.counter,
        config.basis,
        encoding,
        max(config.measurement.integration_s, 1.0),
        measure,
        may_lock=has_hologram and config.lock.every_s > 0,
        is_locked=has_hologram and locking.is_on(config),
        model=learnt.model(own),
        lock=session.lock if session else None,
    )


def _reading(m: Measurement) -> Reading:
    histogram = Histogram(**m.histogram) if m.histogram else None
    counts = m.coincidences, *m.singles, m.accidentals
    return Reading(*counts, m.integration_s, histogram, m.line, m.elapsed_s)
