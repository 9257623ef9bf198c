"""Holds the holograms on their beams, between a plan's groups of exposures. No plan knows of it.

`algorithms/lock` has the numbers. Each round ends in one line of the journal, which holds the
pointing from then on, so a resume takes up exactly the pointing that it left.

The lock's own patterns are drawn by its track, and the work's holograms by `last.position`. Only in
a calibration are those the same: other work follows no more than `Fix.due_to_mounts`.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.lock import tracking
from algorithms.lock.drift import Drift
from algorithms.lock.holding import Holding, Timed
from algorithms.lock.quantities import (
    HAS_KNOB,
    MOTIONS,
    axes_of,
    describe_move,
    named,
    ordered,
    sizes,
)
from algorithms.lock.signals import Error, solve
from algorithms.lock.tracking import Track
from algorithms.states import Mask, Real
from instruments.errors import StorageFault
from instruments.holograms.lock_patterns import signals
from instruments.interfaces import Clock
from instruments.settings.lock import Fix, LastLock, LearntLock, pointed
from instruments.settings.slm import SlmSettings
from protocols.config import locking
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.lock_round import Round, round_cost
from protocols.storage import rounds
from protocols.storage.files import write_file
from protocols.storage.journal import Line
from protocols.storage.record import Measurement, Record
from protocols.storage.rounds import HELD, LOST, ROLE, SEARCHING, SUSPECT

MOST_SEARCH_ROUNDS = 24  # enough to come from a waist away; benchmarks/lock.py capture
CAPTURE_NUDGES = 1.5  # the fine signals are right within this many of a motion's nudges
SLOPE_ERROR = 0.15  # relative; about what `calibrate lock` leaves, with the signals' bending
PATIENCE = 4  # after a search in vain, the next waits for this many times its length
RECENT = 0.1  # of `every_s`; work that ends this soon after a round needs no closing one
_MEND = "Unless an element in the beams explains that, check them and run `sgqt calibrate all`."


class Lock:
    """A lock that is not `on` still draws the holograms where the last one left them."""

    def __init__(
        self,
        config: Config,
        learnt: LearntLock,
        record: Record,
        clock: Clock,
        measure: Callable[[int, Sequence[Shot]], list[Measurement]],
        log: Callable[..., Line],
        on: bool,
    ) -> None:
        self.learnt, self.on = learnt, on
        self._config, self._clock, self._measure, self._log = config, clock, measure, log
        self._tolerances = sizes("tolerance", learnt.waist_px)
        own = [
            line for line in rounds.events(record) if line.get("lock", learnt.name) == learnt.name
        ]
        self._events = [*own, {"kind": "resume", "line": record.reader.lines + 0.5}]
        self._calibrating = record.protocol == "calibration"
        self.last = locking.last_lock(config) or LastLock(lock=learnt.name)
        for line in own:
            if line.get("state") == HELD:
                self.last = self._as_last(line)
        # An element may be out again, so the patterns start only as far off as they can see back.
        far = self.last.is_far(learnt.waist_px)
        start = np.where(far, ordered(self.last.position), self.last.found)
        self._track = Track(start, ordered(self.last.variances))
        self._pairs = 1 + max((k for series, k in record.groups if series == ROLE), default=-1)
        self._state: str | None = None  # of this session's latest round
        self._round_at_s, self._counted_s, self._wait_s = clock.now(), 0.0, 0.0
        self._unmirrored_at: Real | None = None  # the pointing when a test last found no mirror
        self._told_unwritable = False
        self.is_lost = False  # from a search in vain until a round holds
        self._drawn: tuple[LastLock, SlmSettings, SlmSettings] | None = None

    def pointed(self, slm: SlmSettings) -> SlmSettings:
        """These settings, with the holograms where the work is now to draw them."""
        if not self._drawn or self._drawn[0] is not self.last or self._drawn[1] is not slm:
            self._drawn = (self.last, slm, pointed(slm, self.last.position, self.learnt.waist_px))
        return self._drawn[2]

    def before(self, shots: Sequence[Shot], after_pause: bool = False) -> list[Shot]:
        """Take a round if one is due, and give the shots as they are to be drawn."""
        if self.on and (self._since_s >= self._wait_s or (after_pause and self._state != HELD)):
            self.hold()
        self._counted_s += sum(shot.integration_s for shot in shots)
        return [replace(shot, slm=self.pointed(shot.slm or self._config.slm)) for shot in shots]

    def close(self) -> None:
        """A last round vouches for the last exposures. Without a lock, they age the last one."""
        if self._state == HELD and self._since_s > RECENT * self._config.lock.every_s:
            self.hold()
        elif not self.on and not self._config.light_is_simulated:
            self._leave(
                self.last.model_copy(update={"counted_s": self.last.counted_s + self._counted_s})
            )

    def hold(self) -> bool:
        """Take a round and correct, after a search if need be. Gives whether the beams are held.

        A surprise is believed only when a second round repeats it, as a hand in the beam would not.
        """
        since_s = self._since_s
        latest = self._round()
        if self._is_surprising(latest):
            self._note(SUSPECT, latest)
            latest = self._round()
        before, self._wait_s = self._track.pointing, self._config.lock.every_s
        if self._is_close(latest):
            self._correct(latest)
        elif closest := self._search(latest):
            if (np.abs(self._track.pointing - before) > self._tolerances)[axes_of("tilt")].any():
                closest = closest.with_a_longer_look(self._own_slm, self._expose)
            self._correct(closest, searched_from=before)
        else:
            self._wait_s = max(self._wait_s, PATIENCE * (self._since_s - since_s))
        self._round_at_s, self._counted_s = self._clock.now(), 0.0
        return self._state == HELD

    def holding(self, exposures: Sequence[Timed]) -> Holding:
        return rounds.holding(self._events, exposures)

    def drift(self) -> Drift | None:
        return rounds.drift(self._events)

    @property
    def _since_s(self) -> float:
        """A bench that answers at once has counted for longer than the clock says."""
        return max(self._clock.now() - self._round_at_s, self._counted_s)

    @property
    def _own_slm(self) -> SlmSettings:
        """Where the lock's own patterns are drawn."""
        return pointed(self._config.slm, named(self._track.pointing), self.learnt.waist_px)

    def _expose(self, shots: Sequence[Shot]) -> list[tuple[float, float, float]]:
        self._pairs += 1
        self._counted_s += sum(shot.integration_s for shot in shots)
        own = [replace(shot, counter=self._config.counter) for shot in shots]
        pair = self._measure(self._pairs - 1, own)
        return [(m.coincidences, m.accidentals, m.integration_s) for m in pair]

    def _round(self, whole: bool = True) -> Round:
        latest = Round.measure(self.learnt, self._own_slm, self._expose, whole)
        if self._may_be_mirrored and self._is_close(latest):
            latest = latest.tested_for_a_mirror(self._own_slm, self._expose)
            self._unmirrored_at = None if latest.mirrored else self._track.pointing
        return latest

    @property
    def _may_be_mirrored(self) -> bool:
        """At first, and after each tolerance of moves, which is all that a mirror can then cost."""
        if self._unmirrored_at is None:
            return not self._calibrating
        return bool((np.abs(self._track.pointing - self._unmirrored_at) > self._tolerances).any())

    def _is_close(self, latest: Round) -> bool:
        """Whether the pointing was good enough for the exposures before this round to count."""
        error = latest.error
        too_far = latest.exceeds(error.values, error.variances, "tolerance") & HAS_KNOB
        return latest.is_on_the_beams and not too_far.any() and not self._far(latest).any()

    def _is_surprising(self, latest: Round) -> bool:
        error, track = latest.error, self._track
        innovation = track.pointing + error.values - track.position
        jumped = latest.exceeds(innovation, error.variances + track.variances, "tolerance").any()
        return bool(jumped) or not latest.is_on_the_beams or latest.changed != self.last.changed

    @staticmethod
    def _far(latest: Round, nudges: float = CAPTURE_NUDGES) -> Mask:
        coarse = latest.coarse_error
        return latest.exceeds(coarse.values, coarse.variances, "nudge", nudges)

    def _search(self, latest: Round) -> Round | None:
        """Step towards the beams, by the coarse signals and then by all, until a round holds.

        Gives that round. If there is none, the patterns go back to the work's holograms, so that
        neither darkness nor an element walks them away.
        """
        home = Track(ordered(self.last.position), self._track.variances)
        for _ in range(MOST_SEARCH_ROUNDS):
            far, coarse = self._far(latest).any(), latest.coarse_error
            if not latest.signals.lit:
                break
            if latest.is_on_the_beams and not far:
                self._move(latest.error)
            elif latest.whole and not self._far(latest, 0).any():
                break  # the patterns are wrong, and nothing points the way
            else:
                self._move(coarse)
            self._note(SEARCHING, latest)
            latest = self._round(whole=not far)
            if self._is_close(latest):
                return latest
        self._track = home
        cause = "its patterns do not give the calibrated counts"
        cause = cause if latest.signals.lit else "there are too few pairs"
        message = f"The lock cannot find the beams, as {cause}, so the holograms stay put. {_MEND}"
        line = self._note(LOST, latest, **({} if self.is_lost else {"message": message}))
        self.is_lost = True
        # Later work without a lock must not trust the place where the beams were last held.
        lost = {"left": self.last.left, "changed": "the lock could not find the beams"}
        self.last = self._as_last(line | lost)
        self._leave(self.last)
        return None

    def _move(self, error: Error) -> None:
        """By the whole error, or as far in its direction as the signals can be trusted."""
        step, longest = error.values * HAS_KNOB, sizes("longest_move", self.learnt.waist_px)
        step /= max((np.abs(step[HAS_KNOB]) / longest[HAS_KNOB]).max(), 1)
        unsure = error.variances + (SLOPE_ERROR * error.values) ** 2
        variances = np.where(HAS_KNOB & np.isfinite(unsure), unsure, self._track.variances)
        self._track = Track(self._track.position + step, variances)

    def _correct(self, latest: Round, searched_from: Real | None = None) -> None:
        error, slopes = latest.error, np.array(self.learnt.slopes)
        measured = self._track.pointing + error.values
        self._track = self._track.updated(error, self._tolerances)
        known = np.array(self.learnt.set_point_variances)
        left = self._track.left(solve(0 * known, known, slopes, np.ones_like(HAS_KNOB)).variances)
        fields: Line = {
            "left": named(left, list(MOTIONS)),
            "strayed": named(tracking.strayed(error, left), list(MOTIONS)),
            "measured": named(measured),
            "noise": named(error.variances),
            "changed": latest.changed,
            "since_s": round(self._since_s, 3),
        }
        if searched_from is not None:
            moved = describe_move(self._track.pointing - searched_from)
            fields["message"] = (
                f"The lock found the beams. Since it last held them, they have moved by {moved}."
            )
        self.is_lost = False
        self.last = self._as_last(self._note(HELD, latest, **fields))
        self._leave(self.last)

    def _note(self, state: str, latest: Round, **fields: Any) -> Line:
        """Journal a round. The track goes on from the line's own digits, as a resume would."""
        fix = Fix(
            lock=self.learnt.name,
            position=named(self._track.position),
            variances=named(self._track.variances),
            left=fields.get("left", {}),
            changed=fields.get("changed"),
        )
        followed = axes_of()
        if state == HELD:
            followed = HAS_KNOB if self._calibrating else fix.due_to_mounts(self.learnt.waist_px)
        fix = fix.following(followed, self.last)
        line = self._log(
            ROLE,
            lock=fix.lock,
            state=state,
            position=fix.position,
            left_in=fix.left_in,
            variances=fix.variances,
            rate_hz=round(float(latest.signals.rates_hz.mean()), 1) if latest.whole else None,
            **fields,
        )
        self._track = Track(fix.found, ordered(fix.variances))
        self._events.append(line)
        self._state = state
        return line

    def _as_last(self, line: Line) -> LastLock:
        config, fix = self._config, rounds.fix(line).model_dump()
        bench_s = (config.simulation.start_s + line["elapsed_s"]) * config.light_is_simulated
        return LastLock(**fix, time=line["time"], bench_s=bench_s)

    def _leave(self, last: LastLock) -> None:
        """For the next work to start from, and to know of a change of the bench."""
        if (path := self._config.lock.last_file) and os.path.isdir(Path(path).parent):
            try:
                write_file(Path(path), last.model_dump_json(indent=1))
            except StorageFault as fault:
                if not self._told_unwritable:
                    mend = "Run `sgqt calibrate refresh` before you measure an unknown photon."
                    self._log(
                        "notice",
                        message="The beams' last position could not be saved for the next run. "
                        f"{fault} {mend}",
                    )
                self._told_unwritable = True


def lock_overhead(config: Config) -> float:
    """The bench time of a lock that holds, for each second of other work."""
    learnt = config.lock.learnt
    exposure_s = learnt.exposure_s if learnt else max(config.measurement.integration_s, 1.0)
    exposures, seconds = round_cost(signals(1), exposure_s)
    return (exposures * config.slm.settle_s + seconds) / (config.lock.every_s or np.inf)
