"""The lock's rounds in a journal, and what they say of the exposures between them."""

from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from algorithms.lock.drift import Drift, measure_drift
from algorithms.lock.holding import Holding, Timed
from algorithms.lock.quantities import MOTIONS, by_motion, ordered
from algorithms.states import Real
from instruments.settings.lock import Fix
from protocols.storage.journal import Line
from protocols.storage.record import Record

ROLE = "lock"  # of the lock's exposures; also their series, and the kind of a round's line
# A round's `state`. After a `suspect` round nothing moves, and the round is repeated.
HELD, SUSPECT, SEARCHING, LOST = "held", "suspect", "searching", "lost"


def events(record: Record) -> list[Line]:
    """The rounds, and the resumes across which no round can vouch for an exposure."""
    return [event for event in record.events if event["kind"] in (ROLE, "resume")]


def fix(line: Line) -> Fix:
    """What a round found."""
    return Fix(**{key: line[key] for key in Fix.model_fields if key in line})


def holding(events: Sequence[Line], exposures: Sequence[Timed]) -> Holding:
    """Between two rounds that held, the mean square error is the mean of that at the two ends.

    An error that changes steadily has no more than that. After a session's last round only
    the error at the start is known, and the caller adds a drift for `unwatched_s`. What the lock
    left in counts as an error too.
    """
    rounds = _decided(events)
    lines, count = [line["line"] for line in rounds], len(exposures)
    held, squares, unwatched = (
        np.zeros(count, bool),
        np.zeros((count, len(MOTIONS))),
        np.zeros(count),
    )
    counted: dict[int, float] = {}
    for row, exposure in enumerate(exposures):
        after = bisect(lines, exposure.line)
        start, end = (rounds[i] if 0 <= i < len(rounds) else {} for i in (after - 1, after))
        if start.get("state") != HELD or end.get("state", HELD) != HELD:
            continue
        held[row], squares[row] = True, _squares(start, "left")
        if "strayed" in end:
            squares[row] = (squares[row] + _squares(end, "strayed")) / 2
        else:
            counted[after] = counted.get(after, 0) + exposure.integration_s
            unwatched[row] = max(exposure.elapsed_s - start["elapsed_s"], counted[after])
    return Holding(held, squares, unwatched)


def drift(events: Sequence[Line]) -> Drift | None:
    """From the steps between rounds that held, so that no knock passes for a drift."""
    steps = [
        (a, b) for a, b in pairwise(_decided(events)) if a.get("state") == b.get("state") == HELD
    ]
    if len(steps) < 2:
        return None
    return measure_drift(
        np.array([ordered(b["measured"]) - ordered(a["measured"]) for a, b in steps]),
        np.array([ordered(a["noise"]) + ordered(b["noise"]) for a, b in steps]),
        np.array([b["since_s"] for _, b in steps]),
    )


def _squares(line: Line, key: str) -> Real:
    return ordered(line[key], list(MOTIONS)) + by_motion(ordered(line.get("left_in", {})) ** 2)


def _decided(events: Sequence[Line]) -> list[Line]:
    """Without the suspect rounds that a repeat has overruled."""
    return [
        line
        for line, following in zip(events, [*events[1:], {}], strict=False)
        if not (line.get("state") == SUSPECT and following.get("kind") == ROLE)
    ]
