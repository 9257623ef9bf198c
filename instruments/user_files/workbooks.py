"""The sheets of an `.xlsx` workbook as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from instruments.errors import BadInput
from instruments.user_files.cells import Exact, Row, too_long, trimmed
from instruments.user_files.text import MB, check_size

MAX_UNPACKED = 64 * MB
MAX_STYLES = 4 * MB  # which are far slower to read than cells
MAX_CELLS = 1_000_000
_EXCEL_ROWS = 1 << 20


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK") and b"xl/" in data


def read_sheets(path: Path, data: bytes, most: int) -> dict[str, list[Row]]:
    """The visible sheets by name. A formula gives the value that was saved with it."""
    import openpyxl

    with _reading(path):
        _check_limits(path, zipfile.ZipFile(io.BytesIO(data)), most)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return {sheet.title: list(_rows(path, sheet)) for sheet in shown}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
            yield
    except BadInput:
        raise
    except Exception:  # openpyxl raises many kinds of error on a damaged file
        raise BadInput(f"{path} is a damaged workbook; save it again, as .xlsx or CSV.") from None


def _check_limits(path: Path, archive: zipfile.ZipFile, most: int) -> None:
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
            if _filled_rows(xml) > 1.01 * most:
                raise too_long(path, most)
            if max(cells, xml.count(b"<si>"), xml.count(b"<row") // 2) > MAX_CELLS:
                raise _too_many_cells(path)


def _too_many_cells(path: Path) -> BadInput:
    return BadInput(f"{path} is over the limit of {MAX_CELLS} cells; save it as CSV.")


def _filled_rows(xml: bytes) -> int:
    return sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>", MAX_CELLS))


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    cells_passed = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells_passed += len(values)
        if line > _EXCEL_ROWS or cells_passed > 4 * MAX_CELLS:
            raise _too_many_cells(path)
        if cells := trimmed([_text(value) for value in values]):
            yield Row(line, cells)


def _text(value: Any) -> str:
    if isinstance(value, int | float):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
