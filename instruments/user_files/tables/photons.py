"""Which columns give the probes, and to which photon each belongs."""

import math
import re

import numpy as np

from algorithms.states import MAX_MODES
from instruments.user_files.cells import words
from instruments.user_files.tables import labels
from instruments.user_files.tables.labels import Labelled
from instruments.user_files.tables.modes import Coefficients, mode_name
from instruments.user_files.tables.sheet import EXAMPLE, Sheet

Photon = Coefficients | Labelled

_INDEX = r"[-+m]?\d+"
_ARMS = [  # a0, b0; aH, bH; H1, H2
    re.compile(rf"({names}) ?((c|l|mode)? ?{_INDEX}|[hv])|[hv] ?({ends})")
    for names, ends in (("a|alice|signal", "a|1"), ("b|bob|idler", "b|2"))
]
_MODE = re.compile(rf"(c|l|mode|coef[a-z]*|sigma|σ)? ?{_INDEX}")
_PHASE = re.compile(rf"(phase|phi|φ|arg) ?[abc]?{_INDEX}.*|[abc]?{_INDEX} (phase|phi|φ|arg).*")
_ANGLE = re.compile(r".*([hq]wp|angle|theta|θ|phi\b|φ|\bdeg|\brad\b).*")
_NOT_A_MODE = re.compile(
    r"|id|trial|index|idx|row|run|no|nr|number|label|name|projector|setting|unnamed.*|std|err.*"
    r"|.*(single|count|rate|time|power|temp|window|dark|background|hz).*"
)
_DETECTOR = re.compile(r"(s|d|n|det|detector|ch|channel|apd) ?[12ab]")
_LABELS = re.compile(r"a|b|state|basis")  # whose cells must be labels, if they are not numbers
_SECOND = re.compile(r"(.* )?(b|bob|idler)( .*)?|.*(?<!\d)2")
_LARGEST_COEFFICIENT = 10  # every mode's column comes down to this somewhere, and singles never do


def find_photons(sheet: Sheet, free: list[int], counts: int) -> list[Photon]:
    """One photon or two, from the columns that are still `free`."""
    names = {i: mode_name(sheet.header.cells[i]) for i in free}
    if polar := [name for name in names.values() if _PHASE.fullmatch(name)]:
        raise sheet.bad_header(
            f"{polar[0]!r}: amplitudes and phases are not read. Give each mode a complex column, "
            "or `re0` and `im0`."
        )
    labelled = _labelled(sheet, free)
    named = [i for i in free if any(kind.fullmatch(names[i]) for kind in (_MODE, *_ARMS))]
    chosen = _without_singles(sheet, named, others=bool(labelled) or len(named) < len(free) - 1)
    if not chosen:
        before = [i for i in free if i < counts or counts < min(free)]  # the rest is about counts
        guessed = _likeliest({i: names[i] for i in before if _may_be_a_mode(sheet, i, names[i])})
        chosen = _without_singles(sheet, guessed, others=bool(labelled))
        if labelled and len({names[i] for i in chosen}) != 2 ** len(labelled):
            chosen = []
        elif chosen and {names[i] for i in chosen} != {"h", "v"}:
            modes = ", ".join(dict.fromkeys(names[i] for i in chosen))
            sheet.doubts.append(f"The modes were taken to be {modes}; name them c0, c1, …")
        elif not chosen and not labelled:
            chosen = named
    photons: list[Photon] = [*labelled]
    if chosen:
        photons = _by_arm(sheet, {i: names[i] for i in chosen}, labelled)
    _check_size(sheet, photons, angles=any(map(_ANGLE.fullmatch, names.values())))
    return photons


def _labelled(sheet: Sheet, free: list[int]) -> list[Labelled]:
    text = [i for i in free if not len(sheet.sample(i))]
    sizes = {i: labels.photons_in(sheet.cells(i)[:200]) for i in text}
    named = [i for i in text if _LABELS.fullmatch(words(sheet.header.cells[i]))]
    arms = [i for i in named if words(sheet.header.cells[i]) in ("a", "b")]
    columns = [i for i in text if (sizes[i] == 1 and len({*sheet.cells(i)}) > 1) or i in arms]
    if len(arms) == 2 or not columns:
        columns = arms or [i for i in text if sizes[i]][:1] or named[:1]
    elif len(columns) == 1 and (both := [i for i in text if sizes[i] > 1]):
        columns = both[:1]
    columns.sort(key=lambda i: bool(_SECOND.fullmatch(words(sheet.header.cells[i]))))
    return [Labelled(i, k, sizes[i] or 1) for i in columns for k in range(sizes[i] or 1)]


def _may_be_a_mode(sheet: Sheet, column: int, name: str) -> bool:
    if _NOT_A_MODE.fullmatch(name) or _ANGLE.fullmatch(name):
        return False
    values = sheet.sample(column)
    return len(values) > 0 and not (len(values) > 3 and (np.diff(values) == 1).all())


def _likeliest(names: dict[int, str]) -> list[int]:
    """H and V go without words beside them, and any two words without a detector's name."""
    kept = {name for name in names.values() if not _DETECTOR.fullmatch(name)}
    if {"h", "v"} <= kept:
        kept = {name for name in kept if len(name) == 1}
    elif len(kept) < 2 or any(name[-1].isdigit() for name in kept):
        kept = set(names.values())
    return [column for column, name in names.items() if name in kept]


def _without_singles(sheet: Sheet, columns: list[int], others: bool) -> list[int]:
    """If all the columns are large, they stay, unless `others` could give the probes."""
    small = []
    for column in columns:
        values = sheet.sample(column)
        if not len(values) or values.imag.any() or values.real.min() <= _LARGEST_COEFFICIENT:
            small.append(column)
    return small if small or others else columns


def _by_arm(sheet: Sheet, names: dict[int, str], labelled: list[Labelled]) -> list[Photon]:
    a, b = ([i for i, name in names.items() if arm.fullmatch(name)] for arm in _ARMS)
    rest = [i for i in names if i not in a and i not in b]
    if a and b and rest:
        raise sheet.bad_header(
            f"{sheet.heading(rest[0])!r} belongs to neither photon a nor b, and the limit is two "
            "photons; rename or delete it."
        )
    if a and b:
        return [Coefficients.of(sheet, a), Coefficients.of(sheet, b)]
    photon = Coefficients.of(sheet, list(names))
    for other in labelled:  # one photon written out, and one labelled
        arm = words(sheet.header.cells[other.column])
        if not rest and arm == ("b" if a else "a"):
            return [photon, other] if a else [other, photon]
    return [photon]


def _check_size(sheet: Sheet, photons: list[Photon], angles: bool) -> None:
    sizes = [len(photon.modes) for photon in photons]
    if len(sizes) > 2:
        raise sheet.bad_header("these are labels of more than two photons, which is the limit.")
    if math.prod(sizes) > MAX_MODES:
        raise sheet.bad_header(
            f"{' × '.join(map(str, sizes))} modes are over the limit of {MAX_MODES}; fit fewer."
        )
    if min(sizes, default=0) < 2:
        raise sheet.bad_header(
            f"{'angles are not read; ' if angles else ''}give each of 2 to {MAX_MODES} modes a "
            f"column, {EXAMPLE}; for two photons a0, a1, … and b0, b1, …; or give the labels "
            f"{', '.join(labels.STATES)} under `state`, or under `a` and `b`."
        )
