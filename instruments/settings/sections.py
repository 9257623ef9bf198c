"""Building blocks of the config's sections.

The YAML reader hands every value over as text, and the field's type decides what it means.
That is why a serial number keeps its leading zero and `1:30` is never 90.
"""

import cmath
import re
import unicodedata
from collections.abc import Collection
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from instruments.files.numbers import (
    MAX_RANGE,
    Unclear,
    parse_complex,
    parse_range,
    parse_real,
    tidy,
)

JsonObject = dict[str, Any]  # a mapping as a YAML or JSON document holds it, not yet checked


class Unquoted(str):
    """A YAML scalar written without quotes."""

    def guess(self) -> Any:
        """The boolean, number or text that it stands for where no field gives a type."""
        if self.lower() in ("true", "false"):
            return self.lower() == "true"
        if re.fullmatch(r"[-+]?(0|[1-9][0-9]{0,17})", self):
            return int(self)
        if re.fullmatch(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?", self):
            return float(self) if cmath.isfinite(float(self)) else str(self)
        return str(self)


class Conflict(ValueError):
    """Values that are fine alone but not together; `keys` are relative to the section."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


class Section(BaseModel):
    # The base of every part of a config. It is frozen, refuses unknown keys and reads units.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        values = {}
        for key, value in given.items():
            try:
                values[key] = respell(cls, key, value)
            except ValueError as cause:
                raise Conflict(str(cause), key) from None
        return values


def state_field(*words: str) -> tuple[BeforeValidator, WithJsonSchema]:
    """Annotations for a state given as one of `words` or as coefficients."""

    def parse(value: Any) -> Any:
        if isinstance(value, str) and value.lower() in words:
            return value.lower()
        if not isinstance(value, list | tuple):
            raise ValueError(
                f"write {' or '.join(words)}, or one coefficient per mode, as in [1, 0, 1+2j]"
            )
        numbers = [parse_complex(item) for item in value]
        largest = max((max(abs(c.real), abs(c.imag)) for c in numbers), default=0.0)
        if largest == 0:
            raise ValueError("this is a zero state; make at least one coefficient non-zero")
        if not 1e-100 < largest < 1e100:
            raise ValueError("the coefficients are too extreme to normalise; scale them towards 1")
        return [(c.real, c.imag) for c in numbers]

    items = {"type": ["number", "string", "array"]}
    schema = {"anyOf": [{"enum": list(words)}, {"type": "array", "items": items}]}
    return BeforeValidator(parse), WithJsonSchema(schema)


def known_terms(terms: dict[str, float], known: Collection[str]) -> dict[str, float]:
    if unknown := sorted(terms.keys() - known):
        raise ValueError(f"{unknown[0]!r} is not a term; use {', '.join(known)}")
    return terms


def _lower(value: Any) -> Any:
    return unicodedata.normalize("NFKC", value).lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[1-9]\d{0,2}\.000", value):
        raise ValueError(f"{value} may be a decimal or thousands; write it with no point")
    return Unquoted(value).guess() if "e" in value[1:-1].lower() else value


def _pair(value: Any) -> Any:
    if len(value) != 2:
        raise ValueError("a mode is one number, or a pair such as [1, 0]")
    return value


def _flip(value: Any) -> Any:
    word = str(value).lower()
    return {"true": "x", "false": "none"}.get(word, word)


def typed(value: Any) -> Any:
    """Free-form YAML with its unquoted scalars given their natural types."""
    if isinstance(value, dict):
        return {key: typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [typed(item) for item in value]
    return value.guess() if isinstance(value, Unquoted) else value


def set_dotted(data: JsonObject, dotted: str, value: object) -> None:
    """Set a key such as `slm.psi.flip`, and make the sections that are missing or empty."""
    *sections, last = dotted.split(".")
    for key in sections:
        data[key] = data.get(key) or {}
        data = data[key]
    data[last] = value


AnyCase = BeforeValidator(_lower)
Whole = Annotated[int, BeforeValidator(_whole)]
_Index = Annotated[Whole, Field(ge=-256, le=256)]
ModeField = Annotated[
    Annotated[_Index, Tag("<number>")]
    | Annotated[tuple[_Index, _Index], BeforeValidator(_pair), Tag("<pair>")],
    Discriminator(lambda value: "<pair>" if isinstance(value, list | tuple) else "<number>"),
]
Flip = Annotated[Literal["none", "x", "y", "xy"], BeforeValidator(_flip)]
Options = Annotated[JsonObject, BeforeValidator(typed)]
Coefficients = list[tuple[float, float]]


# A numeric key's text as numbers, in the unit that the key's name ends in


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
