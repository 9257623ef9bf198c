"""What the lock did during a piece of work, from its journal alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from algorithms.lock.quantities import KNOBS, ordered
from protocols.results import Result
from protocols.storage import rounds
from protocols.storage.record import Measurement, Record


class LockSummary(Result):
    rounds: int
    """How many it took, with those of any search."""
    time_share: float
    """Their share of the bench time."""
    lost: int
    """How often it searched for the beams in vain."""
    left_out: int
    """The probes that the fit leaves out, because the beams jumped or were lost between the two
    rounds on either side of them."""
    position: dict[str, float] | None
    """Where it last held the beams, counted from the calibrated bench; the unit ends each name."""


@dataclass(frozen=True)
class HeldRound:
    """One point of a figure of the pointing."""

    at_s: float
    position: list[float]  # in the order of `KNOBS`
    rate_hz: float  # the mean of the lock's patterns, net of accidentals


def summarise(record: Record, left_out: Sequence[Measurement]) -> LockSummary | None:
    """None for work without a round."""
    if not (lines := record.of_kind(rounds.ROLE)):
        return None
    own = [m for m in record.measurements if m.role == rounds.ROLE]
    held = held_rounds(record)
    return LockSummary(
        rounds=len(lines),
        time_share=min(sum(m.settle_s + m.integration_s for m in own) / (record.elapsed_s or 1), 1),
        lost=sum(line["state"] == rounds.LOST for line in lines),
        left_out=len(left_out),
        position=dict(zip(KNOBS, held[-1].position, strict=True)) if held else None,
    )


def held_rounds(record: Record, start_s: float = 0, since: str | None = None) -> list[HeldRound]:
    """The rounds that held, timed by `time_in_queue`; by default on the work's own clock."""
    return [
        HeldRound(
            at_s=time_in_queue(line["elapsed_s"], line["time"], start_s, since),
            position=ordered(line["position"], KNOBS).tolist(),
            rate_hz=line["rate_hz"],
        )
        for line in record.of_kind(rounds.ROLE)
        if line["state"] == rounds.HELD
    ]


def time_in_queue(elapsed_s: float, time: str, start_s: float, since: str | None) -> float:
    """A line's seconds since its queue began, by the bench time or the clock, whichever is longer.

    Args:
        elapsed_s, time: the line's own.
        start_s: when its run began in the queue.
        since: when the queue began by the clock; None in a dry run, where the clock says nothing.
    """
    by_clock = datetime.fromisoformat(time) - datetime.fromisoformat(since or time)
    return round(max(start_s + elapsed_s, by_clock.total_seconds()), 3)


def unheld(record: Record, exposures: Sequence[Measurement]) -> int:
    """How many of these no two rounds vouch for; 0 in work without a round."""
    if not record.of_kind(rounds.ROLE):
        return 0
    return int((~rounds.holding(rounds.events(record), exposures).held).sum())


def doubts(record: Record, exposures: Sequence[Measurement]) -> list[str]:
    """The warning, for work that counts such exposures all the same."""
    if not (count := unheld(record, exposures)):
        return []
    return [
        f"The beams jumped or were lost round {count} of the exposures, which are counted all "
        "the same. Run `sgqt calibrate refresh`, and measure again."
    ]
