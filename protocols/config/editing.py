"""Changes values in the text of a YAML file, and leaves its comments and its layout as they are."""

import copy
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import yaml

from instruments.errors import BadInput
from instruments.settings.sections import JsonObject, set_dotted, typed
from protocols.config.yaml_reader import Loader, parse


class _Edit(NamedTuple):
    start: int
    end: int
    text: str


def with_values(text: str, values: Mapping[str, object], origin: str) -> str:
    """The text with these values for dotted keys. It is read back, as a check on the rest.

    A value that an alias shares with another key can change only once the aliases are spelt out.
    """
    old = typed(parse(text, origin).data) or {}
    new = copy.deepcopy(old)
    for dotted, value in values.items():
        set_dotted(new, dotted, value)
    for source in _forms(text):
        root = yaml.compose(source, Loader)
        if isinstance(root, yaml.MappingNode):
            edited = _applied(source, _edits(source, root, old, new))
        else:  # the file has only comments
            edited = source + _block(new, 0) + "\n"
        with suppress(BadInput):
            if typed(parse(edited, origin).data) == new:
                return edited
    wanted = "; ".join(f"{key}: {_flow(value)}" for key, value in values.items())
    raise BadInput(f"{origin} is laid out in a way that sgqt cannot edit. Write in it {wanted}.")


def _forms(text: str) -> Iterator[str]:
    """The text, and then the same with each alias replaced by what it stands for."""
    yield text
    anchored, nodes = {}, [yaml.compose(text, Loader)]
    tokens = list(yaml.scan(text, Loader))
    names = {t.start_mark.index: t.value for t in tokens if isinstance(t, yaml.AnchorToken)}
    for node in nodes:
        if isinstance(node, yaml.CollectionNode):
            pairs = isinstance(node, yaml.MappingNode)
            nodes += [value for _, value in node.value] if pairs else node.value
        if node and node.start_mark.index in names:
            anchored[names[node.start_mark.index]] = node
    aliases = [t for t in tokens if isinstance(t, yaml.AliasToken) and t.value in anchored]
    spans = ((t.start_mark.index, t.end_mark.index, anchored[t.value]) for t in aliases)
    yield _applied(text, (_Edit(start, end, _spelt_out(node)) for start, end, node in spans))


def _spelt_out(node: yaml.Node) -> str:
    if isinstance(node, yaml.MappingNode):
        return "{" + ", ".join(f"{key.value}: {_spelt_out(v)}" for key, v in node.value) + "}"
    if isinstance(node, yaml.SequenceNode):
        return "[" + ", ".join(map(_spelt_out, node.value)) + "]"
    is_plain = isinstance(node, yaml.ScalarNode) and node.style is None
    return node.value if is_plain and not set(node.value) & set(",[]{}") else json.dumps(node.value)


def _edits(text: str, node: yaml.Node, old: Any, new: Any) -> Iterator[_Edit]:
    """What turns `node`, which reads as `old`, into `new`."""
    if old == new:
        return
    if isinstance(node, yaml.MappingNode) and isinstance(new, dict):
        own = {key.value: value for key, value in node.value}
        for key in own.keys() & new.keys():
            yield from _edits(text, own[key], old[key], new[key])
        if added := {k: v for k, v in new.items() if k not in own and old.get(k) != v}:
            yield _addition(text, node, added)
    elif isinstance(node, yaml.SequenceNode) and isinstance(new, list) and len(old) == len(new):
        for item, before, after in zip(node.value, old, new, strict=True):
            yield from _edits(text, item, before, after)
    else:
        start, end = node.start_mark.index, node.end_mark.index
        yield _Edit(start, end, " " * (start == end) + _flow(new))


def _addition(text: str, node: yaml.MappingNode, added: JsonObject) -> _Edit:
    """New keys go after a section's last value."""
    if node.flow_style and not node.value:
        at = node.end_mark.index - 1
        return _Edit(at, at, _flow(added)[1:-1])
    first_key, last = node.value[0][0], node.value[-1][1]
    if node.flow_style:
        entries = json.dumps(added) if first_key.style == '"' else _flow(added)  # JSON stays JSON
        return _Edit(last.end_mark.index, last.end_mark.index, f", {entries[1:-1]}")
    while isinstance(last, yaml.CollectionNode) and not last.flow_style:
        last = last.value[-1][1] if isinstance(last, yaml.MappingNode) else last.value[-1]
    at = (text + "\n").index("\n", last.end_mark.index - 1)
    return _Edit(at, at, _block(added, first_key.start_mark.column))


def _block(section: JsonObject, indent: int) -> str:
    """Each key on a line that it begins."""
    return "".join(
        f"\n{' ' * indent}{key}:"
        + (_block(value, indent + 2) if isinstance(value, dict) and value else f" {_flow(value)}")
        for key, value in section.items()
    )


def _flow(value: object) -> str:
    listed = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10**6)
    return listed.strip()[1:-1]


def _applied(text: str, edits: Iterable[_Edit]) -> str:
    parts, done = [], 0
    for edit in sorted(edits, key=lambda edit: edit.start):
        parts += [text[done : edit.start], edit.text]
        done = edit.end
    return "".join(parts) + text[done:]
