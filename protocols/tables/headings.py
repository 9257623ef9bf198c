"""What a heading says that its column holds: counts, accidentals or the time, and in what unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from instruments.settings.numbers import RATE, TIME
from protocols.inputs.cells import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNTS = _set("count counts cnt cnts cts coincidence coincidences coincident coincs coinc coin cc")
_PERHAPS_COUNTS = _set("pairs events clicks detections")
_ACCIDENTALS = _set("accidental accidentals accid accs acc random randoms chance")
_AVERAGE = _set("average averaged avg mean")
_NET = _set("net corrected")
_FILLERS = _AVERAGE | _set("total raw measured number num no n of in per photon pair ab")
_CLOCK_OR_LENGTH = _set("t time exposure")
_LENGTH = _set("duration dt integration dwell")
_TIMED = _set(
    "int integ exp expo acq acquisition meas measurement measuring counting collection sampling "
    "live gate bin period interval length"
)
_OF_COUNTS = _COUNTS | _PERHAPS_COUNTS | _ACCIDENTALS | _NET | _FILLERS | {"rate"}
_OF_TIME = _CLOCK_OR_LENGTH | _LENGTH | _TIMED | _set("count total in of per setting")
_WORD = re.compile("|".join(sorted(_OF_COUNTS | _OF_TIME, key=len, reverse=True)))
_UNIT = re.compile(rf"(?:(?<![^ ])|(?<=time)|(?<=rate))({'|'.join([*TIME, *RATE])})$")
_PER = re.compile(rf"(?:(?:per|in) )?(?<![^ ])([1-9]\d*) ?({'|'.join(TIME)})$")


@dataclass(frozen=True)
class Meaning:
    kind: str  # counts, accidentals or time
    rank: int  # of two columns of a kind, the higher is read
    unit: str = ""  # for counts and accidentals, none unless they are a rate
    seconds: float | None = None  # as in `counts per 10 s`
    averaged: bool = False
    net: bool = False  # the accidentals have been taken off


@lru_cache(4096)
def meaning(heading: str) -> Meaning | None:
    name, seconds = words(heading), None
    if (per := _PER.search(name)) and not re.search(r"\d[.,]\d", heading):
        name, seconds = name[: per.start()], int(per[1]) * TIME[per[2]]
    unit = found[1] if (found := _UNIT.search(name)) else ""
    name = name.removesuffix(unit)
    said = {*_WORD.findall(name)}  # with or without spaces, as in AcqTime
    if _WORD.sub("", name).strip():
        return None
    if said <= _OF_COUNTS and unit not in TIME:
        return _counted(said, unit or ("hz" if "rate" in said else ""), seconds)
    if said and unit == "hz" and "/" in heading:  # t/s is in seconds, but counts/s in hertz
        unit = "s"
    if said <= _OF_TIME and unit not in RATE and not seconds:
        return _timed(said, unit)
    return None


def _counted(said: set[str], unit: str, seconds: float | None) -> Meaning | None:
    if said & _ACCIDENTALS:  # as in "counts net of accidentals", which they are not
        return None if said & _NET else Meaning("accidentals", not unit, unit, seconds)
    if not (said & (_COUNTS | _PERHAPS_COUNTS) or unit or said - _AVERAGE == {"n"}):
        return None
    rank = 2 if unit else 4 if said & _COUNTS else 0
    net = bool(said & _NET)
    return Meaning("counts", rank - net, unit, seconds, bool(said & _AVERAGE), net)


def _timed(said: set[str], unit: str) -> Meaning | None:
    if not said:  # H, s and min are more often something else
        return Meaning("time", 1, unit) if unit.startswith(("sec", "ms", "milli")) else None
    if said & {"gate", "bin"} and TIME.get(unit, 1) < 1e-6:  # a coincidence window
        return None
    if said & _LENGTH or (said & _TIMED and (unit or said & _CLOCK_OR_LENGTH)):
        return Meaning("time", 2, unit or "s")
    if said & _CLOCK_OR_LENGTH:
        sure = "exposure" in said and (unit or len(said) > 1)
        return Meaning("time", 2 if sure else 0 if said == {"t"} else 1, unit or "s")
    return None


def is_counts(heading: str) -> bool:
    return (found := meaning(heading)) is not None and found.kind == "counts"
