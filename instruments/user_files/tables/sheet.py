"""A table's cells under their headings, and each column's numbers."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from algorithms.states import Complex, Indices, Real
from instruments.errors import BadInput
from instruments.user_files import separators
from instruments.user_files.cells import Row, bad_line
from instruments.user_files.numbers.formulas import Unclear
from instruments.user_files.numbers.parsing import parse_complex
from instruments.user_files.numbers.units import split_unit

EXAMPLE = "as in `c0,c1,c2,counts,time_s`"
LARGEST_NUMBER = 1e15  # near 2⁵³, beyond which a double holds no exact count
SMALLEST_AMOUNT = 1e-30  # anything smaller is rounding, which a fit would divide by
SAMPLE_ROWS = 200  # rows that show what a column holds
_GOLDEN = (5**0.5 - 1) / 2  # its multiples' fractional parts have no period


@dataclass
class Sheet:
    path: Path
    header: Row
    rows: list[Row]
    delimiter: str  # empty for a workbook
    is_matrix: bool = False  # then it was unfolded to the row's label, the column's, and the counts
    warnings: list[str] = field(default_factory=list)  # what was assumed
    doubts: list[str] = field(default_factory=list)  # what to suspect if the fit is poor
    below: dict[int, list[str]] = field(default_factory=dict)  # the words under each heading
    _padded: str = ""  # the decimal mark of counts that all end in three zeros
    _decimals: set[str] = field(default_factory=set)

    def sampled(self) -> Indices:
        """The rows that show what the columns hold: one from each of `SAMPLE_ROWS` equal stretches.

        The first rows of a sorted table may all have one probe, and so may rows at a fixed stride.
        """
        size = min(len(self.rows), SAMPLE_ROWS)
        edges = np.arange(size + 1) * len(self.rows) // max(size, 1)
        return edges[:-1] + (np.arange(size) * _GOLDEN % 1 * np.diff(edges)).astype(int)

    def heading(self, column: int) -> str:
        return self.header.cells[column][:40]

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def bad_header(self, trouble: str) -> BadInput:
        seen = "" if self.is_matrix else f" The headings are {listed(self.header.cells)}."
        return bad_line(self.path, self.header.line, trouble + seen)

    def bad_cell(self, index: int, column: int, trouble: str) -> BadInput:
        heading = self.rows[index].cell(1)[:40] if self.is_matrix else self.heading(column)
        place = f"line {self.rows[index].line}, column {heading!r}"
        return BadInput(f"{self.path}, {place}: {trouble}")

    def sample(self, column: int, thousands: bool = False) -> Complex:
        """Roughly a column's numbers in the sampled rows; empty if it is mostly text."""
        numbers, rows = [], [self.rows[at] for at in self.sampled()]
        for row in rows:
            with suppress(ValueError):
                numbers.append(_number(separators.plain(_bare(row.cell(column)), thousands)))
        return np.array(numbers if 2 * len(numbers) > len(rows) else [], complex)

    def prepare(self, columns: Iterable[int], counts: int | None = None) -> None:
        """Check the rows' lengths, and learn the decimal mark from the columns to be read."""
        width = len(self.header.cells)
        shifts = self.delimiter == " " and len(self.sample(width - 1))  # if a cell is left out
        for row in self.rows:
            if len(row.cells) > width:
                mend = "decimal commas or thousands separators, separate the cells by semicolons"
                raise bad_line(
                    self.path, row.line, f"there are more cells than headings. With {mend}."
                )
            if len(row.cells) < width and shifts:
                raise bad_line(self.path, row.line, "a cell is missing; mend the row.")
        self._decimals = separators.decimal_marks(
            {_bare(cell) for column in columns for cell in set(self.cells(column))}
        ) or ({"."} if self.delimiter == "," else set())
        if counts is not None and len(self.rows) > 2:
            endings = {_bare(cell)[-4:] for cell in self.cells(counts)}
            if endings in ({".000"}, {",000"}):  # no counter gives whole thousands in every row
                self._padded = endings.pop()[0]
                self._decimals = self._decimals or {self._padded}

    def coefficients(self, column: int) -> Complex:
        return self._numbers(column, thousands=False)  # nobody's coefficient is 1,414 times more

    def amounts(self, column: int, whole: bool = False, signed: bool = False) -> Real:
        """Bare numbers, from 0 up unless `signed`. `whole` is for usually whole ones."""
        values = self._numbers(column, self._has_thousands(column, whole), united=True)
        if len(wrong := np.flatnonzero((values.imag != 0) | ((values.real < 0) & (not signed)))):
            raise self.bad_cell(wrong[0], column, "write a real number not below 0.")
        return np.where(abs(values.real) < SMALLEST_AMOUNT, 0, values.real)

    def _numbers(self, column: int, thousands: bool, united: bool = False) -> Complex:
        known: dict[tuple[type, str], complex] = {}  # a table repeats a few coefficients
        cells = [(type(cell), cell) for cell in self.cells(column)]
        for index, key in enumerate(cells):
            if key not in known:
                try:
                    text = _bare(key[1]) if united else key[1]
                    known[key] = _number(separators.plain(text, thousands))
                except ValueError as cause:
                    raise self.bad_cell(index, column, self._mend(key[1], cause)) from None
        return np.array([known[key] for key in cells], complex)

    def _mend(self, cell: str, cause: ValueError) -> str:
        if isinstance(cause, Unclear):
            return f"{cause}."
        if not cell:
            unsaved = (
                ""
                if self.delimiter
                else (
                    " If it holds a formula, open the file in a spreadsheet and save it, so that "
                    "the value is stored."
                )
            )
            return f"the cell is empty; fill it in, or delete the row.{unsaved}"
        return f"{cell[:40]!r} is not a usable number; write 12, 0.5 or 1+2i, or delete the row."

    def _has_thousands(self, column: int, whole: bool) -> bool:
        """The column's own clear cells decide, then the other columns', then its being counts."""
        cells = list(map(_bare, self.cells(column)))
        unclear = {
            i: mark for i, cell in enumerate(cells) if (mark := separators.unclear_mark(cell))
        }
        if not unclear:
            return False
        (first, mark), *_ = unclear.items()
        own = separators.decimal_marks(set(cells))
        decimals, example = own or self._decimals, f"{cells[first]} in {self.heading(column)!r}"
        mend = "use one decimal mark throughout, and no thousands separator"
        trouble = f"{cells[first]} may be a decimal or thousands; {mend}."
        refusal = bad_line(self.path, self.rows[first].line, trouble)
        if len(decimals) > 1 or len(set(unclear.values())) > 1:
            raise refusal
        if decimals and (own or mark not in decimals or not whole or mark == self._padded):
            return mark not in decimals
        mixed = whole and 0 < max((float(c) for c in cells if c.isdecimal()), default=0) < 1000
        if mixed:
            padded = any(cells[i].endswith("0") for i in unclear)  # beside 1,800, 97 is no decimal
            if padded or not decimals:
                if decimals or not padded:
                    self.warnings.append(
                        f"{example} was read as thousands, not as a decimal; remove the separators "
                        "to be sure."
                    )
                return True
            if self.delimiter != ",":
                raise refusal
        if not decimals or (self.delimiter, mark) == (";", "."):  # semicolons go with commas
            raise refusal
        noted = self.doubts if self.delimiter == "," and not mixed else self.warnings
        noted.append(f"{example} was read as a decimal; if it is thousands, remove the separators.")
        return False


@lru_cache(4096, typed=True)
def _bare(cell: str) -> str:
    return split_unit(cell)[0]


def listed(cells: list[str]) -> str:
    shown = [repr(cell[:40]) for cell in cells if cell]
    return ", ".join(shown if len(shown) <= 20 else [*shown[:12], "…", *shown[-6:]])


def _number(text: str) -> complex:
    value = parse_complex(text)
    if max(abs(value.real), abs(value.imag)) > LARGEST_NUMBER:
        raise ValueError("too large")
    return value
