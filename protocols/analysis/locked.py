"""What the lock did during a piece of work, from its journal alone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.settings.sections import typed
from protocols.config.calibration import Calibration
from protocols.storage import migrate, rounds
from protocols.storage.journal import Line
from protocols.storage.record import SIGMA_ROLES, Measurement, Record, calibration_copies
from protocols.storage.rounds import HELD, KNOBS, LOST, ROLE


@dataclass(frozen=True)
class LockSummary:
    """The JSON's `lock`. docs/json.md explains the fields."""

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
    rate_hz: float  # behind plain gratings, as the lock's patterns tell it


def summarise(record: Record) -> LockSummary | None:
    """None on a bench that has no lock. Work without a round has what the last lock found."""
    lines, old = record.of_kind(ROLE), migrate.old_lock(record.header).get("last")
    seen = [line for line in rounds.track(record) if line["state"] == HELD]
    if not (old or lines or seen):
        return None
    first, last = old or rounds.track(record)[0], seen[-1] if seen else old
    start = _ordered(first["position"]) - _ordered(first.get("step", {}))
    moves = np.array([start, *(_ordered(line["position"]) for line in seen)]) - start
    locking_s = sum(m.settle_s + m.integration_s for m in record.measurements if m.role == ROLE)
    differs = [rounds.differs(record)]
    if turn := turn_taken_out(record):
        differs.append(f"an older sgqt turned the σ hologram by {turn:.1f}°, to follow its image")
    return LockSummary(
        rounds=len(lines),
        time_share=locking_s / (bench_time_s(record) or 1),
        lost=sum(line["state"] == LOST for line in lines),
        left_out=len(left_out(record)),
        position=_named(_found(last)) if last else None,
        moved=_named([max(knob, key=abs) for knob in moves.T]),
        differs="; ".join(filter(None, differs)) or None,
    )


def _ordered(knobs: dict[str, float]) -> Real:
    return np.array([knobs.get(name, 0.0) for name in KNOBS])


def _named(values: Sequence[float]) -> dict[str, float]:
    return {name: round(float(v), 4) + 0.0 for name, v in zip(KNOBS, values, strict=True)}


def _found(line: Line) -> list[float]:
    """Where the beams are: at the holograms, but for the turn that those do not follow."""
    *shifts_and_tilts, turn = _ordered(line["position"]).tolist()
    return [*shifts_and_tilts, turn + line.get("turn_deg", 0.0)]


def left_out(record: Record) -> list[Measurement]:
    """The probes of a run that are not fitted, since the lock did not hold the beams for them."""
    if record.protocol != "run":
        return []
    probes = record.used(*SIGMA_ROLES)
    fitted = {m.line for m in rounds.to_fit(record, probes)}
    return [m for m in probes if m.line not in fitted]


def unheld(record: Record, exposures: Sequence[Measurement]) -> int:
    """How many of these the lock does not vouch for; 0 in work without a round."""
    return int((~rounds.held(record, exposures)).sum())


def turn_taken_out(record: Record) -> float:
    """The degrees by which stored work's σ hologram was turned from the calibration's; mostly 0.

    An older lock followed a turn, and handed it on to later work. Such a result lacks that turn.
    """
    first = migrate.old_lock(record.header).get("last")
    if first is None or record.protocol == "calibration":
        return 0
    calibrated = first["position"].get("turn_deg", 0.0)
    for name in calibration_copies(record.header):
        with suppress(BadInput, KeyError):  # the folder's copy may be gone, or have no lock
            last = typed(Calibration.read(record.folder / name).document.data["lock"]["last"])
            calibrated = last["position"].get("turn_deg", 0.0)
    drawn = [line for line in record.of_kind(ROLE) if line["state"] == HELD] or [first]
    turn = max(abs(line["position"].get("turn_deg", 0) - calibrated) for line in drawn)
    return turn if turn > rounds.LEAST_TURN_DEG else 0


def held_rounds(record: Record, start_s: float = 0, since: str | None = None) -> list[HeldRound]:
    """The rounds that held, timed by `time_in_queue`; by default on the work's own clock."""
    at_s = rounds.timer(record, by_calendar=False)
    return [
        HeldRound(
            time_in_queue(at_s(line), line["time"], start_s, since),
            _found(line),
            line["rate_hz"] / record.scale.counts_per_unit,
        )
        for line in record.of_kind(ROLE)
        if line["state"] == HELD
    ]


def bench_time_s(record: Record) -> float:
    end = {"line": record.reader.lines + 1, "elapsed_s": record.elapsed_s}
    return rounds.timer(record, by_calendar=False)(end)


def time_in_queue(elapsed_s: float, time: str, start_s: float, since: str | None) -> float:
    """A line's seconds since its queue began, by the bench time or the clock, whichever is longer.

    Args:
        elapsed_s, time: the line's own.
        start_s: when its run began in the queue.
        since: when the queue began by the clock; None in a dry run, where the clock says nothing.
    """
    by_clock = datetime.fromisoformat(time) - datetime.fromisoformat(since or time)
    return round(max(start_s + elapsed_s, by_clock.total_seconds()), 3)


def doubts(record: Record, exposures: Sequence[Measurement]) -> list[str]:
    """The warnings, for work that counts such exposures all the same."""
    warnings = []
    if count := unheld(record, exposures):
        warnings.append(
            f"The beams jumped or were lost near the time of {count} of the exposures, and the "
            "result includes those exposures. Unless an element in the beams or a change of the "
            "source explains that, run `sgqt calibrate refresh`, and measure again."
        )
    if turn := turn_taken_out(record):
        warnings.append(
            f"An older sgqt's lock took a turn of {turn:.1f}° out of these counts. If an element "
            "in the beams made that turn, measure again."
        )
    return warnings
