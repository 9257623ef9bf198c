"""A resolved config and its files, kept in a folder so that the folder stands alone."""

import hashlib
import os
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from instruments.errors import BadInput
from instruments.files import inputs
from instruments.files.correction import MAX_BYTES
from instruments.files.inputs import read_bytes
from instruments.settings.sections import JsonObject
from protocols.config.schema import Config
from protocols.storage.files import write_file

_PANEL_FILES = {"slm.lut_file": "lut", "slm.correction_file": "correction"}
_MOST_NAMED = 5  # of the settings in one message


def save(config: Config, folder: Path) -> JsonObject:
    """Write `config.yaml` and the copies, and give the fields that record them."""
    files: dict[str, str] = {}
    changes: dict[str, object] = {}
    for key, stem in (_PANEL_FILES | {"calibration": "calibration"}).items():
        if source := config.value(key):
            data, name = read_bytes(Path(source), MAX_BYTES), stem + Path(source).suffix
            if not (os.path.exists(folder / name) and os.path.samefile(source, folder / name)):
                _write(folder / name, data)
            files[name], changes[key] = hashlib.sha256(data).hexdigest(), name
    # The calibration's values are already in; naming it would let it override `--set` ones.
    recorded = config.changed(changes | {"calibration": None}).model_dump(mode="json")
    _write(folder / "config.yaml", as_yaml(recorded))
    return {"config": recorded, "files": files}


def _write(path: Path, data: bytes | str) -> None:
    """A folder that never got as far as a journal is used again, and may hold today's input."""
    if inputs.includes(path):
        raise BadInput(f"{path} is an input of this command; choose another --out.")
    write_file(path, data)


def as_yaml(data: Any) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)


def restore(fields: JsonObject, folder: Path) -> Config:
    """The config that `save` recorded, pointing at the copies in `folder` and nowhere else."""
    config = Config.model_validate(fields["config"])
    if config.seed is None:
        raise ValueError("a recorded config has a seed")
    names = {key: config.value(key) for key in _PANEL_FILES}
    copies = {key: folder / Path(name).name for key, name in names.items() if name}
    for copy in copies.values():
        inputs.note(copy)
    changes: dict[str, object] = {key: str(copy) for key, copy in copies.items()}
    if copies and "unchecked_files" not in fields["config"]["slm"]:  # it began with them unchecked
        changes["slm.unchecked_files"] = True
    return config.changed(changes)


def calibrations(fields: JsonObject) -> list[str]:
    """The name of the calibration file's copy, if `save` made one."""
    return [Path(name).name for name in fields["files"] if name.startswith("calibration")]


def unknown_settings(error: ValidationError) -> str:
    """The keys and values of a recorded config that the schema refused, in words."""
    settings = []
    for details in error.errors()[:_MOST_NAMED]:
        dotted = ".".join(key for key in map(str, details["loc"]) if key[:1] not in "<[")
        is_value = isinstance(details["input"], str | int | float)
        settings.append(f"{dotted}: {details['input']}"[:120] if is_value else dotted[:120])
    return f"a setting ({'; '.join(settings)})" if any(settings) else "a combination of settings"


def verify(fields: JsonObject, folder: Path) -> None:
    """Refuse a folder whose copies no longer have the digests that `save` recorded."""
    for name, digest in fields["files"].items():
        path = folder / Path(name).name
        if hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest() != digest:
            raise BadInput(f"{path} has changed since the run began; put the original back.")
