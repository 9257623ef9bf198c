"""The JSON document that describes any folder."""

from pathlib import Path
from typing import Any

from protocols import summary
from protocols.storage import record


def outcome(path: Path) -> dict[str, Any]:
    found = record.read(path)
    return summary.summarise(found)
