"""Finds a table's header and its rows among titles, units, comments and totals."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from instruments.errors import BadInput
from instruments.user_files import workbooks
from instruments.user_files.cells import (
    DELIMITERS,
    MISSING,
    Row,
    bad_line,
    lines_of,
    rows_of,
    too_long,
    words,
)
from instruments.user_files.numbers.parsing import RATE, TIME, is_number
from instruments.user_files.numbers.units import parse_unit, split_unit
from instruments.user_files.tables import matrix
from instruments.user_files.tables.headings import meaning, names_readings
from instruments.user_files.tables.sheet import EXAMPLE, Sheet, listed
from instruments.user_files.tables.spellings import SUMMARY, Role
from instruments.user_files.text import MB, decode, read_bytes


class Limits(NamedTuple):
    size: int  # bytes
    rows: int
    cells: int


ONE_STATE = Limits(32 * MB, 50_000, 4_000_000)
MANY_STATES = Limits(256 * MB, 1_000_000, 16_000_000)
MAX_COLUMNS = 1000
_HEADER_WITHIN = 200  # rows
_SUBHEADINGS = {*TIME, *RATE, "re", "im", "real", "imag"} - {"h"}
Mark = str | Callable[[str], bool] | None  # a heading, or a test for one


class NoHeader(BadInput):
    """The file was read, but holds no table."""


def read_sheet(path: Path, counts: Mark = None, limits: Limits = ONE_STATE) -> Sheet:
    """`counts` is a heading that marks the header, besides the usual ones of the counts."""
    data = read_bytes(path, limits.size)
    if workbooks.is_workbook(data):
        sheets = workbooks.read_sheets(path, data, limits.rows)
        by_name = {
            name: _find(path, iter(rows), len(rows), "", counts, limits)
            for name, rows in sheets.items()
        }
        if tables := {name: sheet for name, sheet in by_name.items() if sheet}:
            first, *others = tables
            if others:
                tables[first].warnings.append(
                    f"Only the sheet {first!r} was read; to fit {others[0]!r}, put it first."
                )
            return tables[first]
        start = [", ".join(row.cells) for rows in sheets.values() for row in rows[:3]]
    else:
        lines = _without_labview_headers(lines_of(path, decode(path, data), limits.rows))
        count = sum(bool(line.strip(DELIMITERS)) for line in lines)
        for delimiter in DELIMITERS:  # the right one is that under which a header appears
            if sheet := _find(
                path, rows_of(path, lines, delimiter), count, delimiter, counts, limits
            ):
                return sheet
        start = [line.strip() for line in lines if line.strip()][:3]
    raise NoHeader(
        f"{path} has no header with a `counts` column and rows of numbers below it; it begins with "
        f"{listed(start) or 'nothing'}. If the counts have another heading, give it with --counts. "
        f"Otherwise head the columns, {EXAMPLE}, and save the table as CSV or .xlsx."
    )


def _without_labview_headers(lines: list[str]) -> list[str]:
    """They are lines of `Key value`, whose units are LabVIEW's defaults. Rows begin otherwise."""
    for end in [k for k, line in enumerate(lines) if line.startswith("***End_of_Header***")]:
        lines[end] = ""
        while end and lines[end - 1][:1].isalpha():
            end -= 1
            lines[end] = ""
    return lines


def _find(
    path: Path, rows: Iterator[Row], count: int, delimiter: str, counts: Mark, limits: Limits
) -> Sheet | None:
    top = [_narrow(path, row) for row in islice(rows, _HEADER_WITHIN)]
    if (at := matrix.find_matrix(top)) is not None:
        if count * len(top[at].cells) > 2 * ONE_STATE.rows:  # titles and totals are not counts
            raise too_long(path, ONE_STATE.rows)
        return matrix.unfold(path, [*top, *rows], at, delimiter)
    if (at := _header(top, counts)) is None:
        return None
    header, below = top[at], top[at + 1 :]
    under = []
    while len(below) > 1 and _is_subheading(below[0], below[-1]):
        row = below.pop(0)
        if not row.comment or len(row.cells) == len(header.cells):
            header = _extended(header, row)
            under.append(row)
    if count * max(len(row.cells) for row in [header, *below]) > limits.cells:
        raise BadInput(f"{path} is over the limit of {limits.cells} cells; delete unused columns.")
    body = _measurements(top[at], [*below, *(_narrow(path, row) for row in rows)])
    if len(body) > limits.rows:
        raise too_long(path, limits.rows)
    if not body:
        return None
    named = _with_row_names(header, body)
    shift = len(named.cells) - len(header.cells)
    units = {i + shift: [row.cell(i) for row in under] for i in range(len(header.cells))}
    return Sheet(path, named, body, delimiter, below=units)


def _narrow(path: Path, row: Row) -> Row:
    if len(row.cells) > MAX_COLUMNS:
        raise bad_line(
            path,
            row.line,
            f"this row is over the limit of {MAX_COLUMNS} columns; delete unused columns.",
        )
    return row


def _header(top: list[Row], counts: Mark) -> int | None:
    """A title may look like a header. The widest is taken, or the last above the same numbers."""
    scores = {}
    data = [i for i, row in enumerate(top) if len(row.cells) > 1 and _has_number(row)]
    data = [i for i in data if not top[i].comment] or data  # all numbered #1, #2, …
    for i, row in enumerate(top):
        filled = [cell for cell in row.cells if cell]
        chosen = any(_is_marked(cell, counts) for cell in filled)
        if len(filled) < 2 or not (chosen or any(map(_heads_counts, filled))):
            continue
        first = next((k for k in data if k > i), None)
        if first is None or (len(filled) == 2 and _has_number(row)):  # as in "N, 16"
            continue
        width = len(top[first].cells)
        if not row.comment or len(row.cells) == width:
            scores[i] = (min(len(filled), width), not row.comment, -first, i)
    at = max(scores, key=scores.__getitem__, default=None)
    unknown = _unknown_header(top)
    if unknown is not None and (
        at is None or (at < unknown and len(top[at].cells) < len(top[unknown].cells))
    ):
        return unknown  # so that the columns can be named in asking for --counts
    return at


def _is_marked(cell: str, mark: Mark) -> bool:
    if callable(mark):
        return mark(cell)
    return bool(mark and not is_number(mark) and words(mark) == words(cell))


def _unknown_header(top: list[Row]) -> int | None:
    """A full row of words, just above the first rows that hold only numbers and labels."""
    first = next((k for k, row in enumerate(top) if matrix.is_data(row)), 0)
    rows = top[first : first + 3]
    if not first or not all(
        matrix.is_data(row) and len(row.cells) == len(top[first - 1].cells) for row in rows
    ):
        return None
    return first - 1 if all(top[first - 1].cells[1:]) and not _has_number(top[first - 1]) else None


def _heads_counts(cell: str) -> bool:
    is_worded = bool(re.search("[a-zA-Z]", cell))
    return is_worded and (meaning(cell).role is Role.COUNTS or names_readings(cell))


def _has_number(row: Row) -> bool:
    return any(_is_amount(cell) for cell in row.cells if re.search(r"\d", cell))


def _is_amount(cell: str) -> bool:
    return is_number(split_unit(cell)[0]) and not (cell != "1" and parse_unit(cell))


def _is_subheading(row: Row, later: Row) -> bool:
    """A row of units or of descriptions, and not a measurement that has lost its numbers."""
    cells = [
        c
        for i, c in enumerate(row.cells)
        if not (_is_amount(later.cell(i)) and c in ("V", "A", "nA"))
    ]
    lost = any(MISSING.fullmatch(c) or re.fullmatch("[HVDARLPM]{1,2}", c) for c in cells)
    return not (lost or _has_number(row))


def _extended(header: Row, row: Row) -> Row:
    cells = list(header.cells)
    for i, cell in enumerate(row.cells[: len(cells)]):
        name = words(cell)
        if (
            name in _SUBHEADINGS
            and cell != "mHz"
            and not words(header.cell(i)).endswith(f" {name}")
        ):
            left = header.cell(i - 1) if name.startswith("im") else ""  # a merged cell
            cells[i] = f"{header.cells[i] or left} ({name})"
        elif not cells[i]:  # pandas heads its index a line lower
            cells[i] = cell
    return Row(header.line, cells)


def _measurements(header: Row, rows: list[Row]) -> list[Row]:
    """Without comments, repeats of the header, and totals at the foot."""
    rows = [row for row in rows if not row.comment] or rows
    rows = [row for row in rows if row.cells != header.cells]
    while rows and _is_summary(rows[-1]):
        rows.pop()
    return rows


def _is_summary(row: Row) -> bool:
    return bool(SUMMARY.fullmatch(words(next((cell for cell in row.cells if cell), ""))))


def _with_row_names(header: Row, rows: list[Row]) -> Row:
    """R and pandas number the rows, and give that column no heading."""
    numbers = [row.cells[0] for row in rows if len(row.cells) == len(header.cells) + 1]
    counted = ([str(first + k) for k in range(len(rows))] for first in (0, 1))
    return Row(header.line, ["", *header.cells]) if len(rows) > 2 and numbers in counted else header
