"""The one way from a file's bytes to rows of cells, and from a cell to its number.

Tables of counts, matrices, lookup tables and correction maps all start here.
"""

import csv
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.files import arrays
from instruments.files.inputs import MB, check_size, decode
from instruments.files.numbers import is_pair, tidy

DELIMITERS = "\t;,| "
MAX_LINE = 256 * 1024  # characters
MAX_UNPACKED = 64 * MB  # of a workbook
MAX_STYLES = 4 * MB  # which are far slower to read than cells
MAX_CELLS = 1_000_000
MISSING = re.compile(
    r"#(n/a|nv|[\w/]+[!?]|#{2,})|n/?a|n\.a\.|-?nan|-?inf\w*|null|none|missing|\?+", re.I
)
_RULE = re.compile(r"[-=:+| ]{3,}")  # as under the header of a Markdown table


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Exact(str):
    """A number that was stored as one, so that its point is known to be a decimal point."""


@dataclass(frozen=True)
class Grid:
    """Lines of text with their delimiter, or a sheet of a workbook, which has none."""

    path: Path
    delimiter: str = ""
    lines: list[str] = field(default_factory=list)
    sheet_name: str = ""
    sheet_rows: list[Row] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        """Those that hold something."""
        return _text_rows(self) if self.delimiter else iter(self.sheet_rows)


def read_grids(path: Path, data: bytes, most_rows: int) -> list[Grid]:
    """A workbook's visible sheets, or a text under each delimiter with the likeliest first."""
    if data.startswith(b"PK") and b"xl/" in data:
        return _sheets(path, data, most_rows)
    text = decode(path, data)
    if text.count("\n") > 4 * most_rows:  # empty ones included
        raise too_long(path, most_rows)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise BadInput(f"{path} is over the limit of {MAX_LINE} characters a line; shorten it.")
    if sum(bool(line.strip(DELIMITERS + '"')) for line in lines) > 1.01 * most_rows:  # with titles
        raise too_long(path, most_rows)
    if "***End_of_Header***" in text:
        _clear_labview_headers(lines)
    first = likeliest_delimiter(lines)
    return [Grid(path, mark, lines) for mark in first + DELIMITERS.replace(first, "")]


def read_arrays(path: Path, data: bytes, limit: int) -> dict[str, Real] | None:
    """The arrays of a NumPy, MATLAB or HDF5 file by name; None for a file of another kind."""
    try:
        return arrays.unpack(data, limit)
    except arrays.TooLarge:
        trouble = f"is over the limit of {limit // MB} MB once unpacked; is it the right file?"
    except Exception:
        trouble = "cannot be read as a MATLAB, HDF5 or NumPy file of real numbers; save it again."
    raise BadInput(f"{path} {trouble}")


def bad_line(path: Path, line: int, trouble: str) -> BadInput:
    return BadInput(f"{path}, line {line}: {trouble}")


def too_long(path: Path, most: int) -> BadInput:
    return BadInput(f"{path} is over the limit of {most} rows; add up or average the repeats.")


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


# Text


def _clear_labview_headers(lines: list[str]) -> None:
    """They are lines of `Key value`, whose units are LabVIEW's defaults. Rows begin otherwise."""
    for end in [k for k, line in enumerate(lines) if line.startswith("***End_of_Header***")]:
        lines[end] = ""
        while end and lines[end - 1][:1].isalpha():
            end -= 1
            lines[end] = ""


def likeliest_delimiter(lines: list[str]) -> str:
    """That of most of the last lines of numbers, since there may be no header to tell by."""
    data = [line[:300].strip(" ") for line in lines[-300:] if re.match(r"[^#%\d]*\d", line)]
    plain = [line for line in data if not re.search(r"[^\W\d]{2}", line)]  # which no title is
    data = plain if 4 * len(plain) >= len(data) else data
    for delimiter, pattern in (("\t", "\t"), (";", ";"), ("|", r"\|"), (" ", r"\d +[-+.\d]")):
        if 2 * sum(bool(re.search(pattern, line)) for line in data) >= max(len(data), 1):
            return delimiter
    return "," if any("," in line for line in data) and not _are_decimals(data) else ";"


def _are_decimals(lines: list[str]) -> bool:
    """`1,6` is an index and a grey, or a decimal. A column of greys rises; decimals do not."""
    one_comma = re.compile(r"(\d{1,9})(?:,(\d{1,20}))?([eE][-+]?\d+)?")
    lone = [match for line in lines if (match := one_comma.fullmatch(line))]
    if 2 * len(lone) <= len(lines):
        return False
    pairs = [match for match in lone if match[2]]
    if len(pairs) < max(0.9 * len(lone), 3) or any(re.match(r"0\d", m[2]) or m[3] for m in pairs):
        return True
    before, after = np.array([(float(match[1]), float(match[2])) for match in pairs]).T
    if not np.ptp(after):
        return True
    return not (
        (np.diff(before) == 1).all() or abs(np.corrcoef(after, range(len(after)))[0, 1]) > 0.9
    )


def _text_rows(grid: Grid) -> Iterator[Row]:
    """A comment, which may be a header, has its own delimiter."""
    path, lines, delimiter = grid.path, grid.lines, grid.delimiter
    spaced = (_joined(line) if delimiter == " " else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in spaced), delimiter=delimiter, skipinitialspace=True
    )
    last = 0
    try:
        for raw in reader:
            spanned = lines[last : reader.line_num]
            if len(spanned) > 1 and "".join(spanned).count('"') % 2:
                raise csv.Error
            line, last = last + 1, reader.line_num
            cells = trimmed(list(map(sys.intern, map(str.strip, raw))))  # most cells are repeats
            if delimiter == " ":
                cells = [cell.replace("\0", " ") for cell in cells]
            if not cells or _RULE.fullmatch(lines[line - 1]):
                continue
            if not cells[0].startswith(("#", "%", "//")) or MISSING.fullmatch(cells[0]):
                yield Row(line, cells)
            else:
                yield Row(line, _uncommented(cells, delimiter), comment=True)
    except csv.Error:
        raise bad_line(path, last + 1, "a cell has no end; close its quote.") from None


def _joined(line: str) -> str:
    """Where spaces divide the cells, those of `1 + 2i` and of `time (s)` do not."""
    line = re.sub(r"(?<=[\d.]) ([-+]) (?=[\d.]+(e[-+]?\d+)?[ij])", r"\1", line.replace("\t", " "))
    return re.sub(r"(?<=[^\W\d]) (?=[(\[](1/)?[^\W\dij][^\W\d]*(/s)?[)\]])", "\0", line)


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    first = cells[0].lstrip("#%/ ")
    if len(cells) > 1:
        return cells[1:] if delimiter == " " and not first else [first, *cells[1:]]
    own = next((mark for mark in DELIMITERS if mark in first), " ")
    parts = _joined(first).split() if own == " " else first.split(own)
    return [part.strip().replace("\0", " ") for part in parts] or [""]


# Workbooks


def _sheets(path: Path, data: bytes, most_rows: int) -> list[Grid]:
    """A formula gives the value that was saved with it."""
    import openpyxl

    try:
        _check_workbook(path, zipfile.ZipFile(io.BytesIO(data)), most_rows)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return [
                Grid(path, sheet_name=sheet.title, sheet_rows=list(_sheet_rows(path, sheet)))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]
    except BadInput:
        raise
    except Exception:  # openpyxl raises many kinds of error on a damaged file
        raise BadInput(f"{path} is a damaged workbook; save it again, as .xlsx or CSV.") from None


def _check_workbook(path: Path, archive: zipfile.ZipFile, most: int) -> None:
    """From the raw XML, which is a hundred times quicker than reading its cells."""
    parts, cells = archive.infolist(), 0
    check_size(path, sum(part.file_size for part in parts), MAX_UNPACKED, " once unpacked")
    for part in parts:
        if "styles" in part.filename:
            check_size(path, part.file_size, MAX_STYLES, " of styles")
        elif part.filename.endswith(".xml"):
            with archive.open(part) as file:
                xml = file.read(part.file_size)  # and no more, whatever the stream holds
            cells += sum(map(xml.count, (b"<c ", b"<c>", b"<c/", b":c ")))
            rows = xml.split(b"row>", MAX_CELLS)
            if sum(b"v>" in row or b"is>" in row for row in rows) > 1.01 * most:
                raise too_long(path, most)
            if max(cells, xml.count(b"<si>"), xml.count(b"<row") // 2) > MAX_CELLS:
                raise _too_many_cells(path)


def _too_many_cells(path: Path) -> BadInput:
    return BadInput(f"{path} is over the limit of {MAX_CELLS} cells; save it as CSV.")


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    cells_passed = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells_passed += len(values)
        if line > 2**20 or cells_passed > 4 * MAX_CELLS:
            raise _too_many_cells(path)
        if cells := trimmed([_text(value) for value in values]):
            yield Row(line, cells)


def _text(value: Any) -> str:
    if isinstance(value, int | float):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


# Decimal marks and thousands separators: `5,000` may be five, or five thousand.

_OTHER = {".": ",", ",": "."}
_FIRST = r"[-+]?[1-9]\d{0,2}"
_EITHER = re.compile(rf"{_FIRST}([.,])\d{{3}}")
_GROUPED = re.compile(rf"{_FIRST}([.,'’ ])(?:\d{{2,3}}\1)*\d{{3}}(?!\1\d)(?:[.,]\d+)?")


def unclear_mark(cell: str) -> str | None:
    """The mark of a cell that can be read both ways."""
    either = None if isinstance(cell, Exact) else _EITHER.fullmatch(tidy(cell))
    return either[1] if either else None


def plain(cell: str, thousands: bool = False) -> str:
    """With a decimal point and no separators. `thousands` settles a cell that is unclear."""
    text = tidy(cell)
    grouped = None if isinstance(cell, Exact) else _GROUPED.fullmatch(text)
    if grouped and (thousands or not _EITHER.fullmatch(text)):
        text = text.replace(grouped[1], "")
    return text if is_pair(text) else text.replace(",", ".")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those of the cells that can be read in one way only."""
    marks = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not (isinstance(cell, Exact) or unclear_mark(cell)):
            text = tidy(cell)
            if (grouped := _GROUPED.fullmatch(text)) and grouped[1] in _OTHER:
                marks.add(_OTHER[grouped[1]])
            else:
                marks.add("." if is_pair(text) else max(".,", key=text.rfind))
    return marks
