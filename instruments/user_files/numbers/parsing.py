"""The one reader of numbers, for configs, tables and lookup tables."""

import cmath
import math
import re
import unicodedata
from itertools import product
from typing import Any

from instruments.user_files.numbers.formulas import Unclear, evaluate

MAX_RANGE = 10_000  # chosen: keeps a mistyped range from filling the memory

# Each kind of quantity, with the size of its units in seconds, hertz, radians and so on.
TIME: dict[str, float] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    "ns": 1e-9,
    "ps": 1e-12,
}
RATE: dict[str, float] = {
    **dict.fromkeys(("hz", "cps", "/s"), 1),
    **dict.fromkeys(("khz", "kcps"), 1e3),
    **dict.fromkeys(("mhz", "mcps"), 1e6),
    "cpm": 1 / 60,
}
ANGLE: dict[str, float] = {
    **dict.fromkeys(("rad", "radian", "radians"), 1),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
    **dict.fromkeys(("wave", "waves", "λ", "turns", "cycles"), math.tau),
    "mrad": 1e-3,
}
_KINDS: tuple[dict[str, float], ...] = (
    TIME,
    RATE,
    ANGLE,
    {"nm": 1e-9, "um": 1e-6, "μm": 1e-6, "mm": 1e-3},
    {"mv": 1e-3, "v": 1},
    {"px": 1, "pixel": 1, "pixels": 1},
    {"fraction": 1, "%": 0.01},
)
_UNITS = {unit: kind for kind in _KINDS for unit in kind}
_WITH_UNIT = re.compile(rf"(.*[\d.)πi]) ?({'|'.join(_UNITS)})")
_WITH_ANY_UNIT = re.compile(r"(.*?[\d.)]) *((?:[^\W\d]|[°℃%/])[^\d.]*)")
_SI_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
_SIGNS = str.maketrans({**dict.fromkeys("−–—‐‑‒﹣", "-"), **dict.fromkeys("⁄∕÷", "/")})
_PAIR = re.compile(r"(?:complex)?[(\[{]([^,]+),([^,]+)[)\]}]")
_RANGE = re.compile(r"([-+]?\d{1,9}) ?(?:\.\.\.?|:|to) ?([-+]?\d{1,9})")
_PYTHON_RANGE = re.compile(r"range\((?:([-+]?\d{1,9}), ?)?([-+]?\d{1,9})\)")


def tidy(text: str) -> str:
    """The text in lower case, with plain digits, signs and spaces."""
    if not text.isascii():
        text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)  # or 10³ would become 103
        text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return " ".join(text.lower().split())


def is_pair(text: str) -> bool:
    """Whether the text has the form (re, im), whose comma is no decimal mark."""
    return bool(_PAIR.fullmatch(text))


def parse_complex(value: Any) -> complex:
    """Read 0.5, 1+2j, 1 + 2i, −i/√2, exp(iπ/4), 1.5*^-3, [re, im] and the like."""
    mend = "write 0.5, 1+2j, 1+2i, 1/sqrt(2) or [re, im]"
    try:
        if cmath.isfinite(number := _complex(value)):
            return number
    except Unclear as cause:
        raise Unclear(f"{_shown(value)} is ambiguous: {cause}") from None
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{_shown(value)} is not a finite number; {mend}")


def _complex(value: Any) -> complex:
    if isinstance(value, list | tuple):
        real, imaginary = (parse_real(str(part)) for part in value)
        return complex(real, imaginary)
    text = tidy(str(value))
    try:
        return complex(text.replace("i", "j"))
    except ValueError:
        return _complex(pair.groups()) if (pair := _PAIR.fullmatch(text)) else evaluate(text)


def parse_real(text: str, unit: str = "") -> float:
    """A real number in `unit`, converted if the text names another, as `300 ms` does."""
    scale, kind = 1.0, _UNITS.get(unit, {})
    if named := _WITH_UNIT.fullmatch(tidy(text)):
        if named[2] not in kind or "mHz" in text:
            wanted = f"in {unit}" if kind else "alone"
            raise Unclear(f"{_shown(text)} has a unit that does not fit; write the number {wanted}")
        text, scale = named[1], kind[named[2]] / kind[unit]
    elif unit == "deg" and re.search("pi|π", tidy(text)):
        raise Unclear(
            f"{_shown(text)} looks like radians, but this key is in degrees; write degrees, or add "
            "`rad`"
        )
    if (number := parse_complex(text)).imag:
        raise ValueError(f"{_shown(text)} is not a real number")
    return number.real if scale == 1 else _rounded(number.real * scale)


def parse_reading(text: str, unit: str) -> float:
    """A real number in an instrument's own `unit`, which may be any, such as W, mA or °C.

    The text may name that unit with another SI prefix. The case of a prefix counts.
    """
    named = _WITH_ANY_UNIT.fullmatch(text.strip())
    if not named or is_number(text):
        return parse_real(text)
    written, own = (_plain_unit(name) for name in (named[2], unit))
    for (prefix, size), (own_prefix, own_size) in product(_SI_PREFIXES.items(), repeat=2):
        base, own_base = written[len(prefix) :].lower(), own[len(own_prefix) :].lower()
        is_prefixed = written.startswith(prefix) and own.startswith(own_prefix)
        if is_prefixed and base and base == own_base:
            return _rounded(parse_real(named[1]) * size / own_size)
    if unit in TIME:
        return parse_real(text, unit)
    mend = f"the readings are in {unit}" if unit else "set `unit` to that of the readings"
    raise Unclear(f"{_shown(text)} has a unit that does not fit; {mend}, or write the number alone")


def _plain_unit(name: str) -> str:
    return re.sub(r"^(°|deg) ?(?=[CcFf]$)", "", unicodedata.normalize("NFKC", name).strip())


def _rounded(converted: float) -> float:
    """Without the rounding error of a change of unit, so that 1.1 ns is 1100 ps."""
    return float(f"{converted:.15g}")


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark. This tells data from labels."""
    try:
        parse_complex(text if is_pair(tidy(text)) else re.sub(r"[.,'’\s](?=\d)", "", text))
    except ValueError:
        return False
    return True


def parse_range(text: str) -> list[int] | None:
    """The whole numbers of `-2..2`, `-2:2`, `-2 to 2` or `range(-2, 3)`; None for other text."""
    if ends := _RANGE.fullmatch(tidy(text)):
        first, last = int(ends[1]), int(ends[2])
        numbers = range(first, last + 1) or range(first, last - 1, -1)
    elif (ends := _PYTHON_RANGE.fullmatch(tidy(text))) and "range" in text:  # not Range(…)
        numbers = range(int(ends[1] or 0), int(ends[2]))
    else:
        return None
    if len(numbers) > MAX_RANGE:
        raise Unclear(f"{_shown(text)} is over the limit of {MAX_RANGE} numbers; shorten it")
    return list(numbers)


def _shown(value: Any) -> str:
    """The value as a message quotes it, cut short if it is long."""
    return repr(value[:40] if isinstance(value, str) else value)[:60]
