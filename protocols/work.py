"""Starts and continues any experiment: the bench, the folder and the session, in that order."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from algorithms.states import to_pairs
from protocols import experiments
from protocols.engine import launch
from protocols.engine.session import Session, with_lock_s
from protocols.experiments.base import Experiment, Setup
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Record, read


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
    header = setup.header | {"target": to_pairs(setup.target)}
    notices = list(setup.notices)
    if setup.exposures_s is not None:
        header["planned_bench_s"] = with_lock_s(setup.config, setup.exposures_s)
    if seconds := header.get("planned_bench_s"):
        length = f"{seconds:.0f} s" if seconds < 90 else f"{math.ceil(seconds / 60)} min"
        notices.append(f"This {experiment.protocol} takes about {length} of bench time.")
    for message in notices:
        observer({"kind": "notice", "message": message})
    out = out or folder.fresh(setup.name or setup.config.name)
    started = launch.started(
        experiment.protocol,
        setup.config,
        setup.target,
        out,
        observer,
        setup.unattended,
        setup.slm_identity,
        **header,
    )
    with started as (session, record):
        yield session
    experiments.finish(folder.finished(record.folder), observer)


@contextmanager
def resumed(record: Record, changes: Line, observer: Observer) -> Iterator[Session]:
    """As `begun`, in a folder that the caller has reopened."""
    with launch.resumed(record, changes, observer) as session:
        yield session
    experiments.finish(read(record.folder, ours=True), observer)


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    """Do what is left, in a folder that the caller has reopened."""
    experiments.experiment_of(record).resume(record, changes, observer)
    experiments.finish(read(record.folder, ours=True), observer)
