"""Results as people read them in a terminal."""

import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from protocols.phrases import command_line, with_failures
from protocols.result import SUMMARY, VERDICT, Result

_LABEL_WIDTH, _TEXT_WIDTH = 24, 100


def console(stderr: bool = False) -> Console:
    """Without markup, so that a user's text stays text."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 10_000  # so that no number is folded in a file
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
        _listed(headings, cells, screen.width)
        return say("")
    grid = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0 if tight else (0, 1)
    )
    for heading, width in zip(headings, least, strict=True):
        grid.add_column(heading, overflow="fold", width=width + 1 if tight else None)
    for row in cells:
        grid.add_row(*row)
    screen.print(grid)
    say("")


def _listed(headings: Sequence[str], cells: list[list[str]], width: int) -> None:
    for row in cells:
        pairs = (f"{heading}: {cell}" for heading, cell in zip(headings, row, strict=True) if cell)
        whole = "  ".join(pair.replace(" ", "\xa0") for pair in pairs)
        say("\n  ".join(_lines(whole, width - 2)).replace("\xa0", " "))


def _lines(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, max(width, 30), break_long_words=False, break_on_hyphens=False)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def show(result: Result, details: bool = False) -> dict[str, Any]:
    """Print the answer, and after it any `details`. Gives the document that `--json` prints."""
    say(result.heading, "bold")
    paragraph(f"\n{result.label}: {result.lead}\n", "bold" if result.is_good else "bold yellow")
    for each in result.tables:
        if not each.title:
            table(each.headings, each.rows)
    if result.notes:
        show_facts(result.notes)
        say("")
    for warning in result.warnings:
        paragraph(_as_warning(warning) + "\n", "yellow")
    facts, tables = result.facts, [each for each in result.tables if each.title]
    if details and facts:
        say("Details", "bold")
        show_facts(facts)
        say("")
    if details:
        for each in tables:
            say(each.title, "bold")
            table(each.headings, each.rows)
    if result.command:
        paragraph(f"Next: {result.next_step}:")
        say(f"  {result.command}\n", "bold")
    elif result.next_step:
        paragraph(f"Next: {result.next_step}\n")
    has_more = not details and bool(facts or tables)
    if result.folder and has_more:
        how = command_line(["show", result.folder, "--details"])
        say(f"Saved in {result.folder}. For more: {how}")
    elif result.folder:
        say(f"Saved in {result.folder}.")
    elif has_more:
        say("For more, add --details.")
    return result.document()


def paragraph(text: str, style: str | None = None) -> None:
    """A terminal gets it wrapped between words; a file gets one line, to be copied."""
    if (screen := console()).is_terminal:
        text = re.sub(r"(?<=\d) (?=%)|(?<=,) (?=\w⟩)", "\xa0", text)  # as in 95 % and |ℓ, ℓ⟩
        lines = (
            "\n".join(_lines(line, min(screen.width, _TEXT_WIDTH))) for line in text.split("\n")
        )
        text = "\n".join(lines).replace("\xa0", " ")
    say(text, style)


def _as_warning(text: str) -> str:
    return text if text.startswith("Warning") else f"Warning: {text}"


def show_facts(rows: Iterable[tuple[str, str]]) -> None:
    """A terminal gets a hanging indent. A path stays on one line, to be copied."""
    screen = console()
    for label, value in rows:
        if screen.is_terminal and not os.path.exists(value):
            value = ("\n" + " " * _LABEL_WIDTH).join(_lines(value, screen.width - _LABEL_WIDTH))
        say(f"{label:<{_LABEL_WIDTH - 1}} {value}", "red" if label.startswith("FAIL") else None)


def show_runs(rows: list[tuple[dict[str, Any], Result | None]]) -> None:
    if not rows:
        say("No runs under runs/ yet. Try: sgqt run configs/paper.yaml --dry-run")
        return
    table(["folder", "kind", "status", "data", "verdict", "result"], starmap(_cells, rows))
    say("For a result with its errors: sgqt show FOLDER")


def _cells(about: dict[str, Any], result: Result | None) -> list[object]:
    status = "paused" if about.get("paused") else about["status"]
    status = with_failures(status, about.get("failed", []))
    if about["status"] != "complete" and about.get("iterations"):
        status += f" at iteration {about['iterations']}"
    marks = ", ".join(mark for mark in ("simulated", "replay") if about.get(mark))
    is_judged = result and about["status"] == "complete" and result.label != SUMMARY
    verdict = result.label if result and is_judged else ""
    if result and result.label == VERDICT:
        verdict = "Passed" if result.is_good else "Failed"
    figures = [f"{each.label} {each.figure}" for each in result.to_quote[:2]] if result else []
    if figures and about["is_mixed"]:
        figures.append("mixed")
    return [
        about["folder"],
        about.get("method") or about.get("protocol"),
        status,
        marks or ("bench" if "protocol" in about else ""),
        verdict,
        "; ".join(figures),
    ]
