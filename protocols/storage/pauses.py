"""When the work waited for the bench to recover."""

from itertools import zip_longest

from protocols.storage.journal import Line
from protocols.storage.record import Record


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
