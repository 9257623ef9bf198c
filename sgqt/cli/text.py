"""Results as people read them in a terminal."""

import cmath
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from sgqt.cli.common import Result
from sgqt.wording import facts, percent, provenance, warnings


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


def show_outcome(result: Result) -> None:
    say(f"{result['name']}: {result['status']}{provenance(result)}", "bold")
    if result["protocol"] == "run":
        states = {key: result[key] for key in ("target", "estimate") if result[key]}
        show_states(result["modes"], states, result.get("fit"))
    show_facts(facts(result))
    for warning in warnings(result):
        say(warning, "yellow")


def show_facts(rows: Iterable[tuple[str, str]]) -> None:
    for label, value in rows:
        say(f"{label:<22}{value}")


def show_states(modes: Sequence[Any], states: Result, fit: Result | None) -> None:
    """All with the same mode's phase at 0, since a global phase means nothing."""
    columns = {name: [complex(*pair) for pair in state] for name, state in states.items()}
    first = next(iter(columns.values()), [])
    anchor = fit["anchor"] if fit else max(range(len(first)), key=lambda i: abs(first[i]))
    cells = {
        name: [f"{abs(c):.3f} ∠ {cmath.phase(c * state[anchor].conjugate()):+.3f}" for c in state]
        for name, state in columns.items()
    }
    table(["mode", *cells], zip(modes, *cells.values(), strict=True))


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
                row["status"],
                provenance(row).strip(" ()").lower() or "bench" * ("protocol" in row),
                row.get("iterations"),
                row.get("fidelity") and percent(row["fidelity"]),
            ]
            for row in rows
        ],
    )
