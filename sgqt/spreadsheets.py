"""CSV in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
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
    writer.writerows(map(_cell, row) for row in rows)
    return write_output(path, text.getvalue(), named=named)


def _cell(value: Any) -> Any:
    if value is None or value != value:
        return ""
    return value if isinstance(value, (float, int)) else _as_text(str(value))


@lru_cache(maxsize=1000)  # a column repeats its few words
def _as_text(text: str) -> str:
    """A spreadsheet would run text that begins like a formula; an apostrophe stops that."""
    text = text.replace("\0", "")
    is_formula = text.lstrip().startswith(tuple("=+-@")) or text[:1] in ("\t", "\r")
    return "'" + text if is_formula and not _NEGATIVE_NUMBER.fullmatch(text) else text
