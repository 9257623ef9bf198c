"""What a heading says of its column, by the rows of `spellings`. `roles` weighs it."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from instruments.user_files.cells import words
from instruments.user_files.numbers.parsing import RATE, TIME, tidy
from instruments.user_files.numbers.units import parse_unit
from instruments.user_files.tables import spellings
from instruments.user_files.tables.spellings import Role

_WORD = re.compile("|".join(sorted(spellings.OF_COUNTS | spellings.OF_TIME, key=len, reverse=True)))
_UNIT = re.compile(rf"(?:(?<![^ ])|(?<=time)|(?<=rate))({'|'.join([*TIME, *RATE])})$")
_PER = re.compile(
    rf"(?:/|[ _](?:per|in)[ _]|[ _(\[](?=\d))\s*(\d*\.?\d+)? ?({'|'.join(TIME)})[)\]]?$"
)
_PART = re.compile(r"(?<![a-z])(re(al)?|im(ag(inary)?)?)(?![a-z])|^(real|imag|re|im)(?=[abc] ?\d)")
PHOTON_WORDS = frozenset(name for pair in spellings.PHOTON_NAMES for side in pair for name in side)
_PHOTON, _STEM = ("|".join(sorted(names)) for names in (PHOTON_WORDS, spellings.STEMS))
_JOINED = re.compile(rf"({_STEM})({_PHOTON})|({_PHOTON})({_STEM})")
BRACKET = re.compile(r"(.+?) ?[(\[](.+)[)\]]")
_LONGEST_WINDOW_S = 1e-6  # a `gate` or `bin` in a smaller unit is a coincidence window


class Rank(IntEnum):
    """How plainly a heading names its role. Of two columns that agree, the higher is read."""

    HINT = 0  # mean, AB
    LOOSE = 2  # N, pairs; t
    LIKELY = 4  # a rate; time
    PLAIN = 6  # counts; duration


@dataclass(frozen=True)
class Meaning:
    role: Role
    rank: int = Rank.HINT  # one less for net counts, so that the raw ones are preferred
    unit: str = ""  # for counts and accidentals, none unless they are a rate
    seconds: float | None = None  # as in `counts per 10 s`
    averaged: bool = False
    net: bool = False  # the accidentals have been taken off
    of_pairs: bool = False  # as `coincidences` are, where `counts` may be anything
    counted: bool = True  # False for readings such as powers, in any unit
    bracket: str = ""  # what follows the name in brackets, if that has yet to be read as a unit


@lru_cache(4096)
def meaning(heading: str) -> Meaning:
    name = mode_name(heading)
    role = next((role for role, form in spellings.ROLES if re.fullmatch(form, name)), Role.UNKNOWN)
    if quantity := _quantity(heading):
        return quantity
    bracket = BRACKET.fullmatch(heading)
    if role is not Role.HARMLESS and bracket and (quantity := _quantity(bracket[1])):
        return replace(quantity, rank=min(quantity.rank, Rank.LOOSE), bracket=bracket[2])
    return Meaning(role)


def as_counts(heading: str) -> Meaning:
    """Of the column that the user chose as the counts, whatever it is called."""
    if meaning(heading).role is Role.COUNTS:
        return meaning(heading)
    bracket, last = BRACKET.fullmatch(heading), words(heading).rpartition(" ")[2]
    is_unit = (" " in words(heading) and len(last) > 1 and parse_unit(last)) or last in RATE
    written = bracket[2] if bracket else last if is_unit else ""
    if names_readings(heading):
        written = written or (last if last in ("w", "v", "a") else "")
        return Meaning(Role.COUNTS, counted=False, bracket=written)
    return Meaning(Role.COUNTS, bracket=written)


def names_readings(heading: str) -> bool:
    bracket = BRACKET.fullmatch(heading)
    return bool(spellings.READINGS.fullmatch(words(bracket[1] if bracket else heading)))


def _quantity(heading: str) -> Meaning | None:
    """If it names the counts, the accidentals or the time."""
    text = re.sub(r"(?<=[a-z])-(?=acc)", " - ", tidy(heading[:100]))
    per = _PER.search(text)
    if per and (size := float(per[1] or 1) * TIME[per[2]]) and (per[1] or size > 1):
        counted = _quantity(text[: per.start()])
        if counted and counted.role is not Role.TIME and counted.unit in ("", "hz"):
            return replace(counted, unit="", seconds=size)
    name = words(text)
    for pattern, plain in spellings.SYNONYMS:
        name = re.sub(pattern, plain, name).strip()
    unit = match[1] if (match := _UNIT.search(name)) else ""
    name = name.removesuffix(unit)
    terms = {*_WORD.findall(name)}  # with or without spaces, as in AcqTime
    if _WORD.sub("", name).strip() or name == "tt":  # both ports transmit
        return None
    if terms <= spellings.OF_COUNTS and unit not in TIME:
        return _counted(terms, unit or ("hz" if "rate" in terms else ""))
    if terms and unit == "hz" and "/" in heading:  # t/s is in seconds, but counts/s in hertz
        unit = "s"
    if terms <= spellings.OF_TIME and unit not in RATE:
        return _timed(terms, unit)
    return None


def _counted(terms: set[str], unit: str) -> Meaning | None:
    net, averaged = bool(terms & spellings.NET), bool(terms & spellings.AVERAGE)
    if terms & spellings.ACCIDENTALS and not net:  # unlike "counts net of accidentals"
        return Meaning(Role.ACCIDENTALS, Rank.LIKELY if unit else Rank.PLAIN, unit)
    if unit or terms & spellings.COUNTS:
        rank = Rank.LIKELY if unit else Rank.PLAIN
    elif terms & spellings.PERHAPS_COUNTS or terms - spellings.AVERAGE == {"n"}:
        rank = Rank.LOOSE
    elif averaged or "ab" in terms or terms in ({"net"}, {"corrected"}):
        rank = Rank.HINT
    else:
        return None
    of_pairs = bool(terms & spellings.OF_PAIRS)
    return Meaning(Role.COUNTS, rank - net, unit, averaged=averaged, net=net, of_pairs=of_pairs)


def _timed(terms: set[str], unit: str) -> Meaning | None:
    either = terms & spellings.CLOCK_OR_LENGTH
    if not terms:  # H, s and min are more often something else
        is_time = unit.startswith(("sec", "ms", "milli"))
        return Meaning(Role.TIME, Rank.LIKELY, unit) if is_time else None
    if terms & {"gate", "bin"} and TIME.get(unit, 1) < _LONGEST_WINDOW_S:
        return None
    if terms & spellings.LENGTH or (terms & spellings.TIMED and (unit or either)):
        return Meaning(Role.TIME, Rank.PLAIN, unit or "s")
    if not either:
        return None
    if "exposure" in terms and (unit or len(terms) > 1):
        return Meaning(Role.TIME, Rank.PLAIN, unit or "s")
    return Meaning(Role.TIME, Rank.LOOSE if terms == {"t"} else Rank.LIKELY, unit or "s")


def mode_name(heading: str) -> str:
    """c0, from `Re(c0)` or `c0_imag`."""
    return " ".join(_PART.sub("", words(heading)).split())


def is_imaginary_part(heading: str) -> bool:
    return bool((part := _PART.search(words(heading))) and part[0][0] == "i")


def tokens(name: str) -> list[str]:
    """The words and whole numbers of a name: c, 0, a for `c0_A`, and pol, b for `polB`."""
    parts: list[str] = []
    for token in re.findall(r"(?<!\d)[-+]\d+|\d+|[^\W\d]+", words(name)):
        joined = None if token in PHOTON_WORDS | spellings.STEMS else _JOINED.fullmatch(token)
        parts += filter(None, joined.groups()) if joined else [token]
    return parts


def named_in_order(one: str, other: str) -> bool | None:
    """Whether `one` names the first photon and `other` the second; None unless both say."""
    # What lies between the names' common start and common end: b and a in FILTERB and FILTERA.
    middles = re.fullmatch(r"(.*)(.*?)(.*)\n\1(.*)\3", f"{words(one)}\n{words(other)}")
    differing = ({middles[2]}, {middles[4]}) if middles else (set(), set())
    own, others = set(tokens(one)), set(tokens(other))
    for left, right in ((own - others, others - own), differing):
        for first, second in spellings.PHOTON_NAMES:
            ahead, behind = left & first and right & second, left & second and right & first
            if bool(ahead) != bool(behind):
                return bool(ahead)
        numbers = [[int(token) for token in side if token.isdecimal()] for side in (left, right)]
        if len(numbers[0]) == len(numbers[1]) == 1:
            return numbers[0] < numbers[1]
    return None


def in_order(one: str, other: str) -> bool | None:
    """The same, but one clear name is enough, as in `pol` beside `pol2`."""
    if (both := named_in_order(one, other)) is not None:
        return both
    own, others = set(tokens(one)), set(tokens(other))
    for left, right, answer in ((own, others, True), (others, own, False)):
        if (left - right) & spellings.SURELY_FIRST or (right - left) & spellings.SURELY_SECOND:
            return answer
    return True if "1" in own - others and others - own else None  # pandas repeats x as x.1


def two_names(text: str) -> tuple[str, str] | None:
    """The names of both photons in their order in one cell, such as `Bob-Alice` or `BA`."""
    parts = tokens(re.sub(r"\b(ab|ba)\b", lambda match: " ".join(match[0]), words(text)))
    names = [part for part in parts if part in PHOTON_WORDS or part in ("1", "2")]
    are_two = len(names) == 2 and named_in_order(*names) is not None
    return (names[0], names[1]) if are_two else None
