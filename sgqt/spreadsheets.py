"""CSV in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from protocols.storage.outputs import write_output

_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")  # such as a mode's name, which is no formula


def write_csv(
    path: Path, headings: Iterable[str], rows: Iterable[Sequence[Any]], named: bool = False
) -> str:
    """Write a table, and return its path. `named` says whether the user chose that path.

    Text is quoted, so that a semicolon in it cannot start a cell in another locale.
    """
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(text).writerow(map(_cell, headings))
    writer.writerows([_cell(value) for value in row] for row in rows)
    return write_output(path, text.getvalue(), named=named)


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; an apostrophe stops that."""
    if value is None or value != value:
        return ""
    if isinstance(value, int | float):
        return value
    text = str(value).replace("\0", "")
    is_formula = text.lstrip().startswith(tuple("=+-@")) or text[:1] in ("\t", "\r")
    return "'" + text if is_formula and not _NEGATIVE_NUMBER.fullmatch(text) else text
