"""The spiral spectrum of a table of ℓ₁, ℓ₂ and counts."""

from collections import Counter
from dataclasses import replace

import numpy as np

from algorithms.pairs.grid import Grid
from instruments.files.tables import SpiralTable
from protocols.fits.spectrum import MISMATCHED, Spectrum


class TableSpectrum(Spectrum):
    partners: list[int]
    """The ℓ₂ that goes with each of `modes`. These pairs are the ℓ matrix's diagonal."""
    correlation: str
    """The same as a formula, such as `ℓ₂ = −ℓ₁`."""
    read_as: str
    """Which column is which photon, and which holds the counts."""
    ignored_columns: list[str]
    """The headings of the columns that were not read."""
    warnings: list[str]
    """What was assumed, and what such a table cannot give."""
    figures: list[str] = []
    """The files that `--figures` wrote."""


def spectrum_of(table: SpiralTable) -> TableSpectrum:
    sign, offset = _correlation(table)
    modes = sorted(set(table.first) & {sign * (ell - offset) for ell in table.second})
    partners = [sign * ell + offset for ell in modes]
    grid, left_out = _grid(table, modes, partners)
    shift = f" {'+' if offset > 0 else '−'} {abs(offset)}" if offset else ""
    result = TableSpectrum(
        modes=modes,
        visibility=grid.visibility()
        if grid.covered and grid.counts.any() and len(modes) > 1
        else None,
        partners=partners,
        correlation=f"ℓ₂ = {'−' if sign < 0 else ''}ℓ₁{shift}",
        read_as=table.read_as,
        ignored_columns=table.ignored,
        warnings=[
            "Single modes cannot give a state, or a fidelity: they show no phase, so entangled "
            "pairs and a mixture look alike. Measure superpositions too.",
            *table.warnings,
        ],
    )
    # The spectrum needs only the diagonal, so the other cells need not have been measured.
    result.weigh(replace(grid, seconds=np.where(np.eye(len(modes)), grid.seconds, 1)))
    result.judge(grid)
    cautions = {
        f"The brightest line is {result.correlation}, which misses (0, 0). Unless the pump carries "
        "that ℓ, check the indices and the holograms' centres.": offset,
        f"{left_out} rows were left out, as their ℓ₁ or ℓ₂ has no partner in the table.": left_out,
        "There is no visibility; to get one, measure every pair of these modes.": not grid.covered,
        "There is no spectrum: too few pairs stand above the accidentals, or a pair on the "
        "diagonal was not measured. Count the whole diagonal, for longer.": result.spectrum is None,
        "Most pairs lie off the ℓ matrix's diagonal, so that is no spectrum to quote. Check the "
        "holograms' centres and the signs of ℓ.": result.doubt == MISMATCHED,
    }
    result.warnings += [caution for caution, applies in cautions.items() if applies]
    return result


def _correlation(table: SpiralTable) -> tuple[int, int]:
    """The sign and the offset of the line ℓ₂ = ±ℓ₁ + k on which the net rates add up to most.

    A pair's ℓ add up to the pump's, k, and each mirror in an arm turns its photon's sign.
    """
    cells = list(zip(table.first, table.second, strict=True))
    repeats, lines = Counter(cells), dict[tuple[int, int], float]()
    rates = (table.exposures.counts - table.exposures.accidentals) / table.exposures.seconds
    for (first, second), rate in zip(cells, rates, strict=True):
        for sign in (-1, 1):
            line = sign, second - sign * first
            lines[line] = lines.get(line, 0) + rate / repeats[first, second]
    return max(lines, key=lambda line: (lines[line], -abs(line[1]), -line[0]))


def _grid(table: SpiralTable, modes: list[int], partners: list[int]) -> tuple[Grid, int]:
    """The ℓ matrix with repeats added up, and how many of the table's rows lie outside it."""
    rows, columns = ({ell: k for k, ell in enumerate(side)} for side in (modes, partners))
    sums, left_out = np.zeros((3, 1, len(modes), len(modes))), 0
    numbers = (table.exposures.counts, table.exposures.seconds, table.exposures.accidentals)
    for first, second, *row in zip(table.first, table.second, *numbers, strict=True):
        if first in rows and second in columns:
            sums[:, 0, rows[first], columns[second]] += row
        else:
            left_out += 1
    return Grid(*sums), left_out
