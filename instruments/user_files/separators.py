"""Decimal marks and thousands separators. `5,000` may be five, or five thousand."""

import re
from collections.abc import Iterable

from instruments.user_files.cells import Exact
from instruments.user_files.numbers.parsing import is_pair, tidy

_OTHER = {".": ",", ",": "."}
_FIRST, _UNIT = r"[-+]?[1-9]\d{0,2}", r"(?: ?(?!im|pi)[^\W\dijπ][^\W\d]*)?"
_EITHER = re.compile(rf"{_FIRST}([.,])\d{{3}}{_UNIT}")
_GROUPED = re.compile(rf"{_FIRST}([.,'’ ])(?:\d{{2,3}}\1)*\d{{3}}(?!\1\d)(?:[.,]\d+)?{_UNIT}")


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
