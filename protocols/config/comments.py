"""YAML ends an unquoted value at ` #`. That may cut a note or a file's name, as in `crystal #2`."""

import re

from instruments.settings.sections import Unquoted

PATH_KEY = re.compile(r".*_file|extends|calibration|library")
_PROSE_KEYS = ("name", "note")
_OTHER_TEXT_KEYS = ("preselect", "query", "resource", "serial", "unit")

# Each matches what follows a value, if that reads as more of it and not as a comment.
_NUMBERED = r"[ \t]+#\d"
_MORE_PROSE = re.compile(rf"{_NUMBERED}|[ \t]*\n[ \t]+#\d| #(\w| \d| of )")
_MORE_TEXT = re.compile(r" #\d")
_SUFFIX = r"\.[A-Za-z]\w{0,4}"
_MORE_PATH = re.compile(rf"{_NUMBERED}|[ \t]+#[^\n]*{_SUFFIX}[ \t]*(#|$)", re.M)


def takes_text(dotted: str) -> bool:
    """Whether this key's value may be free text, or a file's name."""
    *sections, key = dotted.split(".")
    is_named = key in (*_PROSE_KEYS, *_OTHER_TEXT_KEYS) or PATH_KEY.fullmatch(key)
    return bool(is_named) or "options" in sections


def cut_part(dotted: str, value: str, text: str, end: int) -> str | None:
    """The comment after an unquoted `value` that stops at text[end], if it belongs to the value."""
    key = dotted.rpartition(".")[2]
    if not takes_text(dotted):
        return None
    if key in _PROSE_KEYS:
        more = _MORE_PROSE
    elif PATH_KEY.fullmatch(key) and value and value.lower() not in ("~", "null"):
        if re.search(rf"{_SUFFIX}$", value):  # the name is whole
            return None
        more = _MORE_PATH
    elif isinstance(Unquoted(value).guess(), str):
        more = _MORE_TEXT
    else:
        return None
    return text[end:].lstrip().partition("\n")[0].rstrip() if more.match(text, end) else None
