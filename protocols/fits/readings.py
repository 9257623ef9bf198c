"""The pure fit of readings that are not counts, with errors from their own scatter."""

from algorithms.exposures import Exposures
from algorithms.fit import readings
from algorithms.fit.mixed import MixedFit
from algorithms.fit.pure import Fit
from algorithms.overlap import Overlap
from instruments.errors import BadInput
from instruments.files.tables import Table
from protocols.fits import mixed, pure
from protocols.fits.results import StateFit


def provisional_scale(table: Table) -> float:
    """The counts that a unit stands for, in a fit whose own errors are not used. 1 for counts."""
    return readings.provisional_scale(table.exposures)


def provisional(table: Table) -> Exposures:
    """The exposures at that scale."""
    return readings.provisional(table.exposures.joint())


def require_light(table: Table) -> None:
    if (
        not table.exposures.counted
        and table.exposures.counts.sum() <= table.exposures.accidentals.sum()
    ):
        raise BadInput(
            f"The readings from line {table.lines[0]} on show no light above the background; "
            "check that the right column was read, or delete these rows."
        )


def fit_pure(table: Table, matrix: MixedFit | mixed.NoMatrix) -> tuple[Fit, readings.Scatter]:
    """With the scatter about the density matrix, or without one that about a pure state."""
    data, overlap = table.exposures.joint(), Overlap(range(len(table.modes)), "projector")
    require_light(table)
    if not (isinstance(matrix, MixedFit) and (noise := matrix.readings)):
        first = pure.fit_exposures(overlap, provisional(table))
        if first.freedom < 1:
            raise BadInput(too_few(table))
        noise = readings.about_pure_state(data, first.expected, len(data) - first.freedom)
    return pure.fit_exposures(overlap, noise.as_counts(data)), noise


def restore_unit(result: StateFit, counts_per_unit: float) -> None:
    """Put the rates back in the readings' unit. χ² says nothing, since it has set the errors."""
    result.rate_hz /= counts_per_unit
    result.background_hz /= counts_per_unit
    result.chi2_reduced = None


def too_few(table: Table) -> str:
    return (
        f"The {len(table.lines)} readings from line {table.lines[0]} on are not counts, and are "
        "too few to show their own scatter, so they have no error bars. Repeat them, or add probes."
    )
