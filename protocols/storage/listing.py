"""The folders under `runs`, from their stored results and the two ends of each journal."""

import os
from collections import ChainMap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from instruments.errors import BadInput
from protocols.result import Result
from protocols.storage import files, journal, results
from protocols.storage.journal import Line
from protocols.storage.record import RUNS, read, why_paused

_TAIL_BYTES = 65536
_HEADLINE = (  # the keys of a result that its row repeats
    *("verdict", "fidelity", "total_infidelity_95", "is_mixed"),
    *("fidelity_bound", "schmidt_number", "chsh"),
)


@dataclass(frozen=True)
class Entry:
    folder: Path
    status: str = "damaged"
    header: Line = field(default_factory=dict)
    tail: list[Line] = field(default_factory=list)  # the last few lines

    @property
    def started(self) -> str:
        return str(self.header.get("time", ""))


@dataclass(frozen=True)
class Row:
    """One line of the list. docs/json.md explains the keys of its `document`."""

    document: Line
    result: Result | None = None


def rows(root: Path, analyse: Callable[[Path], Result]) -> list[Row]:
    """Complete work that has no stored result is given to `analyse`."""
    return [_row(entry, analyse) for entry in entries(root)]


def _row(entry: Entry, analyse: Callable[[Path], Result]) -> Row:
    header: Line = entry.header
    row: Line = {"folder": str(entry.folder), "status": entry.status, "started": entry.started}
    if not header:
        return Row(row)
    row |= {key: header[key] for key in ("protocol", "simulated", "replay")}
    row |= {"method": None, "iterations": None, "failed": [], "paused": None}
    with suppress(BadInput, OSError, KeyError, TypeError):  # a later release's work may differ
        row |= _progress(entry)
    result = results.read(entry.folder, with_plots=False, glance=True)
    if result is None and entry.status == "complete":
        with suppress(BadInput):  # `show FOLDER` says what is wrong with it
            result = analyse(entry.folder)
    unknown = {"verdict": "none", "is_mixed": False}
    document = result.document() if result else {}
    parts = (document.get(key) or {} for key in ("mixed", "process", "fit"))
    figures = ChainMap(document, *parts, unknown)
    return Row(row | {key: figures.get(key) for key in _HEADLINE}, result)


def _progress(entry: Entry) -> Line:
    header, progress = entry.header, Line()
    if entry.status == "running":
        progress["paused"] = why_paused(read(entry.folder))
    match header["protocol"]:
        case "run" if steps := [line for line in entry.tail if line["kind"] == "step"]:
            progress["method"] = header["config"]["algorithm"]["method"]
            progress["iterations"] = steps[-1]["iteration"] + 1
        case "source":
            progress["method"] = f"source {header['task']}"
        case "process":
            progress["method"] = "process"
        case "calibration":  # a step may have failed long before the journal's tail
            steps = journal.lines_of_kind(entry.folder / journal.NAME, "result")
            progress["failed"] = [step["step"] for step in steps if step["failure"]]
    return progress


def entries(root: Path = RUNS) -> list[Entry]:
    """Oldest first."""
    unsorted = [_peek(path) for path in root.glob(f"*/{journal.NAME}")]
    return sorted(unsorted, key=lambda entry: (entry.started, str(entry.folder)))


def latest(*statuses: str, but_not: str = "") -> Path:
    """The newest folder of the first of `statuses` that any has; `*` is any status.

    Work of the kind `but_not` is passed over.
    """
    newest_first = [e for e in entries()[::-1] if e.header.get("protocol") != but_not]
    for status in statuses:
        for entry in newest_first:
            if status in (entry.status, "*"):
                return entry.folder
    wanted = "" if "*" in statuses else " or ".join(statuses) + " "
    raise BadInput(f"There is no {wanted}run under {RUNS.absolute()}; name a folder.")


def _peek(path: Path) -> Entry:
    try:
        running = files.is_held(path.parent)
        with path.open("rb") as file:
            header = journal.unseal(file.readline(journal.MAX_LINE_BYTES)) or {}
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            tail = [line for raw in file.readlines() if (line := journal.unseal(raw))]
    except OSError:
        return Entry(path.parent)
    if not {"time", "protocol", "simulated", "replay"} <= header.keys():
        return Entry(path.parent)
    ended = bool(tail) and tail[-1].get("kind") == "end"
    status = "complete" if ended else "running" if running else "interrupted"
    return Entry(path.parent, status, header, tail)
