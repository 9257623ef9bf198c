"""Building blocks of the config's sections.

The YAML reader hands every value over as text, and the field's type decides what it means.
That is why a serial number keeps its leading zero and `1:30` is never 90.
"""

import cmath
import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema, model_validator


class Unquoted(str):
    """A YAML scalar written without quotes."""

    def guess(self) -> Any:
        """Its value where no field gives a type: a boolean, a number, or the text."""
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
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_is_default(cls, value: Any) -> Any:
        return {} if value is None else value


def parse_complex(value: Any) -> complex:
    """Read 0.5, 1+2j, 1 + 2i, (1-2J), -i or [re, im]."""
    try:
        if isinstance(value, list | tuple):
            real, imaginary = value
            number = complex(float(real), float(imaginary))
        else:
            text = re.sub(r"\s*([-+])\s*|\s*\*?\s*(?=[ij])", r"\1", str(value).lower().strip())
            number = complex(text.replace("−", "-").replace("i", "j"))
    except (TypeError, ValueError):
        number = complex("nan")
    if not cmath.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number; write 0.5, 1+2j, 1+2i or [re, im]")
    return number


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


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return value.guess() if isinstance(value, Unquoted) and "e" in value[1:-1].lower() else value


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


AnyCase = BeforeValidator(_lower)
Whole = Annotated[int, BeforeValidator(_whole)]
Flip = Annotated[Literal["none", "x", "y", "xy"], BeforeValidator(_flip)]
Options = Annotated[dict[str, Any], BeforeValidator(typed)]
Coefficients = list[tuple[float, float]]
