"""Keeps the bench's model true between a plan's groups of exposures. No plan knows of it.

`algorithms.bench.upkeep` has the numbers. The holograms follow only shifts and tilts, and nothing
while the counts show another change, which may be an element that is to be measured.

The work opens with a round and any rehearsal, and then journals the whole model. Later rounds add
only a short line each, so a resume fits their counts again, from the last `model` line on.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from algorithms.bench import upkeep
from algorithms.bench.drawing import Drawing
from algorithms.bench.optics import PSI
from algorithms.bench.posterior import Tally
from algorithms.states import Real
from instruments.errors import StorageFault
from protocols.config.calibration import (
    Calibration,
    StoredModel,
    present_model,
    rehearsal_name,
    wants_lock,
)
from protocols.config.schema import Config
from protocols.storage import rounds
from protocols.storage.journal import Line
from protocols.storage.record import Measurement, Record
from protocols.storage.rounds import HELD, LOST, MODEL, REHEARSAL, ROLE

# All are chosen; benchmarks/bench_model.py would show a bad one.
_EXPOSURES, _SECONDS = 12, 0.5  # of a round
_EXPOSURES_AT_FIRST = 18  # since anything may have been put in the beams before the work
_LONG_S, _EXPOSURES_AFTER_LONG = 900, 40  # after this long unseen, a round has more to find
_REHEARSAL_S, _REHEARSAL_SECONDS, _MOST_REHEARSED = 110, 0.6, 140  # in all, each, and how many
_PATIENCE = 8  # after a search in vain, the next round waits for this many times its length
_RECENT = 0.1  # of `every_s`; work that ends this soon after a round needs no closing one
_JUMP = 1.5  # tolerances
_ROUNDS_PER_MODEL = 30  # which limits what a resume must fit again
_CLEAR_SIGMAS = 4  # so that a dim source's noise does not pass for a turn
_CHANGED = "the lock's patterns give counts that no move of the beams explains"
_NOT_FOUND = "the lock could not find the beams"
_MEND = "Unless an element in the beams explains that, check them and run `sgqt calibrate all`."


class NotRecorded(Exception):
    """The journal does not hold the patterns that a fit has chosen."""


class Lock:
    """A lock that is not `on` takes no round, and draws the holograms where the last one left them.

    Args:
        count: `Session.measure_patterns`.
        log: `Session.log`.
        now_s: the bench's clock.

    Attributes:
        present: the model, whose posterior holds any turn that was found.
        opened: the model as the work's own exposures began.
    """

    def __init__(
        self,
        record: Record,
        calibration: Calibration,
        latest: StoredModel,
        count: Callable[..., Tally],
        log: Callable[..., Line],
        now_s: Callable[[], float],
    ) -> None:
        self._record, self._config, self._calibration = record, record.config, calibration
        self._count, self._log, self._now_s = count, log, now_s
        # A simulated mixture stands for an element in the beam, as an unknown target does.
        is_mixed = self._config.light_is_simulated and self._config.simulation.is_mixed
        self.on = wants_lock(self._config) and not (is_mixed and record.target is not None)
        self.present = latest
        self.opened: StoredModel | None = None
        self._kept: Real = latest.posterior.optics.values  # θ as later work is to have it
        began = datetime.fromisoformat(record.header["time"])
        self._last: Line = record.header | {"elapsed_s": 0.0, "state": HELD, "wait_s": 0.0}
        self._last |= {"idle_s": 3600 * latest.age_hours(self._config, began)}
        self._number = self._since_model = 0  # rounds in all, and since the last `model` line
        self._is_watching = self._told_unwritable = False
        self._restore()
        after = (m for m in record.measurements if m.line > self._last["line"])
        self._counted_s = sum(m.settle_s + m.integration_s for m in after)

    @property
    def is_lost(self) -> bool:
        return bool(self._last["state"] == LOST)

    def open(self, rehearses: bool = False) -> StoredModel:
        """Find the beams, rehearse if that is due, and journal the model. It is done only once."""
        if self.opened is None:
            if self.on and not self._is_watching:
                self._round()
            model = self.present
            is_sound = not model.changed and abs(model.turn_deg) < rounds.MOST_TURN_DEG
            if self.on and rehearses and is_sound and model.needs_rehearsal(self._config):
                self._rehearse()
            self._journal_model()
            self.opened = self.present
        return self.opened

    def before(self, after_pause: bool = False) -> None:
        """Take a round if one is due before the work's next exposures."""
        self.open()
        is_due = self._since_s >= self._last["wait_s"] or (after_pause and self.is_lost)
        if self.on and (is_due or not self._is_watching):
            self._round()

    def counted(self, exposure: Measurement) -> None:
        self._counted_s += exposure.settle_s + exposure.integration_s

    def close(self) -> None:
        """A last round vouches for the last exposures."""
        if self.opened is None:
            return
        is_sound = self._is_watching and not self.present.changed
        if is_sound and self._since_s > _RECENT * self._config.lock.every_s:
            self._round()
        # With no round, a bench that answers at once has aged by more than the clock says.
        ahead_s = self._counted_s - self._now_s()
        if not self.on and ahead_s > 1 and (latest := self._calibration.latest()):
            self._remember(replace(latest, time=latest.time - timedelta(seconds=ahead_s)))

    @property
    def _since_s(self) -> float:
        """Since the last line, by the bench's clock, by counting, or across a stop."""
        seconds = max(self._now_s() - self._last["elapsed_s"], self._counted_s)
        if self._config.light_is_simulated:
            return float(seconds)
        stopped = datetime.now(UTC) - datetime.fromisoformat(self._last["time"])
        return float(max(seconds, stopped.total_seconds()))

    def _restore(self) -> None:
        """Take up what earlier sessions knew. Only a simulated bench stood still meanwhile."""
        record, lines = self._record, rounds.track(self._record)
        models = record.of_kind(MODEL)
        if models:
            self.opened = rounds.stored_in(record, models[0])
            self._last = models[-1]
            self.present = rounds.stored_in(record, self._last)
            self._kept = np.array(self._last["kept"])
        self._number = len(record.of_kind(ROLE))
        self._is_watching = self.on and self._config.dry and bool(lines)
        for line in [line for line in lines if line["line"] > self._last["line"]]:
            try:
                self._follow(line["round"], line["age_s"], replaying=True)
            except NotRecorded:  # another machine has chosen others, so the next round must tell
                self._is_watching = False
                break
            self._last, self._since_model = line, self._since_model + 1
        if lines and models:
            drawing = rounds.at_motion(self.present.drawing, lines[-1]["motion"])
            self.present = replace(self.present, drawing=drawing)

    def _follow(self, number: int, age_s: float, replaying: bool = False) -> upkeep.Followed:
        """Fit one round, and take from it what the rule allows."""
        before, series = self.present, f"{ROLE}-{number}"
        measure = partial(
            self._count, series, recorded_only=replaying, role=ROLE, notes={"age_s": age_s}
        )
        exposures = _exposures(age_s, is_first=number == 0)
        # Under a config's fixed seed, the same patterns would repeat the model's errors in them.
        seed = self._config.known_seed + number + round(1e3 * sum(before.drawing.centre_px(PSI)))
        found = upkeep.follow(
            measure, before.posterior, before.drawing, age_s / 3600, seed, exposures, _SECONDS
        )
        if not found.explained:
            self.present = replace(before, changed=_NOT_FOUND)
        elif found.cause == "change":
            self.present = replace(before, changed=_CHANGED)
        else:
            now = before.later(age_s / 3600)
            self._adopt(replace(now, posterior=found.posterior, drawing=found.drawing))
        return found

    def _adopt(self, model: StoredModel) -> None:
        """Only a run hands on more than shifts and tilts, and nothing hands on a turn."""
        turn_rad, _ = upkeep.turn_from(model.posterior, model.drawing)
        self.present = replace(model, changed="", turn_deg=round(math.degrees(turn_rad), 4))
        if self._record.protocol == "run" and abs(self.present.turn_deg) < rounds.MOST_TURN_DEG:
            self._kept = upkeep.unturned(model.posterior, turn_rad)

    def _round(self) -> None:
        began_s, before, was_lost = self._since_s, self.present, self.is_lost
        age_s = round(self._last["idle_s"] + began_s, 1)
        begun = self._record.groups.get((f"{ROLE}-{self._number}", 0))
        if begun and self._config.dry and begun[0].age_s is not None:  # it was stopped part way
            age_s = begun[0].age_s
        elif begun:  # its counts are stale
            self._record.forget(f"{ROLE}-{self._number}")
        found = self._follow(self._number, age_s)
        took_s, changed = self._since_s - began_s, self.present.changed
        fields: Line = {"round": self._number, "age_s": age_s, "cause": found.cause}
        fields["rate_hz"] = round(found.posterior.rate_hz, 1)
        fields["step"] = rounds.position(self.present.drawing, before.drawing)
        move = fields["step"] | {"turn_deg": self.present.turn_deg - before.turn_deg}
        is_a_knock = found.cause == "knock" and _is_far(move, before.drawing)
        if self._is_watching and (is_a_knock or changed != before.changed):
            fields["jumped"] = True
        fields["follows_on"] = self._is_watching and not (changed or "jumped" in fields)
        if is_a_knock:
            moved = rounds.describe_move(move)
            fields["message"] = f"The lock found the beams, which had moved by {moved}."
        elif changed == _NOT_FOUND and not was_lost:
            fields["message"] = (
                f"The lock cannot find the beams, so the holograms stay put. {_MEND}"
            )
        wait_s = max(self._config.lock.every_s, _PATIENCE * took_s if changed else 0)
        self._number, self._since_model = self._number + 1, self._since_model + 1
        self._note(
            ROLE,
            state=HELD if found.explained else LOST,
            idle_s=round(age_s + took_s, 1) if changed else 0.0,
            wait_s=round(wait_s, 1),
            **fields,
        )
        self._is_watching = True
        if self.opened and (is_a_knock or self._since_model >= _ROUNDS_PER_MODEL):
            self._journal_model()
        elif self.opened:
            self._hand_on()

    def _rehearse(self) -> None:
        """It counts only if a round then vouches for it. If not, the next run rehearses again."""
        config, model, name = self._config, self.present, rehearsal_name(self._config)
        exposures, seconds = _rehearsal(config)
        self._log("notice", message=f"Rehearsing these modes: {name}.")
        if not config.dry:  # the beams may have moved since any earlier try
            self._record.forget(REHEARSAL)
        # The beams move during it, as they would unseen in half of its time.
        prior = upkeep.aged(model.posterior, _REHEARSAL_S / 2 / 3600)
        measure = partial(self._count, REHEARSAL, role=REHEARSAL)
        posterior, _ = upkeep.rehearse(
            measure, prior, model.drawing, config.overlap(), config.known_seed, exposures, seconds
        )
        self._round()
        if not self._last.get("jumped"):  # or it would have learnt a blend of two benches
            drawing = model.drawing.moved_to(posterior.optics)
            rehearsed = self.present.rehearsed | {name: 0.0}
            self._adopt(replace(model, posterior=posterior, drawing=drawing, rehearsed=rehearsed))

    def _journal_model(self) -> None:
        """The lock goes on from the line's own digits, as a resume would."""
        last = self._last
        if self.on:
            self.present = self._dated(self.present)
        line = self._note(
            MODEL,
            state=last["state"],
            idle_s=round(last["idle_s"] + self._since_s, 1),
            wait_s=last["wait_s"],
            kept=self._kept.tolist(),
            model=self.present.to_dict(),
        )
        self.present, self._since_model = rounds.stored_in(self._record, line), 0
        if self.on:
            self._hand_on()

    def _note(self, kind: str, **fields: Any) -> Line:
        model, calibrated = self.present, self._calibration.model or self.present
        _, error_rad = upkeep.turn_from(model.posterior, model.drawing)
        noise_deg = _CLEAR_SIGMAS * math.degrees(error_rad) if self.on else 0
        self._last = self._log(
            kind,
            position=rounds.position(model.drawing, calibrated.drawing),
            motion=model.drawing.optics.values[-8:].tolist(),
            turn_deg=model.turn_deg,
            is_turned=abs(model.turn_deg) > max(rounds.LEAST_TURN_DEG, noise_deg),
            changed=model.changed or None,
            **fields,
        )
        self._counted_s = 0.0
        return self._last

    def _dated(self, model: StoredModel) -> StoredModel:
        """With the time of the posterior's last counts."""
        config, idle_s = self._config, self._last["idle_s"]
        bench_s = config.simulation.start_s + self._now_s() - idle_s
        time = _now() - timedelta(seconds=idle_s)
        return replace(model, time=time, bench_s=bench_s if config.light_is_simulated else 0.0)

    def _hand_on(self) -> None:
        """Leave the next work all that it may have, unless other work has since rehearsed more."""
        model, latest = self.present, self._calibration.latest()
        if latest is None or set(latest.rehearsed) <= set(model.rehearsed):
            posterior = rounds.as_calibrated(model.posterior, self._kept, model.turn_deg)
            self._remember(self._dated(replace(model, posterior=posterior)))

    def _remember(self, model: StoredModel) -> None:
        try:
            self._calibration.remember(model)
        except StorageFault as fault:
            if not self._told_unwritable:
                mend = "Run `sgqt calibrate refresh` before you measure an unknown photon."
                message = f"The beams' position could not be saved for the next run. {fault} {mend}"
                self._log("notice", message=message)
            self._told_unwritable = True


def _is_far(knobs: dict[str, float], drawing: Drawing) -> bool:
    """Whether a move is too large to be spread over the exposures since the round before."""
    shift, tilt, turn = _JUMP * np.array(upkeep.TOLERANCE)
    limits = [*[shift * drawing.layout.waists_px[PSI]] * 4, tilt, tilt, math.degrees(turn)]
    return bool((np.abs([knobs[name] for name in rounds.KNOBS]) > limits).any())


def with_lock_s(config: Config, work_s: float, rehearses: bool = False) -> float:
    """The bench time of `work_s` seconds of exposures, with any rehearsal, if the beams stay near.

    One round opens the work, and one follows each `lock.every_s` of it, or the part that is left.
    """
    if not (wants_lock(config) and (model := present_model(config))):
        return work_s
    settle_s = config.slm.settle_s
    hours = model.age_hours(config, _now())
    exposures = _exposures(3600 * hours, is_first=True)
    exposures += _EXPOSURES * math.ceil(work_s / config.lock.every_s - _RECENT)
    work_s += exposures * (settle_s + _SECONDS)
    if rehearses and model.later(hours).needs_rehearsal(config):
        exposures, seconds = _rehearsal(config)
        work_s += exposures * (settle_s + seconds) + _EXPOSURES * (settle_s + _SECONDS)
    return work_s


def _exposures(age_s: float, is_first: bool) -> int:
    """Of a round that finds no surprise."""
    if age_s >= _LONG_S:
        return _EXPOSURES_AFTER_LONG
    return _EXPOSURES_AT_FIRST if is_first else _EXPOSURES


def _rehearsal(config: Config) -> tuple[int, float]:
    """Its exposures, and the seconds of each. A slow panel gets fewer and longer ones."""
    settle_s = config.slm.settle_s
    seconds = max(_REHEARSAL_SECONDS, min(settle_s, 2))
    return min(max(int(_REHEARSAL_S / (settle_s + seconds)), 3), _MOST_REHEARSED), seconds


def _now() -> datetime:
    return datetime.now(UTC)
