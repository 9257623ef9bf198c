"""The pairs in a recording of time tags."""

from pathlib import Path

from instruments.drivers.ptu import count
from protocols.results import Result


class RecordedPairs(Result):
    singles: tuple[int, int]
    """The clicks on channels A and B."""
    coincidences: int
    """The pairs of clicks within the window."""
    accidentals: float
    """How many of them are expected by chance: 2·W·N_A·N_B / duration."""
    duration_s: float
    """The recording's length."""
    peak_delay_ps: int | None
    """The commonest t_B − t_A within 100 ns of the delay."""
    peak_is_clear: bool
    """False if that peak could be chance."""
    warnings: list[str]
    """Damage, and where the header and the records disagree."""


def count_pairs(
    file: Path, channels: tuple[int, int], window_ps: int, delay_ps: int
) -> tuple[RecordedPairs, int]:
    """Also gives the pairs in the delay histogram's fullest bin."""
    counts, histogram, warnings = count(file, *channels, window_ps, delay_ps)
    return RecordedPairs(
        singles=counts.singles,
        coincidences=counts.coincidences,
        accidentals=counts.accidentals,
        duration_s=counts.integration_s,
        peak_delay_ps=histogram.peak_ps,
        peak_is_clear=histogram.peak_is_clear,
        warnings=warnings,
    ), max(histogram.counts)
