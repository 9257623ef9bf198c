"""Starts or continues a plan: the bench, the folder and the session, opened in that order."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from algorithms.states import Complex
from protocols.config import locking
from protocols.config.schema import Config
from protocols.engine.bench import Bench
from protocols.engine.session import Session
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Record

Plan = Callable[[Session, Record], None]
# How to reach the instruments and when to pause. Nothing here changes what a count means.
CHANGEABLE = (
    "guard.*",
    "slm.display",
    "slm.allow_main_display",
    "slm.preselect",
    "*.timeout_s",
    "counter.max_rate_hz",
    "monitors.*.resource",
    "monitors.*.library",
    "monitors.*.baud_rate",
    "monitors.*.*_termination",
    "monitors.*.min",
    "monitors.*.max",
    "simulation.time_scale",
    "simulation.faults",
)


def start(
    plan: Plan,
    protocol: str,
    config: Config,
    psi: Complex | None,
    out: Path | None,
    observer: Observer,
    **options: Any,
) -> Path:
    """Carry the plan out in a new folder. `options` are those of `started`."""
    with started(protocol, config, psi, out, observer, **options) as (session, record):
        plan(session, record)
    return record.folder


@contextmanager
def started(
    protocol: str,
    config: Config,
    psi: Complex | None,
    out: Path | None,
    observer: Observer,
    unattended: bool = False,
    slm_identity: str = "",
    **header: Any,
) -> Iterator[tuple[Session, Record]]:
    """Open the bench and begin a folder. The work is complete if the block ends well."""
    if out:
        folder.require_free(out)
    config = locking.with_last_lock(config)  # the run before this one in a queue has left one
    with Bench(config, psi, slm_identity=slm_identity) as bench:
        # First, so that a missing device leaves no folder behind.
        identities = bench.connect(need_monitors=not unattended)
        with folder.claim(out := out or folder.fresh(config.name)):
            record = folder.begin(out, protocol, config, instruments=identities, **header)
            with folder.appending(record, observer) as journal:
                yield (session := Session(record, journal, bench)), record
                session.close()


def resume(plan: Plan, record: Record, changes: Line, observer: Observer) -> None:
    """Carry out what is left of the plan, in a folder that the caller has reopened."""
    with resumed(record, changes, observer) as session:
        plan(session, record)


@contextmanager
def resumed(record: Record, changes: Line, observer: Observer) -> Iterator[Session]:
    record.config = record.config.changed(changes)
    same_slm = "" if "slm.display" in changes else last_slm(record)
    with Bench(record.config, record.target, record.elapsed_s, same_slm) as bench:
        identities = bench.connect(need_monitors=False)
        with folder.appending(record, observer) as journal:
            session = Session(record, journal, bench)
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


def announce(observer: Observer, work: str, seconds: float) -> None:
    """Say how long the work will take, before it begins."""
    length = f"{seconds:.0f} s" if seconds < 90 else f"{math.ceil(seconds / 60)} min"
    observer({"kind": "notice", "message": f"{work}: about {length} of bench time."})


def last_slm(record: Record) -> str:
    """The identity of the SLM that the work's latest session opened."""
    return [record.header, *record.of_kind("resume")][-1].get("instruments", {}).get("slm", "")
