"""The three ways in which a table gives a photon's probe: labels, coefficients, or a mode's ℓ."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.states import Complex
from instruments.user_files.tables import headings, labels
from instruments.user_files.tables.columns import Column
from instruments.user_files.tables.sheet import Sheet
from instruments.user_files.tables.spellings import STATES


@dataclass(frozen=True)
class Labelled:
    """A photon whose probe is one letter of a column's labels."""

    column: Column
    letter: int = 0
    of: int = 1

    modes = ("H", "V")

    @property
    def columns(self) -> list[Column]:
        return [self.column]

    @property
    def shown(self) -> str:
        which = f"the {('first', 'second')[self.letter]} label of " if self.of > 1 else ""
        return which + self.column.shown

    def settings(self) -> Sequence[Hashable]:
        """For each of the sampled rows, something that is equal where the probe is."""
        return [labels.letters(cell)[self.letter :][:1] for cell in self.column.cells]

    def aliases(self, sheet: Sheet) -> dict[str, str]:
        """The labels that are spelt otherwise, each with the letter that it is taken for."""
        spellings = {labels.spelt(cell)[self.letter] for cell in sheet.cells(self.column.place)}
        return {s.upper(): labels.letters(s) for s in sorted(spellings) if s.upper() not in STATES}

    def probes(self, sheet: Sheet) -> Complex:
        place, states = self.column.place, []
        cells = sheet.cells(place)
        for row, cell in enumerate(cells):
            if len(letters := labels.letters(cell)) != self.of:
                many = "one" if self.of == 1 else "two"
                trouble = f"{cell[:40]!r} is not a known label; write {many} of {', '.join(STATES)}"
                raise sheet.bad_cell(row, place, f"{trouble}, or give coefficients.")
            states.append(letters[self.letter])
        spellings = [labels.spelt(cell)[self.letter] for cell in cells]
        diagonals = {s for s, state in zip(spellings, states, strict=True) if state == "D"}
        if "+" in diagonals and diagonals - {"+"} and not {"R", "L"} & set(states):
            trouble = (
                "+ is read as D, which is there already; if + and − are circular, write R and L."
            )
            raise sheet.bad_cell(spellings.index("+"), place, trouble)
        return np.array([STATES[state] for state in states], complex)


@dataclass(frozen=True)
class Coefficients:
    """A photon whose probe is written out. A mode has a complex column, or one for each part."""

    parts: dict[str, dict[complex, Column]]  # each mode's columns, by their factor of 1 or i

    @classmethod
    def of(cls, sheet: Sheet, columns: list[Column], named_at: int | None = None) -> "Coefficients":
        """`named_at` is the place of the photon's name among the tokens of each heading."""
        parts: dict[str, dict[complex, Column]] = {}
        for column in columns:
            factor = 1j if headings.is_imaginary_part(column.heading) else 1
            if parts.setdefault(column.name, {}).setdefault(factor, column) is not column:
                raise sheet.bad_header(f"{column.shown} is there twice; rename one.")
        return cls({mode: parts[mode] for mode in _ordered(list(parts), named_at)})

    @property
    def modes(self) -> tuple[str, ...]:
        return tuple(self.parts)

    @property
    def columns(self) -> list[Column]:
        return [column for mode in self.parts.values() for column in mode.values()]

    @property
    def shown(self) -> str:
        names = [column.shown for column in self.columns]
        return ", ".join(names if len(names) <= 6 else [*names[:2], "…", names[-1]])

    def settings(self) -> Sequence[Hashable]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def probes(self, sheet: Sheet) -> Complex:
        sums = [
            sum(factor * sheet.coefficients(column.place) for factor, column in mode.items())
            for mode in self.parts.values()
        ]
        return np.array(sums).T


def _ordered(modes: list[str], named_at: int | None) -> list[str]:
    """c0, c1, … and H, V have an order of their own. Others, such as ℓ, keep the table's."""
    bare = {}
    for mode in modes:
        tokens = headings.tokens(mode)
        if named_at is not None:
            tokens[named_at] = "a"
            tokens.insert(0, tokens.pop(named_at))
        bare[mode] = "".join(tokens)
    form = r"(a|b|c|in|input|out|alice|bob|signal|idler|a(?:photon|qubit|arm|p|q))c?(\d+)"
    numbered = {mode: match for mode in modes if (match := re.fullmatch(form, bare[mode]))}
    if len(numbered) == len(modes) and len({match[1] for match in numbered.values()}) == 1:
        return sorted(modes, key=lambda mode: int(numbered[mode][2]))
    pairs = (("h", "v"), ("alpha", "beta"))
    if len(modes) == 2 and any(min(modes).replace(*pair, 1) == max(modes) for pair in pairs):
        return sorted(modes)
    return modes


@dataclass(frozen=True)
class Indexed:
    """A photon that is projected on one mode, whose ℓ a column gives."""

    column: Column

    @property
    def columns(self) -> list[Column]:
        return [self.column]

    @property
    def shown(self) -> str:
        return f"ℓ in {self.column.shown}"

    def settings(self) -> Sequence[Hashable]:
        return self.column.cells

    def indices(self, sheet: Sheet) -> list[int]:
        indices = [labels.index(cell) for cell in sheet.cells(self.column.place)]
        if None in indices:
            raise sheet.bad_cell(indices.index(None), self.column.place, "write ℓ, a whole number.")
        return [index for index in indices if index is not None]


Photon = Labelled | Coefficients | Indexed
