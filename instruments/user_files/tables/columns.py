"""The evidence about one column: what its heading says, and what a sample of its cells holds."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from algorithms.states import Real
from instruments.user_files import separators
from instruments.user_files.tables import headings, labels
from instruments.user_files.tables.matrix import COLUMNS, ROWS
from instruments.user_files.tables.sheet import Sheet

FEWEST_FOR_A_PATTERN = 4  # rows; fewer may rise or differ by chance


class Column:
    def __init__(self, sheet: Sheet, place: int) -> None:
        self.place = place
        self.heading = sheet.header.cells[place]
        self.shown = repr(sheet.heading(place)) if self.heading else f"column {place + 1}"
        if self.heading in (ROWS, COLUMNS):
            self.shown = self.heading
        self.name = headings.mode_name(self.heading)
        self.meaning = headings.meaning(self.heading)
        self.cells = [sheet.rows[at].cell(place) for at in sheet.sampled()]
        self.varies = len(set(sheet.cells(place))) > 1
        self.values = sheet.sample(place)
        self._sheet = sheet

    @cached_property
    def photons(self) -> int:
        """How many photons' labels a cell holds; 0 if the cells are not labels."""
        return labels.photons_in(self.cells)

    @property
    def is_numeric(self) -> bool:
        return len(self.values) > 0 and not self.photons

    @property
    def is_complex(self) -> bool:
        imaginary = self.values if headings.is_imaginary_part(self.heading) else self.values.imag
        return bool(imaginary.any())

    @property
    def is_signed(self) -> bool:
        """Whether it holds what no counter gives: a negative or a complex number."""
        return self.is_complex or bool((self.values.real < 0).any())

    @property
    def numbers_the_rows(self) -> bool:
        steps = np.diff(self._sheet.sampled()) if len(self.values) == len(self.cells) else 1
        is_counting = (np.diff(self.values) == steps).all()
        return len(self.values) >= FEWEST_FOR_A_PATTERN and bool(is_counting)

    @property
    def tells_the_time_of_day(self) -> bool:
        cells = self._sheet.cells(self.place)
        distinct = len(set(cells)) == len(cells) >= FEWEST_FOR_A_PATTERN
        return distinct and all(re.search(r"\d:\d\d", cell) for cell in cells)

    @cached_property
    def amounts(self) -> Real:
        """Roughly the cells as counts, in which 1,800 is thousands unless others have decimals."""
        thousands = not separators.decimal_marks(self.cells)
        return self._sheet.sample(self.place, thousands).real

    @property
    def is_whole(self) -> bool:
        return not (self.amounts % 1).any()


def unexplained_variance(values: Real, groups: Sequence[Hashable]) -> float:
    """Σ (x − its group's mean)² / (rows − groups); infinite if too few rows share a group."""
    members = defaultdict(list)
    for group, value in zip(groups, values, strict=True):
        members[group].append(value)
    freedom = len(values) - len(members)
    if freedom < FEWEST_FOR_A_PATTERN - 1:
        return np.inf
    return float(sum(len(group) * np.var(group) for group in members.values()) / freedom)
