"""A matrix of counts with a probe's label along each side, unfolded to a row for each count."""

import re
from collections.abc import Sequence
from pathlib import Path

from instruments.user_files.cells import Row, bad_line, trimmed, words
from instruments.user_files.numbers.parsing import is_number
from instruments.user_files.tables import headings, labels
from instruments.user_files.tables.sheet import Sheet
from instruments.user_files.tables.spellings import SUMMARY, Role

ROWS, COLUMNS = "the rows", "the columns"  # the headings of sides that the file does not name
_DIVIDER = re.compile(r"\s*(?:\\+|/|\||\bvs\b\.?|\bby\b| x |×|[↓→]\s*[\\/,]?)\s*", re.I)
_NAME = r"[abis12]|alice|bob|signal|idler|l_?[abis12]"
_NAMED = [  # a label with its photon's name: b=H, l2=-1; H_b, H2
    re.compile(rf"(?P<name>{_NAME}) ?[_:=] ?(?P<label>.+)", re.I),
    re.compile(rf"(?P<label>.+)(_|(?<=[hvdarl])(?=\d))(?P<name>{_NAME})", re.I),
]


def find_matrix(top: Sequence[Row]) -> int | None:
    """Which row holds the labels of a matrix's columns, if any does."""
    for at, row in enumerate(top[:-2]):
        body = _first_rows(top, at)
        if len(body) == 2 and _first_count(row, body) is not None:
            return at
        if is_data(row):  # so the row above it was the header
            return None
    return None


def _first_rows(rows: Sequence[Row], at: int) -> list[Row]:
    """Two below the header, past any row that only names them."""
    return [row for row in rows[at + 1 : at + 4] if len(row.cells) > 1 and not row.comment][:2]


def is_data(row: Row) -> bool:
    """Unlike a title, it holds only numbers and labels."""
    plain = all(is_number(cell) or labels.spelt(cell) for cell in row.cells if cell)
    return plain and len(row.cells) > 2 and not row.comment and is_number(row.cells[-1])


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
    polarised = labels.photons_in(across) == 1
    surely_labels = polarised and len(across) > 3 and all(map(labels.spelt, across[-4:]))
    if corner and is_number(corner[-1]) and not surely_labels:
        return None  # a row of an ordinary table
    if polarised:
        labelled = all(len(labels.spelt(cell)) == 1 for cell in down)
    else:
        labelled = all(labels.index(cell) is not None for cell in across + down)
    numeric = 2 * sum(map(is_number, counts)) > len(counts)
    return (start, start + shift) if labelled and numeric and down[0] != down[1] else None


def _is_label(cell: str) -> bool:
    return any(
        labels.spelt(text) or labels.index(text) is not None for text in (cell, *_bare([cell])[0])
    )


def _bare(cells: list[str]) -> tuple[list[str], str]:
    """The labels without the photon's name that all of them carry, and that name."""
    for form in _NAMED:
        matches = list(filter(None, map(form.fullmatch, cells)))
        if len(matches) == len(cells) and len({match["name"] for match in matches}) == 1:
            return [match["label"] for match in matches], matches[0]["name"]
    return cells, ""


def unfold(path: Path, rows: list[Row], at: int, delimiter: str) -> Sheet:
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
                path, row.line, "this is a second matrix, or a repeated row; keep one of them."
            )
        if len(counts) > len(header.cells) - first_label:
            raise bad_line(
                path, row.line, "there are more counts than labels above them; mend the row."
            )
        if len(counts) < len(across) and delimiter == " ":
            raise bad_line(path, row.line, "a cell is missing; mend the row.")
        done.add(label)
        filled = [pair for pair in zip(across, counts, strict=False) if pair[1]]
        unfolded += [Row(row.line, [label, *pair]) for pair in filled]
        gaps += len(across) - len(filled)
    above = rows[at - 1] if at else Row(0, [])
    names = _headings(" ".join(header.cells[:first_label]).strip(), above, below, start)
    down, name_down = _bare([row.cells[0] for row in unfolded])
    unfolded = [
        Row(row.line, [label, *row.cells[1:]]) for row, label in zip(unfolded, down, strict=True)
    ]
    names[:2] = name_down or names[0], name_across or names[1]
    sheet = Sheet(path, Row(header.line, names), unfolded, delimiter, is_matrix=True)
    if gaps:
        sheet.warnings.append(
            f"{gaps} empty cells of the matrix were taken as not measured, not as 0; write 0 where "
            "nothing was counted."
        )
    return sheet


def _headings(corner: str, above: Row, below: list[Row], start: int) -> list[str]:
    """Of the rows, the columns and the counts. A corner `b\\a` names the rows first."""
    meaning = headings.meaning(corner)
    if meaning.role is Role.COUNTS and meaning.rank > headings.Rank.HINT:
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
