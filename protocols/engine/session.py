"""Where a plan meets the bench and the journal.

A plan is plain code that asks for groups of exposures. To resume, it is simply run again: groups
that the journal holds are answered from there, and the first that it lacks goes to the bench.
"""

import json
import math
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from algorithms.bench.drawing import Drawing
from algorithms.bench.posterior import Tally
from instruments.errors import BadInput, Fault, InstrumentFault
from instruments.holograms.patterns import Pattern, describe
from instruments.interfaces import Frame
from instruments.settings.slm import SlmSettings
from protocols.config.calibration import Calibration, StoredModel, holograms, shows_frames
from protocols.engine.bench import CALIBRATION_READING_S, Bench, Shot
from protocols.engine.guard import Guard, LaserGuard, Trouble
from protocols.engine.lock import Lock, NotRecorded
from protocols.storage import migrate, rounds
from protocols.storage.journal import Journal, Line
from protocols.storage.record import COUNT_FIELDS, Measurement, Record

_LOOK = {"discarded": "a look while paused"}  # the notes of such an exposure
_REZERO_S = 600  # chosen: between looks at a meter's offset, which drifts as it warms
_NO_LIGHT = (
    "The power meter sees no steady light: {0.power_w:.2g} ± {0.scatter_w:.2g} W above its dark "
    "reading, which scatters by {0.floor_w:.2g} W. Check the laser, the meter's range and the "
    "fibre coupling; `sgqt align` shows the power."
)
_LIVE_REST_S = 1.0  # chosen: between a live meter's tries of a lost instrument


class Session:
    """Attributes:
    slm: the config's settings; in an old folder, with the holograms where its lock left them.
    lock: None unless a model of the bench holds, through which every hologram is then drawn.
    """

    def __init__(self, record: Record, journal: Journal, bench: Bench) -> None:
        self._record, self._journal, self._bench = record, journal, bench
        self._settings = record.config.guard
        bench.noise = record.noise
        if record.protocol == "calibration":
            bench.longest_reading_s = CALIBRATION_READING_S
        self._guard = self._new_guard()
        self._why_photons = ""
        self._zeroed_s = -math.inf  # when this session last measured a meter's offset
        self._unread: set[str] = set()
        self._faults = 0  # in a row
        self._looks = 0  # that the guard has taken
        for measurement in record.measurements:
            if measurement.used:
                self._guard.learn_range(_counts(measurement))
        self._drawing: Drawing | None = None
        self._patterns: Counter[str] = Counter()  # how many of each series have been asked for
        self._replayed_line: dict[str, int] = {}  # of the latest of those
        self.slm: SlmSettings = migrate.as_old_lock_left(
            record.config.slm, holograms, record.header, record.of_kind(rounds.ROLE)
        )
        self.lock: Lock | None = None
        notices, calibration = bench.notices, Calibration.of(record.config)
        if calibration and record.protocol not in ("calibration", "align"):
            why = calibration.why_no_model(record.config)
            if not why and (latest := calibration.latest()):
                count, now_s = self.measure_patterns, bench.clock.now
                self.lock = Lock(record, calibration, latest, count, self.log, now_s)
            elif not record.measurements and shows_frames(record.config):
                notices.append(f"There is no lock, and no bench model is used: {why}.")
        logged = {line["message"] for line in record.of_kind("notice")}
        for message in notices:
            if message not in logged:
                self.log("notice", message=message)

    @property
    def record(self) -> Record:
        """The folder's config and header, and what earlier sessions measured."""
        return self._record

    @property
    def model(self) -> StoredModel | None:
        """The bench's model as the work's own exposures began, which a resume finds the same."""
        return self.lock.open() if self.lock else None

    def rehearse(self) -> None:
        """Rehearse the config's modes, unless earlier work has. A plan calls this first."""
        if self.lock:
            self.lock.open(rehearses=True)

    def draw_through(self, drawing: Drawing | None) -> None:
        """Turn the lock off, and draw through this from now on; with None, as the config says."""
        self.lock, self._drawing = None, drawing

    def measure_patterns(
        self,
        series: str,
        drawing: Drawing,
        pairs: Sequence[tuple[Pattern, Pattern]],
        seconds: float,
        recorded_only: bool = False,
        **shot: Any,
    ) -> Tally:
        """Count each pair, ψ first, as the next exposures of this series.

        A fit chooses the pairs, and on another machine it may choose others. So the journal answers
        only as far as it holds the same ones, and the rest are counted afresh.

        Args:
            recorded_only: whether to raise `NotRecorded` instead of counting afresh.
            shot: further fields of each `Shot`, such as `slm`. Its `role` is `pattern` by default.
        """
        rows = []
        for psi, sigma in pairs:
            index, digest = self._patterns[series], _digest(drawing, psi, sigma, seconds)
            self._patterns[series] += 1
            earlier = self.recorded(series, index)
            is_recorded = bool(earlier) and earlier[0].used and earlier[0].patterns == digest
            if not (is_recorded and earlier[0].line > self._replayed_line.get(series, 0)):
                if recorded_only:
                    raise NotRecorded
                self._record.groups.pop((series, index), None)
            asked = replace(Shot("pattern", psi, sigma, seconds, drawing=drawing), **shot)
            asked = replace(asked, notes=asked.notes | {"patterns": digest})
            (counted,) = self.measure(series, index, [asked])
            self._replayed_line[series] = counted.line
            rows.append((counted.coincidences, counted.integration_s, counted.accidentals))
        return Tally(*np.array(rows, float).T)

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
                self._guard.learn(self._as_drawn(shot), _counts(measurement))
            return earlier
        troubled_since = None
        while True:
            if self.lock and shots[0].role not in rounds.UPKEEP:
                self.lock.before(after_pause=troubled_since is not None)
            drawn = [self._as_drawn(shot) for shot in shots]
            try:
                group, trouble = self._attempt(series, iteration, drawn)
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
                    self._pause(trouble.reason, troubled_since, iteration, drawn[0])
            except InstrumentFault as fault:
                self._before_reconnecting(fault, shots[0].live)

    @property
    def frame(self) -> Frame | None:
        """What the latest exposure showed."""
        return self._bench.frame

    def _attempt(
        self, series: str, iteration: int, shots: Sequence[Shot]
    ) -> tuple[list[Measurement], Trouble | None]:
        group = []
        if not shots[0].live:
            self._rezero_if_due()
        for part, shot in enumerate(shots):
            self._bench.cue(series, iteration, part)
            counts = self._bench.measure(shot)
            if self._bench.noise is not self._record.noise:
                self._adopt_noise(shot.live)
            # The verdict is in the line itself, so that no crash can part it from its measurement.
            if trouble := self._guard.judge(shot, counts):
                counts["discarded"] = trouble.reason
            group.append(self._log_exposure(shot, counts, series, iteration, part, len(shots)))
            if trouble:
                return [], trouble
            self._guard.learn(shot, counts)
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
        self._guard, self._zeroed_s = self._new_guard(), self._bench.clock.now()

    def _rezero_if_due(self) -> None:
        """On resuming or reconnecting, and from time to time. A new offset holds from then on."""
        old = self._record.noise
        if old is None or self._bench.clock.now() < self._zeroed_s + _REZERO_S:
            return
        self._bench.cue("offset", self._journal.lines, 0)
        noise, self._zeroed_s = self._bench.rezeroed(old), self._bench.clock.now()
        if noise is not old:
            moved = f"from {old.offset_w:.3g} W to {noise.offset_w:.3g} W"
            self.log("noise", message=f"The meter's offset has moved {moved}.", **asdict(noise))
            self._bench.noise = self._record.noise = noise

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
        exposure = Measurement.of(line, self._record.noise)
        if self.lock:
            self.lock.counted(exposure)
        return exposure

    def _count_unlogged(self, shot: Shot) -> Line:
        """For the guard, which puts these counts into the line that it is judging."""
        self._looks += 1
        self._bench.cue(f"look-{self._journal.lines}", self._looks, 0)
        return self._bench.measure(shot)

    def _as_drawn(self, shot: Shot) -> Shot:
        """With the holograms where the lock now has the beams."""
        drawing = self.lock.present.drawing if self.lock else self._drawing
        own_slm = None if self.slm is self._record.config.slm else self.slm
        return replace(shot, slm=shot.slm or own_slm, drawing=shot.drawing or drawing)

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
        self._zeroed_s = -math.inf  # someone may zero a meter while it is unplugged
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


def _digest(drawing: Drawing, psi: Pattern, sigma: Pattern, seconds: float) -> str:
    """A checksum of what an exposure shows, to fewer digits than two machines agree on."""
    centres = np.round([drawing.centre_px(half) for half in range(2)], 1).tolist()
    text = json.dumps([centres, describe(psi), describe(sigma), seconds])
    rounded = json.loads(text, parse_float=lambda digits: round(float(digits), 4) + 0.0)
    return f"{zlib.crc32(json.dumps(rounded).encode('utf-8')):08x}"


def _counts(measurement: Measurement) -> Line:
    keys = ("coincidences", "accidentals", "singles", "integration_s")
    return {key: getattr(measurement, key) for key in keys}
