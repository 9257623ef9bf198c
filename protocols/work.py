"""Starts and continues any experiment: the bench, the folder and the session, in that order."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from algorithms.states import to_pairs
from instruments.errors import BadInput
from protocols import experiments
from protocols.calibration.output import Output
from protocols.config import documents
from protocols.config.documents import Document
from protocols.config.load import validate
from protocols.config.schema import MAX_ITERATIONS, Config
from protocols.engine.bench import Bench
from protocols.engine.lock import with_lock_s
from protocols.engine.session import Session
from protocols.experiments.base import Experiment, Setup
from protocols.storage import folder, journal, listing
from protocols.storage.journal import Line, Observer
from protocols.storage.record import RUNS, Record, read

# How to reach the instruments and when to pause. Nothing here changes what a count means.
CHANGEABLE = (
    "guard.*",
    "slm.display",
    "slm.allow_main_display",
    "slm.preselect",
    "slm.sigma.panel.display",
    "slm.sigma.panel.allow_main_display",
    "slm.sigma.panel.preselect",
    "*.timeout_s",
    "counter.max_rate_hz",
    "counter.resource",
    "counter.library",
    "counter.baud_rate",
    "counter.*_termination",
    "monitors.*.resource",
    "monitors.*.library",
    "monitors.*.baud_rate",
    "monitors.*.*_termination",
    "monitors.*.min",
    "monitors.*.max",
    "simulation.time_scale",
    "simulation.faults",
)


def start(experiment: Experiment, setup: Setup, out: Path | None, observer: Observer) -> Path:
    """Carry the experiment out in a new folder, and store its result there."""
    with begun(experiment, setup, out, observer) as session:
        experiment.plan(session)
    return session.record.folder


@contextmanager
def begun(
    experiment: Experiment, setup: Setup, out: Path | None, observer: Observer
) -> Iterator[Session]:
    """The session of a new folder. If the block ends well, the work is complete."""
    header: Line = setup.header | {"target": to_pairs(setup.target)}
    notices = list(setup.notices)
    if setup.exposures_s is not None:
        rehearses = experiment.protocol == "run"
        header["planned_bench_s"] = with_lock_s(setup.config, setup.exposures_s, rehearses)
    if seconds := header.get("planned_bench_s"):
        length = f"{seconds:.0f} s" if seconds < 90 else f"{math.ceil(seconds / 60)} min"
        notices.append(f"This takes about {length} of bench time.")
    for message in notices:
        observer({"kind": "notice", "message": message})
    if out:
        folder.require_free(out)
    config = setup.config
    with Bench(config, setup.target, slm_identity=setup.slm_identity) as bench:
        # First, so that a missing device leaves no folder behind.
        identities = bench.connect(need_monitors=not setup.unattended)
        with folder.claim(out := out or folder.fresh(setup.name or config.name)):
            record = folder.begin(
                out, experiment.protocol, config, instruments=identities, **header
            )
            with folder.appending(record, observer) as log:
                yield (session := Session(record, log, bench))
                session.close()
    experiments.finish(folder.finished(out), observer)


def resume(
    path: Path | None,
    observer: Observer,
    iterations: int | None = None,
    settings: Sequence[str] = (),
    dry_run: bool = False,
) -> Path:
    """The journal's own config names the drivers, so simulated and real work never mix."""
    with folder.reopen(path or latest(extending=iterations is not None)) as record:
        if dry_run and not record.config.dry:
            raise BadInput(
                f"{record.folder} was measured on hardware, and never resumes in simulation; "
                "leave out --dry-run."
            )
        changes = _changes(record.config, settings) | _extension(record, iterations)
        if record.status == "complete" and "algorithm.iterations" not in changes:
            aside = journal.mend_tail(record.reader)
            torn = f" A torn last line is set aside in {aside.name}." if aside else ""
            observer({"kind": "notice", "message": f"{record.folder} is already complete.{torn}"})
            experiments.finish(read(record.folder, ours=True), observer)
        else:
            carry_on(record, changes, observer)
    return record.folder


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    """Do what is left, in a folder that the caller has reopened."""
    experiments.experiment_of(record).resume(record, changes, observer)
    experiments.finish(read(record.folder, ours=True), observer)


@contextmanager
def resumed(record: Record, changes: Line, observer: Observer) -> Iterator[Session]:
    """As `begun`, in a folder that the caller has reopened."""
    record.config = record.config.changed(changes)
    same_slm = "" if any(key.endswith(".display") for key in changes) else last_slm(record)
    with Bench(record.config, record.target, record.elapsed_s, same_slm) as bench:
        identities = bench.connect(need_monitors=False)
        with folder.appending(record, observer) as log:
            session = Session(record, log, bench)
            session.log(
                "resume", changes=changes, instruments=identities, versions=folder.versions()
            )
            for name, before in record.header["instruments"].items():
                if identities.get(name) != before:
                    session.log(
                        "notice", message=f"{name} was {before}; now {identities.get(name)}."
                    )
            yield session
            session.close()
    experiments.finish(read(record.folder, ours=True), observer)


def last_slm(record: Record) -> str:
    """The identity of the SLM that the work's latest session opened."""
    return [record.header, *record.of_kind("resume")][-1].get("instruments", {}).get("slm", "")


def latest(extending: bool) -> Path:
    """The work that a bare `resume` means.

    Only the very last work is extended unnamed, as any other would be a guess. A calibration was
    abandoned if other work has begun since, or if its file has changed.
    """
    if extending:
        return listing.latest("*", but_not="align")
    abandoned = None
    for age, entry in enumerate(reversed(listing.entries())):
        protocol = entry.header.get("protocol")
        if entry.status != "interrupted" or protocol == "align":
            continue
        if protocol != "calibration" or (age == 0 and _fits_its_file(entry.folder)):
            return entry.folder
        abandoned = abandoned or entry.folder
    message = f"There is no interrupted run under {RUNS.absolute()}; name a folder."
    if abandoned:
        message += f" The calibration in {abandoned} is unfinished, but later work has passed it."
    raise BadInput(message)


def _fits_its_file(calibration: Path) -> bool:
    record = read(calibration)
    return Output(record).objection(record.of_kind("result")) is None


def _changes(config: Config, settings: Sequence[str]) -> Line:
    document, keys = Document(config.model_dump(mode="json"), {(): "--set"}), []
    for dotted, value in map(documents.parse_setting, settings):
        if not any(fnmatchcase(dotted, pattern) for pattern in CHANGEABLE):
            raise BadInput(
                f"--set {dotted}: a run keeps its config. Only these can change on resuming: "
                f"{', '.join(CHANGEABLE)}."
            )
        documents.assign(document, dotted, value, Path())
        keys.append(dotted)
    changed = validate(document)
    return {dotted: changed.value(dotted) for dotted in keys}


def _extension(record: Record, iterations: int | None) -> Line:
    if iterations is None:
        return {}
    if record.protocol != "run":
        inner = " Its runs are in its `runs` folder." if (record.folder / RUNS).is_dir() else ""
        raise BadInput(f"{record.folder} is a {record.protocol}; name a run.{inner}")
    least = max(record.iterations, 1)
    if not least <= iterations <= MAX_ITERATIONS:
        raise BadInput(
            f"--iterations is the total, and {record.folder} has done {record.iterations}; "
            f"give {least} to {MAX_ITERATIONS}."
        )
    if iterations == record.iterations and record.status == "complete":
        return {}
    return {"algorithm.iterations": iterations, "algorithm.stop_infidelity_95": None}
