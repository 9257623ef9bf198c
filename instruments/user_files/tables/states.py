"""A table of states to measure: `a0, …` for ψ with `b0, …` for σ, or `c0, …` for σ alone."""

import re
from pathlib import Path

from algorithms.states import Complex
from instruments.errors import BadInput
from instruments.user_files.tables.columns import Column
from instruments.user_files.tables.headings import mode_name
from instruments.user_files.tables.layout import NoHeader, read_sheet
from instruments.user_files.tables.probes import Coefficients
from instruments.user_files.tables.reader import unit_probes
from instruments.user_files.warnings import caution

MOST_COEFFICIENTS = 200_000  # so that the journal's first line, which holds them, stays readable
_HALVES = {"a": "psi", "b": "sigma", "c": "sigma"}


def _coefficient(heading: str) -> re.Match[str] | None:
    return re.fullmatch(r"([abc]) ?(-?\d+)", mode_name(heading))


def read_states(path: Path, size: int) -> dict[str, Complex]:
    """The unit states, (rows, size), under `sigma` and, if the table has them, under `psi`."""
    last = size - 1
    mend = f"Head the columns a0 to a{last} and b0 to b{last}, or c0 to c{last} for σ alone"
    try:
        sheet = read_sheet(path, lambda cell: bool(_coefficient(cell)))
    except NoHeader:
        raise BadInput(f"{path} has no header with rows of numbers below it. {mend}.") from None
    groups: dict[str, list[Column]] = {}
    numbers: dict[str, set[int]] = {}
    ignored = []
    for column in (Column(sheet, place) for place in range(len(sheet.header.cells))):
        if match := _coefficient(column.heading):
            groups.setdefault(match[1], []).append(column)
            numbers.setdefault(match[1], set()).add(int(match[2]))
        elif column.heading:
            ignored.append(column.shown)
    complete = all(each == set(range(size)) for each in numbers.values())
    if not complete or sorted(groups) not in (["a", "b"], ["c"]):
        raise sheet.bad_header(f"these are not states over the config's {size} modes. {mend}.")
    if len(sheet.rows) * size * len(groups) > MOST_COEFFICIENTS:
        raise BadInput(f"{path} is over the limit of {MOST_COEFFICIENTS} coefficients; split it.")
    sheet.prepare(column.place for columns in groups.values() for column in columns)
    states = {_HALVES[g]: unit_probes(sheet, Coefficients.of(sheet, groups[g])) for g in groups}
    for warning in sheet.warnings + [f"not read: {', '.join(ignored[:8])}."] * bool(ignored):
        caution(f"{path}: {warning}")
    return states
