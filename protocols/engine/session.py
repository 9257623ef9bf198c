"""Where a plan meets the bench and the journal.

A plan is plain code that asks for groups of exposures. To resume, it is simply run again: groups
that the journal holds are answered from there, and the first that it lacks goes to the bench.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from instruments.errors import BadInput, Fault, InstrumentFault
from instruments.interfaces import Frame
from protocols.config import locking
from protocols.config.schema import Config
from protocols.engine.bench import Bench, Shot
from protocols.engine.guard import Guard, LaserGuard, Trouble
from protocols.engine.lock import Lock, lock_overhead
from protocols.storage import rounds
from protocols.storage.journal import Journal, Line
from protocols.storage.record import COUNT_FIELDS, Measurement, Record

_LOOK = {"discarded": "a look while paused"}  # the notes of such an exposure
CALIBRATION_READING_S = 0.1  # chosen: a laser is bright, and more would only average its drift
_NO_LIGHT = (
    "The power meter sees no steady light: {0.power_w:.2g} ± {0.scatter_w:.2g} W above its dark "
    "reading, which scatters by {0.floor_w:.2g} W. Check the laser, the meter's range and the "
    "fibre coupling; `sgqt align` shows the power."
)
_LIVE_REST_S = 1.0  # chosen: between a live meter's tries of a lost instrument


class Session:
    def __init__(self, record: Record, journal: Journal, bench: Bench) -> None:
        self._record, self._journal, self._bench = record, journal, bench
        self._settings = record.config.guard
        bench.noise = record.noise
        if record.protocol == "calibration":
            bench.longest_reading_s = CALIBRATION_READING_S
        self._guard = self._new_guard()
        self._why_photons = ""
        self._unread: set[str] = set()
        self._faults = 0  # in a row
        self._looks = 0  # that the guard has taken
        for measurement in record.measurements:
            if measurement.used:
                self._guard.learn_range(_counts(measurement))
        logged = {line["message"] for line in record.of_kind("notice")}
        for message in filter(None, [*bench.notices, locking.why_unused(record.config)]):
            if message not in logged:
                self.log("notice", message=message)
        self.lock: Lock | None = None
        self.lock_for(record.config)

    @property
    def record(self) -> Record:
        """The folder's config and header, and what earlier sessions measured."""
        return self._record

    def lock_for(self, config: Config | None) -> None:
        """Hold the beams by this config's lock from now on, or with None by no lock.

        Only a calibration changes it, as it changes the holograms that a lock belongs to.
        """
        self.lock = None
        if config and (learnt := locking.learnt_lock(config)):
            measure = partial(self.measure, rounds.ROLE)
            # A simulated mixture stands for an element in the beam, as an unknown target does.
            mixed = config.light_is_simulated and config.simulation.is_mixed
            on = locking.is_on(config) and not (mixed and self._record.target is not None)
            self.lock = Lock(config, learnt, self._record, self._bench.clock, measure, self.log, on)

    def close(self) -> None:
        """When the plan has measured everything."""
        if self.lock:
            self.lock.close()

    def log(self, kind: str, **fields: Any) -> Line:
        return self._journal.append(kind, elapsed_s=round(self._bench.clock.now(), 6), **fields)

    def report_progress(self, done: int, total: int) -> None:
        self._journal.observer({"kind": "progress", "done": done, "total": total})

    def recorded(self, series: str, iteration: int) -> list[Measurement]:
        """What earlier sessions measured of a group: all of it, a part, or nothing."""
        return self._record.groups.get((series, iteration), [])

    def require_pairs(self, search: Sequence[Shot]) -> None:
        """From now on, stop if the exposures hold no pairs, and these shots find none either."""
        self._guard.pair_search = [self._as_drawn(shot) for shot in search]

    def require_photons(self, refusal: str) -> None:
        """Stop with this message, before an exposure is logged, if the counter gives readings."""
        self._why_photons = refusal

    def measure(self, series: str, iteration: int, shots: Sequence[Shot]) -> list[Measurement]:
        """A group counts only when measured in one go, since the source drifts.

        It is measured again until the guard passes it. A `live` shot is never held up: its fault
        is raised after a short rest, so that the caller stays awake between its tries.
        """
        earlier = self.recorded(series, iteration)
        if earlier and earlier[-1].used:
            for shot, measurement in zip(shots, earlier, strict=False):
                self._guard.learn(shot, self._as_drawn(shot), _counts(measurement))
            return earlier
        troubled_since = None
        while True:
            drawn = shots
            if self.lock and series != rounds.ROLE:
                drawn = self.lock.before(shots, after_pause=troubled_since is not None)
            try:
                group, trouble = self._attempt(series, iteration, shots, drawn)
                if trouble is None:
                    self._faults = 0
                    self._guard.forget_dips()
                    return group
                if trouble.stops:
                    raise Fault(trouble.reason)
                if troubled_since is None:
                    troubled_since = self._bench.clock.now()
                else:
                    self._give_up_if_late(trouble.reason, troubled_since)
                if trouble.pauses:
                    self._pause(trouble.reason, troubled_since, iteration, shots[0])
            except InstrumentFault as fault:
                self._before_reconnecting(fault, shots[0].live)

    @property
    def frame(self) -> Frame | None:
        """What the latest exposure showed."""
        return self._bench.frame

    def _attempt(
        self, series: str, iteration: int, shots: Sequence[Shot], drawn: Sequence[Shot]
    ) -> tuple[list[Measurement], Trouble | None]:
        group = []
        for part, (asked, shot) in enumerate(zip(shots, drawn, strict=True)):
            self._bench.cue(series, iteration, part)
            counts = self._bench.measure(shot)
            if self._bench.noise is not self._record.noise:
                self._adopt_noise(shot.live)
            # The verdict is in the line itself, so that no crash can part it from its measurement.
            if trouble := self._guard.judge(asked, counts):
                counts["discarded"] = trouble.reason
            group.append(self._log_exposure(shot, counts, series, iteration, part, len(shots)))
            if trouble:
                return [], trouble
            self._guard.learn(asked, shot, counts)
        return group, None

    def _new_guard(self) -> Guard:
        record = self._record
        # Before a calibration, a dim source gives neither pairs nor singles that prove its light.
        waits_for_light = record.protocol != "calibration"
        kind = LaserGuard if record.noise else Guard
        return kind(record.config, self._count_unlogged, self._bench.projects, waits_for_light)

    def _adopt_noise(self, is_live: bool) -> None:
        """Log the noise that the bench has just measured. All the work's readings rest on it."""
        noise, self._bench.noise = self._bench.noise, None
        assert noise is not None
        if self._why_photons:
            raise BadInput(self._why_photons)
        if not (noise.is_lit or is_live):
            raise InstrumentFault(_NO_LIGHT.format(noise))
        self.log("noise", **asdict(noise))
        self._bench.noise = self._record.noise = noise
        self._guard = self._new_guard()

    def _log_exposure(
        self, shot: Shot, counts: Line, series: str, iteration: int, part: int, parts: int
    ) -> Measurement:
        if "reading" in counts:  # the journal holds what was measured
            counts = {key: value for key, value in counts.items() if key not in COUNT_FIELDS}
        line = self.log(
            "measurement",
            series=series,
            iteration=iteration,
            part=part,
            parts=parts,
            role=shot.role,
            **(self._bench.shown(shot) | shot.notes | counts),
        )
        unread = counts.get("monitor_faults", {})
        for name in unread.keys() - self._unread:
            self.log("notice", message=f"No reading from {name}: {unread[name]}")
        self._unread = set(unread)
        return Measurement.of(line, self._record.noise)

    def _count_unlogged(self, shot: Shot) -> Line:
        """For the guard, which puts these counts into the line that it is judging."""
        self._looks += 1
        self._bench.cue(f"look-{self._journal.lines}", self._looks, 0)
        return self._bench.measure(shot)

    def _as_drawn(self, shot: Shot) -> Shot:
        """With the holograms where the lock now has the beams."""
        if self.lock is None:
            return shot
        return replace(shot, slm=self.lock.pointed(shot.slm or self._record.config.slm))

    def _pause(self, reason: str, since: float, iteration: int, asked: Shot) -> None:
        """Wait until the guard's reference is bright. The trouble began at bench time `since`."""
        self.log(
            "pause",
            message=f"Paused: {reason}. Check the bench; measuring goes on by itself when it "
            "recovers.",
        )
        look = replace(self._guard.reference(asked), notes=_LOOK)
        still: str | None = reason
        while still:
            self._give_up_if_late(still, since)
            self._bench.clock.sleep(self._settings.poll_s)
            counts = self._count_unlogged(look)
            self._log_exposure(look, counts, "wait", iteration, 0, 1)
            self._faults = 0
            still = self._guard.why_wait(asked, counts)
        self.log("recovered", message="Recovered; measuring the affected exposures again.")

    def _give_up_if_late(self, reason: str, since: float) -> None:
        if self._bench.clock.now() - since >= self._settings.max_wait_s:
            raise Fault(
                f"No recovery within guard.max_wait_s ({self._settings.max_wait_s:g} s): {reason}. "
                "Mend the bench, or wait longer with `sgqt resume --set guard.max_wait_s=SECONDS`."
            )

    def _before_reconnecting(self, fault: InstrumentFault, is_live: bool) -> None:
        self._faults = faults = self._faults + 1
        if is_live:
            if faults == 1:
                self.log("retry", message=f"{fault} Reconnecting.")
            self._bench.clock.sleep(_LIVE_REST_S)
            raise fault
        if faults > self._settings.reconnects:
            self._faults = 0  # a script may catch it, and go on
            raise fault
        self.log(
            "retry", message=f"{fault} Reconnecting ({faults} of {self._settings.reconnects})."
        )
        self._bench.clock.sleep(self._settings.reconnect_wait_s * 2 ** min(faults - 1, 8))


def _counts(measurement: Measurement) -> Line:
    keys = ("coincidences", "accidentals", "singles", "integration_s")
    return {key: getattr(measurement, key) for key in keys}


def with_lock_s(config: Config, work_s: float) -> float:
    """The bench time of `work_s` seconds of exposures, with the lock's rounds but no search.

    One round opens the work, and one follows each `lock.every_s` of it, or the part that is left.
    """
    if not locking.is_on(config):
        return work_s
    every_s = config.lock.every_s
    return work_s + (1 + math.ceil(work_s / every_s)) * lock_overhead(config) * every_s
