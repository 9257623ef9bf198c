"""What an alignment counted and saved, from its journal alone."""

from protocols.results import Judged
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record

SERIES = "align"


class AlignSummary(Judged):
    saved: dict[str, float | list[float]]
    """Each config key that was saved, with its latest saved value."""
    voided: list[str]
    """What saving voided: the lock, or models."""
    measurements: int
    """The exposures so far."""
    elapsed_s: float
    """The bench time so far."""


def summarise(record: Record) -> AlignSummary:
    saves = [line for line in record.of_kind("notice") if "saved" in line]
    return AlignSummary(
        is_raw=True,
        saved={key: value for line in saves for key, value in line["saved"].items()},
        voided=list(dict.fromkeys(name for line in saves for name in line["voided"])),
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
    )


def listed(entry: Entry) -> Progress:
    return Progress()
