"""When the work waited for the bench to recover."""

from bisect import bisect
from collections.abc import Sequence
from itertools import zip_longest

from protocols.storage.journal import Line
from protocols.storage.record import Measurement, Record


def _pause_events(record: Record) -> list[Line]:
    """Each pause, and whatever can end one."""
    return [event for event in record.events if event["kind"] in ("pause", "recovered", "resume")]


def why_paused(record: Record) -> str | None:
    events = _pause_events(record)
    waiting = record.status == "running" and events and events[-1]["kind"] == "pause"
    return events[-1]["message"] if waiting else None


def pauses(record: Record) -> list[tuple[float, float]]:
    """From and until, in bench time."""
    events = _pause_events(record)
    return [
        (event["elapsed_s"], record.elapsed_s if after is None else after["elapsed_s"])
        for event, after in zip_longest(events, events[1:])
        if event["kind"] == "pause"
    ]


def doubts(record: Record, counted: Sequence[Measurement]) -> list[str]:
    """If both holograms had just changed, the exposure in which a beam was cut looks merely dim."""
    lines, numbers = [m.line for m in counted], set()
    for pause in record.of_kind("pause"):
        if (before := bisect(lines, pause["line"])) and counted[before - 1].unguarded:
            numbers.add(counted[before - 1].iteration + 1)
    return [
        f"Measurement {number} came just before a pause, and the beam may have been cut during it. "
        "Its singles cannot tell, as both its holograms were new. Measure it again."
        for number in sorted(numbers)
    ]
