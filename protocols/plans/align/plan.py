"""Counts without a break, and between exposures does what the person at the bench asks.

The lock does not run, since it would undo the nudges. The holograms start where it left them.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from algorithms.states import to_pairs
from instruments.errors import BadInput, StorageFault
from instruments.interfaces import Frame
from protocols import interrupts
from protocols.calibration import by_hand
from protocols.calibration.by_hand import Files, Save
from protocols.config import experiment, locking
from protocols.config.load import ConfigSource, load_free_patterns
from protocols.engine import launch
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.plans.align import patterns
from protocols.plans.align.best import Best
from protocols.plans.align.summary import SERIES
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record

USUAL_S, LEAST_S, MOST_S = 0.1, 0.01, 10.0  # an exposure; a key press waits for the one under way


class Alignment:
    """What is shown: a `pattern`, on the settings `slm`. Nudges go to the chosen `half`."""

    def __init__(self, session: Session, record: Record, files: Files) -> None:
        self.config = config = files.at_start
        self.folder, self.seconds = record.folder, config.measurement.integration_s
        self._session, self._files = session, files
        self._choices = {h: patterns.choices(config, record.target, h) for h in by_hand.HALVES}
        self.half, self.pattern, self._exposures = "sigma", "state", 0
        self.saved_slm = self.slm = locking.pointed_slm(config)
        self._offsets: by_hand.Readings = {}
        self.forget_best()

    @property
    def choices(self) -> dict[str, patterns.Choice]:
        return self._choices[self.half]

    @property
    def frame(self) -> Frame | None:
        """That of the latest exposure. The next one overwrites it."""
        return self._session.frame

    @property
    def unsaved(self) -> by_hand.Values:
        return by_hand.differences(self.slm, self.saved_slm)

    @property
    def unsaved_in_words(self) -> str:
        """In the form that gives the values to any command. It is empty if all are saved."""
        flags = [f'--set "{key}={value}"' for key, value in self.unsaved.items()]
        return f"Not saved: {' '.join(flags)}" if flags else ""

    def expose(self) -> Measurement:
        """A counter that answers at once is held to real time, times `simulation.time_scale`."""
        choice, start = self.choices[self.pattern], time.monotonic()
        notes = {"scan": {"pattern": self.pattern}}
        shot = Shot("probe", choice.psi, choice.sigma, self.seconds, notes, self.slm, live=True)
        (exposure,) = self._session.measure(SERIES, self._exposures, [shot])
        self._exposures += 1
        self.best.add(exposure)
        due = start + self.seconds * min(self.config.simulation.time_scale, 1)
        time.sleep(max(due - time.monotonic(), 0))
        return exposure

    def choose_pattern(self, name: str) -> None:
        self.pattern = name
        self.forget_best()

    def choose_half(self, half: str) -> None:
        before, self.half = self.choices[self.pattern], half
        if self.choices[self.pattern].psi is not before.psi:
            self.forget_best()

    def forget_best(self) -> None:
        self.best = Best(self.choices[self.pattern].seeks_least)
        self.best_since = self._exposures

    def nudge(self, name: str, steps: float) -> None:
        """Raises `BadInput`, and moves nothing, if the result is not a valid setting."""
        offset = self._offsets.get((self.half, name), 0) + steps * by_hand.KNOBS[name].step
        offsets = self._offsets | {(self.half, name): round(offset, 9)}
        self.slm, self._offsets = by_hand.nudged(self.saved_slm, offsets), offsets

    def undo(self) -> None:
        """Back to the values of the last save, or of the start."""
        self.slm, self._offsets = self.saved_slm, {}

    def proposal(self) -> Save:
        return self._files.proposal(self.slm)

    def save(self) -> str:
        """Gives what was done, in words."""
        self._take_in_edits()
        if not (save := self.proposal()).files:
            return f"There is nothing to save. {save.consequences}".strip()
        with interrupts.deferred():
            copies = self._files.write(save)
            self.saved_slm, self._offsets = self.slm, {}
            places = zip(save.files, copies, strict=True)
            done = " and ".join(f"{path} (the old one is {copy.name})" for path, copy in places)
            message = f"Saved to {done}. {save.consequences}".strip()
            values = {key: value for each in save.files.values() for key, value in each.items()}
            self._session.log("notice", message=message, saved=values, voided=save.voids)
        return message

    def _take_in_edits(self) -> None:
        """Show what others have changed in the files meanwhile, so that saving does not undo it.

        A nudged knob stays where it is. If saving would then overrule the other change, this
        raises `BadInput` once, and leaves the choice to the person at the bench.
        """
        edits, now = self._files.read_again(), by_hand.readings(self.slm)
        nudged = {knob: now[knob] for knob, offset in self._offsets.items() if offset}
        saved = by_hand.with_readings(self.saved_slm, edits.readings)
        self.slm, self.saved_slm = by_hand.with_readings(saved, nudged), saved
        self._offsets = {knob: x - by_hand.reading(saved, *knob) for knob, x in nudged.items()}
        both = [by_hand.key_of(*knob) for knob in nudged if knob in edits.readings]
        if edits.recalibrated and nudged:
            change = "The bench was calibrated"
        elif clashes := dict.fromkeys(both + edits.overridden):
            change = f"{', '.join(clashes)} changed in the files"
        else:
            return
        raise BadInput(
            f"{change} meanwhile. Press Save again to write the values that are shown, or undo "
            "the nudges."
        )


@contextmanager
def opened(
    source: ConfigSource, seconds: float | None, out: Path | None, observer: Observer
) -> Iterator[Alignment]:
    """Someone is watching, so only `--set` can change the exposure or a simulation's pace."""
    config, places = load_free_patterns(source, "aligning"), source.document().places

    def given(key: str, usual: float) -> float:
        is_set = places.get(tuple(key.split(".")), "").startswith("--set")
        return config.value(key) if is_set else usual

    seconds = seconds or given("measurement.integration_s", USUAL_S)
    if not LEAST_S <= seconds <= MOST_S:
        raise BadInput(f"--interval: an exposure takes {LEAST_S} to {MOST_S:g} s while aligning.")
    scale = given("simulation.time_scale", 1)
    config = config.changed({"measurement.integration_s": seconds, "simulation.time_scale": scale})
    files = Files(source, config)
    target, out = experiment.target(config), out or folder.fresh("align")
    begun = launch.started("align", config, target, out, observer, target=to_pairs(target))
    with begun as (session, record):
        session.lock_for(None)  # its last pointing is in `Alignment.slm` instead
        alignment = Alignment(session, record, files)
        try:
            yield alignment
        finally:
            if words := alignment.unsaved_in_words:
                try:
                    session.log("notice", message=words, unsaved=alignment.unsaved)
                except StorageFault:  # perhaps the very reason for ending, so at least say them
                    observer({"kind": "notice", "message": words})


def carry_on(record: Record, changes: Line, observer: Observer) -> None:
    """Only a person knows what comes next, so the folder is just closed."""
    with folder.appending(record, observer) as journal:
        advice = folder.how_to_continue(record.protocol, record.folder)
        journal.append("notice", message=f"An alignment has nothing left to measure. {advice}")
