"""Continues whatever a folder holds."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from instruments.errors import BadInput
from protocols import experiments, work
from protocols.calibration.output import Output
from protocols.config import documents
from protocols.config.documents import Document
from protocols.config.load import validate
from protocols.config.schema import MAX_ITERATIONS, Config
from protocols.engine.launch import CHANGEABLE
from protocols.experiments import EXPERIMENTS
from protocols.plans import kinds
from protocols.storage import folder, journal, listing
from protocols.storage.journal import Line, Observer
from protocols.storage.record import RUNS, Record, read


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
            if record.protocol in EXPERIMENTS:
                experiments.finish(read(record.folder, ours=True), observer)
        elif record.protocol in EXPERIMENTS:
            work.carry_on(record, changes, observer)
        else:
            kinds.plan_of(record).carry_on(record, changes, observer)
    return record.folder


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
    least = max(kinds.require(record, "run").iterations, 1)
    if not least <= iterations <= MAX_ITERATIONS:
        raise BadInput(
            f"--iterations is the total, and {record.folder} has done {record.iterations}; "
            f"give {least} to {MAX_ITERATIONS}."
        )
    if iterations == record.iterations and record.status == "complete":
        return {}
    return {"algorithm.iterations": iterations, "algorithm.stop_infidelity_95": None}
