"""Results as people read them in a terminal."""

import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from sgqt.cli.common import Result
from sgqt.views.base import View
from sgqt.views.phrases import marks, percent, provenance, with_failures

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
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        grid.add_column(heading, overflow="fold")
    for row in rows:
        grid.add_row(*("" if cell is None else _printable(str(cell)) for cell in row))
    console().print(grid)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def show_outcome(view: View) -> None:
    result = view.result
    say(f"{result['name']}: {view.status()}{provenance(result)}", "bold")
    table(*view.table())
    show_facts([*view.facts(), *[("wrote", file) for file in result.get("files", [])]])
    show_warnings(view.warnings())


def show_facts(rows: Iterable[tuple[str, str]]) -> None:
    """A terminal gets a hanging indent. A path stays on one line, to be copied."""
    screen = console()
    for label, value in rows:
        if screen.is_terminal and not os.path.exists(value):
            room = max(screen.width - _LABEL_WIDTH, 30)
            lines = textwrap.wrap(value, room, break_long_words=False, break_on_hyphens=False)
            value = ("\n" + " " * _LABEL_WIDTH).join(lines)
        say(f"{label:<{_LABEL_WIDTH}}{value}")


def show_warnings(said: Iterable[str]) -> None:
    for warning in said:
        say(warning, "yellow")


def show_runs(rows: list[Result]) -> None:
    if not rows:
        say("No runs under runs/ yet. Try: sgqt run configs/paper.yaml --dry-run")
        return
    table(
        ["folder", "kind", "status", "data", "iterations", "fidelity"],
        [
            [
                row["folder"],
                row.get("method") or row.get("protocol"),
                with_failures(row["status"], row.get("failed", [])),
                marks(row) or ("bench" if "protocol" in row else ""),
                row.get("iterations"),
                row.get("fidelity") and percent(row["fidelity"]),
            ]
            for row in rows
        ],
    )
