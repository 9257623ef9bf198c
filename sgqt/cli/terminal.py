"""Results as people read them in a terminal."""

import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from protocols.storage.listing import Progress, Row
from sgqt.phrases import headed, marks, percent, with_failures
from sgqt.views.base import View

_LABEL_WIDTH = 24


def console(stderr: bool = False) -> Console:
    """Without markup, so that a user's text stays text."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 160
    return made


def say(text: str, style: str | None = None) -> None:
    console().print(_printable(text), style=style, soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """In a narrow terminal the headings and gaps shrink, or it is a list: no number is split."""
    cells = [["" if cell is None else _printable(str(cell)) for cell in row] for row in rows]
    screen, columns = console(), list(zip(headings, *cells, strict=True))
    tight = screen.is_terminal and sum(max(map(len, c)) + 3 for c in columns) > screen.width + 1
    least = [max(map(len, [*heading.split(), *rest]), default=1) for heading, *rest in columns]
    if tight and sum(least) + 2 * len(least) >= screen.width:
        return _listed(headings, cells, screen.width)
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=0 if tight else (0, 1))
    for heading, width in zip(headings, least, strict=True):
        grid.add_column(heading, overflow="fold", width=width + 1 if tight else None)
    for row in cells:
        grid.add_row(*row)
    screen.print(grid)


def _listed(headings: Sequence[str], cells: list[list[str]], width: int) -> None:
    for row in cells:
        pairs = (f"{heading}: {cell}" for heading, cell in zip(headings, row, strict=True) if cell)
        whole = "  ".join(pair.replace(" ", "\xa0") for pair in pairs)
        say("\n  ".join(_lines(whole, width - 2)).replace("\xa0", " "))


def _lines(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, max(width, 30), break_long_words=False, break_on_hyphens=False)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def show_outcome(view: View) -> None:
    result = view.result
    say(headed(f"{result.name}: {view.status()}", result.provenance), "bold")
    table(*view.table())
    for title, rows in view.details().items():
        say(title)
        table(*rows)
    show_facts([*view.facts(), *[("wrote", file) for file in result.files or []]])
    show_warnings(view.warnings())


def show_facts(rows: Iterable[tuple[str, str]], style: str | None = None) -> None:
    """A terminal gets a hanging indent. A path stays on one line, to be copied."""
    screen = console()
    for label, value in rows:
        if screen.is_terminal and not os.path.exists(value):
            value = ("\n" + " " * _LABEL_WIDTH).join(_lines(value, screen.width - _LABEL_WIDTH))
        say(f"{label:<{_LABEL_WIDTH}}{value}", style)


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(warning, "yellow")


def show_runs(rows: list[Row]) -> None:
    if not rows:
        say("No runs under runs/ yet. Try: sgqt run configs/paper.yaml --dry-run")
        return
    table(["folder", "kind", "status", "data", "iterations", "fidelity"], map(_cells, rows))


def _cells(row: Row) -> list[object]:
    progress = row.progress or Progress()
    return [
        row.folder,
        progress.method or row.protocol,
        with_failures(row.status, progress.failed),
        marks(row.provenance) or ("bench" if row.protocol else ""),
        progress.iterations,
        progress.fidelity and percent(progress.fidelity) + " (mixed)" * progress.is_mixed,
    ]
