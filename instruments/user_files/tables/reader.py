"""A table of probes and their counts, as a spreadsheet saves it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from algorithms.fitting.likelihood import Exposures
from algorithms.states import MAX_MODES, Complex, Indices, Real, normalise
from instruments.user_files.cells import bad_line, words
from instruments.user_files.tables.columns import Column
from instruments.user_files.tables.counting import read_counts
from instruments.user_files.tables.labels import CONVENTION
from instruments.user_files.tables.layout import MANY_STATES, ONE_STATE, read_sheet
from instruments.user_files.tables.matrix import COLUMNS, ROWS
from instruments.user_files.tables.probes import Coefficients, Indexed, Labelled
from instruments.user_files.tables.roles import Roles, assign
from instruments.user_files.tables.sheet import Sheet
from instruments.user_files.tables.unread import note_unread

ZERO_COEFFICIENT = 1e-15  # the rounding of a double, as in cos(π/2)
SAME_STATE = 1e-5  # the infidelity within which two vectors typed with three decimals are one


@dataclass(frozen=True)
class Reading:
    """How a table was read."""

    read_as: str  # a line that says which column is which photon, and which holds the counts
    ignored: list[str]  # headings of the columns that were not read
    warnings: list[str]  # what was assumed, to be told whatever the fit
    doubts: list[str]  # how the table may have been misread, to be told if the fit is poor


@dataclass(frozen=True)
class Table(Reading):
    """Counts behind projectors, from which a state can be fitted."""

    modes: list[str]
    exposures: Exposures
    dimensions: tuple[int, ...]  # of each photon; the joint index is a·d_b + b
    local: tuple[Complex, Complex] | None  # each of two photons' unit probes, a row an exposure
    convention: str | None  # what the labels were taken to mean, if there are any
    counted: bool  # False for readings such as powers, which `exposures.counts` then holds
    inputs: Complex | None  # the unit state that was sent in, a row an exposure, if it is given
    input_modes: list[str]
    lines: Indices  # of each row in the file
    groups: dict[
        str, Indices
    ]  # the rows that have each value of the column `by`, if one was chosen
    unread: dict[str, list[str]]  # the cells of each column that was not read and varies

    @property
    def photons(self) -> tuple[Complex, ...]:
        """The probes of each photon, as the mixed fit takes them."""
        return self.local or (self.exposures.probes,)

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
            local=self.local and (self.local[0][rows], self.local[1][rows]),
            inputs=None if self.inputs is None else self.inputs[rows],
            lines=self.lines[rows],
            groups={},
            unread={name: [cells[row] for row in rows] for name, cells in self.unread.items()},
        )


@dataclass(frozen=True)
class SpiralTable(Reading):
    """Counts behind single modes ℓ₁ and ℓ₂. Each field has an entry for each row."""

    first: list[int]
    second: list[int]
    counts: Real
    seconds: Real
    accidentals: Real


def read_table(
    path: Path, counts: str | None = None, by: str | None = None, many: bool = False
) -> Table | SpiralTable:
    """`counts` and `by` choose columns, each by its heading or its number from 1.

    A table of `many` states, or one that `by` divides, may be larger.
    """
    sheet = read_sheet(path, counts, MANY_STATES if many or by is not None else ONE_STATE)
    if {"role", "encoding"} <= set(map(words, sheet.header.cells)):
        raise sheet.bad_header("this is the export of a run; fit the run's folder instead.")
    roles = assign(sheet, counts, by)
    sheet.prepare((column.place for column in roles.read), roles.counts.place)
    indices = [photon.indices(sheet) for photon in roles.photons if isinstance(photon, Indexed)]
    photons = [photon for photon in roles.photons if not isinstance(photon, Indexed)]
    sides = [unit_probes(sheet, photon) for photon in photons]
    numbers = read_counts(sheet, roles)
    note_unread(sheet, roles)
    ignored = [column.heading for column in roles.unread if column.heading]
    reading = (_read_as(sheet, roles), ignored, sheet.warnings, sheet.doubts)
    if indices:
        if roles.group or not roles.counts.meaning.counted:
            raise sheet.bad_header(
                "a table of ℓ₁ and ℓ₂ gives one spectrum, whose errors need counts; give each "
                "group its own file, with counts and not intensities."
            )
        if max(len(set(side)) for side in indices) > MAX_MODES:
            raise sheet.bad_header(
                f"a photon has over {MAX_MODES} values of ℓ, which is the limit."
            )
        return SpiralTable(*reading, indices[0], indices[1], *numbers)
    sent = [unit_probes(sheet, photon) for photon in roles.inputs]
    return Table(
        *reading,
        _joint_modes(photons),
        Exposures(_joint(sides), *numbers),
        tuple(len(photon.modes) for photon in photons),
        (sides[0], sides[1]) if len(sides) == 2 else None,
        _convention(sheet, [p for p in (*roles.inputs, *photons) if isinstance(p, Labelled)]),
        roles.counts.meaning.counted,
        _joint(sent) if sent else None,
        _joint_modes(roles.inputs) if sent else [],
        np.array([row.line for row in sheet.rows]),
        _groups(sheet, roles.group) if roles.group else {},
        {c.heading or str(c.place + 1): sheet.cells(c.place) for c in roles.unread if c.varies},
    )


def _joint(photons: list[Complex]) -> Complex:
    """The tensor product of one or two photons' states, row by row."""
    if len(photons) == 1:
        return photons[0]
    return np.einsum("na,nb->nab", *photons).reshape(len(photons[0]), -1)


def _joint_modes(photons: Sequence[Labelled | Coefficients]) -> list[str]:
    spaced = any(" " in mode and len(mode) > 3 for photon in photons for mode in photon.modes)
    return [("⊗" if spaced else "").join(names) for names in product(*(p.modes for p in photons))]


def rows_by_value(cells: Sequence[str]) -> dict[str, Indices]:
    """The rows that hold each value, in the order of the values' first appearance."""
    rows = defaultdict(list)
    for row, cell in enumerate(cells):
        rows[str(cell)].append(row)
    return {value: np.array(members) for value, members in rows.items()}


def _groups(sheet: Sheet, column: Column) -> dict[str, Indices]:
    groups = rows_by_value(sheet.cells(column.place))
    if "" in groups:
        mend = "the cell is empty, so the row is in no group; fill it in, or delete the row."
        raise sheet.bad_cell(groups[""][0], column.place, mend)
    return groups


def unit_probes(sheet: Sheet, photon: Labelled | Coefficients) -> Complex:
    probes = np.ascontiguousarray(photon.probes(sheet))
    if len(empty := np.flatnonzero(np.abs(probes).max(axis=1) < ZERO_COEFFICIENT)):
        line = sheet.rows[empty[0]].line
        raise bad_line(sheet.path, line, "every coefficient is 0; mend or delete it.")
    return normalise(probes)


def _convention(sheet: Sheet, photons: list[Labelled]) -> str | None:
    aliases = {key: state for photon in photons for key, state in photon.aliases(sheet).items()}
    others = ", ".join(f"{label} is {state}" for label, state in aliases.items())
    return "; ".join(filter(None, (CONVENTION, others))) if photons else None


def _read_as(sheet: Sheet, roles: Roles) -> str:
    names = ["one photon"] if len(roles.photons) == 1 else ["first photon", "second photon"]
    places = [photon.shown for photon in roles.photons]
    counts = roles.counts.shown
    if sheet.is_matrix:
        sides = [(ROWS, COLUMNS)[p.columns[0].place] for p in roles.photons]
        places = [s if s in p else f"{p} ({s})" for p, s in zip(places, sides, strict=True)]
        counts = "the matrix"
    parts = [("input", photon.shown) for photon in roles.inputs]
    names = ["probe"] if parts and len(names) == 1 else names
    parts += zip(names, places, strict=True)
    parts += [("counts" if roles.counts.meaning.counted else "readings, not counts", counts)]
    parts += [("groups", roles.group.shown)] if roles.group else []
    parts += [("time", roles.time.shown)] if roles.time else []
    parts += [("accidentals", roles.accidentals.shown)] if roles.accidentals else []
    return "; ".join(f"{role}: {place}" for role, place in parts)
