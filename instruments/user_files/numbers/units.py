"""The units of a table's counts, times and readings, in a heading, below it, or in a cell."""

import re
from functools import lru_cache
from typing import NamedTuple

from instruments.user_files.numbers.parsing import RATE, TIME, is_number, tidy


class Unit(NamedTuple):
    kind: str  # count, rate, time, arbitrary, logarithm, or one of READINGS
    size: float = 1  # in counts, hertz, seconds, watts and so on
    seconds: float | None = None  # the exposure that `counts per 10 s` implies


READINGS = ("power", "voltage", "current", "irradiance", "fraction")
_PREFIXES = {"": 1, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3}
_BASES = {"w": "power", "watt": "power", "watts": "power", "a": "current", "amps": "current"}
_BASES |= {"v": "voltage", "volt": "voltage", "volts": "voltage", "w/cm^2": "irradiance"}
_UNITS = {
    **{name: Unit("time", size) for name, size in TIME.items()},
    **{name: Unit("rate", size) for name, size in RATE.items()},
    **{p + b: Unit(kind, size) for p, size in _PREFIXES.items() for b, kind in _BASES.items()},
    **dict.fromkeys(("%", "percent", "per cent"), Unit("fraction", 0.01)),
    **dict.fromkeys(("db", "dbm", "dbw", "dbv", "od"), Unit("logarithm")),
}
_ARBITRARY = re.compile(r"a\.? ?u\.?|arb\.?( u\.?| units?)?|rel\.?|norm\.?|adu|-+|1|none")
_EVENTS = r"(?P<kilo>k)?(?:counts?|cts?|cnts?|coinc\w*\.?|cc|pairs|photons|events|clicks|#)"
_SPAN = rf"(?P<number>\d*\.?\d+)? ?(?P<time>{'|'.join(TIME)})"
_PER = re.compile(rf"(?:{_EVENTS}|[1c])? ?(?:/|per |in (?=\d)) ?\(?{_SPAN}")
_INVERSE = re.compile(rf"(?:{_EVENTS})?[ ·*]?(?P<number>)(?P<time>s|sec|min) ?\^? ?-1")
_IN_A_CELL = re.compile(r"(.*?[\d.)]) ?((?:[^\W\d]|[%/]).*)")


@lru_cache(4096)
def parse_unit(written: str) -> Unit | None:
    """Such as `[mW]`, `cts/s` or `counts per 10 s`; None if it is unknown.

    Letter case is lost in many tables, so m is milli, except in MHz. A true mHz is unknown.
    """
    text = tidy(written).replace("_", " ").strip("()[]{} ,")
    if "mHz" in written:
        return None
    if unit := _UNITS.get(text.removeprefix("in ")):
        return unit
    if _ARBITRARY.fullmatch(text):
        return Unit("arbitrary")
    if events := re.fullmatch(_EVENTS, text):
        return Unit("count", 1000 if events["kilo"] else 1)
    per = _PER.fullmatch(text) or _INVERSE.fullmatch(text)
    if not per or not (seconds := float(per["number"] or 1) * TIME[per["time"]]):
        return None
    is_exposure = per["number"] or seconds > 1
    return Unit("rate", (1000 if per["kilo"] else 1) / seconds, seconds if is_exposure else None)


def split_unit(cell: str) -> tuple[str, str]:
    """`1.8` and `mW`. The second is empty unless the cell is a number with words after it."""
    parts = None if is_number(cell) else _IN_A_CELL.fullmatch(cell)
    if parts and parts[2][0] in "eE":  # the exponent of 1e-3 W belongs to the number
        parts = re.fullmatch(r"(.*?[eE][-+]?\d+) ?(.+)", cell) or parts
    return (parts[1], parts[2]) if parts and is_number(parts[1]) else (cell, "")
