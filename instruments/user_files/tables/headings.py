"""What a heading says that its column holds: counts, accidentals or the time, and in what unit."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from instruments.numbers.parsing import RATE, TIME, tidy
from instruments.user_files.cells import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNTS = _set(
    "count counts cnt cnts cts coincidence coincidences coincident coincs coinc coin cc twofold "
    "koinzidenzen"
)
_PERHAPS_COUNTS = _set("pairs events clicks detections")
_ACCIDENTALS = _set("accidental accidentals accid accs acc random randoms chance")
_AVERAGE = _set("average averaged avg mean")
_NET = _set("net corrected")
_FILLERS = _AVERAGE | _set("total raw measured number num no n of in per photon pair ab")
_CLOCK_OR_LENGTH = _set("t time exposure")
_LENGTH = _set("duration dt δt integration dwell messzeit")
_TIMED = _set(
    "int integ exp expo acq acquisition meas measurement measuring counting collection sampling "
    "live gate bin period interval length real run accumulation"
)
_OF_COUNTS = _COUNTS | _PERHAPS_COUNTS | _ACCIDENTALS | _NET | _FILLERS | {"rate"}
_OF_TIME = (
    _CLOCK_OR_LENGTH | _LENGTH | _TIMED | _set("count total in of per setting point projector")
)
_WORD = re.compile("|".join(sorted(_OF_COUNTS | _OF_TIME, key=len, reverse=True)))
_UNIT = re.compile(rf"(?:(?<![^ ])|(?<=time)|(?<=rate))({'|'.join([*TIME, *RATE])})$")
_PER = re.compile(
    rf"(?:/|[ _](?:per|in)[ _]|[ _(\[](?=\d))\s*(\d*\.?\d+)? ?({'|'.join(TIME)})[)\]]?$"
)
_SYNONYMS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^(n ?c|[nc] ?ab)\b", "pairs"),
        (r"^two fold", "twofold"),
        (r" (a ?u|arb( units?)?)$", ""),
        (r"((?:coinc[a-z]*|cc)(?: counts| rate)?) ?(?:ch ?)?[1-8a][- ]?(?:ch ?)?[1-8b]\b", r"\1"),
    )
]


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
    text = tidy(heading[:100])
    per = _PER.search(text)
    if per and (size := float(per[1] or 1) * TIME[per[2]]) and (per[1] or size > 1):
        counted = meaning(text[: per.start()])
        if counted and counted.kind != "time" and counted.unit in ("", "hz"):
            return replace(counted, unit="", seconds=size)
    name = words(text)
    for pattern, plain in _SYNONYMS:
        name = pattern.sub(plain, name)
    unit = found[1] if (found := _UNIT.search(name)) else ""
    name = name.removesuffix(unit)
    said = {*_WORD.findall(name)}  # with or without spaces, as in AcqTime
    if _WORD.sub("", name).strip():
        return None
    if said <= _OF_COUNTS and unit not in TIME:
        return _counted(said, unit or ("hz" if "rate" in said else ""))
    if said and unit == "hz" and "/" in heading:  # t/s is in seconds, but counts/s in hertz
        unit = "s"
    if said <= _OF_TIME and unit not in RATE:
        return _timed(said, unit)
    return None


def _counted(said: set[str], unit: str) -> Meaning | None:
    if said & _ACCIDENTALS:  # as in "counts net of accidentals", which they are not
        return None if said & _NET else Meaning("accidentals", not unit, unit)
    if not (said & (_COUNTS | _PERHAPS_COUNTS) or unit or said - _AVERAGE == {"n"}):
        return None
    rank = 2 if unit else 4 if said & _COUNTS else 0
    net = bool(said & _NET)
    return Meaning("counts", rank - net, unit, averaged=bool(said & _AVERAGE), net=net)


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
