"""YAML to plain data, remembering the file and line of every key."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import yaml

from instruments.errors import BadInput
from instruments.files.inputs import caution
from instruments.settings.sections import JsonObject, Unquoted
from protocols.config import comments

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


@dataclass
class Document:
    """Parsed YAML. `places` has the file and line of each path of keys, in the order written."""

    data: Any
    places: dict[Keys, str] = field(default_factory=dict)


def parse(text: str, origin: str, lines: bool = True) -> Document:
    """Parse YAML. Scalars stay text (or None) for the schema to interpret, and no object is built.

    Messages name `origin`, with the line's number if `lines` is true.
    """
    reader = _Reader(text, origin, lines)
    try:
        root = yaml.compose(text, Loader)
    except yaml.MarkedYAMLError as error:
        raise reader.syntax_error(error) from None
    except yaml.reader.ReaderError as error:
        place = reader.place(text.count("\n", 0, error.position))
        raise BadInput(f"{place}: there is a control character here; delete it.") from None
    except (ValueError, OverflowError):  # PyYAML's answer to "C:\\Ufffffff0"
        raise BadInput(f"{origin}: {_PATH_MEND}.") from None
    return Document(None if root is None else reader.convert(root, ()), reader.places)


class Loader(yaml.BaseLoader):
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
        path_key = keys and comments.PATH_KEY.fullmatch(str(keys[-1]))
        text = str(node.value) if path_key else unicodedata.normalize("NFC", node.value)
        if node.style is None:
            dotted = ".".join(key for key in keys if isinstance(key, str))
            if lost := comments.cut_part(dotted, text, self._text, node.end_mark.index):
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
