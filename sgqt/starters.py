"""The configs and example scripts that ship with the package."""

import os
from pathlib import Path

from protocols.config import schema
from protocols.storage.files import write_file
from protocols.storage.outputs import write_output

_PACKAGE = Path(__file__).parent
_HOME = _PACKAGE if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent  # a wheel, or a checkout
FOLDER = _HOME / "configs"
SCHEMA = "sgqt.schema.json"


def write(project: Path) -> dict[str, list[str]]:
    """Copy them to `configs` and `examples` in `project`. A file that is already there is kept."""
    outcome: dict[str, list[str]] = {"written": [], "kept": []}
    for pattern in ("configs/*.yaml", "examples/*.py", "examples/*.ipynb"):
        for source in sorted(_HOME.glob(pattern)):
            target = project / source.relative_to(_HOME)
            if os.path.lexists(target):
                outcome["kept"].append(str(target))
            else:
                write_file(target, source.read_bytes())
                outcome["written"].append(str(target))
    write_output(project / "configs" / SCHEMA, schema.json_schema(), named=False)
    return outcome
