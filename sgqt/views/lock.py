"""The lock, as any kind of work shows it."""

from collections.abc import Sequence

import numpy as np

from algorithms.lock.quantities import KNOBS, describe_move, ordered
from protocols.config import locking
from protocols.fits.locked import HeldRound, LockSummary
from protocols.phrases import Facts, Variables, counted, duration
from protocols.storage.record import Record


def notes(lock: LockSummary | None) -> Facts:
    """What goes with every answer: how far the lock moved, and what it left in."""
    if lock is None:
        return []
    moved = "nothing, as it took no round"
    if lock.rounds:
        moved = f"the holograms by {describe_move(ordered(lock.moved))}"
    rows = [("the lock moved", moved)]
    if lock.differs:
        rows.append(("the bench", f"differs from its calibration: {lock.differs}"))
    return rows


def facts(lock: LockSummary | None, has_fit: bool = True) -> Facts:
    if lock is None or not lock.rounds:
        return []
    text = f"{counted(lock.rounds, 'round')}, in {lock.time_share:.0%} of the bench time"
    if lock.lost:
        text += f"; it failed to find the beams {counted(lock.lost, 'time')}"
    if lock.left_out:
        cause = "jumped or were lost" if lock.lost else "jumped"
        text += f"; the fit leaves out {lock.left_out} exposures, as the beams {cause}"
        text += " between two rounds"
    elif has_fit:
        text += "; the fit leaves out no exposure"
    return [("pointing lock", text)]


def procedure(record: Record, lock: LockSummary | None) -> Facts:
    config = record.config
    if not locking.learnt_lock(config):
        return []
    if lock is None or not lock.rounds:
        return [("lock", "it took no round, and the holograms stayed where it last held the beams")]
    text = (
        f"The beams' positions, tilt and turn were measured with phase patterns at the start and "
        f"about every {duration(config.lock.every_s)}, in {lock.rounds} rounds, and the holograms "
        f"were moved to follow them, by up to {describe_move(ordered(lock.moved))}. Those "
        "exposures are not among the probes."
    )
    if lock.position:
        moved = describe_move(ordered(lock.position))
        text += f" Since the calibration the beams had moved by {moved}."
    if lock.differs:
        text += f" The bench differed from its calibration, which was left in: {lock.differs}."
    if lock.left_out:
        text += (
            f" The fit leaves out {lock.left_out} probes, between two rounds across which the "
            "beams were not held; their counts play no part in that choice."
        )
    return [("lock", text)]


def exported(held: Sequence[HeldRound]) -> Variables:
    """The rounds that held, along the dimension `round`."""
    if not held:
        return {}
    columns = np.array([each.position for each in held]).T
    return {
        "lock_at_s": ("round", [each.at_s for each in held], {"units": "s"}),
        "lock_rate_hz": ("round", [each.rate_hz for each in held], {"units": "1/s"}),
    } | {
        f"lock_{name}": ("round", column, {"units": name.rpartition("_")[2]})
        for name, column in zip(KNOBS, columns, strict=True)
    }
