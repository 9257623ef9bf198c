"""The numbers of a lookup table and their headings, in whatever layout and format."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.user_files import separators, workbooks
from instruments.user_files.arrays import read_arrays
from instruments.user_files.cells import MISSING, Row, lines_of, rows_of, too_long, words
from instruments.user_files.numbers.parsing import is_number, parse_real
from instruments.user_files.panel import delimiters
from instruments.user_files.panel.roles import PHASE_UNITS, role
from instruments.user_files.text import MB, decode, read_bytes

MAX_BYTES = 2 * MB
MAX_ENTRIES = 65_536
MAX_COLUMNS = 8
WANTED = "list the greys, from 0 to 255, of evenly spaced phases in [0, 2π)"


@dataclass(frozen=True)
class Entries:
    path: Path
    headings: list[str]  # empty where a column has none that is known
    columns: Real
    lines: list[int] = field(default_factory=list)  # none for an array or a row

    def place(self, index: int) -> str:
        where = f"line {self.lines[index]}" if self.lines else f"entry {index + 1}"
        return f"{self.path}, {where}"


def read_entries(path: Path) -> Entries:
    data = read_bytes(path, MAX_BYTES)
    if workbooks.is_workbook(data):
        sheets = workbooks.read_sheets(path, data, MAX_ENTRIES).values()
        filled = [rows for rows in sheets if _numeric_columns(rows)]
        if len(filled) > 1:
            raise BadInput(f"{path} has numbers on several sheets; keep the lookup table's alone.")
        entries = _of_rows(path, filled[0] if filled else [])
    elif (arrays := read_arrays(path, data, 8 * MAX_BYTES)) is not None:
        entries = _of_arrays(path, arrays)
    else:
        lines = delimiters.bare(lines_of(path, decode(path, data), MAX_ENTRIES))
        entries = _of_rows(path, list(rows_of(path, lines, delimiters.choose(lines))))
    if len(wrong := np.flatnonzero(~(np.abs(entries.columns) < 1e9).all(axis=0))):
        raise BadInput(f"{entries.place(wrong[0])}: this is not a usable number; fill it in.")
    return entries


def _of_arrays(path: Path, arrays: dict[str, Real]) -> Entries:
    arrays = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    named = {name: array for name, array in arrays.items() if role(name.rpartition("/")[2])}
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
    headed = any(role(other.cell(i)) for other in above[-3:] for i in columns)
    return headed and any(re.search(r"\d(?! ?(pi|π))", cell) and len(cell) < 9 for cell in cells)


def _number(path: Path, row: Row, column: int) -> float:
    try:
        return parse_real(separators.plain(row.cell(column)))  # no grey or phase has thousands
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
        elif role(name):
            return f"{name} {unit}".strip()
    return unit
