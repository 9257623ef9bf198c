"""The counts, the time and the accidentals of each row, from the columns that have those roles."""

import re

import numpy as np

from algorithms.states import Real
from instruments.user_files.numbers.parsing import RATE, TIME
from instruments.user_files.tables.columns import FEWEST_FOR_A_PATTERN, Column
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
    counts = _as_counts(sheet, roles.counts, counted.unit, seconds, signed=True)
    if counted.unit and not roles.time and not counted.seconds:
        sheet.warnings.append(
            f"{roles.counts.shown} is a rate, and no time is given, so the error bars assume "
            "exposures of 1 s; add a column `time_s`."
        )
    accidentals, mend = np.zeros_like(counts), "for net counts, add a column `accidentals`"
    if column := roles.accidentals:
        unit = column.meaning.unit or ("" if "count" in column.name else counted.unit)
        if unit != column.meaning.unit:
            sheet.warnings.append(
                f"{column.shown} was taken to be a rate, like the counts; if it is not, name it "
                "`accidental counts`."
            )
        accidentals = _as_counts(sheet, column, unit, seconds)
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
    if roles.counts.name.endswith((" db", " dbm")):
        raise sheet.bad_header(f"{roles.counts.shown} is a logarithm; convert it to a power.")
    readings = sheet.amounts(roles.counts.place, signed=True)
    if len(wrong := np.flatnonzero(readings < -DEEPEST_NOISE * readings.max())):
        mend = "write a power, which only its noise can take below 0; convert any dB first."
        raise sheet.bad_cell(wrong[0], roles.counts.place, mend)
    background = sheet.amounts(roles.accidentals.place) if roles.accidentals else 0 * readings
    return readings, seconds, background


def _as_counts(
    sheet: Sheet, column: Column, unit: str, seconds: Real, signed: bool = False
) -> Real:
    meaning = column.meaning
    whole = RATE.get(unit, 1) == 1 and not meaning.averaged
    values = sheet.amounts(column.place, unit, whole, signed)
    if unit:
        return values * RATE[unit] * seconds
    return values * seconds / meaning.seconds if meaning.seconds else values


def _seconds(sheet: Sheet, roles: Roles) -> Real:
    if (column := roles.time) is None:
        return np.full(len(sheet.rows), float(roles.counts.meaning.seconds or 1))
    seconds = sheet.amounts(column.place, column.meaning.unit) * TIME[column.meaning.unit]
    if len(wrong := np.flatnonzero(seconds < SHORTEST_EXPOSURE_S)):
        mend = "write the exposure's length, above 0; if this is a clock, rename the column."
        raise sheet.bad_cell(wrong[0], column.place, mend)
    if len(seconds) >= FEWEST_FOR_A_PATTERN and (np.diff(seconds) > 0).all():
        sheet.warnings.append(
            f"{column.shown} always rises, yet was taken for each exposure's length; rename it if "
            "it is a clock or an index."
        )
    return seconds
