"""Where a plan meets the bench and the journal.

A plan is plain code that asks for groups of exposures. To resume, it is simply run again: groups
that the journal holds are answered from there, and the first that it lacks goes to the bench.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from instruments.errors import Fault, InstrumentFault
from instruments.interfaces import Frame
from protocols.config import locking
from protocols.config.schema import Config
from protocols.engine.bench import Bench
from protocols.engine.exposure import Shot
from protocols.engine.guard import Guard, LiveGuard, Trouble
from protocols.engine.lock import Lock
from protocols.engine.pattern_guard import PatternGuard
from protocols.storage import rounds
from protocols.storage.journal import Journal, Line
from protocols.storage.record import Measurement, Record

LOOK = {"discarded": "a look while paused"}  # the notes of such an exposure
_LIVE_REST_S = 1.0  # chosen: between a live meter's tries of a lost instrument


class Session:
    def __init__(self, record: Record, journal: Journal, bench: Bench) -> None:
        self._record, self._journal, self._bench = record, journal, bench
        self._settings = record.config.guard
        self._guard = Guard(record.config)
        self._unread: set[str] = set()
        self._faults = 0  # in a row
        for measurement in record.measurements:
            if measurement.used and measurement.series != rounds.ROLE:
                self._guard.learn(measurement)
        logged = {line["message"] for line in record.of_kind("notice")}
        for message in filter(None, [*bench.notices, locking.why_unused(record.config)]):
            if message not in logged:
                self.log("notice", message=message)
        self.lock: Lock | None = None
        self.lock_for(record.config)

    def lock_for(self, config: Config | None) -> None:
        """Hold the beams by this config's lock from now on, or with None by no lock.

        Only a calibration changes it, as it changes the holograms that a lock belongs to.
        """
        self.lock = None
        if config and (learnt := locking.learnt_lock(config)):
            # The lock's patterns have singles of their own, so they get a guard of their own.
            measure = partial(self._measure, Guard(config), rounds.ROLE)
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

    def measure(self, series: str, iteration: int, shots: Sequence[Shot]) -> list[Measurement]:
        """A group counts only when measured in one go, since the source drifts."""
        earlier = self.recorded(series, iteration)
        if earlier and earlier[-1].used:
            return earlier
        return self._measure(self._guard, series, iteration, shots)

    def measure_any(
        self, series: str, iteration: int, shot: Shot, holograms: tuple[object, object]
    ) -> Measurement:
        """One exposure of patterns that may be dark. See `PatternGuard.expect` for `holograms`."""
        earlier = self.recorded(series, iteration)
        if earlier and earlier[-1].used:
            return earlier[-1]
        self._pattern_guard.expect(shot, holograms)
        return self._measure(self._pattern_guard, series, iteration, [shot])[0]

    def measure_live(self, series: str, iteration: int, shot: Shot) -> Measurement:
        """One exposure for a live meter, which never pauses. `frame` is then what it showed.

        A fault is raised after a short rest, so that the caller stays awake between its tries.
        """
        try:
            group, _ = self._attempt(LiveGuard(self._record.config), series, iteration, [shot])
        except InstrumentFault as fault:
            if not self._faults:
                self.log("retry", message=f"{fault} Reconnecting.")
            self._faults += 1
            self._bench.clock.sleep(_LIVE_REST_S)
            raise
        self._faults = 0
        return group[0]

    @property
    def frame(self) -> Frame | None:
        return self._bench.frame

    @cached_property
    def _pattern_guard(self) -> PatternGuard:
        def count(shot: Shot) -> Line:
            self._bench.cue("beam check", self._journal.lines, 0)
            return self._bench.measure(shot)

        guard = PatternGuard(self._record.config, count)
        for measurement in self._record.used("probe"):
            guard.learn(measurement)
        return guard

    def _measure(
        self, guard: Guard, series: str, iteration: int, asked: Sequence[Shot]
    ) -> list[Measurement]:
        self._faults, troubled_since = 0, None
        while True:
            shots = asked
            if self.lock and series != rounds.ROLE:
                shots = self.lock.before(asked, after_pause=troubled_since is not None)
            try:
                group, trouble = self._attempt(guard, series, iteration, shots)
                if trouble is None:
                    return group
                if troubled_since is None:
                    troubled_since = self._bench.clock.now()
                else:
                    self._give_up_if_late(trouble.reason, troubled_since)
                if trouble.lasting:
                    self._pause(guard, trouble, troubled_since, iteration, shots[0])
            except InstrumentFault as fault:
                self._before_reconnecting(fault)

    def wait(self, reason: str, since: float, look: Callable[[], str | None]) -> None:
        """Pause until `look` gives no reason to. The trouble began at the bench time `since`."""
        self.log(
            "pause",
            message=f"Paused: {reason}. Check the bench; measuring goes on by itself when it "
            "recovers.",
        )
        still: str | None = reason
        while still:
            self._give_up_if_late(still, since)
            still = look()
        self.log("recovered", message="Recovered; measuring the affected exposures again.")

    def _attempt(
        self, guard: Guard, series: str, iteration: int, shots: Sequence[Shot]
    ) -> tuple[list[Measurement], Trouble | None]:
        group = []
        for part, shot in enumerate(shots):
            self._bench.cue(series, iteration, part)
            measurement, trouble = self._expose(guard, shot, series, iteration, part, len(shots))
            if trouble:
                return [], trouble
            group.append(measurement)
        for measurement in group:
            guard.learn(measurement)
        return group, None

    def _expose(
        self, guard: Guard, shot: Shot, series: str, iteration: int, part: int, parts: int
    ) -> tuple[Measurement, Trouble | None]:
        fields = self._bench.measure(shot)
        trouble = guard.judge(fields, shot.steady)
        if trouble:  # in the line itself, so that no crash can part a measurement from its verdict
            fields["discarded"] = trouble.reason
        line = self.log(
            "measurement",
            series=series,
            iteration=iteration,
            part=part,
            parts=parts,
            role=shot.role,
            **(self._bench.shown(shot) | shot.notes | fields),
        )
        unread = fields.get("monitor_faults", {})
        for name in unread.keys() - self._unread:
            self.log("notice", message=f"No reading from {name}: {unread[name]}")
        self._unread = set(unread)
        return Measurement.of(line), trouble

    def _pause(
        self, guard: Guard, trouble: Trouble, since: float, iteration: int, shot: Shot
    ) -> None:
        def look() -> str | None:
            self._bench.clock.sleep(self._settings.poll_s)
            self._bench.cue("wait", self._journal.lines, 0)
            _, still = self._expose(
                guard, replace(shot, role="probe", notes=LOOK), "wait", iteration, 0, 1
            )
            self._faults = 0
            return still.reason if still and still.lasting else None

        self.wait(trouble.reason, since, look)

    def _give_up_if_late(self, reason: str, since: float) -> None:
        if self._bench.clock.now() - since >= self._settings.max_wait_s:
            raise Fault(
                f"No recovery within guard.max_wait_s ({self._settings.max_wait_s:g} s): {reason}. "
                "Mend the bench, or wait longer with `sgqt resume --set guard.max_wait_s=SECONDS`."
            )

    def _before_reconnecting(self, fault: InstrumentFault) -> None:
        self._faults = faults = self._faults + 1
        if faults > self._settings.reconnects:
            raise fault
        self.log(
            "retry", message=f"{fault} Reconnecting ({faults} of {self._settings.reconnects})."
        )
        self._bench.clock.sleep(self._settings.reconnect_wait_s * 2 ** min(faults - 1, 8))
