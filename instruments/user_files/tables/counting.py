"""The counts, the time and the accidentals of each row, from whichever columns give them."""

import re

import numpy as np

from algorithms.states import Real
from instruments.numbers.parsing import RATE, TIME
from instruments.user_files.tables.headings import Meaning, meaning
from instruments.user_files.tables.sheet import Sheet

_TIME_OF_DAY = re.compile(r"\d:\d\d")


class Counting:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        said = {i: meaning(heading) for i, heading in enumerate(sheet.header.cells)}
        self.known = {i: found for i, found in said.items() if found}  # read or not
        self.read = {
            kind: column
            for kind in ("counts", "time", "accidentals")
            if (column := self._best(kind)) is not None
        }

    def _best(self, kind: str) -> int | None:
        ranks = {i: found.rank for i, found in self.known.items() if found.kind == kind}
        if kind == "time":
            ranks = {i: rank for i, rank in ranks.items() if not self._is_a_clock(i)}
        best = [i for i, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            first, second = map(self._sheet.heading, best[:2])
            raise self._sheet.bad_header(f"{first!r} and {second!r} mean the same; keep one.")
        return best[0] if best else None

    def _is_a_clock(self, column: int) -> bool:
        cells = self._sheet.cells(column)
        distinct = len(set(cells)) == len(cells) > 3
        return self.known[column].rank < 2 and distinct and all(map(_TIME_OF_DAY.search, cells))

    def values(self) -> tuple[Real, Real, Real]:
        sheet, column = self._sheet, self.read["counts"]
        counted, seconds = self.known[column], self._seconds()
        counts = self._counts(column, counted, counted.unit, seconds)
        if counted.unit and "time" not in self.read and not counted.seconds:
            sheet.warnings.append(
                f"{sheet.heading(column)!r} is a rate, and no time is given, so the error bars "
                "assume exposures of 1 s; add a column `time_s`."
            )
        if "accidentals" not in self.read:
            return counts, seconds, np.zeros_like(counts)
        column = self.read["accidentals"]
        chance = self.known[column]
        unit = chance.unit or ("" if "count" in sheet.heading(column).lower() else counted.unit)
        if unit != chance.unit:
            sheet.warnings.append(
                f"{sheet.heading(column)!r} was taken to be a rate, like the counts; if it is "
                "not, name it `accidental counts`."
            )
        accidentals = self._counts(column, chance, unit, seconds)
        return counts + accidentals if counted.net else counts, seconds, accidentals

    def _counts(self, column: int, said: Meaning, unit: str, seconds: Real) -> Real:
        values = self._sheet.amounts(column, unit, RATE.get(unit, 1) == 1 and not said.averaged)
        if unit:
            return values * RATE[unit] * seconds
        return values * seconds / said.seconds if said.seconds else values

    def _seconds(self) -> Real:
        sheet = self._sheet
        if (column := self.read.get("time")) is None:
            return np.full(len(sheet.rows), float(self.known[self.read["counts"]].seconds or 1))
        said = self.known[column]
        seconds = sheet.amounts(column, said.unit) * TIME[said.unit]
        if len(wrong := np.flatnonzero(seconds < 1e-9)):
            mend = "write the exposure's length, above 0; if this is a clock, rename the column."
            raise sheet.bad_cell(wrong[0], column, mend)
        if len(seconds) > 3 and (np.diff(seconds) > 0).all():
            sheet.warnings.append(
                f"{sheet.heading(column)!r} always rises, yet was taken for each exposure's "
                "length; rename it if it is a clock or an index."
            )
        return seconds
