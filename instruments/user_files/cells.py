"""Delimited text as rows of cells, for tables and lookup tables alike."""

import csv
import re
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from instruments.errors import BadInput
from instruments.user_files.numbers.parsing import tidy

DELIMITERS = "\t;,| "
MAX_LINE = 256 * 1024  # characters
MISSING = re.compile(
    r"#(n/a|nv|[\w/]+[!?]|#{2,})|n/?a|n\.a\.|-?nan|-?inf\w*|null|none|missing|\?+", re.I
)
_BARE = ' \t;,|"'
_RULE = re.compile(r"[-=:+| ]{3,}")  # as under the header of a Markdown table


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Exact(str):
    """A number that was stored as one, so that its point is known to be a decimal point."""


def lines_of(path: Path, text: str, most: int) -> list[str]:
    """Refuses a text that is too long before any cell is read."""
    if text.count("\n") <= 4 * most:  # empty ones included
        lines = text.split("\n")
        if max(map(len, lines)) > MAX_LINE:
            raise BadInput(f"{path} is over the limit of {MAX_LINE} characters a line; shorten it.")
        if sum(bool(line.strip(_BARE)) for line in lines) <= 1.01 * most:  # titles are not rows
            return lines
    raise too_long(path, most)


def bad_line(path: Path, line: int, trouble: str) -> BadInput:
    return BadInput(f"{path}, line {line}: {trouble}")


def too_long(path: Path, most: int) -> BadInput:
    return BadInput(f"{path} is over the limit of {most} rows; add up or average the repeats.")


def rows_of(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold something. A comment, which may be a header, has its own delimiter."""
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
            cells = trimmed([sys.intern(cell.strip()) for cell in raw])  # most cells are repeats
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


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


@lru_cache(4096)
def words(heading: str) -> str:
    """A heading in lower case, with spaces for its punctuation and `hz` for "a second"."""
    text = re.sub(r"(/ ?|[ _]per[ _])(seconds?|sec|s)\b|\bs ?\^? ?-1\b", " hz", tidy(heading[:100]))
    text = re.sub(r"\b1 hz", " hz", text).replace("°", " deg").replace("%", " percent")
    return " ".join(re.sub(r"[^\w+-]|_|(?<=[a-z])-(?=[a-z])", " ", text).split())
