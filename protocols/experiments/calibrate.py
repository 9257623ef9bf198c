"""Runs calibration steps through the bench and the journal, each on what the earlier found."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from algorithms.encodings import ENCODINGS
from algorithms.scans.curves import NoFit
from algorithms.tags import Histogram
from instruments.errors import BadInput
from instruments.settings.model import model_name
from protocols import work
from protocols.calibration import output as calibration_output
from protocols.calibration import wording
from protocols.calibration.scanner import Finding, Reading, Scanner
from protocols.calibration.steps import FURTHER_STEPS, LOCKED, STEPS, Inapplicable, load
from protocols.config import learnt, locking, messages
from protocols.config.load import ConfigSource, validate
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.lock import lock_overhead
from protocols.engine.session import CALIBRATION_READING_S, Session
from protocols.experiments.base import Experiment, Setup
from protocols.phrases import command_line, counted, duration, infidelity_name, listed, with_error
from protocols.result import STATISTICAL, Quantity, Result, Table, unlabelled
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record

MOST_EVERY_S = 120  # the model needs a dozen rounds to tell how the beams drift
_UNKNOWN_ERROR = "The error to expect is not known, and runs get no bound on their true error."
_KEYS = ("settings", "measured", "failure", "doubt")  # of a step's line, which the JSON has


def calibrate(
    what: str, source: ConfigSource, output: Path, out: Path | None, observer: Observer
) -> Path:
    """Take one step or "all", while no other command may write to the file `output`."""
    with calibration_output.held(output := output.absolute()):
        setup = Calibration().prepare(source, what, output)
        out = out or folder.fresh(f"calibrate-{what}")
        setup.header |= calibration_output.address(output, out)
        return work.start(Calibration(), setup, out, observer)


class Calibration(Experiment):
    protocol = "calibration"

    def prepare(
        self, source: ConfigSource, what: str = "all", output: Path = Path("cal.yaml")
    ) -> Setup:
        config, own = _load(source, output), validate(source.document())
        encoding, named = own.state.encoding, own.calibration and Path(own.calibration).resolve()
        further = FURTHER_STEPS.get((config.state.basis, encoding), ())
        steps = [*STEPS, *further] if what == "all" else [what]
        calibration_output.read(output, config.light_is_simulated)  # to refuse it at once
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
        encoding = record.header["encoding"]
        done = _steps(record)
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
                if step not in LOCKED and step != "lock":  # waiting too long loses only time
                    careful = max(first_settle_s, config.slm.settle_s)
                    scanner.slm = scanner.slm.model_copy(update={"settle_s": careful})
                result = _attempt(scanner, step)
                voided = step == steps[-1] and _voided(record.config, config, result["settings"])
                if voided:
                    result["doubt"] = " ".join(filter(None, [result.get("doubt"), voided]))
                done[step] = session.log("result", step=step, **result)
                save()
            config = _with(config, done[step]["settings"])
        session.lock_for(None)  # a locked step has taken its own closing round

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
            is_raw=not {"model", "refresh"} & steps.keys(),  # only they test the bench
            notes=[(wording.title(name), wording.outcome(line)) for name, line in steps.items()],
        )
        if failed:
            result.doubt = f"the calibration failed at {listed(f'`{name}`' for name in failed)}"
        if record.status == "complete":
            result.quantities += unlabelled(passed=not failed)
        if "model" in passed:
            mean, error = passed["model"]["infidelity_after"]
            label = f"mean {infidelity_name(record.header['encoding'])} of the test states"
            interval = max(mean - 1.96 * error, 0), mean + 1.96 * error
            figure = Quantity("", label, mean, interval, includes=STATISTICAL, quoted=True)
            result.quantities.append(figure)
        if rows := [row for line in steps.values() for row in _rows(line)]:
            title = "What each step measured, with standard errors"
            result.tables.append(Table(["step", "quantity", "value"], rows, title))
        done = f"{len(record.measurements)} exposures in {duration(record.elapsed_s)}"
        untested = "no states were measured to test it, or their test failed"
        result.methods = [
            ("calibrated", f"{listed(map(wording.title, passed)) or 'nothing'}; {done}"),
            ("verification", _tested(record) or untested),
        ]
        file = str(calibration_output.location(record))
        result.quantities.append(Quantity("file", "calibration file", file))
        result.next_step, result.command = _next_step(record, file)
        return result

    def progress(self, record: Record) -> str:
        return f"{len(_steps(record))} of {counted(len(record.header['steps']), 'step')}"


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
    has_laser = config.has_laser or bool(session and session.record.noise)
    own = config.changed({"state.encoding": encoding, "state.profile": "hologram"})
    return Scanner(
        config.slm,
        config.counter,
        config.basis,
        encoding,
        CALIBRATION_READING_S if has_laser else max(config.measurement.integration_s, 1.0),
        measure,
        may_lock=has_hologram and config.lock.every_s > 0,
        is_locked=has_hologram and locking.is_on(config),
        model=learnt.model(own),
        lock=session.lock if session else None,
        has_laser=has_laser,
    )


def _reading(m: Measurement) -> Reading:
    histogram = Histogram(**m.histogram) if m.histogram else None
    counts = m.coincidences, *m.singles, m.accidentals
    return Reading(*counts, m.integration_s, histogram, m.line, m.elapsed_s)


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
    if failed := _steps(record).keys() - passed.keys():
        if "model" in passed:
            return f"it is incomplete. {_tested(record)}"
        if failed.isdisjoint(LOCKED) and _has_a_model(record):
            return "the file keeps its earlier values, which were not tested."
        return "it is NOT fit for use."
    if "model" in passed:
        return f"the calibration is fit for use. {_tested(record)}"
    if "refresh" in passed:
        found = f"The beams were found again, and {_tested(record)}."
        return f"the calibration is still fit for use. {found}"
    if "model" in record.header["skipped"]:
        return f"the calibration is fit for use, but has no bench model. {_UNKNOWN_ERROR}"
    names = listed(f"`{name}`" for name in passed)
    saved = f"the {'steps' if len(passed) > 1 else 'step'} {names} succeeded"
    saved += ", and the new values are saved."
    if _has_a_model(record):
        return f"{saved} The earlier bench model is kept, but was not tested again."
    return f"{saved} The calibration has no valid bench model yet. {_UNKNOWN_ERROR}"


def _tested(record: Record) -> str:
    """How known states came out, if any were measured."""
    passed, infidelity = _passed(record), infidelity_name(record.header["encoding"])
    if model := passed.get("model"):
        return (
            f"Expect a mean {infidelity} of about {model['infidelity_after'][0]:.2g} with "
            f"{model['encoding']} holograms of these {record.config.state.dimension} modes. "
            f"That was measured on {model['held_out_states']} test states, each held out of the "
            f"bench model's fit, and the worst of them had {model['worst_after']:g}. They have few "
            "exposures each, and include hard states, so a run often does better."
        )
    if refresh := passed.get("refresh"):
        return (
            f"{refresh['states']} known states were reconstructed with a mean {infidelity} of "
            f"{refresh['infidelity']:g}, which the bench model's error bounds allow"
        )
    return ""


def _has_a_model(record: Record) -> bool:
    config = record.config
    for line in _steps(record).values():
        config = _with(config, line["settings"])
    return record.header["encoding"] in learnt.current_models(config)


def _next_step(record: Record, file: str) -> tuple[str, str]:
    """What to do next and its command, with the settings that this calibration was given."""
    steps, given = _steps(record), record.header["given"]
    config, settings = given.get("config", "CONFIG"), given.get("settings", [])
    saved = (key for line in steps.values() for key in line["settings"])
    if any(key.startswith(("lock.last", "models.")) for key in saved):  # with the idle time in them
        settings = [each for each in settings if not each.startswith("simulation.idle_hours")]

    def command(words: list[str], *more: str) -> str:
        return command_line(words, [*settings, *more], record.config.light_is_simulated)

    if failed := [name for name, line in steps.items() if line["failure"]]:
        is_alone = len(steps) == 1 or failed[0] in LOCKED  # the others build on those before them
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
