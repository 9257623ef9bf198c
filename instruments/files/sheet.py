"""A table's columns under their headings, found among titles, units, comments and totals.

A matrix of counts, with a probe's label along each side, is unfolded to a row for each count.
"""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.states import Complex, Real
from instruments.errors import BadInput
from instruments.files import headings
from instruments.files.grid import (
    MISSING,
    Grid,
    Row,
    bad_line,
    decimal_marks,
    plain,
    read_grids,
    too_long,
    trimmed,
    unclear_mark,
)
from instruments.files.headings import KINDS, LOOSE, SUMMARY, Role, ell, spelt, words
from instruments.files.inputs import MB, read_bytes
from instruments.files.numbers import (
    Unclear,
    Unit,
    is_number,
    parse_complex,
    parse_unit,
    split_unit,
)


class Limits(NamedTuple):
    size: int  # bytes
    rows: int
    cells: int


ONE_STATE = Limits(64 * MB, 50_000, 4_000_000)
MANY_STATES = Limits(256 * MB, 1_000_000, 16_000_000)
MAX_COLUMNS = 1000
LARGEST_NUMBER = 1e15  # near 2⁵³, beyond which a double holds no exact count
ROWS, COLUMNS = "the rows", "the columns"  # the headings of a matrix's sides, if it names none
_SAMPLE = 200  # the rows that may hold the header, and the distinct cells that show a column's kind
_DIVIDER = re.compile(r"\s*(?:\\+|/|\||\bvs\b\.?|\bby\b| x |×|[↓→]\s*[\\/,]?)\s*", re.I)


class Sheet:
    """`under` holds the rows of units. A matrix has the rows' label, the columns', and a count."""

    def __init__(
        self, grid: Grid, header: Row, under: list[Row], rows: list[Row], is_matrix: bool = False
    ) -> None:
        self.path, self.delimiter, self.header = grid.path, grid.delimiter, header
        self.is_matrix = is_matrix
        self.lines = [row.line for row in rows]
        self.warnings: list[str] = []  # what was assumed
        self.read_as: list[str] = []  # which column is which
        self.conventions: list[str] = []  # what labels, angles and ports were taken to mean
        by_column = zip_longest(header.cells, *(row.cells for row in rows), fillvalue="")
        self.columns = [
            Column(self, k, trimmed([row.cell(k) for row in under]), list(cells[1:]))
            for k, cells in enumerate(islice(by_column, len(header.cells)))
        ]

    def bad_header(self, trouble: str) -> BadInput:
        seen = "" if self.is_matrix else f" The headings are {_quoted(self.header.cells)}."
        return bad_line(self.path, self.header.line, trouble + seen)

    def chosen(self, heading: str, option: str) -> "Column":
        """The column that the user gave with `option`, by its heading or its number from 1."""
        matches = (
            [column for column in self.columns if column.heading == heading]
            or [column for column in self.columns if words(column.heading) == words(heading)]
            or [column for column in self.columns if str(column.place + 1) == heading]
        )
        if len(matches) != 1:
            trouble = f"{'several columns are' if matches else 'no column is'} headed {heading!r}"
            raise self.bad_header(f"{trouble}; give {option} one of the headings, or its number.")
        return matches[0]

    def unused(self, *roles: Role) -> list["Column"]:
        """The columns that no step has taken yet, with one of these roles if any is given."""
        return [c for c in self.columns if not c.is_used and (c.meaning.role in roles or not roles)]

    def take(self, what: str, columns: Sequence["Column"], part: str = "") -> None:
        """Note that these columns are read, and as what."""
        for column in columns:
            column.is_used = True
        self.read_as.append(f"{what}: {part}{listed(columns)}")

    def decimal_marks(self) -> set[str]:
        """Those that the columns of known meaning show."""
        known = [c for c in self.columns if c.is_used or c.meaning.role in (*KINDS, Role.MODE)]
        marks = decimal_marks(split_unit(cell)[0] for c in known for cell in c.distinct)
        if not marks and self.delimiter == ",":
            return {"."}
        return marks or {column.padding for column in known if column.padding}


class Column:
    def __init__(self, sheet: Sheet, place: int, under: list[str], cells: list[str]) -> None:
        self.sheet, self.place, self.cells, self.is_used = sheet, place, cells, False
        self.heading = sheet.header.cells[place]
        self.under = [text for text in under if text and text != self.heading]
        self.meaning = headings.meaning(self.heading)
        if self.under and self.meaning.role not in KINDS:  # `int` over `ms` is a time
            with_unit = headings.meaning(f"{self.heading} ({self.under[0]})")
            self.meaning = with_unit if with_unit.unit and with_unit.rank else self.meaning
        self.distinct = list(dict.fromkeys(cells))
        self.varies = len(self.distinct) > 1
        self.photons = headings.photons_in(self.distinct[:_SAMPLE])  # 0 unless it holds labels

    @property
    def shown(self) -> str:
        name = repr(self.heading[:40]) if self.heading else f"column {self.place + 1}"
        if not self.sheet.is_matrix:
            return name
        side = (ROWS, COLUMNS, "the matrix")[self.place]
        return side if self.heading == side or self.place == 2 else f"{name} ({side})"

    def bad_cell(self, row: int, trouble: str) -> BadInput:
        heading = self.sheet.columns[1].cells[row] if self.sheet.is_matrix else self.heading
        place = f"line {self.sheet.lines[row]}, column {heading[:40]!r}"
        return BadInput(f"{self.sheet.path}, {place}: {trouble}")

    def refuse(self, is_wrong: NDArray[np.bool_], trouble: str) -> None:
        """Name the first wrong cell, if there is one."""
        if is_wrong.any():
            raise self.bad_cell(int(is_wrong.argmax()), trouble)

    @cached_property
    def is_numeric(self) -> bool:
        cells = self.distinct[:_SAMPLE]
        return not self.photons and 2 * sum(map(_is_amount, cells)) >= len(cells)

    @property
    def is_complex(self) -> bool:
        if not self.is_numeric:
            return False
        if headings.is_imaginary_part(self.heading):
            return self.varies
        return any(re.search("[ij]", c, re.I) and is_number(c) for c in self.distinct[:_SAMPLE])

    @cached_property
    def padding(self) -> str:
        """The decimal mark of counts such as 180.000, since no counter gives only thousands."""
        if self.meaning.role is not Role.COUNTS or len(self.distinct) < 3:
            return ""
        endings = {split_unit(cell)[0][-4:] for cell in self.distinct}
        return endings.pop()[0] if endings in ({".000"}, {",000"}) else ""

    def coefficients(self) -> Complex:
        return self._numbers({cell: cell for cell in self.distinct}, thousands=False)

    def amounts(self, kinds: Sequence[str], signed: bool = False) -> tuple[Real, Unit | None]:
        """The real numbers in one unit: that of the heading, the row of units or the first cell."""
        parts = {cell: split_unit(cell) for cell in self.distinct}
        bare = {cell: number for cell, (number, _) in parts.items()}
        own = {cell: self._unit(written, kinds) for cell, (_, written) in parts.items()}
        stated = self.stated_units(kinds)
        usual = Unit("time") if "time" in kinds else Unit("rate") if self.meaning.is_rate else None
        if usual and usual in own.values():  # then a bare 1 beside 2 s and 500 ms is in seconds
            stated.append(usual)
        unit = next(filter(None, [*stated, *own.values(), usual]), None)
        is_unscaled = unit is None or unit.size == 1 or bool(unit.seconds)
        is_count = self.meaning.role in (Role.COUNTS, Role.ACCIDENTALS) and not self.meaning.is_mean
        numbers = self._numbers(bare, self._has_thousands(bare, whole=is_count and is_unscaled))
        self.refuse(numbers.imag != 0, "write a real number.")
        self.refuse((numbers.real < 0) & (not signed), "write a number not below 0.")
        values = np.where(abs(numbers.real) < 1e-30, 0, numbers.real)  # a fit would divide by them
        if unit and any(own.values()):
            for row, cell in enumerate(self.cells):
                theirs = own[cell] or (unit if stated or not values[row] else None)
                if theirs is None or theirs.kind != unit.kind:
                    trouble = f"{cell[:40]!r} lacks its column's unit; give every cell its unit."
                    raise self.bad_cell(row, trouble)
                values[row] *= theirs.size / unit.size
        return values, unit

    def stated_units(self, kinds: Sequence[str]) -> list[Unit]:
        """Those of the heading and of the rows under it, which must agree."""
        written = [self.meaning.unit]
        for text in self.under:
            again = headings.meaning(text)  # `exposure (ms)` may describe a column headed `t`
            if parse_unit(text) or again.role is not self.meaning.role:
                written.append(text)
            else:
                written.append(again.unit or ("Hz" if again.is_rate else ""))
        units = [unit for text in written if (unit := self._unit(text, kinds))]
        if len({(unit.kind, unit.size) for unit in units}) > 1:
            raise self.sheet.bad_header(f"{self.shown} is given two units; keep one.")
        return units

    def _unit(self, written: str, kinds: Sequence[str]) -> Unit | None:
        """None if there is none, or an arbitrary one."""
        if not written:
            return None
        if (unit := parse_unit(written)) is None:
            trouble = "is not known; convert the column to counts, Hz, s, deg, W, V, A or %"
        elif unit.kind == "logarithm":
            trouble = "is a logarithm; convert the column to a power"
        elif unit.kind not in (*kinds, "arbitrary"):
            trouble = "does not fit its heading; mend one of them"
        else:
            return unit if unit.kind in kinds else None
        raise self.sheet.bad_header(f"the unit {written[:40]!r} of {self.shown} {trouble}.")

    def _numbers(self, texts: dict[str, str], thousands: bool) -> Complex:
        """`texts` has the number of each distinct cell, since a table repeats a few of them."""
        known = {}
        for cell, text in texts.items():
            try:
                known[cell] = _number(text, thousands)
            except ValueError as cause:
                if isinstance(cause, Unclear):
                    trouble = f"{cause}."
                elif cell:
                    trouble = f"{cell[:40]!r} is not a usable number; write 12, 0.5 or 1+2i."
                else:
                    trouble = "the cell is empty, or a formula that was never saved with its value."
                row = self.cells.index(cell)
                raise self.bad_cell(row, f"{trouble} Mend it, or delete the row.") from None
        return np.fromiter(map(known.__getitem__, self.cells), complex, len(self.cells))

    def _has_thousands(self, texts: dict[str, str], whole: bool) -> bool:
        """The column's own clear cells decide, then the other columns', then its being counts."""
        unclear = {cell: mark for cell, text in texts.items() if (mark := unclear_mark(text))}
        if not unclear:
            return False
        sheet, (first, mark) = self.sheet, next(iter(unclear.items()))
        own, example = decimal_marks(texts.values()), f"{first} in {self.shown}"
        decimals = own or sheet.decimal_marks()
        bare = [float(text) for text in texts.values() if text.isdecimal()]
        beside_small = whole and 0 < max(bare, default=0) < 1000
        is_settled = len(decimals) < 2 and len(set(unclear.values())) == 1
        if is_settled and decimals and (own or mark not in decimals or not whole):
            return mark not in decimals
        # A program that writes a bare 97 would not pad a decimal to 1,800.
        is_padded = any(texts[cell].endswith("0") for cell in unclear)
        if is_settled and beside_small and (is_padded or not decimals):
            if decimals or not is_padded:
                sheet.warnings.append(f"{example} was read as thousands; remove the separators.")
            return True
        is_usual = (sheet.delimiter, mark) != (";", ".") and not beside_small
        if is_settled and decimals and (is_usual or sheet.delimiter == ","):
            if not (is_usual and mark == "." and (sheet.delimiter == "," or self.padding)):
                sheet.warnings.append(f"{example} was read as a decimal; remove any separators.")
            return False
        mend = "use one decimal mark throughout, and no thousands separator"
        line = sheet.lines[self.cells.index(first)]
        raise bad_line(sheet.path, line, f"{first} may be a decimal or thousands; {mend}.")


def _number(cell: str, thousands: bool = False) -> complex:
    """Most cells are as programs write them, and are read ten times faster without tidying."""
    if thousands:
        cell = plain(cell, thousands)
    try:
        value = complex(cell.replace("i", "j"))
    except ValueError:
        value = parse_complex(cell if thousands else plain(cell))
    if not (abs(value.real) <= LARGEST_NUMBER and abs(value.imag) <= LARGEST_NUMBER):
        raise ValueError("too large, or not a number")
    return value


def listed(columns: Sequence[Column]) -> str:
    names = [column.shown for column in columns]
    return ", ".join(names if len(names) <= 6 else [*names[:2], "…", names[-1]])


def _quoted(cells: list[str]) -> str:
    shown = [repr(cell[:60]) for cell in cells if cell]
    return ", ".join(shown if len(shown) <= 20 else [*shown[:12], "…", *shown[-6:]])


# The header and the rows


def read_sheet(path: Path, marks: Callable[[str], bool], wanted: str, limits: Limits) -> Sheet:
    """The first table with a heading that `marks` accepts. `wanted` describes it in a refusal."""
    grids = read_grids(path, read_bytes(path, limits.size), limits.rows)
    for at, grid in enumerate(grids):  # the right delimiter is that under which a header appears
        if sheet := _find(grid, marks, limits):
            others = [] if grid.delimiter else grids[at + 1 :]
            if other := next((g for g in others if _find(g, marks, limits)), None):
                sheet.warnings.append(
                    f"Only the sheet {grid.sheet_name!r} was read; to fit {other.sheet_name!r}, "
                    "put it first."
                )
            return sheet
    start = [", ".join(row.cells) for grid in grids[:1] for row in islice(grid.rows(), 3)]
    raise BadInput(
        f"{path} has no header with {wanted} It begins with {_quoted(start) or 'nothing'}."
    )


def _find(grid: Grid, marks: Callable[[str], bool], limits: Limits) -> Sheet | None:
    rows = grid.rows()
    top = list(islice(rows, _SAMPLE))
    if wide := next((row for row in top if len(row.cells) > MAX_COLUMNS), None):
        trouble = f"this row is over the limit of {MAX_COLUMNS} columns; delete unused columns."
        raise bad_line(grid.path, wide.line, trouble)
    matrix_at = _matrix_header(grid, top)
    if (at := _header(top, marks) if matrix_at is None else matrix_at) is None:
        return None
    count = len(grid.sheet_rows) + sum(bool(line.strip(" \t;,")) for line in grid.lines)
    if count * max(len(row.cells) for row in top[at:]) > limits.cells:
        raise BadInput(f"{grid.path} is over the limit of {limits.cells} cells; delete columns.")
    if matrix_at is not None:
        if count * len(top[at].cells) > 2 * ONE_STATE.rows:  # titles and totals are not counts
            raise too_long(grid.path, ONE_STATE.rows)
        return _unfolded(grid, top[at], [*top[at + 1 :], *rows])
    header, under, body = _subheadings(grid, top[at], [*top[at + 1 :], *rows])
    body = _measurements(top[at], body)
    if len(body) > limits.rows:
        raise too_long(grid.path, limits.rows)
    sheet = Sheet(grid, header, under, body)
    shifts = grid.delimiter == " " and sheet.columns[-1].is_numeric  # if a cell is left out
    for row in body:
        if len(row.cells) > len(header.cells):
            mend = "With decimal commas or thousands separators, separate the cells by semicolons."
            raise bad_line(grid.path, row.line, f"there are more cells than headings. {mend}")
        if shifts and len(row.cells) < len(header.cells):
            raise bad_line(grid.path, row.line, "a cell is missing; mend the row.")
    return sheet if body else None


def _subheadings(grid: Grid, header: Row, rows: list[Row]) -> tuple[Row, list[Row], list[Row]]:
    """The whole header, the rows of units or descriptions under it, and the rest."""
    under, first = [], 0
    while first < min(len(rows) - 1, _SAMPLE) and _is_subheading(rows[first], rows[-1]):
        row, first = rows[first], first + 1
        is_short = len(row.cells) != len(header.cells)
        if row.comment and is_short and not all(map(parse_unit, filter(None, row.cells))):
            continue
        if is_short and grid.delimiter == " " and any(map(parse_unit, row.cells)):
            trouble = "it is not clear whose units these are; write - under a column that has none."
            raise bad_line(grid.path, row.line, trouble)
        header = _extended(header, row)
        under.append(row)
    return header, under, rows[first:]


def _measurements(header: Row, rows: list[Row]) -> list[Row]:
    """Without comments, repeats of the header, and totals at the foot."""
    rows = [row for row in rows if not row.comment] or rows  # all numbered #1, #2, …
    rows = [row for row in rows if row.cells != header.cells]
    while rows and SUMMARY.fullmatch(words(next(filter(None, rows[-1].cells), ""))):
        rows.pop()
    return rows


def _header(top: list[Row], marks: Callable[[str], bool]) -> int | None:
    """A title may look like a header. The widest is taken, or the last above the same numbers."""
    scores = {}
    data = [i for i, row in enumerate(top) if len(row.cells) > 1 and _has_number(row)]
    data = [i for i in data if not top[i].comment] or data
    for i, row in enumerate(top):
        filled = [cell for cell in row.cells if cell]
        if len(filled) < 2 or not any(marks(cell) for cell in filled if not is_number(cell)):
            continue
        first = next((k for k in data if k > i), None)
        if first is None or (len(filled) == 2 and _has_number(row)):  # as in "N, 16"
            continue
        width = len(top[first].cells)
        if not row.comment or len(row.cells) == width:
            scores[i] = (min(len(filled), width), not row.comment, -first, i)
    at = max(scores, key=scores.__getitem__, default=None)
    # A full row of words just above the numbers is a header too, whose columns a refusal can name.
    above = next((k for k, row in enumerate(top) if _is_data(row)), 0) - 1
    if above < 0 or not all(top[above].cells[1:]) or _has_number(top[above]):
        return at
    width = len(top[above].cells)
    is_full = all(_is_data(row) and len(row.cells) == width for row in top[above + 1 : above + 4])
    return above if is_full and (at is None or (at < above and len(top[at].cells) < width)) else at


def _is_data(row: Row) -> bool:
    """Unlike a title, it holds only numbers and labels."""
    only = all(_is_amount(cell) or spelt(cell) for cell in row.cells if cell)
    return only and len(row.cells) > 2 and not row.comment and _is_amount(row.cells[-1])


def _has_number(row: Row) -> bool:
    return any(_is_amount(cell) for cell in row.cells if re.search(r"\d", cell))


def _is_amount(cell: str) -> bool:
    """`1.8 mW` is one, but `1/s` is a unit."""
    return is_number(cell) or (is_number(split_unit(cell)[0]) and not parse_unit(cell))


def _is_subheading(row: Row, later: Row) -> bool:
    """A row of units or of descriptions, and not a measurement that has lost its numbers."""
    for place, cell in enumerate(row.cells):
        is_unit = cell in ("V", "A", "nA") and _is_amount(later.cell(place))
        if not is_unit and (MISSING.fullmatch(cell) or re.fullmatch("[HVDARLPM]{1,2}", cell)):
            return False
    return not _has_number(row)


def _extended(header: Row, row: Row) -> Row:
    """With the `re` and `im` of the row below, and with the headings that pandas puts there."""
    cells = list(header.cells)
    for place, cell in enumerate(row.cells[: len(cells)]):
        if words(cell) in ("re", "im", "real", "imag") and words(cell) not in words(cells[place]):
            cells[place] = f"{cells[place] or header.cell(place - 1)} ({cell})"  # a merged cell
        elif not cells[place]:
            cells[place] = cell
    return Row(header.line, cells)


# A matrix


def _matrix_header(grid: Grid, top: Sequence[Row]) -> int | None:
    """Which row holds the labels of a matrix's columns, if any does."""
    for at, header in enumerate(top[:-2]):
        corner, across, body = _matrix(grid, header, top[at + 1 : at + 8])
        down = [row.cells[0] for row in body[:2]]
        if len(set(down)) == 2 and 1 < len(across) == len(set(across)):
            counts = [cell for row in body[:2] for cell in row.cells[1:] if cell]
            if headings.photons_in(across) == 1:
                is_labelled = all(len(spelt(cell)) == 1 for cell in across + down)
            elif corner:  # ℓ or angles; but with a number in the corner, it is a row of a table
                is_labelled = all(map(_is_value, across + down)) and not _is_value(corner)
            else:
                is_labelled = None not in map(ell, across + down)
            if is_labelled and 2 * sum(map(is_number, counts)) > len(counts):
                return at
        if _is_data(header):  # so the row above it was the header
            break
    return None


def _is_value(cell: str) -> bool:
    return ell(cell) is not None or _is_amount(cell.removesuffix("°"))


def _matrix(grid: Grid, header: Row, below: Sequence[Row]) -> tuple[str, list[str], list[Row]]:
    """The corner, the columns' labels, and the rows of a label and its counts, without totals."""
    rows = [row for row in below if any(row.cells[1:]) and not row.comment]
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    cells, width = header.cells[margin:], max((len(row.cells) for row in rows[:3]), default=0)
    first = len(cells) - width + 1  # 0 without a corner; more if spaces divided the corner
    first = max(first if grid.delimiter == " " else min(first, 1), 0)
    across = cells[first : -1 if SUMMARY.fullmatch(words(header.cells[-1])) else None]
    rows = [row for row in rows if not SUMMARY.fullmatch(words(row.cells[0]))]
    return " ".join(cells[:first]), across, rows


def _unfolded(grid: Grid, header: Row, below: list[Row]) -> Sheet:
    """The table `row's label, column's label, counts` of a matrix."""
    corner, across, rows = _matrix(grid, header, below)
    most = len(across) + bool(SUMMARY.fullmatch(words(header.cells[-1])))
    unfolded, gaps, done = [], 0, set[str]()
    for line, (label, *counts), _ in rows:
        if not (spelt(label) or _is_value(label)) and sum(map(is_number, counts)) < 2:
            continue  # a note
        if label in done or not label:
            raise bad_line(grid.path, line, "this is a second matrix or a repeated row; keep one.")
        if len(counts) > most or (len(counts) < len(across) and grid.delimiter == " "):
            raise bad_line(grid.path, line, "the counts do not match the labels; mend the row.")
        done.add(label)
        filled = [pair for pair in zip(across, counts, strict=False) if pair[1]]
        unfolded += [Row(line, [label, *pair]) for pair in filled]
        gaps += len(across) - len(filled)
    sheet = Sheet(grid, Row(header.line, _sides(corner, below[0])), [], unfolded, is_matrix=True)
    if gaps:
        sheet.warnings.append(
            f"{gaps} empty cells of the matrix were taken as not measured, not as 0; write 0 where "
            "nothing was counted."
        )
    return sheet


def _sides(corner: str, below: Row) -> list[str]:
    """Headings for the rows, the columns and the counts. A corner `b\\a` names the rows first."""
    meaning = headings.meaning(corner)
    if meaning.role in (Role.COUNTS, Role.READINGS) and meaning.rank != LOOSE:
        return [ROWS, COLUMNS, corner]
    if len(below.cells) == 1:  # pandas puts the columns' name in the corner, and the rows' below
        return [below.cells[0], corner or COLUMNS, "coincidences"]
    names = trimmed(_DIVIDER.split(corner))
    if len(names) != 2:
        names = [corner if corner and not is_number(corner) else ROWS, COLUMNS]
    columns_first = re.search(r"→.*↓|col.*row", corner, re.I)
    return [*(names[::-1] if columns_first else names), "coincidences"]
