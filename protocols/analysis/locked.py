"""What the lock did during a piece of work, from its journal alone."""

from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate

import numpy as np

from algorithms.lock.quantities import (
    HAS_KNOB,
    KNOBS,
    MOTIONS,
    named,
    ordered,
    sizes,
)
from instruments.errors import BadInput
from instruments.settings.lock import SHIFTS_AND_TILTS, Fix
from instruments.settings.sections import typed
from protocols.config import calibration_file, locking
from protocols.storage import rounds
from protocols.storage.record import Measurement, Record, calibration_copies

_TURN_TOLERANCE_DEG = float(np.degrees(MOTIONS["turn"].tolerance))


@dataclass(frozen=True)
class LockSummary:
    """The `lock` of a result, whose keys docs/json.md explains."""

    rounds: int
    time_share: float
    lost: int
    left_out: int
    position: dict[str, float] | None
    moved: dict[str, float]
    differs: str | None


@dataclass(frozen=True)
class HeldRound:
    """One point of a figure of the pointing."""

    at_s: float
    position: list[float]  # in the order of `KNOBS`
    rate_hz: float  # the mean of the lock's patterns, net of accidentals


def summarise(record: Record, left_out: Sequence[Measurement]) -> LockSummary | None:
    """None on a bench that has no lock. Work without a round has what the last lock found."""
    lines, first = record.of_kind(rounds.ROLE), locking.last_lock(record.config)
    if not (lines or first):
        return None
    locking_s = sum(
        m.settle_s + m.integration_s for m in record.measurements if m.role == rounds.ROLE
    )
    seen, start = fixes(record), ordered(first.position if first else {}, KNOBS)
    moves = np.array([start, *(ordered(fix.position, KNOBS) for fix in seen)]) - start
    return LockSummary(
        rounds=len(lines),
        time_share=locking_s / (bench_time_s(record) or 1),
        lost=sum(line["state"] == rounds.LOST for line in lines),
        left_out=len(left_out),
        position=named(seen[-1].found[HAS_KNOB], KNOBS) if seen else None,
        moved=named(np.array([max(knob, key=abs) for knob in moves.T]), KNOBS),
        differs=differs(record),
    )


def fixes(record: Record) -> list[Fix]:
    """What each round that held found or, in work without a round, what the last lock did."""
    if lines := record.of_kind(rounds.ROLE):
        return [rounds.fix(line) for line in lines if line["state"] == rounds.HELD]
    last = locking.last_lock(record.config)
    return [last] if last else []


def differs(record: Record) -> str | None:
    """How the bench differs from its calibration, at the worst of the work's rounds."""
    if not (lock := locking.learnt_lock(record.config)):
        return None
    lines = record.of_kind(rounds.ROLE)
    phrases = describe_differences(fixes(record), lock.waist_px)
    if lines and lines[-1]["state"] == rounds.LOST:
        phrases.append("the lock could not find the beams")
    if phrases and not lines:
        phrases[0] = f"at the last lock before this work, {phrases[0]}"
    if turn := turn_taken_out(record):
        phrases.append(f"an older sgqt turned the σ hologram by {turn:.1f}°, to follow its image")
    return "; ".join(phrases) or None


def turn_taken_out(record: Record) -> float:
    """The degrees by which stored work's σ hologram was turned from the calibration's; mostly 0.

    An older lock followed a turn, and handed it on to later work. Such a result lacks that turn.
    """
    first = locking.last_lock(record.config)
    if first is None or record.protocol == "calibration":
        return 0
    calibrated = first.position.get("turn_deg", 0.0)
    if abs(calibrated) > _TURN_TOLERANCE_DEG:  # seldom, which spares reading the file
        for name in calibration_copies(record.header):
            with suppress(BadInput, KeyError):  # the folder's copy may be gone, or have no lock
                last = typed(calibration_file.read(record.folder / name).data["lock"]["last"])
                calibrated = last["position"].get("turn_deg", 0.0)
    turns = (abs(fix.position.get("turn_deg", 0) - calibrated) for fix in fixes(record))
    turn = max(turns, default=0)
    return turn if turn > _TURN_TOLERANCE_DEG else 0


def describe_differences(seen: Sequence[Fix], waist_px: float) -> list[str]:
    """A phrase for each way in which any of these found the bench to differ."""
    largest: dict[str, float] = {}
    for fix in seen:
        for name, size in fix.differences(waist_px).items():
            largest[name] = max(size, largest.get(name, 0))
    phrases = []
    if turn := largest.pop("turn", None):
        phrases.append(f"the σ image is turned by {turn:.1f}°")
    # Where the patterns fit no move, the sizes that they give for the wavefront mean little.
    if changed := next((fix.changed for fix in seen if fix.changed), None):
        phrases.append(changed)
    elif largest:
        terms = " and ".join(f"{size:.2f} rad of {name}" for name, size in largest.items())
        phrases.append(f"the wavefront has changed by {terms}")
    moves = (np.abs(ordered(fix.left_in)) * SHIFTS_AND_TILTS for fix in seen)
    if any((move > sizes("tolerance", waist_px)).any() for move in moves):
        phrases.append("the lock also left in a shift or a tilt that may be an element's")
    return phrases


def held_rounds(record: Record, start_s: float = 0, since: str | None = None) -> list[HeldRound]:
    """The rounds that held, timed by `time_in_queue`; by default on the work's own clock."""
    lines, counted_s = [m.line for m in record.measurements], _counted_s(record)
    return [
        HeldRound(
            at_s=time_in_queue(
                max(line["elapsed_s"], counted_s[bisect(lines, line["line"])]),
                line["time"],
                start_s,
                since,
            ),
            position=rounds.fix(line).found[HAS_KNOB].tolist(),
            rate_hz=line["rate_hz"] / record.scale.counts_per_unit,
        )
        for line in record.of_kind(rounds.ROLE)
        if line["state"] == rounds.HELD
    ]


def bench_time_s(record: Record) -> float:
    """A bench that answers at once has counted for longer than the clock says."""
    return max(record.elapsed_s, _counted_s(record)[-1])


def _counted_s(record: Record) -> list[float]:
    """The settling and counting so far: 0, and then after each exposure."""
    return list(
        accumulate((m.settle_s + m.integration_s for m in record.measurements), initial=0.0)
    )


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
    """The warnings, for work that counts such exposures all the same."""
    warnings = []
    if count := unheld(record, exposures):
        warnings.append(
            f"The beams jumped or were lost near the time of {count} of the exposures, and the "
            "result includes those exposures. Unless an element in the beams explains that, run "
            "`sgqt calibrate refresh`, and measure again."
        )
    if turn := turn_taken_out(record):
        warnings.append(
            f"An older sgqt's lock took a turn of {turn:.1f}° out of these counts. If an element "
            "in the beams made that turn, measure again."
        )
    return warnings
