"""Aligning by hand: counts without a break, and between exposures does what the person asks.

The holograms are the config's plain ones, since the bench model and its lock would undo the nudges.
"""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from algorithms.states import Complex, Real
from instruments.errors import BadInput, StorageFault
from instruments.holograms.patterns import Pattern, PhaseStep, plain_grating
from instruments.interfaces import Frame
from protocols import interrupts, work
from protocols.calibration import by_hand
from protocols.calibration.by_hand import Files, Save
from protocols.config import experiment
from protocols.config.load import ConfigSource, load_free_patterns
from protocols.config.schema import Config
from protocols.engine.bench import Shot
from protocols.engine.session import Session
from protocols.experiments.base import Experiment, Setup
from protocols.plots import Chart, Plot, Scale
from protocols.result import Quantity, Result, Table, unlabelled
from protocols.storage import folder
from protocols.storage.journal import Line, Observer
from protocols.storage.record import Measurement, Record

SERIES = "align"
USUAL_S, LEAST_S, MOST_S = 0.1, 0.01, 10.0  # an exposure; a key press waits for the one under way
AVERAGE_S = 1.0  # chosen: the best of many short exposures would be mostly shot noise
_LIT = 0.5  # of the highest singles so far; chosen, as guard.min_singles_fraction's default is


class Align(Experiment):
    protocol = "align"

    def prepare(self, source: ConfigSource, seconds: float | None = None) -> Setup:
        """Someone is watching, so only `--set` can change the exposure or a simulation's pace."""
        config, places = load_free_patterns(source, "aligning"), source.document().places

        def given(key: str, usual: float) -> float:
            is_set = places.get(tuple(key.split(".")), "").startswith("--set")
            return config.value(key) if is_set else usual

        seconds = seconds or given("measurement.integration_s", USUAL_S)
        if not LEAST_S <= seconds <= MOST_S:
            raise BadInput(
                f"--interval: an exposure takes {LEAST_S} to {MOST_S:g} s while aligning."
            )
        scale = given("simulation.time_scale", 1)
        config = config.changed(
            {"measurement.integration_s": seconds, "simulation.time_scale": scale}
        )
        return Setup(config, experiment.target(config), name="align")

    def resume(self, record: Record, changes: Line, observer: Observer) -> None:
        """Only a person knows what comes next, so the folder is just closed."""
        with folder.appending(record, observer) as journal:
            advice = folder.how_to_continue(record.protocol, record.folder)
            journal.append("notice", message=f"An alignment has nothing left to measure. {advice}")

    def analyse(self, record: Record) -> Result:
        rows, saves = record.measurements, [n for n in record.of_kind("notice") if "saved" in n]
        saved = {key: value for line in saves for key, value in line["saved"].items()}
        voided = list(dict.fromkeys(name for line in saves for name in line["voided"]))
        names = [(m.scan or {}).get("pattern", "") for m in rows]
        counts, seconds = [m.coincidences for m in rows], [m.integration_s for m in rows]
        scale = record.scale
        rates = scale.series(range(1, len(rows) + 1), counts, seconds)
        result = Result(
            "the bench was aligned by hand, and no setting was saved.",
            unlabelled(saved=saved, voided=voided),
            plots=[
                Plot(
                    "rates",
                    scale.name.title(),
                    scale.caption,
                    [Chart("exposure", scale.label, [rates])],
                )
            ],
            warnings=[
                f"The saved settings made {name} invalid; run `sgqt calibrate model` again."
                for name in voided
            ],
            is_raw=True,
        )
        result.quantities.append(Quantity("", "", names, variable="pattern", dims=("measurement",)))
        if saved:
            result.sentence = "the bench was aligned by hand, and these settings were saved."
            result.tables = [Table(["config key", "value"], [[k, str(saved[k])] for k in saved])]
        return result

    def title(self, record: Record) -> str:
        return "alignment"


@contextmanager
def opened(
    source: ConfigSource, seconds: float | None, out: Path | None, observer: Observer
) -> Iterator["Alignment"]:
    """The bench, for a page to drive. However that ends, unsaved nudges are logged."""
    setup = Align().prepare(source, seconds)
    files = Files(source, setup.config)
    with work.begun(Align(), setup, out, observer) as session:
        session.draw_through(None)
        alignment = Alignment(session, files)
        try:
            yield alignment
        finally:
            if words := alignment.unsaved_in_words:
                try:
                    session.log("notice", message=words, unsaved=alignment.unsaved)
                except StorageFault:  # perhaps the very reason for ending, so at least say them
                    observer({"kind": "notice", "message": words})


class Choice(NamedTuple):
    label: str
    advice: str
    psi: Pattern
    sigma: Pattern
    seeks_least: bool = False  # whether the best rate is the lowest


def vortex(x: Real, y: Real) -> Real:
    return np.arctan2(y, x)


def opposite_vortex(x: Real, y: Real) -> Real:
    return -np.arctan2(y, x)


def _choices(config: Config, target: Complex | None, half: str) -> dict[str, Choice]:
    """The patterns by name. One that tests a single half is shown on `half`.

    An odd pattern opposite a plain grating passes no pairs when it is centred on the beam.
    """

    def odd(label: str, pattern: Pattern, advice: str) -> Choice:
        psi, sigma = (pattern, plain_grating) if half == "psi" else (plain_grating, pattern)
        return Choice(label, f"{advice} the chosen half for the lowest reading.", psi, sigma, True)

    # A flip never touches a phase function, so the σ half's handedness is chosen here.
    mirrors = sum(each.flip in ("x", "y") for each in (config.slm.psi, config.slm.sigma))
    partner = vortex if mirrors == 1 else opposite_vortex
    most = "Adjust for the highest reading."
    if target is None:
        start = experiment.start(config, config.known_seed)
        state = Choice("σ = start", most, experiment.psi_pattern(config, None), start)
    else:
        state = Choice("σ = ψ", most, target, target)
    mirrored = "If it is nearly dark, the σ image is mirrored; leave that to `sgqt calibrate all`."
    fibres = "Align the fibres for the highest reading, and for any singles first."
    return {
        "state": state,
        "gratings": Choice("gratings", fibres, plain_grating, plain_grating),
        "vortices": Choice("ℓ = 1, 1", f"{most} {mirrored}", vortex, partner),
        "vortex": odd("vortex", vortex, "Centre"),
        "step_x": odd("step x", PhaseStep(0, 0.0), "In x, centre"),
        "step_y": odd("step y", PhaseStep(1, 0.0), "In y, centre"),
        "blank": Choice(
            "blank", "What is left is stray light and detector noise.", None, None, True
        ),
    }


class Best:
    """The highest or lowest mean rate of pairs over the latest `AVERAGE_S` of counting, in Hz.

    A blocked beam gives the fewest pairs of all, so an exposure that has lost most of an arm's
    singles does not compete for the lowest.
    """

    def __init__(self, seeks_least: bool) -> None:
        self.rate_hz: float | None = None
        self._seeks_least, self._most_singles_hz = seeks_least, [0.0, 0.0]
        self._latest: deque[Measurement] = deque()

    def add(self, exposure: Measurement) -> None:
        if self._seeks_least and not self._is_lit(exposure):
            self._latest.clear()
            return
        self._latest.append(exposure)
        if (seconds := sum(m.integration_s for m in self._latest)) >= 0.99 * AVERAGE_S:
            mean = sum(m.coincidences for m in self._latest) / seconds
            better = min if self._seeks_least else max
            self.rate_hz = mean if self.rate_hz is None else better(self.rate_hz, mean)
            self._latest.popleft()

    def _is_lit(self, exposure: Measurement) -> bool:
        rates = [n / exposure.integration_s for n in exposure.singles]
        pairs = list(zip(rates, self._most_singles_hz, strict=True))
        self._most_singles_hz = [max(pair) for pair in pairs]
        return all(rate >= _LIT * most for rate, most in pairs)


class Alignment:
    """What is shown: a `pattern`, on the settings `slm`. Nudges go to the chosen `half`."""

    def __init__(self, session: Session, files: Files) -> None:
        record = session.record
        self.config = config = files.at_start
        self.folder, self.seconds = record.folder, config.measurement.integration_s
        self._session, self._files = session, files
        self._choices = {h: _choices(config, record.target, h) for h in by_hand.HALVES}
        self.half, self.pattern, self._exposures = "sigma", "state", 0
        self.saved_slm = self.slm = config.slm
        self._offsets: by_hand.Readings = {}
        self.forget_best()

    @property
    def choices(self) -> dict[str, Choice]:
        return self._choices[self.half]

    @property
    def scale(self) -> Scale:
        return self._session.record.scale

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
