"""A config's layers (extended files, the calibration, `--set`) and how they combine."""

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from instruments.errors import BadInput
from instruments.files.inputs import caution, read_text
from instruments.settings.sections import JsonObject, Unquoted
from protocols.config import comments
from protocols.config.yaml_reader import MAX_BYTES, Document, Keys, parse

MAX_FILES = 8
PATH_KEYS = (
    "extends",
    "calibration",
    "slm.lut_file",
    "slm.correction_file",
    "counter.replay_file",
    "lock.last_file",
)
_GRID = ("sweep", "grid")


def read_file(path: Path) -> Document:
    document = parse(read_text(path, MAX_BYTES), str(path))
    if document.data is None:
        document = Document({}, {(): str(path)})
    if not isinstance(document.data, dict):
        raise BadInput(f"{path}, line 1: expected `key: value` lines; `sgqt init` writes examples.")
    _anchor_paths(document.data, path.parent)
    return document


def _read_config(path: Path) -> Document:
    if not (document := read_file(path)).data:
        caution(f"{path} is empty, so every key keeps its default; was the file saved?")
    return document


def read_chain(path: Path) -> Document:
    """Read a config file, and merge it over all the files that it extends."""
    chain = [_read_config(path)]
    while isinstance(parent := chain[-1].data.get("extends"), str):
        place = chain[-1].places["extends",]
        if len(chain) >= MAX_FILES:
            raise BadInput(
                f"{place}: extends: the files go round in a circle, or are more than "
                f"{MAX_FILES}; remove one `extends`."
            )
        del chain[-1].data["extends"]
        if not os.path.isfile(parent):
            raise BadInput(f"{place}: extends: {parent} does not exist; check the path.")
        chain.append(_read_config(Path(parent)))
    return stack(reversed(chain))


def stack(layers: Iterable[Document]) -> Document:
    """Later layers win. Sections merge key by key; lists and the sweep's grid are replaced."""
    result = Document({})
    for layer in layers:
        result.data = merge(result.data, layer.data)
        _note_places(result, layer.places)
    return result


def merge(base: Any, over: Any, keys: Keys = ()) -> Any:
    if isinstance(base, dict) and over is None:
        return base
    if not (isinstance(base, dict) and isinstance(over, dict)) or keys == _GRID:
        return copy.deepcopy(over)
    return base | {key: merge(base.get(key), value, (*keys, key)) for key, value in over.items()}


def parse_setting(setting: str) -> tuple[str, Document]:
    """Split `dotted.key=YAML`."""
    dotted, equals, text = setting.partition("=")
    if not equals or not all(dotted.strip().split(".")) or len(setting) > MAX_BYTES:
        raise BadInput(f"--set {setting[:60]}: write key=value, as in algorithm.iterations=100.")
    origin = f"--set {dotted.strip()}"
    value = parse(text, origin, lines=False)
    is_unquoted = value.data is None or isinstance(value.data, Unquoted)
    if "#" in text and is_unquoted and comments.takes_text(dotted.strip()):
        value.data = Unquoted(text.strip())  # a command line has no comments
    value.places[()] = origin
    return dotted.strip(), value


def assign(document: Document, dotted: str, value: Document, folder: Path) -> None:
    """Set one dotted key, with paths relative to `folder`."""
    keys = tuple(dotted.split(".", 2 if dotted.startswith("sweep.grid.") else -1))
    section = document.data
    for depth, key in enumerate(keys[:-1], 1):
        if not isinstance(section.get(key), dict):
            section[key] = {}
            document.places[keys[:depth]] = value.places[()]
        section = section[key]
    data = value.data
    section[keys[-1]] = None if data is None else merge(section.get(keys[-1]), data, keys)
    _note_places(document, {(*keys, *inner): place for inner, place in value.places.items()})
    _anchor_paths(document.data, folder)


def _note_places(document: Document, places: dict[Keys, str]) -> None:
    for keys, place in places.items():  # re-inserted, so that the order is that of writing
        document.places.pop(keys, None)
        document.places[keys] = place


def _anchor_paths(data: JsonObject, folder: Path) -> None:
    """Make each file's name absolute, taking it as relative to `folder`."""
    for dotted in PATH_KEYS:
        parent, _, key = dotted.rpartition(".")
        section = data.get(parent) if parent else data
        if isinstance(section, dict) and isinstance(section.get(key), str):
            name = section[key].replace("\\", "/")
            if name.startswith("~/"):
                name = str(Path.home() / name[2:])
            section[key] = str((folder / name[:1000]).absolute())
