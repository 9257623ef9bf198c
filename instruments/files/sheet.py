"""A table's columns under their headings, found among titles, units, comments and totals.

A matrix of counts, with a probe's label along each side, is unfolded to a row for each count.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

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
from instruments.files.headings import SUMMARY, Rank, Role, ell, spelt, words
from instruments.files.inputs import MB, read_bytes
from instruments.files.numbers import Unclear, is_number, parse_complex, parse_unit, split_unit


class Limits(NamedTuple):
    size: int  # bytes
    rows: int
    cells: int


ONE_STATE = Limits(32 * MB, 50_000, 4_000_000)
MANY_STATES = Limits(256 * MB, 1_000_000, 16_000_000)
MAX_COLUMNS = 1000
LARGEST_NUMBER = 1e15  # near 2⁵³, beyond which a double holds no exact count
FEWEST_FOR_A_PATTERN = 4  # rows; fewer may rise by chance
ROWS, COLUMNS = "the rows", "the columns"  # the headings of a matrix's sides, if it names none
_SAMPLE = 200  # the rows that may hold the header, and the distinct cells that show a column's kind
_DIVIDER = re.compile(r"\s*(?:\\+|/|\||\bvs\b\.?|\bby\b| x |×|[↓→]\s*[\\/,]?)\s*", re.I)
_NAME = r"[abis12]|alice|bob|signal|idler|l_?[abis12]"
_NAMED_LABELS = [  # with their photon's name: b=H, l2=-1; H_b, H2
    re.compile(rf"(?P<name>{_NAME}) ?[_:=] ?(?P<label>.+)", re.I),
    re.compile(rf"(?P<label>.+)(_|(?<=[hvdarl])(?=\d))(?P<name>{_NAME})", re.I),
]


class Sheet:
    """`under` holds the rows of units. A matrix has the rows' label, the columns', and a count."""

    def __init__(
        self, grid: Grid, header: Row, under: list[Row], rows: list[Row], is_matrix: bool = False
    ) -> None:
        self.path, self.delimiter, self.header = grid.path, grid.delimiter, header
        self.is_matrix = is_matrix
        self.lines = [row.line for row in rows]
        self.warnings: list[str] = []  # what was assumed
        self.doubts: list[str] = []  # what to suspect if the fit is poor
        self.in_use: Sequence[Column] = []  # the columns that show the table's decimal mark
        self.columns = [
            Column(self, k, trimmed([row.cell(k) for row in under]), [row.cell(k) for row in rows])
            for k in range(len(header.cells))
        ]

    def bad_header(self, trouble: str) -> BadInput:
        seen = "" if self.is_matrix else f" The headings are {_listed(self.header.cells)}."
        return bad_line(self.path, self.header.line, trouble + seen)

    @cached_property
    def decimal_marks(self) -> set[str]:
        marks = decimal_marks(split_unit(cell)[0] for c in self.in_use for cell in c.distinct)
        if not marks and self.delimiter == ",":
            return {"."}
        return marks or {column.padding for column in self.in_use if column.padding}


class Column:
    def __init__(self, sheet: Sheet, place: int, under: list[str], cells: list[str]) -> None:
        self.sheet, self.place, self.cells = sheet, place, cells
        self.heading = sheet.header.cells[place]
        self.under = [text for text in under if text and text != self.heading]
        self.name = headings.mode_name(self.heading)
        self.meaning = headings.meaning(self.heading)
        if self.under and not self.meaning.unit:  # `acq` over `ms` is a time
            with_unit = headings.meaning(f"{self.heading} ({self.under[0]})")
            if with_unit.unit and with_unit.rank > max(self.meaning.rank, Rank.HINT):
                self.meaning = with_unit
        self.distinct = list(dict.fromkeys(cells))
        self.varies = len(self.distinct) > 1
        self.photons = headings.photons_in(self.distinct[:_SAMPLE])  # 0 unless it holds labels

    @property
    def shown(self) -> str:
        if self.heading in (ROWS, COLUMNS):
            return self.heading
        return repr(self.heading[:40]) if self.heading else f"column {self.place + 1}"

    def bad_cell(self, row: int, trouble: str) -> BadInput:
        heading = self.sheet.columns[1].cells[row] if self.sheet.is_matrix else self.heading
        place = f"line {self.sheet.lines[row]}, column {heading[:40]!r}"
        return BadInput(f"{self.sheet.path}, {place}: {trouble}")

    @cached_property
    def sample(self) -> Complex:
        """Roughly the first distinct numbers; empty if the cells are labels or mostly text."""
        numbers, cells = [], self.distinct[:_SAMPLE]
        for cell in cells:
            with suppress(ValueError):
                numbers.append(_number(split_unit(cell)[0]))
        return np.array(numbers if 2 * len(numbers) >= len(cells) and not self.photons else [])

    @property
    def is_numeric(self) -> bool:
        return len(self.sample) > 0

    @property
    def is_complex(self) -> bool:
        imaginary = self.sample if headings.is_imaginary_part(self.heading) else self.sample.imag
        return bool(imaginary.any())

    @property
    def is_signed(self) -> bool:
        """Whether it holds what no counter gives: a negative or a complex number."""
        return self.is_complex or bool((self.sample.real < 0).any())

    @property
    def numbers_the_rows(self) -> bool:
        is_unique = len(self.distinct) == len(self.cells) >= FEWEST_FOR_A_PATTERN
        return is_unique and self.is_numeric and bool((np.diff(self.sample) == 1).all())

    @cached_property
    def padding(self) -> str:
        """The decimal mark of counts such as 180.000, since no counter gives only thousands."""
        if self.meaning.role is not Role.COUNTS or len(self.distinct) < 3:
            return ""
        endings = {split_unit(cell)[0][-4:] for cell in self.distinct}
        return endings.pop()[0] if endings in ({".000"}, {",000"}) else ""

    def coefficients(self) -> Complex:
        return self._numbers({cell: cell for cell in self.distinct}, thousands=False)

    def amounts(self, whole: bool, signed: bool) -> Real:
        """The numbers without any unit, from 0 up unless `signed`. Counts are usually `whole`."""
        bare = {cell: split_unit(cell)[0] for cell in self.distinct}
        values = self._numbers(bare, self._has_thousands(bare, whole))
        if len(wrong := np.flatnonzero((values.imag != 0) | ((values.real < 0) & (not signed)))):
            raise self.bad_cell(wrong[0], "write a real number not below 0.")
        return np.where(abs(values.real) < 1e-30, 0, values.real)  # which a fit would divide by

    def _numbers(self, texts: dict[str, str], thousands: bool) -> Complex:
        """`texts` has the number of each distinct cell, since a table repeats a few of them."""
        known = {}
        for cell, text in texts.items():
            try:
                known[cell] = _number(text, thousands)
            except ValueError as cause:
                trouble = f"{cell[:40]!r} is not a usable number; write 12, 0.5 or 1+2i"
                trouble = (
                    f"{trouble if cell else 'the cell is empty; fill it in'}, or delete the row."
                )
                if isinstance(cause, Unclear):
                    trouble = f"{cause}."
                elif not cell and not self.sheet.delimiter:
                    trouble += " If it holds a formula, open the file in a spreadsheet and save it."
                raise self.bad_cell(self.cells.index(cell), trouble) from None
        return np.array([known[cell] for cell in self.cells], complex)

    def _has_thousands(self, texts: dict[str, str], whole: bool) -> bool:
        """The column's own clear cells decide, then the other columns', then its being counts."""
        unclear = {cell: mark for cell, text in texts.items() if (mark := unclear_mark(text))}
        if not unclear:
            return False
        sheet, (first, mark) = self.sheet, next(iter(unclear.items()))
        own, example = decimal_marks(texts.values()), f"{first} in {self.shown}"
        decimals = own or sheet.decimal_marks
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
            is_safe = is_usual and mark == "." and (sheet.delimiter == "," or self.padding)
            noted = sheet.doubts if is_safe else sheet.warnings
            noted.append(f"{example} was read as a decimal; remove any thousands separators.")
            return False
        mend = "use one decimal mark throughout, and no thousands separator"
        line = sheet.lines[self.cells.index(first)]
        raise bad_line(sheet.path, line, f"{first} may be a decimal or thousands; {mend}.")


def _number(cell: str, thousands: bool = False) -> complex:
    value = complex(cell) if cell.isdecimal() else parse_complex(plain(cell, thousands))
    if max(abs(value.real), abs(value.imag)) > LARGEST_NUMBER:
        raise ValueError("too large")
    return value


def _listed(cells: list[str]) -> str:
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
        f"{path} has no header with {wanted} It begins with {_listed(start) or 'nothing'}."
    )


def _find(grid: Grid, marks: Callable[[str], bool], limits: Limits) -> Sheet | None:
    rows = grid.rows()
    top = list(islice(rows, _SAMPLE))
    if wide := next((row for row in top if len(row.cells) > MAX_COLUMNS), None):
        trouble = f"this row is over the limit of {MAX_COLUMNS} columns; delete unused columns."
        raise bad_line(grid.path, wide.line, trouble)
    matrix_at = _matrix_header(top)
    if (at := _header(top, marks) if matrix_at is None else matrix_at) is None:
        return None
    count = len(grid.sheet_rows) + sum(bool(line.strip(" \t;,")) for line in grid.lines)
    if count * max(len(row.cells) for row in top[at:]) > limits.cells:
        raise BadInput(f"{grid.path} is over the limit of {limits.cells} cells; delete columns.")
    if matrix_at is not None:
        if count * len(top[at].cells) > 2 * ONE_STATE.rows:  # titles and totals are not counts
            raise too_long(grid.path, ONE_STATE.rows)
        return _unfolded(grid, [*top, *rows], at)
    header, under, body = _subheadings(grid, top[at], [*top[at + 1 :], *rows])
    body = _measurements(top[at], body)
    if len(body) > limits.rows:
        raise too_long(grid.path, limits.rows)
    if _has_row_names(header, body):
        header, *under = (Row(row.line, ["", *row.cells]) for row in (header, *under))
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


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """R and pandas number the rows, and give that column no heading."""
    names = [row.cells[0] for row in rows if len(row.cells) == len(header.cells) + 1]
    counted = ([str(first + k) for k in range(len(rows))] for first in (0, 1))
    return len(names) > 2 and names in counted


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


def _matrix_header(top: Sequence[Row]) -> int | None:
    """Which row holds the labels of a matrix's columns, if any does."""
    for at, row in enumerate(top[:-2]):
        body = _first_rows(top, at)
        if len(body) == 2 and _first_count(row, body) is not None:
            return at
        if _is_data(row):  # so the row above it was the header
            return None
    return None


def _first_rows(rows: Sequence[Row], at: int) -> list[Row]:
    """Two below the header, past any row that only names them."""
    return [row for row in rows[at + 1 : at + 4] if len(row.cells) > 1 and not row.comment][:2]


def _labels_of(header: Row) -> list[str]:
    """Without a last column of totals."""
    return header.cells[: -1 if SUMMARY.fullmatch(words(header.cells[-1])) else None]


def _first_count(header: Row, body: list[Row]) -> tuple[int, int] | None:
    """The place of the first count in a row, and of its label in the header; None if no matrix."""
    cells, width = _labels_of(header), max(len(row.cells) for row in body)
    sides = [next((i for i, cell in enumerate(row.cells) if _is_label(cell)), -1) for row in body]
    start = sides[-1] + 1
    shift = len(header.cells) - width  # −1 without a corner; more if spaces divided the corner
    if shift > 0 and not any(_DIVIDER.search(cell) for cell in cells[: start + shift]):
        shift = 0  # the rows end in empty cells
    across, corner = _bare(cells[start + shift :])[0], cells[: start + shift]
    if not start or shift < -1 or len(across) < 2 or len(set(across)) < len(across):
        return None
    down = _bare([row.cell(start - 1) for row in body])[0]
    counts = [cell for row in body for cell in row.cells[start:] if cell]
    polarised = headings.photons_in(across) == 1
    surely_labels = polarised and len(across) > 3 and all(map(spelt, across[-4:]))
    if corner and is_number(corner[-1]) and not surely_labels:
        return None  # a row of an ordinary table
    if polarised:
        labelled = all(len(spelt(cell)) == 1 for cell in down)
    else:
        labelled = all(ell(cell) is not None for cell in across + down)
    numeric = 2 * sum(map(is_number, counts)) > len(counts)
    return (start, start + shift) if labelled and numeric and down[0] != down[1] else None


def _is_label(cell: str) -> bool:
    return any(spelt(text) or ell(text) is not None for text in (cell, *_bare([cell])[0]))


def _bare(cells: list[str]) -> tuple[list[str], str]:
    """The labels without the photon's name that all of them carry, and that name."""
    for form in _NAMED_LABELS:
        matches = list(filter(None, map(form.fullmatch, cells)))
        if len(matches) == len(cells) and len({match["name"] for match in matches}) == 1:
            return [match["label"] for match in matches], matches[0]["name"]
    return cells, ""


def _unfolded(grid: Grid, rows: list[Row], at: int) -> Sheet:
    """The table `row's label, column's label, counts` of the matrix whose header is `rows[at]`."""
    header, below = rows[at], [row for row in rows[at + 1 :] if not row.comment]
    places = _first_count(header, _first_rows(rows, at))
    start, first_label = places or (1, 1)
    across, name_across = _bare(_labels_of(header)[first_label:])
    unfolded, gaps, done = [], 0, set[str]()
    for row in below:
        label, counts = row.cell(start - 1), row.cells[start:]
        is_note = not _is_label(label) and sum(map(is_number, counts)) < 2
        if not counts or is_note or SUMMARY.fullmatch(words(label)):
            continue
        if label in done or not label:
            raise bad_line(
                grid.path, row.line, "this is a second matrix, or a repeated row; keep one of them."
            )
        if len(counts) > len(header.cells) - first_label:
            raise bad_line(
                grid.path, row.line, "there are more counts than labels above them; mend the row."
            )
        if len(counts) < len(across) and grid.delimiter == " ":
            raise bad_line(grid.path, row.line, "a cell is missing; mend the row.")
        done.add(label)
        filled = [pair for pair in zip(across, counts, strict=False) if pair[1]]
        unfolded += [Row(row.line, [label, *pair]) for pair in filled]
        gaps += len(across) - len(filled)
    above = rows[at - 1] if at else Row(0, [])
    names = _sides(" ".join(header.cells[:first_label]).strip(), above, below, start)
    down, name_down = _bare([row.cells[0] for row in unfolded])
    unfolded = [
        Row(row.line, [label, *row.cells[1:]]) for row, label in zip(unfolded, down, strict=True)
    ]
    names[:2] = name_down or names[0], name_across or names[1]
    sheet = Sheet(grid, Row(header.line, names), [], unfolded, is_matrix=True)
    if gaps:
        sheet.warnings.append(
            f"{gaps} empty cells of the matrix were taken as not measured, not as 0; write 0 where "
            "nothing was counted."
        )
    return sheet


def _sides(corner: str, above: Row, below: list[Row], start: int) -> list[str]:
    """Of the rows, the columns and the counts. A corner `b\\a` names the rows first."""
    meaning = headings.meaning(corner)
    if meaning.role in (Role.COUNTS, Role.READINGS) and meaning.rank != Rank.HINT:
        corner, counts = "", corner
    else:
        counts = "coincidences"
    names = trimmed(_DIVIDER.split(corner))
    names = names if len(names) == 2 else list(headings.two_names(corner) or ())
    if names:
        columns_first = re.search(r"→.*↓|col.*row", corner, re.I)
        return [*(names[::-1] if columns_first else names), counts]
    if len(below[0].cells) == 1:  # pandas puts the columns' name in the corner, and the rows' below
        return [below[0].cells[0], corner or COLUMNS, counts]
    beside = next((cell for row in below for cell in row.cells[: start - 1] if cell), "")
    over = [cell for cell in above.cells[start:] if cell] if not any(above.cells[:start]) else []
    return [corner or beside or ROWS, over[0] if len(over) == 1 else COLUMNS, counts]
