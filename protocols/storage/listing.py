"""The folders under `runs`, from the two ends of each journal so that a long list is quick."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from instruments.errors import BadInput
from protocols.storage import journal, lock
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
    found = [_peek(path) for path in root.glob(f"*/{journal.NAME}")]
    return sorted(found, key=lambda entry: (entry.started, str(entry.folder)))


def latest(*statuses: str) -> Path:
    """The newest folder of the first of `statuses` that any has; `*` is any status."""
    found = entries()[::-1]
    for status in statuses:
        for entry in found:
            if status in (entry.status, "*"):
                return entry.folder
    wanted = "" if "*" in statuses else " or ".join(statuses) + " "
    raise BadInput(f"There is no {wanted}run under {RUNS.absolute()}; name a folder.")


def to_resume(extending: bool) -> Path:
    """Only the very last work is extended unnamed: any other would be a guess."""
    return latest("*" if extending else "interrupted")


def _peek(path: Path) -> Entry:
    try:
        running = lock.is_held(path.parent)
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
