"""What a script measured, from its journal alone."""

from protocols.fits import locked
from protocols.results import Judged
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Measurement, Record, pause_doubts

SERIES = "script"


class ScriptSummary(Judged):
    rates_hz: list[float]
    """The coincidences per second of each call of `measure`, with accidentals left in."""
    warnings: list[str]
    """Doubts about those rates."""
    measurements: int
    """All exposures so far, with the lock's and those that went unused."""
    elapsed_s: float
    """The bench time so far."""


def answered(record: Record) -> list[Measurement]:
    """What each call of `measure` was given, in order."""
    return list(record.by_iteration(SERIES).values())


def summarise(record: Record) -> ScriptSummary:
    counted = answered(record)
    return ScriptSummary(
        is_raw=True,
        rates_hz=[m.rate_hz for m in counted],
        warnings=[*pause_doubts(record, counted), *locked.doubts(record, counted)],
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
    )


def listed(entry: Entry) -> Progress:
    return Progress()
