"""Columns of coefficients. A mode has one complex column, or a real and an imaginary one."""

import re
from dataclasses import dataclass

import numpy as np

from algorithms.states import Complex
from instruments.user_files.cells import words
from instruments.user_files.tables.sheet import Sheet

_PART = re.compile(r"(?<![a-z])(re(al)?|im(ag(inary)?)?)(?![a-z])|^(real|imag|re|im)(?=[abc] ?\d)")


def mode_name(heading: str) -> str:
    return " ".join(_PART.sub("", words(heading)).split())


@dataclass(frozen=True)
class Coefficients:
    """A photon whose probe is written out."""

    parts: dict[str, dict[complex, int]]  # each mode's columns, by their factor of 1 or i

    convention = None

    @classmethod
    def of(cls, sheet: Sheet, columns: list[int]) -> "Coefficients":
        parts: dict[str, dict[complex, int]] = {}
        for i in columns:
            heading = sheet.header.cells[i]
            factor = 1j if (part := _PART.search(words(heading))) and part[0][0] == "i" else 1
            if parts.setdefault(mode_name(heading), {}).setdefault(factor, i) != i:
                raise sheet.bad_header(f"{sheet.heading(i)!r} is there twice; rename one.")
        return cls({mode: parts[mode] for mode in _ordered(list(parts))})

    @property
    def modes(self) -> tuple[str, ...]:
        return tuple(self.parts)

    @property
    def columns(self) -> list[int]:
        return [column for mode in self.parts.values() for column in mode.values()]

    def probes(self, sheet: Sheet) -> Complex:
        sums = [
            sum(factor * sheet.coefficients(column) for factor, column in mode.items())
            for mode in self.parts.values()
        ]
        return np.array(sums).T


def _ordered(modes: list[str]) -> list[str]:
    """c0, c1, … and H, V have an order of their own. Others, such as ℓ, keep the table's."""
    numbered = [re.fullmatch(r"(a|b|c|alice|bob|signal|idler) ?c?(\d+)", mode) for mode in modes]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        return [match[0] for match in sorted(filter(None, numbered), key=lambda m: int(m[2]))]
    if len(modes) == 2 and min(modes).replace("h", "v", 1) == max(modes):
        return sorted(modes)
    return modes
