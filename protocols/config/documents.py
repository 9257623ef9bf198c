"""A config's layers as plain data: its files, its calibration and its `--set` values.

Each layer is a `Document`, which remembers the file and line of every key, so that any later
complaint can name them. Scalars stay text for the schema to interpret, so `010` and `1:30` mean
what they look like, whatever YAML would make of them.
"""

import copy
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from instruments.errors import BadInput
from instruments.files.inputs import caution, read_text
from instruments.settings.sections import JsonObject, Unquoted

# These limits are chosen far above any real config, so that a wrong file cannot fill the memory.
MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000  # counted with aliases expanded

Keys = tuple[str | int, ...]
_PATH_MEND = (
    "a backslash inside double quotes is an escape, which mangles a Windows path; "
    "use single quotes, no quotes, or forward slashes"
)
_SPACING = re.compile(r"(^[ \t]++(?=[^#\n]))|\t", re.M)  # an indent, or any other tab

MAX_FILES = 8
PATH_KEYS = (
    "extends",
    "calibration",
    "slm.lut_file",
    "slm.correction_file",
    "slm.sigma.panel.lut_file",
    "slm.sigma.panel.correction_file",
    "counter.replay_file",
    "lock.last_file",
)
_GRID = ("sweep", "grid")


@dataclass
class Document:
    """Parsed YAML. `places` has the file and line of each path of keys, in the order written."""

    data: Any
    places: dict[Keys, str] = field(default_factory=dict)


def read_file(path: Path) -> Document:
    return from_text(read_text(path, MAX_BYTES), path)


def from_text(text: str, path: Path) -> Document:
    document = parse(text, str(path))
    if document.data is None:
        document = Document({}, {(): str(path)})
    if not isinstance(document.data, dict):
        raise BadInput(f"{path}, line 1: expected `key: value` lines; `sgqt init` writes examples.")
    _anchor_paths(document.data, path.parent)
    return document


def read_chain(path: Path) -> Document:
    """Read a config file, and merge it over all the files that it extends."""
    chain = []
    while True:
        chain.append(document := read_file(path))
        if not document.data:
            caution(f"{path} is empty, so every key keeps its default; was the file saved?")
        if not isinstance(document.data.get("extends"), str):
            return stack(reversed(chain))
        path, place = Path(document.data.pop("extends")), document.places["extends",]
        if len(chain) >= MAX_FILES:
            raise BadInput(
                f"{place}: extends: the files go round in a circle, or are more than "
                f"{MAX_FILES}; remove one `extends`."
            )
        if not os.path.isfile(path):
            raise BadInput(f"{place}: extends: {path} does not exist; check the path.")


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
    if "#" in text and is_unquoted and _takes_text(dotted.strip()):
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


def parse(text: str, origin: str, lines: bool = True) -> Document:
    """No object is built. Messages name `origin`, with the line's number if `lines` is true."""
    reader = _Reader(text, origin, lines)
    try:
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise reader.syntax_error(error) from None
    except yaml.reader.ReaderError as error:
        place = reader.place(text.count("\n", 0, error.position))
        raise BadInput(f"{place}: there is a control character here; delete it.") from None
    except (ValueError, OverflowError):  # PyYAML's answer to "C:\\Ufffffff0"
        raise BadInput(f"{origin}: {_PATH_MEND}.") from None
    return Document(None if root is None else reader.convert(root, ()), reader.places)


class _Loader(yaml.BaseLoader):
    """Gives up on a file that is too deep or too long before it has read it all."""

    depth = values = 0

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._spaced = _SPACING.sub(lambda m: m[1] or " ", text) + "\0"

    def peek(self, index: int = 0) -> str:
        """YAML allows a tab wherever it does not indent, but PyYAML's scanner wants a space."""
        return self._spaced[self.pointer + index]

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth, self.values = self.depth + 1, self.values + 1
        if excess := _excess(self.depth, self.values):
            raise yaml.MarkedYAMLError(problem=excess, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _excess(depth: int, values: int) -> str | None:
    if depth > MAX_DEPTH:
        return f"the limit is {MAX_DEPTH} levels of nesting"
    if values > MAX_VALUES:
        return f"the limit is {MAX_VALUES} values, with aliases expanded"
    return None


class _Reader:
    def __init__(self, text: str, origin: str, lines: bool) -> None:
        self.places: dict[Keys, str] = {}
        self._text, self._origin, self._lines = text, origin, lines
        self._values = self._characters = 0

    def place(self, line: int) -> str:
        return f"{self._origin}, line {line + 1}" if self._lines else self._origin

    def syntax_error(self, error: yaml.MarkedYAMLError) -> BadInput:
        problem, mark = error.problem or "", error.problem_mark
        mend = f"{problem}; check the indentation, colons, quotes and brackets"
        if "escape" in problem or "hexadecimal" in problem:
            mend = _PATH_MEND
        elif "'\\t'" in problem:
            mend = "YAML does not allow a tab here; use spaces"
        elif "but got '['" in problem:
            mend = "a list is not closed, or holds a formula such as Sqrt[2]; write sqrt(2)"
        elif problem.startswith("the limit"):
            mend = f"{problem}; simplify the file"
        if error.context_mark and mark and error.context_mark.line != mark.line:
            mend += f" (from line {error.context_mark.line + 1} on)"
        return BadInput(f"{self.place(mark.line if mark else 0)}: {mend}.")

    def convert(self, node: yaml.Node, keys: Keys, depth: int = 1) -> Any:
        here = self.place(node.start_mark.line)
        self.places.setdefault(keys, here)
        self._values += 1
        if excess := _excess(depth, self._values):
            raise BadInput(f"{here}: {excess}; use fewer aliases, and none inside itself.")
        if not node.tag.endswith((":str", ":seq", ":map", ":int", ":float", ":bool")):
            raise BadInput(f"{here}: YAML tags such as {node.tag} are not read; remove it.")
        if isinstance(node, yaml.ScalarNode):
            return self._scalar(node, keys, here)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, (*keys, i), depth + 1) for i, item in enumerate(node.value)]
        return self._mapping(node, keys, depth)

    def _mapping(self, node: yaml.Node, keys: Keys, depth: int) -> JsonObject:
        merged: JsonObject = {}
        own: JsonObject = {}
        seen: dict[str, int] = {}
        for key_node, value in node.value:
            key, line = key_node.value, key_node.start_mark.line
            if not isinstance(key, str):
                raise BadInput(f"{self.place(line)}: a key must be a plain word.")
            if key in seen:
                raise BadInput(
                    f"{self.place(line)}: duplicate key {key!r}, already on line "
                    f"{seen[key] + 1}; keep one of them."
                )
            seen[key] = line
            if key != "<<":
                self.places[(*keys, key)] = self.place(line)
                own[key] = self.convert(value, (*keys, key), depth + 1)
                continue
            for part in reversed(value.value if isinstance(value, yaml.SequenceNode) else [value]):
                if not isinstance(part, yaml.MappingNode):
                    raise BadInput(f"{self.place(line)}: `<<` takes an alias of a section.")
                merged |= self.convert(part, keys, depth + 1)
        return merged | own

    def _scalar(self, node: yaml.ScalarNode, keys: Keys, here: str) -> str | None:
        self._characters += len(node.value)
        if self._characters > 4 * MAX_BYTES:
            raise BadInput(f"{here}: aliases expand to more text than the limit; use fewer.")
        path_key = keys and _PATH_KEY.fullmatch(str(keys[-1]))
        text = str(node.value) if path_key else unicodedata.normalize("NFC", node.value)
        if node.style is None:
            dotted = ".".join(key for key in keys if isinstance(key, str))
            if lost := _cut_part(dotted, text, self._text, node.end_mark.index):
                caution(
                    f"{here}: {dotted}: a # begins a comment, so {lost[:80]!r} was cut off and the "
                    f"value is {text[-80:]!r}. To keep it all, put the value in single quotes."
                )
            return None if text.lower() in ("", "~", "null") else Unquoted(text)
        typed = self._text[node.start_mark.index : node.end_mark.index]
        is_path = re.match(r'"[A-Za-z]:\\', typed) or path_key
        if node.style == '"' and is_path and "\\" in typed.replace("\\\\", ""):
            raise BadInput(f"{here}: {_PATH_MEND}.")
        return text


# YAML ends an unquoted value at ` #`. That may cut a note or a file's name, as in `crystal #2`.

_PATH_KEY = re.compile(r".*_file|extends|calibration|library")
_PROSE_KEYS = ("name", "note")
_OTHER_TEXT_KEYS = ("preselect", "query", "resource", "serial", "unit")

# Each matches what follows a value, if that reads as more of it and not as a comment.
_NUMBERED = r"[ \t]+#\d"
_MORE_PROSE = re.compile(rf"{_NUMBERED}|[ \t]*\n[ \t]+#\d| #(\w| \d| of )")
_MORE_TEXT = re.compile(r" #\d")
_SUFFIX = r"\.[A-Za-z]\w{0,4}"
_MORE_PATH = re.compile(rf"{_NUMBERED}|[ \t]+#[^\n]*{_SUFFIX}[ \t]*(#|$)", re.M)


def _takes_text(dotted: str) -> bool:
    """Whether this key's value may be free text, or a file's name."""
    *sections, key = dotted.split(".")
    is_named = key in (*_PROSE_KEYS, *_OTHER_TEXT_KEYS) or _PATH_KEY.fullmatch(key)
    return bool(is_named) or "options" in sections


def _cut_part(dotted: str, value: str, text: str, end: int) -> str | None:
    """The comment after an unquoted `value` that stops at text[end], if it belongs to the value."""
    key = dotted.rpartition(".")[2]
    if not _takes_text(dotted):
        return None
    if key in _PROSE_KEYS:
        more = _MORE_PROSE
    elif _PATH_KEY.fullmatch(key) and value and value.lower() not in ("~", "null"):
        if re.search(rf"{_SUFFIX}$", value):  # the name is whole
            return None
        more = _MORE_PATH
    elif isinstance(Unquoted(value).guess(), str):
        more = _MORE_TEXT
    else:
        return None
    return text[end:].lstrip().partition("\n")[0].rstrip() if more.match(text, end) else None
