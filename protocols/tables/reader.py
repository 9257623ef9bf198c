"""A table of projectors and their counts, as a spreadsheet saves it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path

import numpy as np

from algorithms.fitting.likelihood import Exposures
from algorithms.states import Complex, normalise
from instruments.errors import BadInput
from instruments.settings.numbers import parse_complex
from protocols.config.schema import MAX_MODES
from protocols.inputs.text import read_text
from protocols.tables.labels import CONVENTION, STATES

MAX_BYTES = 32 * 1024 * 1024
MAX_ROWS = 50_000
_HEADER_WITHIN = 100  # rows
_AVERAGE = r"(average|avg|mean|total)"
_COUNTS = re.compile(rf"({_AVERAGE} )?(counts?|coincidences?( counts?)?|cc|n)( {_AVERAGE})?")
_TIME = re.compile(r"(t|time|seconds|duration|(integration|exposure)( time)?)( (?P<unit>\w+))?")
_SECONDS: dict[str | None, float] = {None: 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60}
_MODE = re.compile(r"(c|a|b|l|ℓ|mode|coef[a-z]*|sigma|σ)? ?[-+m]?\d+")
_PART = re.compile(r"(?<![a-z])(re(al)?|im(ag(inary)?)?)(?![a-z])")
_PHASE = re.compile(r"(phase|phi|φ|arg) ?c?[-+m]?\d+.*|c?[-+m]?\d+ (phase|phi|φ|arg).*")
_NOT_A_MODE = re.compile(
    r"|id|trial|index|row|no|nr|number|label|name|projector|setting|singles.*|std|err.*"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_EXAMPLE = "as in `c0,c1,c2,counts,time_s`"
Row = tuple[int, list[str]]  # the line's number and its cells


@dataclass(frozen=True)
class Table:
    modes: list[str]
    exposures: Exposures
    ignored: list[str]  # headings of the columns that were not read
    doubts: list[str]  # how the table may have been misread
    dimensions: tuple[int, ...]  # of each photon; the joint index is a·d_b + b
    local: tuple[Complex, Complex] | None  # each of two photons' unit probes, a row an exposure
    convention: str | None  # what the labels were taken to mean, if there are any


def read_table(path: Path) -> Table:
    delimiter, (line, headings), rows = _split(path, read_text(path, MAX_BYTES))
    columns = _Columns(f"{path}, line {line}", headings, rows[0][1])
    plain = _decimal_reader(path, delimiter, rows, columns.read)

    def number(row: Row, column: int) -> complex:
        cell = row[1][column] if column < len(row[1]) else ""
        try:
            value = parse_complex(plain(cell))
        except ValueError:
            value = complex(math.inf)
        if max(abs(value.real), abs(value.imag)) > 1e15:
            raise BadInput(
                f"{path}, line {row[0]}, column {headings[column][:40]!r}: {cell[:40]!r} is not a "
                "usable number; write 12, 0.5, 1+2j or 1+2i, or delete the row."
            )
        return value

    def amount(row: Row, column: int | None, least: float, default: float = 0) -> float:
        value = default if column is None else number(row, column)
        if column is not None and (value.imag or value.real < least):
            raise BadInput(
                f"{path}, line {row[0]}, column {headings[column][:40]!r}: write a real number "
                f"{'above' if least else 'not below'} 0."
            )
        return value.real

    def labelled(row: Row, column: int) -> list[complex]:
        cell = "".join(row[1][column : column + 1])
        if cell.upper() not in STATES:
            raise BadInput(
                f"{path}, line {row[0]}: {cell[:40]!r} is not a label; use {', '.join(STATES)}."
            )
        return list(STATES[cell.upper()])

    found, sides = [], []
    for row in rows:
        if any(row[1][len(headings) :]):
            raise BadInput(
                f"{path}, line {row[0]}: more cells than headings. With decimal commas, separate "
                "the cells by semicolons."
            )
        sides.append(
            [labelled(row, column) for column in columns.labelled]
            or [
                [sum(f * number(row, c) for f, c in columns.modes[mode]) for mode in photon]
                for photon in columns.photons
            ]
        )
        probe = np.kron(*sides[-1]) if len(sides[-1]) == 2 else sides[-1][0]
        if np.abs(probe).max() < 1e-15:
            raise BadInput(f"{path}, line {row[0]}: every coefficient is 0; mend or delete it.")
        seconds = amount(row, columns.time, 1e-9, 1) * columns.unit_s
        counts, accidentals = amount(row, columns.counts, 0), amount(row, columns.accidentals, 0)
        found.append((normalise(probe), counts, seconds, accidentals))
    ignored = [h for i, h in enumerate(headings) if h and i not in columns.read]
    exposures, doubts = Exposures.of(found), []
    if not all(map(_MODE.fullmatch, columns.modes)):
        doubts.append(f"The modes were taken to be {', '.join(columns.modes)}; name them c0, c1, …")
    if len(exposures) > 3 and (np.diff(exposures.seconds) > 0).all():
        doubts.append("The time was taken for each exposure's length; rename it if it is a clock.")
    modes = ["".join(names) for names in product(*columns.photons)]
    first, *second = map(normalise, zip(*sides, strict=True))
    local = (first, second[0]) if second else None
    dimensions, convention = tuple(map(len, columns.photons)), columns.labelled and CONVENTION
    return Table(modes, exposures, ignored, doubts, dimensions, local, convention or None)


def _name(heading: str) -> str:
    return " ".join(re.sub(r"[^\w+-]|_", " ", heading[:100].lower().replace("−", "-")).split())


def _split(path: Path, text: str) -> tuple[str, Row, list[Row]]:
    """The delimiter is the one under which a header appears."""
    too_long = BadInput(f"{path} is over the limit of {MAX_ROWS} rows; add up repeats.")
    if text.count("\n") > 4 * MAX_ROWS:  # empty ones included
        raise too_long
    for delimiter in "\t;,| ":
        rows = _rows(path, text, delimiter)
        headers = []
        for row in islice(rows, _HEADER_WITHIN):
            if sum(map(bool, row[1])) > 1 and any(_COUNTS.fullmatch(_name(c)) for c in row[1]):
                headers.append(row)  # a title may look like one, so the last is taken
            elif headers and any(re.fullmatch(r"[-+\d.,]+", cell) for cell in row[1]):
                body = [row, *islice(rows, MAX_ROWS)]
                if len(body) > MAX_ROWS:
                    raise too_long
                return delimiter, headers[-1], body
    raise BadInput(
        f"{path} has no header with a `counts` column and rows of numbers below it. Give each "
        f"mode a column, {_EXAMPLE}, and save the table as CSV."
    )


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                cells = [cell.strip() for cell in cells]
                if not (cells[0].startswith("#") and not any(cells[1:])):  # a comment, not #N/A
                    yield reader.line_num, cells
    except csv.Error:
        raise BadInput(
            f"{path}, line {reader.line_num}: a cell is too long; close its quote."
        ) from None


class _Columns:
    """What each heading means. A mode has one complex column, or a real and an imaginary one."""

    def __init__(self, place: str, headings: list[str], first_row: list[str]) -> None:
        self._place = place
        self._left = dict(enumerate(map(_name, headings)))
        if {"role", "encoding"} <= set(self._left.values()):
            raise BadInput(f"{place}: this is the export of a run; fit the run's folder instead.")
        self.counts, self.accidentals = self._take(_COUNTS), self._take(re.compile("accidentals?"))
        names, self.time = dict(self._left), self._take(_TIME)
        match = None if self.time is None else _TIME.fullmatch(names[self.time])
        unit = match["unit"] if match else None
        if unit not in _SECONDS:
            raise BadInput(f"{place}: the time's unit {unit!r} is not known; use s, ms or min.")
        self.unit_s = _SECONDS[unit]
        labels = {i: _PART.sub("", name).strip() for i, name in self._left.items()}
        if polar := [name for name in labels.values() if _PHASE.fullmatch(name)]:
            raise BadInput(
                f"{place}: {polar[0]!r}: amplitudes and phases are not read. Give each mode a "
                "complex column, or `re0` and `im0`."
            )
        counts = self.counts or 0
        chosen = (
            [i for i, label in labels.items() if _MODE.fullmatch(label)]
            or [
                i
                for i, label in labels.items()
                if not _NOT_A_MODE.fullmatch(label)
                and (i < counts or counts < min(labels))  # what follows the counts is about them
                and re.fullmatch(r"[-+−\d.,eij() ]+", "".join(first_row[i : i + 1]), re.I)
            ]
        )
        self.modes: dict[str, list[tuple[complex, int]]] = {}
        for i in chosen:
            factor = 1j if (part := _PART.search(self._left[i])) and part[0][0] == "i" else 1
            parts = self.modes.setdefault(labels[i], [])
            if any(factor == other for other, _ in parts):
                raise BadInput(f"{place}: {headings[i][:40]!r} is there twice; rename one.")
            parts.append((factor, i))
        arms = [[mode for mode in self.modes if mode.startswith(arm)] for arm in "ab"]
        self.photons = arms if min(map(len, arms)) > 1 else [list(self.modes)]
        words = ("a", "b", "state", "basis")
        self.labelled = [] if chosen else [i for i, name in labels.items() if name in words][:2]
        self.photons = [["H", "V"] for _ in self.labelled] or self.photons
        if not 2 <= math.prod(map(len, self.photons)) <= MAX_MODES:
            raise BadInput(f"{place}: give each of 2 to {MAX_MODES} modes a column, {_EXAMPLE}.")
        self.read = {*chosen, *self.labelled, *(set(range(len(headings))) - self._left.keys())}

    def _take(self, pattern: re.Pattern[str]) -> int | None:
        found = [i for i, name in self._left.items() if pattern.fullmatch(name)]
        found = [i for i in found if len(self._left[i]) > 1] or found  # `n` yields to `counts`
        if len(found) > 1:
            first, second = (self._left[i] for i in found[:2])
            raise BadInput(f"{self._place}: {first!r} and {second!r} mean the same; keep one.")
        for i in found:
            del self._left[i]
        return found[0] if found else None


def _decimal_reader(
    path: Path, delimiter: str, rows: list[Row], columns: set[int]
) -> Callable[[str], str]:
    """`5,000` may be five or five thousand. The cells that can be read only one way decide."""
    cells = [(line, c) for line, row in rows for i, c in enumerate(row) if i in columns]
    unclear = [(line, cell) for line, cell in cells if _THOUSANDS.fullmatch(cell)]
    clear = [cell for _, cell in cells if not _THOUSANDS.fullmatch(cell)]
    decimals = {max(".,", key=cell.rfind) for cell in clear if "." in cell or "," in cell}
    if not decimals and delimiter == ",":
        decimals = {"."}
    if unclear and len(decimals) != 1:
        raise BadInput(
            f"{path}, line {unclear[0][0]}: {unclear[0][1]} may be a decimal or thousands; use "
            "one decimal mark throughout, and no thousands separator."
        )
    group = {".": ",", ",": "."}.get("".join(decimals), " ")
    separator = re.compile(rf"(?<=\d)[{group} '\u202f](?=\d{{3}}(?!\d))")
    return lambda cell: separator.sub("", cell).replace(",", ".")
