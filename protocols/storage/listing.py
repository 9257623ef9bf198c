"""The folders under `runs`, from the two ends of each journal."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from instruments.errors import BadInput
from protocols.storage import files, journal
from protocols.storage.journal import Line
from protocols.storage.record import RUNS

_TAIL_BYTES = 65536


@dataclass(frozen=True)
class Entry:
    folder: Path
    status: str = "damaged"
    header: Line = field(default_factory=dict)
    tail: list[Line] = field(default_factory=list)  # the last few lines

    @property
    def started(self) -> str:
        return str(self.header.get("time", ""))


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
