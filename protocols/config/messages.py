"""Messages about a config. Each names the file, the line, the key and the mend."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from instruments.errors import BadInput
from instruments.settings.sections import Conflict, JsonObject, typed
from protocols.config import schema
from protocols.config.calibration import Calibration
from protocols.config.documents import Document, Keys
from protocols.config.schema import Config

_MAX_ERRORS = 8  # in one message
_HAS_SEPARATORS = re.compile(r"[-−]?\d+([,.' ]\d+)*[,' ]\d+ ?\w*|\d+(\.\d{3}){2,}")
_SECTIONS = ("slm", "counter")  # where a calibration may override a value that the user wrote
_MAX_SHOWN = 60  # characters of a value


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message: the choice that is nearest to `word`, or else all of them."""
    options = {choice.lower(): choice for choice in choices}
    word = word.lower()[:100]
    close = difflib.get_close_matches(word, options, n=1)
    close = close or [option for option in options if option.startswith(word)]
    listed = ", ".join(options.values())
    return f"did you mean {options[close[0]]!r}?" if close else f"use {listed}."


def complain(conflict: Conflict, places: dict[Keys, str], within: Keys = ()) -> str:
    """The message for a conflict. It blames whichever of the keys was written last."""
    candidates = [(*within, *key.split(".")) for key in conflict.keys]
    order = {keys: rank for rank, keys in enumerate(places)}
    keys = max(candidates, key=lambda keys: order.get(keys, -1))
    return _line(keys, places, f"{conflict}.")


def explain(error: ValidationError, places: dict[Keys, str]) -> BadInput:
    """Reword pydantic's errors."""
    errors = error.errors()
    lines = [_one(details, places) for details in errors[:_MAX_ERRORS]]
    if len(errors) > _MAX_ERRORS:
        lines.append(f"... and {len(errors) - _MAX_ERRORS} more.")
    return BadInput("\n".join(lines))


def _line(keys: Keys, places: dict[Keys, str], text: str) -> str:
    place = next(places[keys[:n]] for n in range(len(keys), -1, -1) if keys[:n] in places)
    dotted = ".".join(key for key in keys if isinstance(key, str))
    return f"{place}: {dotted[:120]}: {text}"


def _one(details: ErrorDetails, places: dict[Keys, str]) -> str:
    keys = tuple(key for key in details["loc"] if key not in ("<number>", "<decay>", "<pair>"))
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, Conflict):
        return complain(cause, places, keys)
    if cause is not None:
        return _line(keys, places, f"{str(cause)[:300]}.")
    if details["type"] == "extra_forbidden":
        return _line(keys, places, f"unknown key; {_nearest_key(keys)}")
    if details["type"] == "missing":
        return _line(keys, places, "a value is missing; add it.")
    return _line(keys, places, _wrong_value(details))


def _wrong_value(details: ErrorDetails) -> str:
    given, kind = details["input"], details["type"]
    if kind in ("model_type", "dict_type"):
        return "this is a section; put indented `key: value` lines under it."
    if details["loc"] == ("state", "modes") and re.fullmatch(r"[1-9]\d{0,2}", str(given)):
        return f"this lists the modes; for {given} of them from 0, write 0..{int(given) - 1}."
    if kind in ("list_type", "tuple_type"):
        return "this is a list; write it in brackets, with commas, as in [1, 2]."
    shown = "an empty value" if given is None else repr(given)[:60]
    if kind == "literal_error":
        choices = re.findall(r"'([^']+)'", details["ctx"]["expected"])
        return f"{shown} is not a choice; {suggest(str(given), choices)}"
    rule = re.sub(r",? (unable to parse|after validation).*", "", details["msg"])
    text = f"{shown} is not allowed; {rule[0].lower()}{rule[1:].replace('nput', 't', 1)}."
    if isinstance(given, str) and _HAS_SEPARATORS.fullmatch(given):
        text += " Use a decimal point, and no thousands separator."
    return text


def _nearest_key(keys: Keys) -> str:
    *parents, word = map(str, keys)
    known = [key.rpartition(".") for key, _, _ in schema.config_keys()]
    siblings = [name for parent, _, name in known if fnmatchcase(".".join(parents), parent)]
    elsewhere = [f"{parent}.{name}".lstrip(".") for parent, _, name in known if name == word]
    if elsewhere:
        return f"did you mean {elsewhere[0]!r}? Check the indentation."
    if word.isdigit():
        return "a comma ends a value here; use a decimal point, and no thousands separator."
    if "." in word:
        return "write a dotted key as nested sections, one level a line."
    return suggest(word, siblings)


def written_values(document: Document) -> JsonObject:
    """What the document sets of the keys that a calibration may set, by dotted key."""
    return dict(_leaves(typed({key: document.data.get(key) or {} for key in _SECTIONS})))


def overridden(
    written: Document,
    calibration: Calibration,
    own: Config,
    merged: Config,
    set_keys: Sequence[str],
) -> Iterator[str]:
    """One warning for each key whose value in `own` became another in `merged`.

    A calibration may well have refined a rough value. So each step notes what the config held when
    it ran, under `config_had`, and only other values get a warning.

    Args:
        written: the config's files with `--set`, of which `own` is the checked form.
        merged: the same with the calibration.
        set_keys: the dotted keys of `--set`.
    """
    refined = [
        pair
        for step in calibration.steps.values()
        if isinstance(step.get("config_had"), dict)
        for pair in step["config_had"].items()
    ]
    places = calibration.settings.places
    has_table = ("slm", "lut_file") in places and merged.slm.lut_file and not own.slm.lut_file
    for dotted, value in written_values(written).items():
        keys = tuple(dotted.split("."))
        is_set = any(f"{dotted}.".startswith(f"{key}.") for key in set_keys)
        if has_table and dotted in ("slm.grey_2pi", "slm.phase_response") and value is not None:
            yield (
                f"{written.places[keys]}: {dotted} is not used, as the calibration names a lookup "
                f"table. To use yours, delete `lut_file` in {places['slm', 'lut_file']}."
            )
            continue
        if keys not in places or keys not in written.places or (value == {} and len(keys) < 3):
            continue
        lost, won = _value(own, dotted), _value(merged, dotted)
        if lost != won and (is_set or (dotted, value) not in refined):
            can_be_set = not is_set and value != {} and "…" not in _shown(lost)
            with_set = f'add --set "{dotted}={_shown(lost)}", or ' if can_be_set else ""
            yield (
                f"{written.places[keys]}: {dotted} is {_shown(lost)} here, but the calibration's "
                f"{_shown(won)} is used. To use yours, {with_set}delete that key in {places[keys]}."
            )


def _leaves(section: JsonObject, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _value(config: Config, dotted: str) -> Any:
    with suppress(KeyError, TypeError):  # a plug-in's options may have any shape
        return config.value(dotted)
    return None


def _shown(value: Any) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(map(_shown, value))}]"
        return text if len(text) <= _MAX_SHOWN else f"{text[:_MAX_SHOWN]}…]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value)
