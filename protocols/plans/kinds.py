"""The kinds of work, by the `protocol` in a journal's header.

Each has a folder here with two modules: `plan`, which measures, and `summary`, which reads the
journal. They are loaded on demand, so that reading a folder never loads a driver.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from instruments.errors import BadInput
from protocols.fits import locked
from protocols.fits.locked import LockSummary
from protocols.results import IfKnown, Judged, Merged, Provenance
from protocols.storage.journal import Observer, later_release
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import RUNS, Record, why_paused

UNFINISHED = "the work is not finished, so there is nothing to quote yet"
KINDS = {
    "run": "tomography",
}


class Outcome(Judged):
    """What describes a folder of any kind."""

    folder: str
    """Its path."""
    protocol: str
    """One of `run`, `sweep`, `calibration`, `script`, `scan`, `align`, `source` or `process`."""
    name: str
    """The config's `name`."""
    note: str
    """The config's `note`."""
    status: str
    """`running`, `interrupted` or `complete`."""
    provenance: Merged[Provenance]
    seed: int | None
    """The seed of all its random numbers."""
    started: str
    """When it began, in UTC."""
    paused: str | None
    """Why it is waiting for the bench, if it is."""
    torn_last_line: bool
    """True if a crash cut the journal's last line short."""
    summary: Merged[Judged]  # its kind's own
    lock: IfKnown[LockSummary] = None
    """What the lock did and found, on a bench that has one."""
    files: IfKnown[list[str]] = None
    """The tables and plots that the command wrote as it finished the work. A run has none."""
    passed: IfKnown[bool] = None
    """As a calibration or a sweep finishes: false if a step failed."""


class Plan(Protocol):
    def carry_on(self, record: Record, changes: dict[str, object], observer: Observer) -> None:
        """Do what is left, in a folder that the caller has reopened."""


class Summary(Protocol):
    def summarise(self, record: Record) -> Judged:
        """Its own part of the folder's result."""

    def listed(self, entry: Entry) -> Progress:
        """Its own part of a row in the list of folders."""


def plan_of(record: Record) -> Plan:
    return _load(record.protocol, record.folder, "plan")


def require(record: Record, protocol: str) -> Record:
    if record.protocol != protocol:
        inner = " Its runs are in its `runs` folder." if (record.folder / RUNS).is_dir() else ""
        raise BadInput(f"{record.folder} is a {record.protocol}; name a {protocol}.{inner}")
    return record


def outcome(record: Record) -> Outcome:
    summary: Summary = _load(record.protocol, record.folder, "summary")
    own = summary.summarise(record)
    result = Outcome(
        folder=str(record.folder),
        protocol=record.protocol,
        name=record.config.name,
        note=record.config.note,
        status=record.status,
        provenance=record.config.provenance,
        seed=record.config.seed,
        started=record.header["time"],
        paused=why_paused(record),
        torn_last_line=record.reader.torn and record.status != "running",
        summary=own,
        lock=getattr(own, "lock", None) or locked.summarise(record, []),
    )
    if record.status == "complete":
        result.judge_as(own)
        if record.protocol in ("script", "scan", "source") and locked.turn_taken_out(record):
            result.doubt = "the lock took a turn of the image out of these counts"
    else:
        result.lacking = UNFINISHED
    return result


def known(protocol: str, folder: Path) -> str:
    if protocol not in KINDS:
        raise later_release(folder, f"a kind of work ({protocol})")
    return protocol


def _load(protocol: str, folder: Path, module: str) -> Any:
    return import_module(f"protocols.plans.{KINDS[known(protocol, folder)]}.{module}")
