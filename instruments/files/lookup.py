"""An SLM's lookup table: the greys of evenly spaced phases in [0, 2π), or a measured curve.

A run reads its table again when it resumes, so a form that is read here must stay readable.
"""

import re
from dataclasses import dataclass, field
from itertools import zip_longest
from math import tau
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files.grid import (
    MISSING,
    Grid,
    Row,
    likeliest_delimiter,
    plain,
    read_arrays,
    read_grids,
    too_long,
)
from instruments.files.headings import words
from instruments.files.inputs import MB, caution, read_bytes
from instruments.files.numbers import UNITS, is_number, parse_real

MAX_BYTES = 2 * MB
MAX_ENTRIES = 65_536
MAX_COLUMNS = 8
WANTED = "list the greys, from 0 to 255, of evenly spaced phases in [0, 2π)"
LEAST_SPAN = 16  # greys, as for `grey_2pi`
MOST_DIP = 4  # greys; chosen, as a deeper dip is more than a measurement's noise
_FULL_TURNS = (tau, 360, 1, 2, 256)  # in radians, degrees, waves, π and 8-bit levels
_RESAMPLED = 256  # entries: one for each grey of an 8-bit panel
_MOST_DIP_RAD = 0.3  # a deeper dip is no noise
_LEAST_REACH = 0.9  # turns that a curve must cover

_LIST = re.compile(r"(?:\w+ *= *)?(?:(?:np\.)?array\()?[\[{]([^\[\]{}]*)[\]}]\)?;?")
_AFTER = re.compile(r"(?<=[\d\",;. \t])(#|%(?= ?[^\W\d])).*")  # a comment, but not 50%
PHASE_UNITS = {name: unit.size for name, unit in UNITS.items() if unit.kind == "angle"}
PHASE_UNITS |= dict.fromkeys(("pi", "π", "pi rad", "π rad"), tau / 2)
PHASE_UNITS |= dict.fromkeys(("2pi", "2π", "2 pi", "lambda"), tau)
_UNIT = "|".join(PHASE_UNITS)
_PHASE = re.compile(
    r"(?:(?:measured|target|unwrapped) )?(?:phases?|phi|φ|δφ|retard\w+|delay)(?: ?shift| delay)?"
    rf"(?: ?(?:in )?(?:units of |x )?(?P<unit>{_UNIT}))?|(?P<alone>{_UNIT})"
)
_ROLES = {
    "phase": _PHASE,
    "index": re.compile(r"index|idx|[ikn]|no|nr|step|entry|address|(\w+ )?in(put)?|input \w+"),
    "other": re.compile(r"(\w+ )?(volts?|voltage|m?v|percent|power|intensity|counts)( \w+)?"),
    "grey": re.compile(r".*(gr[ae]y|level).*|g|gl|gv|(lut|out(put)?|pixel|value)s?( \w+)?"),
}


@dataclass(frozen=True)
class Entries:
    path: Path
    headings: list[str]  # empty where a column has none that is known
    columns: Real
    lines: list[int] = field(default_factory=list)  # none for an array or a row

    def place(self, index: int) -> str:
        where = f"line {self.lines[index]}" if self.lines else f"entry {index + 1}"
        return f"{self.path}, {where}"


def read_lut(path: Path) -> Real:
    """The greys, from 0 to 255, of the n phases 2πk/n; the shape is (n,)."""
    entries = _read_entries(path)
    greys, other = _pick(entries)
    if other is None:
        greys = _checked(entries, greys)
        _require_every_entry(entries, greys)
        return greys
    if greys[-1] < greys[0] and entries.columns[other][-1] < entries.columns[other][0]:
        entries = Entries(path, entries.headings, entries.columns[:, ::-1], entries.lines[::-1])
        greys = greys[::-1]
    greys = _checked(entries, greys)
    return _resampled(entries, _in_turns(entries, other), greys)


def _role(heading: str) -> str | None:
    return next((name for name, form in _ROLES.items() if form.fullmatch(words(heading))), None)


def _phase_unit(heading: str) -> float | None:
    """In radians, if the heading names one."""
    match = _PHASE.fullmatch(words(heading))
    return PHASE_UNITS.get(match["unit"] or match["alone"]) if match else None


# The entries, in whatever layout and format


def _read_entries(path: Path) -> Entries:
    data = read_bytes(path, MAX_BYTES)
    if (arrays := read_arrays(path, data, 8 * MAX_BYTES)) is not None:
        entries = _of_arrays(path, arrays)
    elif (grids := read_grids(path, data, MAX_ENTRIES)) and grids[0].delimiter:
        lines = _bare(grids[0].lines)
        entries = _of_rows(path, list(Grid(path, likeliest_delimiter(lines), lines).rows()))
    else:
        filled = [grid.sheet_rows for grid in grids if _numeric_columns(grid.sheet_rows)]
        if len(filled) > 1:
            raise BadInput(f"{path} has numbers on several sheets; keep the lookup table's alone.")
        entries = _of_rows(path, filled[0] if filled else [])
    if len(wrong := np.flatnonzero(~(np.abs(entries.columns) < 1e9).all(axis=0))):
        raise BadInput(f"{entries.place(wrong[0])}: this is not a usable number; fill it in.")
    return entries


def _bare(lines: list[str]) -> list[str]:
    """Without comments after numbers. A list in brackets becomes a row, and `1: 6` two cells."""
    lines = [re.sub(r"^( *\d+) *[:=] *(?=\d)", r"\1;", _without_comment(line)) for line in lines]
    code = [k for k, line in enumerate(lines) if line.strip()[:1] not in "#%"]
    if listed := _LIST.fullmatch(" ".join(lines[k].strip() for k in code)):
        items = re.split(r"\s*[,;]\s*|\s+", listed[1].strip(" ,;"))
        return [*lines[: code[0]], ";".join(items)]
    return lines


def _without_comment(line: str) -> str:
    note = _AFTER.search(line) if "#" in line or "%" in line else None
    if not note or not re.search(r"\d", line[: note.start()]):
        return line
    return line if MISSING.fullmatch(re.split(r"[\s,;\"]", note[0])[0]) else line[: note.start()]


def _of_arrays(path: Path, arrays: dict[str, Real]) -> Entries:
    arrays = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    named = {name: array for name, array in arrays.items() if _role(name.rpartition("/")[2])}
    headings, columns = [], list[Real]()
    for name, array in (named or arrays).items():
        if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_COLUMNS):
            raise BadInput(f"{path} holds an array of shape {array.shape}; {WANTED}.")
        if max(array.shape) > MAX_ENTRIES:
            raise too_long(path, MAX_ENTRIES)
        own = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
        headings += [words(name.rpartition("/")[2]) if len(own) == 1 else ""] * len(own)
        columns += list(own)
    if len({len(column) for column in columns}) != 1:
        held = ", ".join(map(repr, arrays))[:200] or "no real numbers"
        raise BadInput(f"{path} holds {held}; save one array, and in it {WANTED}.")
    with np.errstate(invalid="ignore", over="ignore"):
        return Entries(path, headings, np.array(columns, float))


def _of_rows(path: Path, rows: list[Row]) -> Entries:
    data = [row for row in rows if not row.comment]
    wide = [
        row for row in data[-4:] if len(row.cells) > 3 and sum(map(is_number, row.cells[:9])) > 2
    ]
    if across := 0 < len(wide) <= 3 and all(row in wide for row in data[-len(wide) :]):
        turned = zip_longest(*(row.cells for row in wide), fillvalue="")
        rows = data = [Row(wide[0].line, list(cells)) for cells in turned]
    if len(data) > 1.01 * MAX_ENTRIES:
        raise too_long(path, MAX_ENTRIES)
    columns = _numeric_columns(data)
    whole = (k for k, row in enumerate(data) if all(is_number(row.cell(i)) for i in columns))
    if not columns or (first := next(whole, None)) is None:
        raise BadInput(f"{path} holds no row or column of numbers; {WANTED}.")
    if len(columns) > MAX_COLUMNS:
        raise BadInput(f"{path} is over the limit of {MAX_COLUMNS} columns; {WANTED}.")
    above = rows[: next(k for k, row in enumerate(rows) if row is data[first])]
    by_pandas = data[first].cell(0) == "0" and data[first - 1].cells == ["", "0"]  # its header
    while (
        first and not by_pandas and _has_lost_a_number(data[first - 1], columns, data[: first - 1])
    ):
        first -= 1
    values = [[_number(path, row, i) for row in data[first:]] for i in columns]
    headings = [_heading(above[-20:], i, columns) for i in columns]
    return Entries(
        path, headings, np.array(values), [] if across else [r.line for r in data[first:]]
    )


def _numeric_columns(rows: list[Row]) -> list[int]:
    last = rows[len(rows) // 2 :][-50:]  # below any title
    width = min(max((len(row.cells) for row in last), default=0), 100)
    return [i for i in range(width) if 2 * sum(is_number(r.cell(i)) for r in last) >= len(last)]


def _has_lost_a_number(row: Row, columns: list[int], above: list[Row]) -> bool:
    """Whether what looks like a title is the first entry, with a flaw."""
    cells = [row.cell(i) for i in columns]
    if any(map(MISSING.fullmatch, cells)):
        return True
    if all(is_number(cell) and words(cell) not in PHASE_UNITS for cell in row.cells if cell):
        return True
    headed = any(_role(other.cell(i)) for other in above[-3:] for i in columns)
    return headed and any(re.search(r"\d(?! ?(pi|π))", cell) and len(cell) < 9 for cell in cells)


def _number(path: Path, row: Row, column: int) -> float:
    try:
        return parse_real(plain(row.cell(column)))  # no grey or phase has thousands
    except ValueError:
        shown = repr(row.cell(column)[:40]) if row.cell(column) else "an empty cell"
        mend = "fill the entry in, or start a comment with #"
        raise BadInput(f"{path}, line {row.line}: {shown} is not a number; {mend}.") from None


def _heading(above: list[Row], column: int, columns: list[int]) -> str:
    """The nearest known name above a column, with any unit that stands below it."""
    unit = ""
    for row in reversed(above):
        if len(columns) == 1:
            name = words(" ".join(row.cells) if row.comment else row.cell(column))
        else:
            fits = len(row.cells) == columns[-1] + 1 or (len(row.cells) > 1 and not row.comment)
            name = words(row.cell(column)) if fits else ""
        if name in PHASE_UNITS:
            unit = name
        elif _role(name):
            return f"{name} {unit}".strip()
    return unit


# The greys


def _pick(entries: Entries) -> tuple[Real, int | None]:
    """The greys, and the column of their phases or of an index."""
    path, columns = entries.path, entries.columns
    roles, spans = list(map(_role, entries.headings)), np.ptp(columns, axis=1)
    if roles.count("grey") == 1 and len(columns) > 1:
        rest = [i for i, named in enumerate(roles) if named != "grey"]
        rest = [i for i in rest if roles[i] == "phase"] or [i for i in rest if roles[i]] or rest
        if len(rest) == 1 and roles[rest[0]] != "other":
            return columns[roles.index("grey")], rest[0]
    if "other" in roles:
        heading = entries.headings[roles.index("other")]
        raise BadInput(f"{path}: {heading!r} is neither a grey nor a phase; {WANTED}.")
    if len(columns) > 2 or roles == ["index"]:
        raise BadInput(
            f"{path}: it is not clear which column is meant; head one `grey`, and {WANTED}."
        )
    if len(columns) == 2:
        ranks = [
            (named == "phase", named == "index", span < LEAST_SPAN, np.ptp(np.diff(column)) == 0)
            for named, span, column in zip(roles, spans, columns, strict=True)
            if len(column) > 1
        ]
        other = int(bool(ranks) and ranks[1] > ranks[0])
        counts_rows = roles[1 - other] == "index" or (np.diff(columns[1 - other]) == 1).all()
        if not counts_rows or spans[1 - other] > 127:
            return columns[1 - other], other
    elif roles != ["phase"] or (spans[0] > 4 * tau and not _phase_unit(entries.headings[0])):
        return columns[0], None
    elif columns.shape[1] == 256:
        return np.arange(256.0), 0
    raise BadInput(
        f"{path} seems to list phases, or fractions from 0 to 1, and no greys; add a column "
        "`grey`, from 0 to 255."
    )


def _checked(entries: Entries, greys: Real) -> Real:
    path, span = entries.path, np.ptp(greys)
    if len(wrong := np.flatnonzero((greys < 0) | (greys > 255))):
        raise BadInput(
            f"{entries.place(wrong[0])}: {greys[wrong[0]]:g} is not a grey level from 0 to 255. "
            "Scale a deeper table to 8 bits, or head a column of phases with its unit."
        )
    if greys[-1] <= greys[0]:
        raise BadInput(
            f"{path}: list at least two greys, in rising order. If the phase falls as the grey "
            "rises, set slm.phase_sign to -1."
        )
    mend = (
        "Multiply fractions from 0 to 1 by 255. If these are phases, head them `phase_rad`, with "
        "one for each of the 256 greys or a column `grey` beside them."
    )
    if span < LEAST_SPAN * (2 if (greys % 1).any() else 1):  # as radians up to 10π would
        raise BadInput(f"{path} spans only {span:.3g} greys, so its scale is wrong. {mend}")
    return _rising(entries, greys, MOST_DIP, "grey")


def _require_every_entry(entries: Entries, greys: Real) -> None:
    """A lost entry respaces all the others. It leaves an empty line, or one under a power of two.

    Either is refused beside a double step, which passes 1.6 times the largest of its four
    neighbours, and by more than the 2 greys of rounding. These limits are chosen.
    """
    steps, count = np.diff(greys), len(greys)
    beside = np.pad(steps, 2)
    usual = np.max([beside[k : k + len(steps)] for k in (0, 1, 3, 4)], axis=0)
    jumps = (steps > 1.6 * usual) & (steps > usual + 2) & (count > 3)
    skipped = np.diff(entries.lines or range(count)) > 1
    skipped &= 2 * skipped.sum() < count  # or the file is double-spaced
    one_short = count >= 7 and (count + 1).bit_count() == 1
    jumps[[0, -1]] &= skipped[[0, -1]]  # a curve may well be steep at its ends
    mend = "fill it in, or give each grey's phase in a column `phase_rad`."
    if (lost := (jumps | skipped) if one_short else (jumps & skipped)).any():
        raise BadInput(f"{entries.place(int(lost.argmax()) + 1)}: the entry above is lost; {mend}")
    if one_short and steps[0] > 2 and 0.5 < greys[0] / steps[0] < 1.5:
        raise BadInput(f"{entries.place(0)}: the entry for the phase 0 is lost; {mend}")
    if jumps.any() or one_short or (count > 16 and (count - 1).bit_count() == 1):
        caution(
            f"{entries.path}: its {count} greys were taken to be of evenly spaced phases in "
            f"[0, 2π). If one is missing, {mend}"
        )


# A curve: from greys beside their phases, in any unit and spacing, to the greys of even phases


def _rising(entries: Entries, values: Real, most_dip: float, what: str) -> Real:
    """A measured curve dips with its noise. The nearest curve that never falls replaces it.

    That is the isotonic regression: the least Σ(y − values)² with y rising. `values` has the shape
    (entries,), and `most_dip`, in its unit, is the deepest fall that may be noise.
    """
    dips = np.maximum.accumulate(values) - values
    if not dips.any():
        return values
    from scipy.optimize import isotonic_regression

    k = int(np.argmax(dips > most_dip) or np.argmax(dips))
    trouble = f"{entries.place(k)}: the {what} falls by {dips[k]:.3g}"
    if dips[k] > most_dip:
        raise BadInput(f"{trouble}, which is more than noise; mend it, so that the entries rise.")
    caution(
        f"{trouble}; this was taken for noise, and smoothed. If it is a typing error, correct the "
        "entry."
    )
    return isotonic_regression(values).x


def _in_turns(entries: Entries, column: int) -> Real:
    """The phases that a column of phases or an index stands for, in turns.

    They are (φ − φ₀)/2π, unwrapped and rising, or k/n for an index; the shape is (entries,).
    """
    heading, values = entries.headings[column], entries.columns[column]
    steps, unit = np.diff(values), _phase_unit(heading)
    if unit is None and (_role(heading) == "index" or np.median(steps) == 1):
        if len(wrong := np.flatnonzero(np.abs(steps - np.median(steps)) > 0.5)):
            raise BadInput(
                f"{entries.place(wrong[0] + 1)}: the index goes from {values[wrong[0]]:g} to "
                f"{values[wrong[0] + 1]:g}; give every entry once, in order."
            )
        if _role(heading) != "phase" or len(values) == 256:
            return np.arange(len(values)) / len(values)
    radians = values * (unit or _unit(entries, values))
    if (np.diff(radians) < -np.pi).any():
        radians = np.unwrap(radians)
    if radians[-1] < radians[0]:
        raise BadInput(
            f"{entries.path}: the phase falls as the grey rises. Change the sign of the phases, "
            "and set slm.phase_sign to -1."
        )
    radians = _rising(entries, radians, _MOST_DIP_RAD, "phase in radians")
    return (radians - radians[0]) / tau


def _unit(entries: Entries, values: Real) -> float:
    """Even phases that fill one turn show their unit. Others can only be guessed at.

    The unit is given in radians. Even means within 0.6 % of a line, and full within 0.5 % of a
    turn, which allows for rounded numbers.
    """
    span, step = np.ptp(values), np.ptp(values) / (len(values) - 1)
    if np.abs(values - np.linspace(values[0], values[-1], len(values))).max() < 0.006 * span:
        for turn in _FULL_TURNS:
            if min(abs(span - turn), abs(span + step - turn)) < 0.005 * turn:
                return tau / turn
    mend = "give them the heading `phase_rad`, `phase_pi`, `phase_deg` or `phase_waves`"
    if not _LEAST_REACH * tau <= span + step <= 3 * tau:
        raise BadInput(
            f"{entries.path}: the numbers beside the greys span {span:.3g}. If they are phases, "
            f"{mend}; if they are greys from 0 to 1, multiply them by 255."
        )
    caution(f"{entries.path}: the phases were taken to be in radians; {mend}.")
    return 1


def _resampled(entries: Entries, turns: Real, greys: Real) -> Real:
    """The greys of the phases k/n turns: as given if those are even, or else interpolated linearly.

    `turns` and `greys` have the shape (entries,). The reach counts the last entry's own step.
    """
    for count in (len(greys), len(greys) - 1):  # with or without an entry at 2π
        if count > 1 and np.abs(turns - np.arange(len(greys)) / count).max() < 1e-3:
            return greys[:count]
    reach = turns[-1] * len(turns) / (len(turns) - 1)
    trouble = f"{entries.path}: the phases cover only {reach:.2f} of 2π"
    if reach < _LEAST_REACH:
        raise BadInput(f"{trouble}; check their unit, and that the panel suits the wavelength.")
    if reach < 0.99:
        caution(
            f"{trouble}; the last grey is shown for all higher phases. Extend the table to 2π if "
            "the panel reaches it."
        )
    return np.interp(np.arange(_RESAMPLED) / _RESAMPLED, turns, greys)
