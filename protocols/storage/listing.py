"""The folders under `runs`, from the two ends of each journal so that a long list is quick."""

import os
from pathlib import Path
from typing import Any

from instruments.errors import BadInput
from protocols.storage import journal, lock
from protocols.storage.folder import RUNS


def list_runs(root: Path = RUNS) -> list[dict[str, Any]]:
    """Oldest first."""
    rows = [_peek(path) for path in root.glob(f"*/{journal.NAME}")]
    return sorted(rows, key=lambda row: (row["started"], row["folder"]))


def latest(*statuses: str) -> Path:
    """The newest folder of the first of `statuses` that any has; `*` is any status."""
    rows = list_runs()[::-1]
    for status in statuses:
        for row in rows:
            if status in (row["status"], "*"):
                return Path(row["folder"])
    wanted = "" if "*" in statuses else " or ".join(statuses) + " "
    raise BadInput(f"There is no {wanted}run under {RUNS.absolute()}; name a folder.")


def _peek(path: Path) -> dict[str, Any]:
    row: dict[str, Any] = {"folder": str(path.parent), "status": "damaged", "started": ""}
    try:
        running = lock.is_held(path.parent)
        with path.open("rb") as file:
            header = journal.unseal(file.readline(journal.MAX_LINE_BYTES)) or {}
            file.seek(max(0, file.seek(0, os.SEEK_END) - 65536))
            tail = [line for raw in file.readlines() if (line := journal.unseal(raw))]
        step = next((line for line in tail[::-1] if line["kind"] == "step"), {})
        ended = bool(tail) and tail[-1]["kind"] == "end"
        return row | {
            "status": "complete" if ended else "running" if running else "interrupted",
            "started": str(header["time"]),
            "protocol": header["protocol"],
            "simulated": header["simulated"],
            "replay": header["replay"],
            "method": header["config"]["algorithm"]["method"] if step else None,
            "iterations": step["iteration"] + 1 if step else None,
            "fidelity": step.get("fidelity"),
        }
    except (OSError, KeyError, TypeError):
        return row
