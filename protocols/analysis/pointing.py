"""What the lock knew of the pointing while some exposures were taken."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from algorithms.lock.quantities import MENDED, MOTIONS, by_motion, ordered
from algorithms.model.pointing import WORTH_A_WARNING, in_natural_units, in_tolerances
from algorithms.states import Real
from instruments.settings.lock import LastLock
from protocols.analysis import locked
from protocols.config import learnt, locking
from protocols.storage import rounds
from protocols.storage.record import Measurement, Record

LEAST_HELD = 0.3  # of the exposures; fewer could leave the fit without its first, random probes
_AGAIN = "With nothing added to the bench, run `sgqt calibrate refresh`, which says what to repeat."
_TURN = np.equal(list(MOTIONS), "turn")


@dataclass(frozen=True)
class Pointing:
    exposures: Sequence[Measurement]  # those to fit
    rms: Real | None = None  # (6,), of each motion in waists or radians; None if no lock knows it
    unbounded: str | None = None  # why no total bound can be given
    warnings: list[str] = field(default_factory=list)


def assess(record: Record, exposures: Sequence[Measurement]) -> Pointing:
    """Leaves out the exposures between two rounds across which the beams jumped.

    Each motion's rms² is the mean over the other exposures of

        (left + strayed)/2          between two rounds, or
        left + speed²·t² + walk²·t  at a time t after the last round, if none followed.

    `left` is the earlier round's `Track.left`, and `strayed` the later one's `tracking.strayed`.
    The speed and the walk are the model's `Drift`. The square of what the lock left in is added,
    except that a process takes a clear turn as part of what it measures.
    """
    lock, model = locking.learnt_lock(record.config), learnt.model(record.config)
    last, warnings = locking.last_lock(record.config), []
    if lock is None or not exposures:
        return Pointing(exposures)
    if has_rounds := bool(record.of_kind(rounds.ROLE)):
        holding = rounds.holding(rounds.events(record), exposures)
        if (share := holding.held.mean()) < LEAST_HELD:
            cause = f"The lock held the beams for only {share:.0%} of the exposures."
            return Pointing(exposures, None, cause, [f"{cause} {_AGAIN}"])
        exposures = [m for m, good in zip(exposures, holding.held, strict=True) if good]
        squares, unwatched_s = holding.mean_squares[holding.held], holding.unwatched_s[holding.held]
        seen = locked.fixes(record)
    elif last:
        if record.protocol == "process" and "turn" in last.differences(lock.waist_px):
            last = last.model_copy(update={"left_in": last.left_in | {"turn_deg": 0.0}})
        seen = [last]
        squares = ordered(last.left, list(MOTIONS)) + by_motion(ordered(last.left_in) ** 2)
        unwatched_s = _since(last, record, exposures)
    else:
        return Pointing(exposures, None, "The calibration does not say when the beams were locked.")
    # With no round of its own, work cannot know that a turn which it inherited was still there.
    inherited = not has_rounds and locked.turn_taken_out(record)
    if inherited or any(fix.voids_the_bound(lock.waist_px) for fix in seen):
        cause = f"The bench has changed since it was calibrated: {locked.differs(record)}."
        return Pointing(exposures, None, cause, [f"{cause} {_AGAIN}"])
    if not (model and model.lock):
        return Pointing(exposures)
    squares = squares + model.lock.drift.mean_squares(unwatched_s)
    rms = in_natural_units(squares.mean(axis=0), lock.waist_px)
    large = in_tolerances(rms) > WORTH_A_WARNING
    turn_deg = max(fix.differences(lock.waist_px).get("turn", 0) for fix in seen)
    if turn_deg and large[_TURN].any():
        warnings.append(
            f"The σ image is turned by {turn_deg:.1f}° since the calibration, and the lock does "
            f"not correct a turn. The total bound is widened for it. {_AGAIN}"
        )
        large &= ~_TURN
    if large[~MENDED].any():
        warnings.append(
            "The wavefront has changed since the calibration, and the lock cannot correct that. "
            "The total bound is widened for it; run `sgqt calibrate all` again."
        )
    if large[MENDED].any() and not has_rounds:
        warnings.append(
            f"The beams were last locked {unwatched_s.max() / 60:.0f} min before the run ended, so "
            "the total bound is widened for the drift since. Run `sgqt calibrate refresh` just "
            "before you measure, with nothing added to the bench."
        )
    return Pointing(exposures, rms, None, warnings)


def _since(last: LastLock, record: Record, exposures: Sequence[Measurement]) -> Real:
    """Seconds from that lock to each exposure, by the clock or counted, whichever is longer."""
    if record.config.light_is_simulated:
        idle_s = max(record.config.simulation.start_s - last.bench_s, 0)
        return idle_s + np.array([m.elapsed_s for m in exposures])
    counted = last.counted_s + np.cumsum([m.integration_s for m in exposures])
    if last.time is None:
        return counted
    times = (datetime.fromisoformat(m.time) - last.time.astimezone(UTC) for m in exposures)
    return np.maximum([time.total_seconds() for time in times], counted)
