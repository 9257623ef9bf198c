"""Runs calibration steps through the bench and the journal, each on what the earlier found."""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path

from algorithms.bench.drawing import Drawing
from algorithms.encodings import ENCODINGS
from algorithms.scans.curves import NoFit
from instruments.errors import BadInput
from protocols import work
from protocols.calibration import STEPS, devices, model, optics, require_command, wording
from protocols.calibration import output as calibration_output
from protocols.calibration.scanner import Finding, Scanner
from protocols.config import messages
from protocols.config.calibration import (
    FORMAT,
    Calibration,
    StoredModel,
    holograms,
    rehearsal_name,
)
from protocols.config.load import ConfigSource, validate
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.experiments.base import Experiment, Setup
from protocols.phrases import command_line, counted, duration, listed, with_error
from protocols.result import Quantity, Result, Table, unlabelled
from protocols.storage import folder, journal, migrate
from protocols.storage.journal import Line, Observer
from protocols.storage.listing import Entry
from protocols.storage.record import Measurement, Record

_STEPS = {
    "delay": devices.DELAY,
    "settle": devices.SETTLE,
    "grey": devices.GREY,
    "model": model.MODEL,
    "centre": devices.CENTRE,
}
_REFRESH_S = 60  # roughly, to announce it
_LONG_BREAK = timedelta(minutes=15)  # chosen: after it, the beams are not where the counts saw them
_NO_MODEL = "Without one, runs get no bound on their true error."
_KEYS = ("settings", "measured", "failure", "doubt")  # of a step's line, which the JSON has


def calibrate(
    what: str, source: ConfigSource, output: Path | None, out: Path | None, observer: Observer
) -> Path:
    """Take one step or "all", while no other command may write to the file `output`.

    That is by default the config's own calibration.
    """
    require_command(what)
    output = output or _named_by(source)
    with calibration_output.held(output := output.absolute()):
        setup = Calibrate().prepare(source, what, output)
        out = out or folder.fresh(f"calibrate-{what}")
        setup.header |= calibration_output.address(output, out)
        return work.start(Calibrate(), setup, out, observer)


def _named_by(source: ConfigSource) -> Path:
    if named := validate(source.document()).calibration:
        return Path(named)
    raise BadInput(f"{source.path} names no `calibration`; say with -o FILE where to write it.")


class Calibrate(Experiment):
    protocol = "calibration"

    def prepare(
        self, source: ConfigSource, what: str = "all", output: Path = Path("cal.yaml")
    ) -> Setup:
        config, own = _load(source, output), validate(source.document())
        encoding, named = own.state.encoding, own.calibration and Path(own.calibration).resolve()
        steps = list(STEPS) if what == "all" else [what]
        calibration_output.read(output, config.light_is_simulated)  # to refuse it at once
        skipped = {}
        if what == "all" and not ENCODINGS[encoding].has_hologram:
            skipped[steps.pop()] = f"`{encoding}` has no holograms to model"
        if config.has_laser and what == "delay":
            raise BadInput(f"{source.path}: `calibrate delay` cannot apply: {devices.NO_DELAY}.")
        if config.has_laser and what == "all":
            skipped[steps.pop(0)] = devices.NO_DELAY
        if what == "refresh":
            file = Calibration.of(config)
            reason = (
                file.why_no_model(config, despite_failure=True) if file else "it does not exist"
            )
            if reason:
                raise BadInput(f"{output} has no model to refresh, as {reason}.")
            planned_s = float(_REFRESH_S)
        else:
            planned_s = sum(_STEPS[step].planned_s(config.slm, config.has_laser) for step in steps)
        header: Line = {
            "file_format": FORMAT,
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
        }
        return Setup(config, header=header, notices=[f"Calibrating {', '.join(steps)}."])

    def resume(self, record: Record, changes: Line, observer: Observer) -> None:
        output = calibration_output.Output(record)
        with calibration_output.held(output.path):
            if objection := output.objection(record.of_kind("result")):
                raise BadInput(objection)
            super().resume(record, changes, observer)

    def plan(self, session: Session) -> None:
        record = session.record
        config, steps = record.config, record.header["steps"]
        session.draw_through(None)
        done = _steps(record)
        left = [step for step in steps if step not in done]
        if record.header["file_format"] < FORMAT:  # its scans had other points
            left = migrate.steps_left(record.header, done)
            for step in left:
                record.forget(step)
        session.report_progress(len(done), len(done) + len(left))
        output = calibration_output.Output(record)

        def save() -> None:
            if copy := output.save(list(done.values())):
                session.log("notice", message=f"The earlier calibration is kept as {copy}.")

        if done:  # a crash may have come between a step's result and the file
            save()
        for result in done.values():
            config = config.changed(result["settings"])
        for step in left:
            done[step] = session.log("result", step=step, **_attempt(step, config, session))
            save()
            config = config.changed(done[step]["settings"])

    def analyse(self, record: Record) -> Result:
        steps, skipped, passed = _steps(record), record.header["skipped"], _passed(record)
        failed = [name for name in steps if name not in passed]
        found = {name: {k: line[k] for k in _KEYS if k in line} for name, line in steps.items()}
        result = Result(
            _sentence(record),
            unlabelled(steps=found, skipped=skipped),
            # A step's name also names its figure's file.
            plots=[
                wording.plot(s, record.scale)
                for name, s in steps.items()
                if s["plots"] and name.isalpha()
            ],
            warnings=[
                *(f"Step {name} failed: {steps[name]['failure']}" for name in failed),
                *(f"Step {name}: {s['doubt']}" for name, s in steps.items() if s.get("doubt")),
                *(f"Step {name} was skipped: {why}." for name, why in skipped.items()),
            ],
            is_raw=True,  # each run gives its own bound
            notes=[(wording.title(name), wording.outcome(line)) for name, line in steps.items()],
        )
        if failed:
            result.doubt = f"the calibration failed at {listed(f'`{name}`' for name in failed)}"
        if record.status == "complete":
            result.quantities += unlabelled(passed=not failed)
        if _has_voided_the_model(record):
            result.warnings.append("The new values void the bench model; learn it again.")
        if learnt := steps.get("model", {}).get("model"):
            drawing = Drawing.from_dict(learnt["drawing"])
            result.plots += optics.pictures(drawing)
            advice = " ".join(optics.to_adjust(passed["model"], min(drawing.layout.radii_px)))
            if advice:
                advice += " That would gain pairs or modes; afterwards, calibrate again."
            result.notes.append(("to adjust by hand", advice or "nothing"))
        if rows := [row for line in steps.values() for row in _rows(line)]:
            title = "What each step measured, with standard errors"
            result.tables.append(Table(["step", "quantity", "value"], rows, title))
        done = f"{len(record.measurements)} exposures in {duration(record.elapsed_s)}"
        untested = "the bench model was not tested, or its test failed"
        result.methods = [
            ("calibrated", f"{listed(map(wording.title, passed)) or 'nothing'}; {done}"),
            ("verification", _tested(record) or untested),
        ]
        file = str(calibration_output.location(record))
        result.quantities.append(Quantity("file", "calibration file", file))
        result.next_step, result.command = _next_step(record, file)
        return result

    def listed(self, entry: Entry) -> Line:
        """A step may have failed long before the journal's tail."""
        steps = journal.lines_of_kind(entry.folder / journal.NAME, "result")
        return {"failed": [step["step"] for step in steps if step["failure"]]}

    def progress(self, record: Record) -> str:
        return f"{len(_steps(record))} of {counted(len(record.header['steps']), 'step')}"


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
    return config


def _attempt(step: str, config: Config, session: Session) -> Line:
    """The fields of the step's `result` line. `config` has what the earlier steps found."""
    scanner, rehearsed = _scanner(config, session, step), dict[str, float]()
    if step == "refresh":
        finding, rehearsed = _refresh(scanner, session.record)
    else:
        try:
            finding = _STEPS[step].run(scanner)
        except NoFit as cause:
            finding = Finding({}, {}, failure=f"{cause}. No value was written. {_STEPS[step].mend}")
    line: Line = {"settings": finding.settings, "measured": finding.measured}
    line |= {"failure": finding.failure, "plots": scanner.plots}
    if finding.doubt:
        line["doubt"] = finding.doubt
    if posterior := finding.posterior:
        stored = StoredModel(posterior, posterior.drawing, rehearsed, datetime.now(UTC))
        drawn_with = holograms(config.changed(finding.settings).slm)
        line["model"] = {"holograms": drawn_with} | stored.to_dict()
    return line


def _refresh(scanner: Scanner, record: Record) -> tuple[Finding, dict[str, float]]:
    """Also gives all that the model has then rehearsed."""
    file = Calibration.of(record.config)
    last = file and file.latest()
    assert last, "`prepare` has seen that there is a model"
    own = record.config.changed(
        {"state.encoding": record.header["encoding"], "state.profile": "hologram"}
    )
    can_show = own.state.optics.has_hologram and not own.basis.why_not(own.slm.period_px)
    hours = last.age_hours(own, datetime.fromisoformat(record.header["time"]))
    last = last.later(hours)
    overlap = own.overlap() if can_show and last.needs_rehearsal(own) else None
    finding = model.refresh(scanner, last.posterior, last.drawing, hours, overlap)
    return finding, last.rehearsed | ({rehearsal_name(own): 0.0} if overlap else {})


def _scanner(config: Config, session: Session, step: str) -> Scanner:
    index = count()

    def measure(shots: Sequence[Shot]) -> list[Measurement]:
        return session.measure(step, next(index), shots)

    patterns = partial(session.measure_patterns, _series_of_patterns(session, step))
    has_laser = config.has_laser or bool(session.record.noise)
    seconds = max(config.measurement.integration_s, 1.0)
    return Scanner(
        config.slm, config.counter, seconds, config.known_seed, measure, patterns, has_laser
    )


def _series_of_patterns(session: Session, step: str) -> str:
    """One fit takes all of a series for the same bench, so a long break begins another."""
    record, name = session.record, f"{step} patterns"
    own = [m for m in record.measurements if m.series.startswith(name)]
    if not own:
        return name
    since = datetime.now(UTC) - datetime.fromisoformat(own[-1].time)
    if since < _LONG_BREAK or record.config.light_is_simulated:
        return own[-1].series
    session.log("notice", message=f"The beams may have moved, so `{step}` starts afresh.")
    return f"{name} after line {own[-1].line}"


def _steps(record: Record) -> dict[str, Line]:
    """The `result` line of each step that is done."""
    return {line["step"]: line for line in record.of_kind("result")}


def _passed(record: Record) -> dict[str, Line]:
    """What each step that did not fail has measured."""
    return {name: line["measured"] for name, line in _steps(record).items() if not line["failure"]}


def _rows(line: Line) -> list[list[str]]:
    rows: list[list[str]] = []
    for key, value in line["measured"].items():
        text = with_error(*value) if isinstance(value, list) else str(value)
        words, unit = wording.in_words(key)
        rows.append(["" if rows else line["step"], words, text + unit])
    return rows


def _sentence(record: Record) -> str:
    passed = _passed(record)
    if record.header["file_format"] < FORMAT and "model" not in _steps(record).get("model", {}):
        return "an earlier sgqt made this calibration. Its settings apply, but not its models."
    if failed := _steps(record).keys() - passed.keys():
        if "model" in passed:
            return f"it is incomplete, although it has a bench model. {_tested(record)}"
        if "refresh" not in failed and _has_a_model(record):
            return "the file keeps its earlier values, which were not tested."
        return "it is NOT fit for use."
    if "model" in passed:
        return f"the calibration is fit for use, in every basis. {_tested(record)}"
    if "refresh" in passed:
        return f"the calibration is still fit for use. {_tested(record)}"
    if "model" in record.header["skipped"]:
        return f"the calibration is fit for use, but has no bench model. {_NO_MODEL}"
    names = listed(f"`{name}`" for name in passed)
    saved = f"the {'steps' if len(passed) > 1 else 'step'} {names} succeeded"
    saved += ", and the new values are saved."
    if _has_a_model(record):
        return f"{saved} The earlier bench model is kept, but was not tested again."
    return f"{saved} The calibration has no valid bench model yet. {_NO_MODEL}"


def _tested(record: Record) -> str:
    """How the model did on counts that it had not seen, if it was tested."""
    passed = _passed(record)
    if "held_out_error" in (learnt := passed.get("model", {})):
        return (
            f"The bench model was learnt from {learnt['exposures']} exposures. Before it had seen "
            f"the last of them, it foretold their counts with a χ² of {learnt['held_out_chi2']} "
            "each. Every run gives its own bound."
        )
    if "moved" in (refresh := passed.get("refresh", {})):
        found = "The beams were found again, and the bench model explains the counts."
        return f"{found} This config's modes were rehearsed." if "rehearsed" in refresh else found
    return ""


def _has_voided_the_model(record: Record) -> bool:
    file = Calibration.of(record.config)
    had_one = file and not file.why_no_model(record.config)
    return bool(had_one and record.status == "complete" and not _has_a_model(record))


def _has_a_model(record: Record) -> bool:
    """Whether the file's model holds, after the steps so far."""
    config, file = record.config, Calibration.of(record.config)
    for line in _steps(record).values():
        config = config.changed(line["settings"])
    if any("model" in line for line in _steps(record).values()):
        return True
    return bool(file and not file.why_no_model(config))


def _next_step(record: Record, file: str) -> tuple[str, str]:
    """What to do next and its command, with the settings that this calibration was given."""
    steps, given = _steps(record), record.header["given"]
    config, settings = given.get("config", "CONFIG"), given.get("settings", [])
    if any("model" in line for line in steps.values()):  # which has the idle time in it
        settings = [each for each in settings if not each.startswith("simulation.idle_hours")]

    def command(words: list[str], *more: str) -> str:
        return command_line(words, [*settings, *more], record.config.light_is_simulated)

    if failed := [name for name, line in steps.items() if line["failure"]]:
        is_alone = len(steps) == 1 or failed[0] == "model"  # later steps build on the others
        again = command(["calibrate", failed[0] if is_alone else "all", config, "-o", _near(file)])
        return "Do what the warning says, and calibrate again", again
    is_whole = steps.keys() & {"model", "refresh"} or "model" in record.header["skipped"]
    if not (is_whole or _has_a_model(record)):
        model = command(["calibrate", "model", config, "-o", _near(file)])
        return "Once the steps before it are done, learn the bench model", model
    if given.get("names_output"):
        return "Measure a state", command(["run", config])
    named = Path(_near(file, Path(config).parent)).as_posix()
    how = f"Add `calibration: {named}` to the config, or name the file as you measure"
    return how, command(["run", config], f"calibration={_near(file)}")


def _near(path: str, start: Path = Path()) -> str:
    """The path from `start`, if that is shorter and exists; Windows has none to another drive."""
    with suppress(ValueError):
        return min(path, os.path.relpath(path, start), key=len)
    return path
