"""A table of probes and their counts, as a spreadsheet saves it, and a table of states to measure.

`sheet` finds the columns. Then `counts` and `probes` each take those that their headings name,
and the rest are listed as not read. Where the headings do not decide, the table is refused.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.exposures import Exposures
from algorithms.states import MAX_MODES, Complex, Indices
from instruments.errors import BadInput
from instruments.files import headings, probes
from instruments.files.counts import choose_counts, read_counts
from instruments.files.headings import Role, words
from instruments.files.inputs import caution
from instruments.files.probes import EXAMPLE, Photon
from instruments.files.sheet import MANY_STATES, ONE_STATE, Column, Sheet, read_sheet

MOST_COEFFICIENTS = 200_000  # so that the journal's first line, which holds them, stays readable
SAME_STATE = 1e-5  # the infidelity within which two vectors typed with three decimals are one


@dataclass(frozen=True)
class Reading:
    """What any table gives: its counts, and how it was read."""

    exposures: Exposures
    read_as: str  # a line that says which column is which photon, and which holds the counts
    ignored: list[str]  # headings of the columns that were not read
    warnings: list[str]  # what was assumed

    @property
    def lines(self) -> Indices:
        """Of each exposure in the file. A table always knows them."""
        assert self.exposures.lines is not None
        return self.exposures.lines


@dataclass(frozen=True)
class Table(Reading):
    """Counts behind projectors, from which a state can be fitted."""

    modes: list[str]  # the joint ones, for two photons
    convention: str | None  # what labels and angles were taken to mean, if there are any
    inputs: Complex | None  # the unit state that was sent in, a row an exposure, if it is given
    input_modes: list[str]
    groups: dict[str, Indices]  # the rows with each value of the column `by`, if one was chosen
    unread: dict[str, list[str]]  # the cells of each column that was not read and varies
    photon_modes: Sequence[Sequence[str]] = ()  # each photon's own
    is_numbered: bool = False  # the probes are known only by number, so theirs are stand-ins

    @property
    def has_several_inputs(self) -> bool:
        if self.inputs is None:
            return False
        return bool(np.abs(self.inputs @ self.inputs[0].conj()).min() ** 2 < 1 - SAME_STATE)

    def part(self, rows: Indices) -> "Table":
        """These rows as a table of their own."""
        return replace(
            self,
            exposures=self.exposures[rows],
            inputs=None if self.inputs is None else self.inputs[rows],
            groups={},
            unread={name: [cells[row] for row in rows] for name, cells in self.unread.items()},
        )


@dataclass(frozen=True)
class SpiralTable(Reading):
    """Counts behind single modes. A photon's modes are its values of ℓ, in rising order."""

    first: list[int]  # ℓ₁ in each row
    second: list[int]


def read_table(
    path: Path,
    counts: str | None = None,
    by: str | None = None,
    many: bool = False,
    *,
    analyser: str | None = None,
    learnt_modes: Sequence[str] | None = None,
) -> Table | SpiralTable:
    """The table in a text file or a workbook.

    Args:
        counts, by: the user's choices of columns, each by its heading or its number from 1.
        many: whether it holds many known states to learn from. It may then be larger, as with `by`.
        analyser: the order and handedness of any wave plates, as `probes.Analyser` reads them.
        learnt_modes: those of the learnt probes through which it will be fitted. Only with these,
            or with `many`, may its probes be known by number alone.
    """

    def marks(cell: str) -> bool:
        is_chosen = counts is not None and words(cell) == words(counts)
        is_named = headings.meaning(cell).role in (Role.COUNTS, Role.READINGS)
        return is_chosen or words(cell) == "c12" or (is_named and not headings.spelt(cell))

    wanted = (
        "a `counts` column and rows of numbers below it. If the counts have another heading, give "
        f"it with --counts. Otherwise head the columns, {EXAMPLE}, and save them as CSV or .xlsx."
    )
    sheet = read_sheet(path, marks, wanted, MANY_STATES if many or by is not None else ONE_STATE)
    if {"role", "encoding"} <= set(map(words, sheet.header.cells)):
        raise sheet.bad_header("this is the export of a run; fit the run's folder instead.")
    group = None if by is None else sheet.chosen(by, "--by")
    ports = choose_counts(sheet, counts, group)
    sent = probes.read_inputs(sheet)
    if group:
        group.is_used = True
        if "" in group.distinct:
            mend = "the cell is empty, so the row is in no group; fill it in, or delete the row."
            raise group.bad_cell(group.cells.index(""), mend)
    known_modes = learnt_modes or (_joint_modes(sent) if many and sent else None)
    photons = probes.read_probes(sheet, analyser, known_modes)
    if (many or sent) and math.prod(len(photon.modes) for photon in photons) > MAX_MODES:
        raise sheet.bad_header(f"the photons' modes are over the limit of {MAX_MODES}; fit fewer.")
    parts = [
        read_counts(sheet, column, probes.behind(sheet, photons, column.meaning.ports))
        for column in ports
    ]
    exposures = _interleaved(parts)

    def cells(column: Column) -> list[str]:  # one for each exposure
        return column.cells if len(ports) == 1 else [c for c in column.cells for _ in ports]

    if group:
        sheet.take("groups", [group])
    unread = sheet.unused()
    _warn_of_unread(sheet, unread, exposures.counted)
    ignored = [column.heading for column in unread if column.heading]
    reading = (exposures, "; ".join(dict.fromkeys(sheet.read_as)), ignored, sheet.warnings)
    if photons[0].ells:
        if group or not exposures.counted:
            raise sheet.bad_header(
                "a table of ℓ₁ and ℓ₂ gives one spectrum, whose errors need counts; give each "
                "group its own file, with counts and not intensities."
            )
        return SpiralTable(*reading, photons[0].ells, photons[1].ells)
    return Table(
        *reading,
        modes=_joint_modes(photons),
        convention="; ".join(dict.fromkeys(sheet.conventions)) or None,
        inputs=_joint([photon.states for photon in sent]).repeat(len(ports), 0) if sent else None,
        input_modes=_joint_modes(sent) if sent else [],
        groups=rows_by_value(cells(group)) if group else {},
        unread={c.heading or str(c.place + 1): cells(c) for c in unread if c.varies},
        photon_modes=[photon.modes for photon in photons],
        is_numbered=photons[0].is_stand_in,
    )


def read_states(path: Path, size: int) -> dict[str, Complex]:
    """The unit states, (rows, size), of `a0, …` for `psi` with `b0, …` for `sigma`.

    A table of `c0, …` gives `sigma` alone.
    """

    def half(heading: str) -> str:
        named = headings.mode_of(heading)
        letter = named["photon"] + named["stem"] if named else ""
        return letter if letter in ("a", "b", "c") else ""

    last = size - 1
    mend = f"Head the columns a0 to a{last} and b0 to b{last}, or c0 to c{last} for σ alone."
    wanted = f"rows of numbers below it. {mend}"
    sheet = read_sheet(path, lambda cell: bool(half(cell)), wanted, ONE_STATE)
    halves = defaultdict(list)
    for column in sheet.columns:
        halves[half(column.heading)].append(column)
    ignored = [column.shown for column in halves.pop("", []) if column.heading]
    numbers = [{headings.mode_of(c.heading)["mode"] for c in each} for each in halves.values()]
    is_complete = all(each == set(map(str, range(size))) for each in numbers)
    if not is_complete or sorted(halves) not in (["a", "b"], ["c"]):
        raise sheet.bad_header(f"these are not states over the config's {size} modes. {mend}")
    if len(sheet.lines) * size * len(halves) > MOST_COEFFICIENTS:
        raise BadInput(f"{path} is over the limit of {MOST_COEFFICIENTS} coefficients; split it.")
    if ignored:
        sheet.warnings.append(f"not read: {', '.join(ignored[:8])}.")
    for warning in sheet.warnings:
        caution(f"{path}: {warning}")
    return {
        "psi" if letter == "a" else "sigma": probes.written_out(columns).states
        for letter, columns in halves.items()
    }


def rows_by_value(cells: Sequence[str]) -> dict[str, Indices]:
    """The rows that hold each value, in the order of the values' first appearance."""
    rows = defaultdict(list)
    for row, cell in enumerate(cells):
        rows[str(cell)].append(row)
    return {value: np.array(members) for value, members in rows.items()}


def _interleaved(ports: list[Exposures]) -> Exposures:
    """Each row's ports in turn, so that the exposures stay in the order measured."""
    if len(ports) == 1:
        return ports[0]
    arrays: dict[str, Any] = {
        name: np.stack([getattr(port, name) for port in ports], 1).reshape(-1, *first.shape[1:])
        for name, first in vars(ports[0]).items()
        if isinstance(first, np.ndarray)
    }
    return replace(ports[0], **arrays)


def _joint(photons: list[Complex]) -> Complex:
    """The tensor product of one or two photons' states, row by row."""
    if len(photons) == 1:
        return photons[0]
    return np.einsum("na,nb->nab", *photons).reshape(len(photons[0]), -1)


def _joint_modes(photons: Sequence[Photon]) -> list[str]:
    spaced = any(" " in mode and len(mode) > 3 for photon in photons for mode in photon.modes)
    return [("⊗" if spaced else "").join(names) for names in product(*(p.modes for p in photons))]


def _warn_of_unread(sheet: Sheet, columns: list[Column], counted: bool) -> None:
    """Of each that looks like a time, a mode, a photon's labels or a background."""
    is_timed = any(c.is_used and c.meaning.role is Role.TIME for c in sheet.columns)
    for column in columns:
        role = column.meaning.role
        is_rate = role is Role.COUNTS and column.meaning.is_rate
        if not counted and role in (Role.TIME, Role.LIKE_TIME) and column.varies:
            mend = "; if the readings grow with it, divide them by it."
        elif counted and not is_timed and (is_rate or role is Role.LIKE_TIME):
            mend = ", so all exposures count as equally long; give their lengths as `time_s`."
        elif column.is_complex:
            mend = "; if it is a mode, name it like the others."
        elif column.photons == 1 and column.varies and sheet.conventions:
            mend = "; name two photons' labels `a` and `b`."
        elif role in (Role.LIKE_SCALE, Role.READINGS) and column.varies and column.is_numeric:
            mend = (
                ". If it is a background, name it `accidentals`. If it scales the rate, multiply "
                "`time_s` by it."
            )
        else:
            continue
        sheet.warnings.append(f"The column {column.shown} was not read{mend}")
