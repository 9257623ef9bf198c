"""Polarisation labels, which may stand for a photon's coefficients."""

import re
from dataclasses import dataclass

import numpy as np

from algorithms.states import Complex
from instruments.numbers.parsing import tidy
from instruments.user_files.tables.sheet import Sheet

STATES = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
CONVENTION = "H = (1, 0), V = (0, 1), D = (1, 1), A = (1, −1), R = (1, i), L = (1, −i)"


def letters(cell: str) -> str:
    """HV, from `hv`, `|H⟩|V⟩`, `H, V` or `H⊗V`."""
    return re.sub(r"[|<>⟨⟩〈〉()'⊗,;/_ ]|(?<=\w)-(?=\w)", "", tidy(cell)).upper()


def photons_in(cells: list[str]) -> int:
    """How many photons most of these cells label; 0 if they are something else."""
    sizes = [len(text) for text in map(letters, cells) if text and set(text) <= set(STATES)]
    return max(set(sizes), key=sizes.count) if 2 * len(sizes) > len(cells) else 0


@dataclass(frozen=True)
class Labelled:
    """A photon whose probe is one letter of a column's labels."""

    column: int
    letter: int = 0
    of: int = 1

    modes = ("H", "V")
    convention = CONVENTION

    @property
    def columns(self) -> list[int]:
        return [self.column]

    def probes(self, sheet: Sheet) -> Complex:
        found = []
        for index, cell in enumerate(sheet.cells(self.column)):
            if len(text := letters(cell)) != self.of or not set(text) <= set(STATES):
                many = "one" if self.of == 1 else "two"
                trouble = f"{cell[:40]!r} is not a known label; write {many} of {', '.join(STATES)}"
                raise sheet.bad_cell(index, self.column, f"{trouble}, or give coefficients.")
            found.append(STATES[text[self.letter]])
        return np.array(found, complex)
