"""A table of probes and their counts, as a spreadsheet saves it, and a table of states to measure.

`sheet` finds the columns and `roles` says which is which. Here their numbers are read.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from algorithms.exposures import Exposures
from algorithms.states import MAX_MODES, Complex, Indices, Real, normalise
from instruments.errors import BadInput
from instruments.files import headings
from instruments.files.grid import bad_line
from instruments.files.headings import CONVENTION, Rank, Role, words
from instruments.files.inputs import caution
from instruments.files.numbers import READINGS, Unit, parse_unit, split_unit
from instruments.files.roles import EXAMPLE, Coefficients, Labelled, Photon, Roles, assign
from instruments.files.sheet import (
    COLUMNS,
    FEWEST_FOR_A_PATTERN,
    MANY_STATES,
    ONE_STATE,
    ROWS,
    Column,
    Sheet,
    read_sheet,
)

SHORTEST_EXPOSURE_S = 1e-9  # anything shorter is a clock that starts at 0
NET_ROUNDING = 0.5  # counts by which rounded net counts and accidentals may add up to less than 0
DEEPEST_NOISE = 0.2  # chosen: how far a reading may lie below 0, as a share of the largest
MOST_COEFFICIENTS = 200_000  # so that the journal's first line, which holds them, stays readable
ZERO_COEFFICIENT = 1e-15  # the rounding of a double, as in cos(π/2)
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
    path: Path, counts: str | None = None, by: str | None = None, many: bool = False
) -> Table | SpiralTable:
    """`counts` and `by` choose columns, each by its heading or its number from 1.

    A table of `many` states, or one that `by` divides, may be larger.
    """

    def marks(cell: str) -> bool:
        is_chosen = counts is not None and words(cell) == words(counts)
        return is_chosen or headings.meaning(cell).role in (Role.COUNTS, Role.READINGS)

    wanted = (
        "a `counts` column and rows of numbers below it. If the counts have another heading, give "
        f"it with --counts. Otherwise head the columns, {EXAMPLE}, and save them as CSV or .xlsx."
    )
    sheet = read_sheet(path, marks, wanted, MANY_STATES if many or by is not None else ONE_STATE)
    if {"role", "encoding"} <= set(map(words, sheet.header.cells)):
        raise sheet.bad_header("this is the export of a run; fit the run's folder instead.")
    roles = assign(sheet, counts, by)
    sheet.in_use = roles.read
    ells = [_ells(column) for column in roles.ells]
    sides = [_unit_probes(sheet, photon) for photon in roles.photons]
    numbers = _counts(sheet, roles) if roles.counted else _readings(roles)
    unread = [c for c in sheet.columns if c not in sheet.in_use and c is not roles.group]
    _note_unread(sheet, roles, unread)
    ignored = [column.heading for column in unread if column.heading]
    if ells:
        sides = [np.equal.outer(side, np.unique(side)).astype(complex) for side in ells]
    second = sides[1] if len(sides) == 2 else None
    exposures = Exposures(
        sides[0], *numbers, second, lines=np.array(sheet.lines), counted=roles.counted
    )
    reading = (exposures, _read_as(sheet, roles), ignored, sheet.warnings)
    if ells:
        if roles.group or not roles.counted:
            raise sheet.bad_header(
                "a table of ℓ₁ and ℓ₂ gives one spectrum, whose errors need counts; give each "
                "group its own file, with counts and not intensities."
            )
        return SpiralTable(*reading, ells[0], ells[1])
    sent = [_unit_probes(sheet, photon) for photon in roles.inputs]
    return Table(
        *reading,
        modes=_joint_modes(roles.photons),
        convention=_convention([*roles.inputs, *roles.photons]),
        inputs=_joint(sent) if sent else None,
        input_modes=_joint_modes(roles.inputs) if sent else [],
        groups=_groups(roles.group) if roles.group else {},
        unread={c.heading or str(c.place + 1): c.cells for c in unread if c.varies},
    )


def read_states(path: Path, size: int) -> dict[str, Complex]:
    """The unit states, (rows, size), of `a0, …` for `psi` with `b0, …` for `sigma`.

    A table of `c0, …` gives `sigma` alone.
    """

    def coefficient(heading: str) -> re.Match[str] | None:
        return re.fullmatch(r"([abc]) ?(-?\d+)", headings.mode_name(heading))

    last = size - 1
    mend = f"Head the columns a0 to a{last} and b0 to b{last}, or c0 to c{last} for σ alone."
    wanted = f"rows of numbers below it. {mend}"
    sheet = read_sheet(path, lambda cell: bool(coefficient(cell)), wanted, ONE_STATE)
    halves, numbers, ignored = defaultdict(list), defaultdict(set), []
    for column in sheet.columns:
        if match := coefficient(column.heading):
            halves[match[1]].append(column)
            numbers[match[1]].add(int(match[2]))
        elif column.heading:
            ignored.append(column.shown)
    is_complete = all(each == set(range(size)) for each in numbers.values())
    if not is_complete or sorted(halves) not in (["a", "b"], ["c"]):
        raise sheet.bad_header(f"these are not states over the config's {size} modes. {mend}")
    if len(sheet.lines) * size * len(halves) > MOST_COEFFICIENTS:
        raise BadInput(f"{path} is over the limit of {MOST_COEFFICIENTS} coefficients; split it.")
    if ignored:
        sheet.warnings.append(f"not read: {', '.join(ignored[:8])}.")
    for warning in sheet.warnings:
        caution(f"{path}: {warning}")
    return {
        "psi" if letter == "a" else "sigma": _unit_probes(sheet, Coefficients(columns))
        for letter, columns in halves.items()
    }


def rows_by_value(cells: Sequence[str]) -> dict[str, Indices]:
    """The rows that hold each value, in the order of the values' first appearance."""
    rows = defaultdict(list)
    for row, cell in enumerate(cells):
        rows[str(cell)].append(row)
    return {value: np.array(members) for value, members in rows.items()}


def _groups(column: Column) -> dict[str, Indices]:
    if "" in column.distinct:
        mend = "the cell is empty, so the row is in no group; fill it in, or delete the row."
        raise column.bad_cell(column.cells.index(""), mend)
    return rows_by_value(column.cells)


# The probes


def _unit_probes(sheet: Sheet, photon: Photon) -> Complex:
    for column in photon.columns:
        for text in column.under:
            if len(text) > 1 and parse_unit(text):  # a letter may name the photon
                _unit(column, text, kinds=())  # which refuses it
    probes = photon.probes()
    if len(empty := np.flatnonzero(np.abs(probes).max(axis=1) < ZERO_COEFFICIENT)):
        line = sheet.lines[empty[0]]
        raise bad_line(sheet.path, line, "every coefficient is 0; mend or delete it.")
    return normalise(probes)


def _ells(column: Column) -> list[int]:
    known = {}
    for cell in column.distinct:
        if (value := headings.ell(cell)) is None:
            raise column.bad_cell(column.cells.index(cell), "write ℓ, a whole number.")
        known[cell] = value
    if len(set(known.values())) > MAX_MODES:
        trouble = f"a photon has over {MAX_MODES} values of ℓ, which is the limit."
        raise column.sheet.bad_header(trouble)
    return [known[cell] for cell in column.cells]


def _joint(photons: list[Complex]) -> Complex:
    """The tensor product of one or two photons' states, row by row."""
    if len(photons) == 1:
        return photons[0]
    return np.einsum("na,nb->nab", *photons).reshape(len(photons[0]), -1)


def _joint_modes(photons: Sequence[Photon]) -> list[str]:
    spaced = any(" " in mode and len(mode) > 3 for photon in photons for mode in photon.modes)
    return [("⊗" if spaced else "").join(names) for names in product(*(p.modes for p in photons))]


# The counts, the time and the accidentals


def _counts(sheet: Sheet, roles: Roles) -> tuple[Real, Real, Real]:
    """The raw counts, the seconds and the expected accidental counts, each of shape (rows,)."""
    column = roles.counts
    counts, unit = _amounts(column, ("count", "rate"), signed=True)
    unit = unit or Unit("count")
    seconds = _seconds(roles.time) if roles.time else np.full(len(counts), float(unit.seconds or 1))
    is_rate = unit.kind == "rate" and not unit.seconds
    if is_rate and not roles.time:
        sheet.warnings.append(
            f"{column.shown} is a rate, and no time is given, so the error bars assume exposures "
            "of 1 s; add a column `time_s`."
        )
    counts = _as_counts(counts, unit, seconds)
    accidentals, mend = np.zeros_like(counts), "for net counts, add a column `accidentals`"
    if chance := roles.accidentals:
        accidentals, own = _amounts(chance, ("count", "rate"))
        if is_rate and not own and "count" not in chance.name:
            own = unit
            sheet.warnings.append(
                f"{chance.shown} was taken to be a rate, like the counts; if it is not, name it "
                "`accidental counts`."
            )
        accidentals = _as_counts(accidentals, own or Unit("count"), seconds)
        for cell in column.distinct:
            if re.fullmatch(r"\([\d.,]+\)", cell):  # a spreadsheet's format for accounts
                trouble = f"{cell} may be negative; write it with or without a minus sign."
                raise column.bad_cell(column.cells.index(cell), trouble)
        mend = "net counts may be negative by no more than their accidentals"
        if not column.meaning.net and (counts < 0).any():
            sheet.warnings.append(
                f"{column.shown} goes below 0, so it was taken for net counts, and {chance.shown} "
                "was added back; if that is right, give it the heading `net counts`."
            )
        if column.meaning.net or (counts < 0).any():
            counts = counts + accidentals
    if len(wrong := np.flatnonzero(counts < -NET_ROUNDING * (accidentals > 0))):
        raise column.bad_cell(wrong[0], f"write a number not below 0; {mend}.")
    return counts.clip(0), seconds, accidentals


def _as_counts(values: Real, unit: Unit, seconds: Real) -> Real:
    if unit.seconds:  # in this order, whole counts per 10 s stay whole
        return values * round(unit.size * unit.seconds) * (seconds / unit.seconds)
    return values * unit.size * (seconds if unit.kind == "rate" else 1)


def _readings(roles: Roles) -> tuple[Real, Real, Real]:
    """Powers and their background in their own unit, each given 1 s. Noise may pass below 0."""
    readings, unit = _amounts(roles.counts, (*READINGS, "count", "rate"), signed=True)
    if len(wrong := np.flatnonzero(readings < -DEEPEST_NOISE * readings.max())):
        mend = "write a power, which only its noise can take below 0; convert any dB first."
        raise roles.counts.bad_cell(wrong[0], mend)
    background = np.zeros_like(readings)
    if roles.accidentals:
        background, own = _amounts(roles.accidentals, (unit.kind,) if unit else ())
        background *= own.size / unit.size if own and unit else 1
    return readings, np.ones_like(readings), background


def _seconds(column: Column) -> Real:
    times, unit = _amounts(column, ("time",))
    seconds = times * (unit.size if unit else 1)
    mend = "if it is a clock, head it `clock`"
    if len(wrong := np.flatnonzero(seconds < SHORTEST_EXPOSURE_S)):
        raise column.bad_cell(wrong[0], f"write the exposure's length, above 0; {mend}.")
    always_rises = len(seconds) >= FEWEST_FOR_A_PATTERN and (np.diff(seconds) > 0).all()
    if always_rises and headings.meaning(column.heading).rank < Rank.PLAIN:
        raise column.sheet.bad_header(
            f"{column.shown} always rises. If it is each exposure's length, head it `duration`; "
            f"{mend}."
        )
    return seconds


def _amounts(
    column: Column, kinds: Sequence[str], signed: bool = False
) -> tuple[Real, Unit | None]:
    """A column's numbers in one unit: that of its heading, its row of units or its first cell."""
    meaning = column.meaning
    stated = _stated_units(column, kinds)
    own = {cell: _unit(column, split_unit(cell)[1], kinds) for cell in column.distinct}
    usual = Unit("time") if "time" in kinds else Unit("rate") if meaning.is_rate else None
    if usual and usual in own.values():  # then a bare 1 beside 2 s and 500 ms is in seconds
        stated.append(usual)
    unit = next(filter(None, [*stated, *own.values(), usual]), None)
    is_unscaled = unit is None or unit.size == 1 or bool(unit.seconds)
    whole = meaning.role in (Role.COUNTS, Role.ACCIDENTALS) and is_unscaled and not meaning.averaged
    values = column.amounts(whole, signed)
    if unit and any(own.values()):
        for row, cell in enumerate(column.cells):
            theirs = own[cell] or (unit if stated or not values[row] else None)
            if theirs is None or theirs.kind != unit.kind:
                trouble = f"{cell[:40]!r} lacks the unit of its column; give every cell its unit."
                raise column.bad_cell(row, trouble)
            values[row] *= theirs.size / unit.size
    return values, unit


def _stated_units(column: Column, kinds: Sequence[str]) -> list[Unit]:
    """Those of the heading and of the rows under it, which must agree."""
    written = [column.meaning.unit]
    for text in column.under:
        again = headings.meaning(text)  # `exposure (ms)` may describe a column headed `t`
        if parse_unit(text) or again.role is not column.meaning.role:
            written.append(text)
        else:
            written.append(again.unit or ("Hz" if again.is_rate else ""))
    units = [unit for text in written if (unit := _unit(column, text, kinds))]
    if len({(unit.kind, unit.size) for unit in units}) > 1:
        raise column.sheet.bad_header(f"{column.shown} is given two units; keep one.")
    return units


def _unit(column: Column, written: str, kinds: Sequence[str]) -> Unit | None:
    """None if there is none, or an arbitrary one."""
    if not written:
        return None
    unit = parse_unit(written)
    if unit is None:
        trouble = "is not known; convert the column to counts, Hz, s, W, V, A or %, or rename it"
    elif unit.kind == "logarithm":
        trouble = "is a logarithm; convert the column to a power"
    elif unit.kind not in (*kinds, "arbitrary"):
        trouble = "does not fit its heading; mend one of them"
    else:
        return unit if unit.kind in kinds else None
    raise column.sheet.bad_header(f"the unit {written[:40]!r} of {column.shown} {trouble}.")


# What the user is told of the reading


def _convention(photons: list[Photon]) -> str | None:
    labelled = [photon for photon in photons if isinstance(photon, Labelled)]
    meant = {label: state for photon in labelled for label, state in photon.spellings().items()}
    others = ", ".join(f"{label} is {state}" for label, state in meant.items() if label != state)
    return "; ".join(filter(None, (CONVENTION, others))) if labelled else None


def _read_as(sheet: Sheet, roles: Roles) -> str:
    probes = [(photon.shown, photon.columns[0].place) for photon in roles.photons]
    probes += [(f"ℓ in {column.shown}", column.place) for column in roles.ells]
    names = ["first photon", "second photon"]
    if len(probes) == 1:
        names = ["probe" if roles.inputs else "one photon"]
    parts = [f"input: {photon.shown}" for photon in roles.inputs]
    for name, (shown, place) in zip(names, probes, strict=True):
        side = (ROWS, COLUMNS)[place] if sheet.is_matrix else ""
        if side:
            shown = side if side in shown else f"{shown} ({side})"
        parts.append(f"{name}: {shown}")
    counts = "the matrix" if sheet.is_matrix else roles.counts.shown
    parts.append(f"{'counts' if roles.counted else 'readings, not counts'}: {counts}")
    others = {"groups": roles.group, "time": roles.time, "accidentals": roles.accidentals}
    return "; ".join(parts + [f"{name}: {c.shown}" for name, c in others.items() if c])


def _note_unread(sheet: Sheet, roles: Roles, columns: list[Column]) -> None:
    """Some always get a warning. Any other that varies is a suspect if the fit is poor."""
    labelled, suspects = any(isinstance(photon, Labelled) for photon in roles.photons), []
    for column in columns:
        role, values = column.meaning.role, column.sample
        is_clock = "elapsed" in column.name and (values.real[1:] > values.real[:-1]).all()
        is_singles = role is Role.DETECTOR and not column.is_complex
        if is_clock or is_singles or role in (Role.HARMLESS, Role.ANGLE):
            continue
        is_rate = role is Role.COUNTS and column.meaning.is_rate
        of_a_photon = headings.PHOTON_WORDS & set(headings.tokens(column.name))
        unread = f"The column {column.shown} was not read"
        if not roles.counted and role in (Role.TIME, Role.LIKE_TIME):
            if column.varies:
                sheet.warnings.append(f"{unread}; if the readings grow with it, divide them by it.")
        elif not roles.time and not column.photons and (is_rate or role is Role.LIKE_TIME):
            sheet.warnings.append(
                f"{unread}, and the exposures were taken to be equally long; give their lengths "
                "as `time_s`."
            )
        elif column.is_numeric and (column.is_complex or column.name != words(column.heading)):
            sheet.warnings.append(f"{unread}; if it is a mode, name it like the others.")
        elif column.photons == 1 and column.varies and (labelled or of_a_photon):
            sheet.warnings.append(f"{unread}; name two photons' labels `a` and `b`.")
        elif values.any() and column.varies and role in (Role.LIKE_SCALE, Role.READINGS):
            sheet.warnings.append(
                f"{unread}. If it is a background, name it `accidentals`. If it scales the rate, "
                "multiply `time_s` by it."
            )
        elif len(values) and (column.varies or role is Role.LIKE_SCALE):
            suspects.append(column.shown)
    if suspects:
        sheet.doubts.append(
            f"Not read: {', '.join(suspects)}. If one is the time, the accidentals or a mode, name "
            "it `time_s`, `accidentals` or like the other modes, before suspecting the bench."
        )
