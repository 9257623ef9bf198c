"""The counts, the time and the accidentals of each row, from the columns that have those roles."""

import re
from dataclasses import replace

import numpy as np

from algorithms.states import Real
from instruments.user_files.cells import words
from instruments.user_files.numbers.units import READINGS, Unit, parse_unit, split_unit
from instruments.user_files.tables.columns import FEWEST_FOR_A_PATTERN, Column
from instruments.user_files.tables.headings import meaning
from instruments.user_files.tables.roles import Roles
from instruments.user_files.tables.sheet import Sheet

SHORTEST_EXPOSURE_S = 1e-9  # anything shorter is a clock that starts at 0
NET_ROUNDING = 0.5  # counts by which rounded net counts and accidentals may add up to less than 0
DEEPEST_NOISE = 0.2  # chosen: how far a reading may lie below 0, as a share of the largest


def read_counts(sheet: Sheet, roles: Roles) -> tuple[Real, Real, Real]:
    """The raw counts, the seconds and the expected accidental counts, each of shape (rows,).

    Readings that are not counts keep their unit, and each is given 1 s.
    """
    counted, seconds = roles.counts.meaning, _seconds(sheet, roles)
    if not counted.counted:
        return _readings(sheet, roles, seconds)
    counts, unit = _amounts(sheet, roles.counts, ("count", "rate"), signed=True)
    if not roles.time and unit and unit.seconds:
        seconds = seconds * unit.seconds
    is_rate = bool(unit and unit.kind == "rate")
    if is_rate and not roles.time and unit and not unit.seconds:
        sheet.warnings.append(
            f"{roles.counts.shown} is a rate, and no time is given, so the error bars assume "
            "exposures of 1 s; add a column `time_s`."
        )
    counts = _as_counts(counts, unit, seconds)
    accidentals, mend = np.zeros_like(counts), "for net counts, add a column `accidentals`"
    if column := roles.accidentals:
        accidentals, own = _amounts(sheet, column, ("count", "rate"))
        if is_rate and unit and not (own or unit.seconds or "count" in column.name):
            own = unit
            sheet.warnings.append(
                f"{column.shown} was taken to be a rate, like the counts; if it is not, name it "
                "`accidental counts`."
            )
        accidentals = _as_counts(accidentals, own, seconds)
        for row, cell in enumerate(sheet.cells(roles.counts.place)):
            if re.fullmatch(r"\([\d.,]+\)", cell):  # a spreadsheet's format for accounts
                trouble = f"{cell} may be negative; write it with or without a minus sign."
                raise sheet.bad_cell(row, roles.counts.place, trouble)
        mend = "net counts may be negative by no more than their accidentals"
        if not counted.net and (counts < 0).any():
            sheet.warnings.append(
                f"{roles.counts.shown} goes below 0, so it was taken for net counts, and "
                f"{column.shown} was added back; if that is right, give it the heading `net "
                "counts`."
            )
        if counted.net or (counts < 0).any():
            counts = counts + accidentals
    if len(wrong := np.flatnonzero(counts < -NET_ROUNDING * (accidentals > 0))):
        raise sheet.bad_cell(wrong[0], roles.counts.place, f"write a number not below 0; {mend}.")
    return counts.clip(0), seconds, accidentals


def _readings(sheet: Sheet, roles: Roles, seconds: Real) -> tuple[Real, Real, Real]:
    """Powers and their background, in their own unit. Noise may take a dark one below 0."""
    readings, unit = _amounts(sheet, roles.counts, (*READINGS, "count", "rate"), signed=True)
    if len(wrong := np.flatnonzero(readings < -DEEPEST_NOISE * readings.max())):
        mend = "write a power, which only its noise can take below 0; convert any dB first."
        raise sheet.bad_cell(wrong[0], roles.counts.place, mend)
    if not roles.accidentals:
        return readings, seconds, 0 * readings
    background, own = _amounts(sheet, roles.accidentals, (unit.kind,) if unit else ())
    return readings, seconds, background * (own.size / unit.size if own and unit else 1)


def _as_counts(values: Real, unit: Unit | None, seconds: Real) -> Real:
    if unit is None:
        return values
    return values * unit.size * (seconds if unit.kind == "rate" else 1)


def _amounts(
    sheet: Sheet, column: Column, kinds: tuple[str, ...], signed: bool = False
) -> tuple[Real, Unit | None]:
    """A column's numbers in one unit: that of its heading, its row of units or its first cell."""

    def checked(written: str) -> Unit | None:
        unit = parse_unit(written)
        if unit and unit.kind in (*kinds, "arbitrary"):
            return unit if unit.kind in kinds else None
        if unit and unit.kind == "logarithm":
            trouble = "is a logarithm; convert the column to a power"
        elif unit:
            trouble = "does not fit its heading; mend one of them"
        else:
            trouble = "is not known; convert the column to counts, Hz, s, W, V, A or %, and say so"
        raise sheet.bad_header(f"the unit {written[:40]!r} of {column.shown} {trouble}.")

    said = column.meaning
    below = [text for text in sheet.below.get(column.place, []) if text]
    below = [t for t in below if parse_unit(t) or meaning(t) != replace(said, rank=meaning(t).rank)]
    stated = [unit for unit in map(checked, filter(None, [said.bracket, *below])) if unit]
    is_default = said.unit in ("s", "hz") and not words(column.heading).endswith((" s", "hz"))
    if said.seconds:
        stated.append(Unit("rate", 1 / said.seconds, said.seconds))
    elif said.unit and not is_default:
        stated.append(checked("mHz" if "mHz" in column.heading else said.unit) or Unit(""))
    if len({unit[:2] for unit in stated}) > 1:
        raise sheet.bad_header(f"{column.shown} is given two units; keep one.")
    cells = sheet.cells(column.place)
    suffixes = {cell: split_unit(cell)[1] for cell in dict.fromkeys(cells)}
    own = {cell: checked(suffix) if suffix else None for cell, suffix in suffixes.items()}
    default = parse_unit(said.unit) if said.unit else None
    unit = next(filter(None, [*stated, *own.values(), default]), None)
    if default and not stated and default in own.values():
        stated, unit = [default], default
    whole = "count" in kinds and said.counted and not said.averaged
    whole = whole and (unit is None or unit.size == 1 or bool(unit.seconds))
    values = sheet.amounts(column.place, whole, signed)
    if unit and any(own.values()):
        for row, cell in enumerate(cells):
            theirs = own[cell] or (unit if stated or not values[row] else None)
            if theirs is None or theirs.kind != unit.kind:
                trouble = f"{cell[:40]!r} lacks the unit of its column; give every cell its unit."
                raise sheet.bad_cell(row, column.place, trouble)
            values[row] *= theirs.size / unit.size
    return values, unit


def _seconds(sheet: Sheet, roles: Roles) -> Real:
    if (column := roles.time) is None:
        return np.ones(len(sheet.rows))
    seconds, unit = _amounts(sheet, column, ("time",))
    seconds = seconds * (unit.size if unit else 1)
    if len(wrong := np.flatnonzero(seconds < SHORTEST_EXPOSURE_S)):
        mend = "write the exposure's length, above 0; if this is a clock, rename the column."
        raise sheet.bad_cell(wrong[0], column.place, mend)
    if len(seconds) >= FEWEST_FOR_A_PATTERN and (np.diff(seconds) > 0).all():
        sheet.warnings.append(
            f"{column.shown} always rises, yet was taken for each exposure's length; rename it if "
            "it is a clock or an index."
        )
    return seconds
