"""Says when a value that the user wrote has lost to the calibration file.

That is as it should be when a calibration has refined a config's rough value. So each step notes
what the config held when it ran, under `config_had`, and only other values get a warning.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from instruments.settings.sections import JsonObject, typed
from protocols.config import calibration_file
from protocols.config.schema import Config
from protocols.config.yaml_reader import Document

_SECTIONS = ("slm", "counter")
_MAX_SHOWN = 60  # characters of a value


def written_values(document: Document) -> JsonObject:
    """What the document sets of the keys that a calibration may set, by dotted key."""
    return dict(_leaves(typed({key: document.data.get(key) or {} for key in _SECTIONS})))


def warnings(
    written: Document, calibration: Document, own: Config, merged: Config, set_keys: Sequence[str]
) -> Iterator[str]:
    """One warning for each key whose value in `own` became another in `merged`.

    Args:
        written: the config's files with `--set`, of which `own` is the checked form.
        merged: the same with the calibration.
        set_keys: the dotted keys of `--set`.
    """
    refined = [
        pair
        for step in typed(calibration.data.get("steps", {})).values()
        if isinstance(step, dict) and isinstance(step.get("config_had"), dict)
        for pair in step["config_had"].items()
    ]
    places = calibration_file.settings(calibration).places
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
