"""The lock's rounds in a journal, and what they say of the bench during the exposures between them.

A `lock` line ends each round, and a `model` line holds all that the lock knew at one moment. Both
give the `motion` at which holograms are drawn from then on, and so they are the track of the beams.
"""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate

import numpy as np

from algorithms.bench.drawing import Drawing
from algorithms.bench.optics import PSI, SIGMA, Optics
from algorithms.bench.posterior import Posterior
from algorithms.bench.upkeep import aged, moved
from algorithms.states import Mask, Real
from protocols.config.calibration import StoredModel
from protocols.storage.journal import Line
from protocols.storage.record import Measurement, Record

ROLE = "lock"  # of the lock's exposures, and the kind of a round's line
REHEARSAL = "rehearsal"  # the role of those exposures
SURVEY = "survey"  # the role of the screens behind an unknown photon, and the kind of their line
OUTSIDE = "outside"  # the role of its exposures in the neighbouring modes
UPKEEP = (ROLE, REHEARSAL, SURVEY, OUTSIDE)  # no result counts these
MODEL = "model"
HELD, LOST = "held", "lost"  # a round's `state`
KNOBS = (
    *("centre_x_px", "centre_y_px"),  # both holograms together, across their beams
    *("offset_x_px", "offset_y_px"),  # the σ hologram alone, against the ψ hologram
    *("tilt_x_rad", "tilt_y_rad"),  # the phase per waist that points the fibres at each other
    "turn_deg",  # the σ image against the ψ image
)
# Chosen. The least costs a typical state an infidelity of about 1e-3. Beyond the most, it matters
# which of the arm's flaws an element turns with the image, and no model knows that.
LEAST_TURN_DEG, MOST_TURN_DEG = 0.7, 2.9
_UNSURE_OF_TURN = 0.5  # the share of a turn by which it widens a run's errors; chosen
_LEAST_HELD = 0.3  # of the exposures; fewer could leave a fit without its first, random probes
_LONG_UNWATCHED_S = 1800
REFRESH = "With nothing added to the bench, run `sgqt calibrate refresh`."


@dataclass(frozen=True)
class BenchState:
    """The bench during some exposures.

    Attributes:
        posterior: aged and widened for what the beams may have done meanwhile.
        drawing: what they were drawn through, as far as it differs from the posterior.
        exposures: those to fit: all but any between two rounds across which the beams jumped.
        doubt: a clause, if the bench changed in a way that voids a bound.
        differs: how the bench differs from its calibration, which is in the counts.
    """

    posterior: Posterior
    drawing: Drawing
    exposures: Sequence[Measurement]
    doubt: str | None
    differs: str | None
    warnings: list[str]


def bench_during(record: Record, exposures: Sequence[Measurement]) -> BenchState | None:
    """None for work that was not drawn through a model.

    A run is fitted through a small turn of the image. For other work any turn is part of what is
    measured, so the posterior has none, and a large one is no doubt.
    """
    if not (models := record.of_kind(MODEL)):
        return None
    last = max((m.line for m in exposures), default=record.reader.lines)
    line = models[max(bisect([each["line"] for each in models], last) - 1, 0)]
    stored, is_run = stored_in(record, line), record.protocol == "run"
    posterior, doubt, warnings = stored.posterior, None, []

    if exposures and (share := held(record, exposures).mean()) < _LEAST_HELD:
        doubt = f"the lock held the beams for only {share:.0%} of the exposures"
    exposures = to_fit(record, exposures)
    lines = [each for each in track(record) if each["state"] == HELD]
    is_turned = any(abs(each["turn_deg"]) > MOST_TURN_DEG for each in lines)
    if any(each["changed"] for each in lines) or (is_turned and is_run):
        doubt = f"the bench has changed since it was calibrated: {differs(record)}"
    if doubt:
        warnings.append(f"{doubt[0].upper()}{doubt[1:]}. {REFRESH}")

    follows_turn = is_run and not is_turned
    if follows_turn:  # it may also have turned flaws of the arm, which the model has left in place
        turns = np.outer([-1, 1], np.eye(9)[8]) * _UNSURE_OF_TURN * np.radians(line["turn_deg"])
        posterior = moved(posterior, turns)
    else:
        posterior = as_calibrated(posterior, np.array(line["kept"]), line["turn_deg"])
    if exposures:
        motions, unwatched_s, age_s = _strays(record, exposures, line)
        motions[:, 8] *= follows_turn
        posterior = moved(aged(posterior, age_s.mean() / 3600, unwatched_s.mean() / 3600), motions)
        if unwatched_s.max() > _LONG_UNWATCHED_S and not record.of_kind(ROLE):
            warnings.append(
                f"The beams were last locked {unwatched_s.max() / 60:.0f} min before this work "
                "ended, so its errors are widened for the drift since. Run `sgqt calibrate "
                "refresh` just before you measure, with nothing added to the bench."
            )
    return BenchState(posterior, stored.drawing, exposures, doubt, differs(record), warnings)


def stored_in(record: Record, line: Line) -> StoredModel:
    """What a `model` line holds."""
    try:
        return StoredModel.from_dict(line[MODEL])
    except (KeyError, ValueError):
        raise record.reader.not_understood(line["line"]) from None


def as_calibrated(posterior: Posterior, kept: Real, turn_deg: float) -> Posterior:
    """With the posterior's own shifts and tilts, and with all else at the values `kept`.

    What is taken out may be an element's, or the bench's own drift. So if it is small, it stays as
    an uncertainty of its own size. A large turn is stated instead.
    """
    optics = Drawing(Optics(posterior.layout, kept)).moved_to(posterior.optics).optics
    taken_out, posterior = (
        posterior.optics.values - optics.values,
        replace(posterior, optics=optics),
    )
    return posterior if abs(turn_deg) > MOST_TURN_DEG else posterior.loosened(taken_out[:, None])


def track(record: Record) -> list[Line]:
    return [line for line in record.events if line["kind"] in (ROLE, MODEL)]


def held(record: Record, exposures: Sequence[Measurement]) -> Mask:
    """For each exposure, whether the lock had the beams before it, and saw no jump just after."""
    lines = track(record)
    numbers, is_held = [line["line"] for line in lines], np.ones(len(exposures), bool)
    for row, exposure in enumerate(exposures):
        after = bisect(numbers, exposure.line)
        around = lines[max(after - 1, 0) : after + 1]
        has_jumped = after < len(lines) and lines[after].get("jumped", False)
        is_held[row] = not has_jumped and all(line["state"] != LOST for line in around)
    return is_held


def to_fit(record: Record, exposures: Sequence[Measurement]) -> list[Measurement]:
    """Those that were held; or all, if too few were for a fit, which is then in doubt."""
    kept = [m for m, good in zip(exposures, held(record, exposures), strict=True) if good]
    return kept if len(kept) >= _LEAST_HELD * len(exposures) else list(exposures)


def _strays(
    record: Record, exposures: Sequence[Measurement], model: Line
) -> tuple[Real, Real, Real]:
    """Between two rounds, the beams are taken to move steadily from one finding to the next.

    Returns:
        For each exposure: the beams' motion, (n, 9), from where the `model` line has them against
        its own drawing; the seconds to the nearest count of the beams; and those to the model's.
    """
    lines, at_s = track(record), timer(record)
    numbers, times = [line["line"] for line in lines], [at_s(line) for line in lines]
    motions = np.array([[*line["motion"], np.radians(line["turn_deg"])] for line in lines])
    own = numbers.index(model["line"])
    rows = []
    for exposure in exposures:
        before = max(bisect(numbers, exposure.line) - 1, 0)
        now_s = at_s({"line": exposure.line, "time": exposure.time})
        unwatched_s = lines[before]["idle_s"] + now_s - times[before]
        motion = np.zeros(9)
        motion[8] = motions[before, 8] - motions[own, 8]
        if before + 1 < len(lines) and lines[before + 1].get("follows_on"):
            share = (now_s - times[before]) / max(times[before + 1] - times[before], 1e-9)
            motion += share * (motions[before + 1] - motions[before])
            unwatched_s = min(unwatched_s, times[before + 1] - now_s)
        rows.append((motion, max(unwatched_s, 0), model["idle_s"] + abs(now_s - times[own])))
    strays, unwatched, ages = map(np.array, zip(*rows, strict=True))
    return strays, unwatched, ages


def timer(record: Record, by_calendar: bool = True) -> Callable[[Line], float]:
    """A function from a line to its seconds since the work began.

    A bench that answers at once has counted for longer than the clock says, so each exposure takes
    the longer of the two. `by_calendar` also counts the time for which real work was stopped.
    """
    rows, began = record.measurements, datetime.fromisoformat(record.header["time"])
    clock_s = np.array([0.0, *(m.elapsed_s for m in rows)])
    taken_s = np.maximum(np.diff(clock_s), [m.settle_s + m.integration_s for m in rows])
    ahead_s = np.array(list(accumulate(taken_s, initial=0.0))) - clock_s
    numbers = [m.line for m in rows]

    def at_s(line: Line) -> float:
        done = bisect(numbers, line["line"])
        seconds = line.get("elapsed_s", clock_s[done])
        if by_calendar and not record.config.light_is_simulated:
            seconds = max(seconds, (datetime.fromisoformat(line["time"]) - began).total_seconds())
        return float(seconds + ahead_s[done])

    return at_s


def differs(record: Record) -> str | None:
    """How the bench differs from its calibration, at the worst of the work's rounds.

    Work without a round has what the last lock before it found.
    """
    lines = track(record)
    decided = [line for line in lines if line["state"] == HELD] + lines[-1:]
    phrases = list(dict.fromkeys(line["changed"] for line in decided if line.get("changed")))
    if turn := max((abs(line["turn_deg"]) for line in decided if line["is_turned"]), default=0):
        phrases.insert(0, f"the σ image is turned by {turn:.1f}°")
    if phrases and not record.of_kind(ROLE):
        phrases[0] = f"at the last lock before this work, {phrases[0]}"
    return "; ".join(phrases) or None


def drawing_at(record: Record, exposure: Measurement) -> Drawing | None:
    """That through which an exposure of the work's own was drawn."""
    before = [line for line in track(record) if line["line"] < exposure.line]
    if not (models := [line for line in before if line["kind"] == MODEL]):
        return None
    return at_motion(stored_in(record, models[-1]).drawing, before[-1]["motion"])


def at_motion(drawing: Drawing, motion: Sequence[float]) -> Drawing:
    """With these shifts and tilts, which are the last eight of θ."""
    return Drawing(Optics(drawing.layout, np.concatenate([drawing.optics.values[:-8], motion])))


def position(drawing: Drawing, calibrated: Drawing) -> dict[str, float]:
    """The `KNOBS` that take the calibration's holograms to these. The lock never turns them."""
    change = (drawing.optics.values - calibrated.optics.values)[-8:]
    shifts, tilts = change.reshape(2, 2, 2)
    offset = shifts[SIGMA] - drawing.image @ shifts[PSI]
    values = [*shifts[PSI], *offset, *-tilts.sum(axis=0), 0]
    return {name: round(float(v), 4) + 0.0 for name, v in zip(KNOBS, values, strict=True)}


def describe_move(knobs: dict[str, float]) -> str:
    """In words. A turn of none is not mentioned."""
    *pairs, turn = (knobs.get(name, 0.0) for name in KNOBS)
    centre, offset, tilt = np.hypot(pairs[::2], pairs[1::2])
    text = (
        f"{centre:.1f} px on both halves and {offset:.1f} px more on the σ half, with a tilt of "
        f"{tilt:.2f} rad"
    )
    return f"{text} and a turn of {abs(turn):.2f}°" if turn else text
