"""The configs that ship with the package."""

import os
from pathlib import Path

from protocols.config import schema
from protocols.storage.files import write_file
from protocols.storage.outputs import write_output

_PACKAGED = Path(__file__).parent / "configs"
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[1] / "configs"
SCHEMA = "sgqt.schema.json"


def write(project: Path) -> dict[str, list[str]]:
    """Copy them to `project/configs`. A config that is already there is kept."""
    outcome: dict[str, list[str]] = {"written": [], "kept": []}
    for source in sorted(FOLDER.glob("*.yaml")):
        target = project / "configs" / source.name
        outcome["kept" if os.path.lexists(target) else "written"].append(str(target))
        if not os.path.lexists(target):
            write_file(target, source.read_bytes())
    write_output(project / "configs" / SCHEMA, schema.json_schema(), named=False)
    return outcome
