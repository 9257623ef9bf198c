"""The fits of a table, as `sgqt fit` reports them."""

from pathlib import Path

from algorithms.overlaps import Overlap
from instruments.user_files.tables.reader import SpiralTable, read_table
from instruments.user_files.tables.target import parse_target
from protocols.fits import mixed, pure
from protocols.fits.results import FitReport, TableReading
from protocols.fits.spiral_table import TableSpectrum, spectrum_of


def fit_table(
    path: Path, target: str | None, counts: str | None = None
) -> FitReport | TableSpectrum:
    """`counts` chooses the column of the counts, by its heading or its number from 1."""
    table = read_table(path, counts)
    if isinstance(table, SpiralTable):
        return spectrum_of(table)
    data, psi = table.exposures, None if target is None else parse_target(target, table.modes)
    probes = table.local or (data.probes,)
    matrix = mixed.fit_counts(probes, data.counts, data.seconds, data.accidentals)
    fit = pure.fit_exposures(Overlap(range(len(table.modes)), "projector"), data)
    mixed.extend(result := pure.describe(fit), fit, matrix, psi)
    poor = fit.poor if isinstance(matrix, mixed.NoMatrix) else matrix.poor
    suspect = poor or result.mixture.is_mixed or not fit.determined  # a misreading looks mixed
    result.warnings[:0] = table.warnings + (table.doubts if suspect else [])
    reading = TableReading(
        read_as=table.read_as, ignored_columns=table.ignored, convention=table.convention
    )
    return FitReport(modes=table.modes, table=reading, encoding="projector", fit=result)
