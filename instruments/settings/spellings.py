"""Turns a numeric key's text into numbers, in the unit that the key's name ends in."""

import re
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel

from instruments.user_files.numbers import MAX_RANGE, Unclear, parse_range, parse_real, tidy


def respell(section: type[BaseModel], key: str, value: Any) -> Any:
    """Text that is no number is left as it is, for the field to refuse."""
    kinds = _numeric_keys(section).get(key)
    if kinds is None:
        return value
    if list in kinds and int in kinds and isinstance(value, str | list):
        value = _with_ranges(value)
    unit = key.rpartition("_")[2] if "_" in key else ""  # `min` is not in minutes
    if isinstance(value, list):
        return [_number(item, unit) for item in value]
    if isinstance(value, dict) and dict in kinds:
        return {name: _number(item, unit) for name, item in value.items()}
    return _number(value, unit)


@cache
def _numeric_keys(section: type[BaseModel]) -> dict[str, set[Any]]:
    kinds = {key: _kinds(field.annotation) for key, field in section.model_fields.items()}
    return {key: own for key, own in kinds.items() if own & {int, float} and str not in own}


def _kinds(annotation: Any) -> set[Any]:
    """The types that an annotation is made of, leaving out the keys of a dict."""
    origin, parts = get_origin(annotation), get_args(annotation)
    parts = parts[:1] if origin is Annotated else parts[1:] if origin is dict else parts
    return {origin or annotation}.union(*map(_kinds, parts))


def _with_ranges(value: str | list[Any]) -> Any:
    if isinstance(value, str):
        return parse_range(value) or value
    items: list[Any] = []
    for item in value:
        items += (isinstance(item, str) and len(items) < MAX_RANGE and parse_range(item)) or [item]
    return items


def _number(value: Any, unit: str) -> Any:
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?[0-9_]+(\.[0-9]*)?", text := tidy(value)):
        return text  # a float would round a long seed
    try:
        return parse_real(value, unit)
    except Unclear:
        raise
    except ValueError:
        return value
