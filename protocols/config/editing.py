"""Changes values in the text of a YAML file, and keeps its comments and its order.

ruamel.yaml does this. PyYAML does all other reading, as it is quicker.
"""

import copy
import io
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.util import load_yaml_guess_indent

from instruments.errors import BadInput
from instruments.settings.sections import set_dotted, typed
from protocols.config.documents import parse

_NO_WRAPPING = 10**6  # characters in a line


def with_values(text: str, values: Mapping[str, object], origin: str) -> str:
    """The text with these values for dotted keys. It is read back, as a check on the rest."""
    wanted = typed(parse(text, origin).data) or {}
    for dotted, value in values.items():
        set_dotted(wanted, dotted, value)
    with suppress(ValueError):  # JSON stays JSON, since another program may read it
        json.loads(text)
        return json.dumps(wanted, indent=2, ensure_ascii=False) + "\n"
    with suppress(YAMLError, BadInput, ValueError):
        edited = _edited(text, values)
        if typed(parse(edited, origin).data) == wanted:
            return edited
    listed = "; ".join(f"{key}: {json.dumps(value)}" for key, value in values.items())
    raise BadInput(f"{origin} is laid out in a way that sgqt cannot edit. Write in it {listed}.")


def _edited(text: str, values: Mapping[str, object]) -> str:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, _NO_WRAPPING
    root, list_indent, dash = load_yaml_guess_indent(text.replace("\t", " "), yaml=yaml)
    nested = re.search(r"^( +)\w+:", text, re.MULTILINE)
    yaml.indent(mapping=len(nested[1]) if nested else 2, sequence=list_indent, offset=dash)
    result = io.StringIO()
    if root is None:  # the file has only comments
        root = CommentedMap()
        result.write(text.rstrip("\n") + "\n")
    for dotted, value in values.items():
        _set(root, dotted.split("."), value)
    yaml.dump(root, result)
    return result.getvalue()


def _set(section: CommentedMap, keys: list[str], value: object) -> None:
    key, *inner = keys
    if inner:
        section[key] = _own(section.get(key)) or CommentedMap()
        if inner[0] not in section[key]:  # first, or it would follow the next section's comment
            section[key].insert(0, inner[0], None)
        _set(section[key], inner, value)
    elif not isinstance(value, list):
        section[key] = value
    elif isinstance(old := section.get(key), CommentedSeq) and len(old) == len(value):
        section[key] = items = _own(old)
        for place, item in enumerate(value):  # one by one, so that each keeps its comment
            if items[place] != item:
                items[place] = item
    else:
        section[key] = CommentedSeq(value)
        section[key].fa.set_flow_style()


def _own(node: Any) -> Any:
    """A copy with no anchor, so that a change does not reach the aliases of a section or list."""
    if node is None:
        return None
    own = copy.deepcopy(node)
    own.yaml_set_anchor(None)
    return own
