"""When the work waited for the bench to recover. A queue's pauses are in its runs' journals."""

from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path

from instruments.errors import BadInput
from protocols.storage import journal
from protocols.storage.journal import Line
from protocols.storage.record import RUNS, Measurement, Record, read

Span = tuple[float, float]  # from and until, in bench time
_TURNS = ("pause", "recovered", "resume")  # a pause, and whatever can end one
_RUN_KINDS = (*_TURNS, "retry", "end")  # of the lines that a queue reads in each of its runs


def why_paused(record: Record) -> str | None:
    """For a queue, why its present run is paused."""
    if record.status != "running":
        return None
    for events in (record.events, *run_events(record).values()):
        turns = [event for event in events if event["kind"] in _TURNS]
        if turns and turns[-1]["kind"] == "pause":
            return turns[-1]["message"]
    return None


def pauses(record: Record) -> list[Span]:
    return _spans(record.events, record.elapsed_s)


def run_pauses(queue: Record) -> dict[str, list[Span]]:
    """By its folder's name, the pauses of each run that had any, in that run's bench time."""
    present = present_run(queue)
    now_s = present.elapsed_s if present else 0.0
    spans = {name: _spans(events, now_s) for name, events in run_events(queue).items()}
    return {name: own for name, own in spans.items() if own}


def run_journals(folder: Path) -> list[Path]:
    """Those of a queue's runs. Other work has none."""
    return sorted((folder.absolute() / RUNS).glob(f"*/{journal.NAME}"))


def run_events(queue: Record) -> dict[str, list[Line]]:
    """By its folder's name, each run's pauses, recoveries, resumes, retries and end."""
    return {p.parent.name: _events(p, p.stat().st_size) for p in run_journals(queue.folder)}


def present_run(queue: Record) -> Record | None:
    """The run that a queue has begun and not finished. `resume` names a damaged one."""
    for name, events in run_events(queue).items():
        if not any(event["kind"] == "end" for event in events):
            with suppress(BadInput):
                return read(queue.folder / RUNS / name)
    return None


def present_progress(queue: Record) -> str | None:
    """As "cell000-repeat0002 has done 40 of 100 iterations"."""
    if (run := present_run(queue)) is None:
        return None
    planned = run.config.algorithm.iterations
    return f"{run.folder.name} has done {run.iterations} of {planned} iterations"


@lru_cache(maxsize=10_000)
def _events(path: Path, size: int) -> list[Line]:
    """A journal only grows, so `watch` reads it again only when its `size` has changed."""
    events = [line for kind in _RUN_KINDS for line in journal.lines_of_kind(path, kind)]
    return sorted(events, key=lambda line: line["line"])


def _spans(events: Sequence[Line], now_s: float) -> list[Span]:
    turns = [event for event in events if event["kind"] in _TURNS]
    return [
        (event["elapsed_s"], after["elapsed_s"] if after else max(now_s, event["elapsed_s"]))
        for event, after in zip_longest(turns, turns[1:])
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
