"""The settings of each half that can be nudged by hand, and saving them.

They go into the files from which the next work will take them. Changing any of them voids the
bench model, which was learnt with the others.

A simulated bench's values go only into files that are themselves of a simulated bench.
"""

import codecs
import os
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from algorithms.beam import TERMS
from instruments.errors import BadInput, StorageFault
from instruments.files.inputs import decode, read_bytes
from instruments.settings.slm import SlmSettings
from protocols.config import messages
from protocols.config.calibration import MAX_BYTES, Calibration, split_model
from protocols.config.editing import with_values
from protocols.config.load import ConfigSource, kept_beam_offset
from protocols.config.schema import Config
from protocols.storage import outputs
from protocols.storage.files import file_held, write_file

HALVES = ("psi", "sigma")


class Knob(NamedTuple):
    key: str  # within a half's section
    step: float
    axis: int | None = None  # if the key holds a pair


# A step is chosen to be just visible. On a waist w of 100 px and a period P of 8 px, the grating's
# steps tilt the beam by 2πw·ΔP/P² = 0.10 rad and 2πw·Δθ/P = 0.14 rad over a waist.
KNOBS = {
    "centre_x": Knob("centre_px", 1, 0),
    "centre_y": Knob("centre_px", 1, 1),
    "period": Knob("grating_period_px", 0.01),
    "angle": Knob("grating_angle_deg", 0.1),
    "turn": Knob("turn_deg", 0.5),
    **{term: Knob(f"zernike_rad.{term}", 0.1) for term in TERMS},
}
Values = dict[str, float | list[float]]  # by the config's dotted key
Readings = dict[tuple[str, str], float]  # by half and knob


def reading(slm: SlmSettings, half: str, name: str) -> float:
    settings, knob = getattr(slm, half), KNOBS[name]
    value = settings.zernike_rad.get(name, 0) if name in TERMS else getattr(settings, knob.key)
    return float(value if knob.axis is None else value[knob.axis])


def readings(slm: SlmSettings) -> Readings:
    return {(half, name): reading(slm, half, name) for half in HALVES for name in KNOBS}


def key_of(half: str, name: str) -> str:
    return f"slm.{half}.{KNOBS[name].key}"


def knob_values(slm: SlmSettings) -> Values:
    """Every knob's key, with its value."""
    by_key: Values = {}
    for half in HALVES:
        for name, knob in KNOBS.items():
            pair = knob.axis is not None and list(map(float, getattr(slm, half).centre_px))
            by_key[key_of(half, name)] = pair or reading(slm, half, name)
    return by_key


def differences(slm: SlmSettings, other: SlmSettings) -> Values:
    """The `values` of `slm` that `other` does not have."""
    others = knob_values(other)
    return {key: value for key, value in knob_values(slm).items() if value != others[key]}


def nudged(slm: SlmSettings, offsets: Readings) -> SlmSettings:
    """The checked settings, with an offset added for each (half, knob)."""
    moved = {
        knob: round(reading(slm, *knob) + offset, 6) + 0.0
        for knob, offset in offsets.items()
        if offset  # so that a nudge and its opposite leave the very same number
    }
    return with_readings(slm, moved)


def with_readings(slm: SlmSettings, new: Readings) -> SlmSettings:
    """The checked settings, with these knobs set."""
    data = slm.model_dump(mode="json")
    for (half, name), value in new.items():
        knob = KNOBS[name]
        if value == reading(slm, half, name):
            continue
        if name in TERMS:
            data[half]["zernike_rad"][name] = value
        elif knob.axis is None:
            data[half][knob.key] = value
        else:
            data[half][knob.key][knob.axis] = value
    try:
        return SlmSettings.model_validate(data)
    except ValidationError as error:
        raise messages.explain(error, {(): "Not moved"}) from None


@dataclass
class Save:
    """What saving would do."""

    files: dict[Path, Values] = field(default_factory=dict)
    voids: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    refusal: str = ""  # why it cannot be done

    @property
    def consequences(self) -> str:
        voided = f"This voids {' and '.join(self.voids)}; afterwards run `sgqt calibrate model`."
        return " ".join([voided, *self.remarks] if self.voids else self.remarks)


@dataclass
class Edits:
    """What others have changed in the files since they were last read."""

    readings: Readings  # the knobs that the files now set otherwise
    overridden: list[str]  # the keys that were edited, but for which --set wins
    recalibrated: bool


class Files:
    """A config's files as they are now on the disk, and which of them wins for each key."""

    def __init__(self, source: ConfigSource, config: Config) -> None:
        self.at_start = config
        self._take(source, config)

    def read_again(self) -> Edits:
        old, written, steps = self._readings, self._written, self._steps
        source = self._source.read_again()
        self._take(source, source.load())
        return Edits(
            {knob: value for knob, value in self._readings.items() if value != old[knob]},
            [
                key
                for key in knob_values(self.config.slm)
                if self._is_set(key) and self._written.get(key) != written.get(key)
            ],
            recalibrated=self._steps != steps,
        )

    def _take(self, source: ConfigSource, config: Config) -> None:
        self._source, self.config = source, config
        self._calibration = Calibration.of(config)
        over = [self._calibration.settings] if self._calibration else []
        self._places = (document := source.document([], *over)).places
        self._given = source.document(None, *over).places  # with --set
        self._written = messages.written_values(document)
        self._readings = readings(config.slm)
        self._steps = self._calibration.steps if self._calibration else None

    def proposal(self, shown: SlmSettings) -> Save:
        """Nothing needs saving if the next work, without --set, would draw `shown` anyway."""
        config, save = self.config, Save()
        shown = with_readings(config.slm, readings(shown))  # other keys may be newer
        values = {key: v for key, v in knob_values(shown).items() if self._is_set(key)}
        if not values and not differences(shown, config.slm):
            return save
        values |= differences(shown, config.slm)
        after = config.model_copy(update={"slm": shown})
        if config.light_is_simulated:
            values |= self._simulated_beams(values, after)
            save.remarks.append("The values are from a SIMULATED bench.")
        files = defaultdict[Path, Values](dict)
        for key, value in values.items():
            files[self._winner(key)][key] = value
        save.files = dict(files)
        if config.light_is_simulated and (real := [p for p in files if not self._is_simulated(p)]):
            save.refusal = (
                f"{real[0].name} names a real bench's drivers, so simulated values are "
                "never saved in it."
            )
        file = self._calibration
        if file and not file.changed_keys(config.slm) and file.changed_keys(shown):
            save.voids.append("the bench model")
        if given := [key for key in values if self._is_set(key)]:
            save.remarks.append(f"From now on leave out --set {', '.join(given)}.")
        return save

    def write(self, save: Save) -> list[Path]:
        """Change all the files or none. Gives the copies of the old ones."""
        self._require_writable(save)
        with ExitStack() as held:
            for path in filter(self._is_calibration, save.files):
                held.enter_context(file_held(path))
            return self._write(save)

    def _write(self, save: Save) -> list[Path]:
        old = {path: read_bytes(path, MAX_BYTES) for path in save.files}
        new = {path: _edited(path, old[path], values) for path, values in save.files.items()}
        copies, written = [outputs.keep_copy(path) for path in old], []
        try:
            for path in new:
                write_file(path.resolve(), new[path])  # a link stays a link
                written.append(path)
            self.read_again()  # as the next work will, so no save leaves a config that is refused
        except (BadInput, StorageFault):
            for path in written:
                write_file(path.resolve(), old[path])
            for copy in copies:
                copy.unlink()
            raise
        return copies

    def _is_set(self, dotted: str) -> bool:
        return self._given.get(tuple(dotted.split(".")), "").startswith("--set")

    def _winner(self, dotted: str) -> Path:
        """The last file that has the key. A new key joins its half in any calibration.

        A simulation leaves alone the files that its config extends, as a real bench may share them.
        """
        keys = tuple(dotted.split("."))
        sought = keys if keys in self._places else keys[:2]
        if self._calibration and sought in self._calibration.settings.places:
            return Path(str(self.config.calibration)).absolute()
        if keys in self._places and not self.config.light_is_simulated:
            return Path(self._places[keys].rpartition(", line ")[0]).absolute()
        return self._source.path.absolute()

    def _simulated_beams(self, values: Values, after: Config) -> Values:
        """A simulated beam is placed relative to the config's centre, and must not move with it."""
        offsets: Values = {}
        for half in HALVES:
            key = f"slm.{half}.centre_px"
            if key in values and not self._is_calibration(self._winner(key)):
                offset = [round(x, 6) + 0.0 for x in kept_beam_offset(self.at_start, after, half)]
                offsets[f"simulation.beam_offset_px.{half}"] = offset
        return offsets

    def _is_calibration(self, path: Path) -> bool:
        return str(path) == self.config.calibration

    def _is_simulated(self, path: Path) -> bool:
        """Whether the file is a simulated bench's by itself, without --dry-run or --set."""
        if self._calibration and self._is_calibration(path):
            return self._calibration.is_simulated
        written = messages.written_values(self._source.files)
        drivers = (str(written.get(f"{kind}.driver")).lower() for kind in ("slm", "counter"))
        return "simulated" in drivers

    def _require_writable(self, save: Save) -> None:
        if save.refusal:
            raise BadInput(save.refusal)
        for path in save.files:
            outputs.require_replaceable(path, builds_on_it=True)
            if not os.access(path, os.W_OK):
                raise BadInput(f"{path} is read-only; make it writable, and save again.")


def _edited(path: Path, old: bytes, values: Values) -> bytes:
    """In UTF-8, with the old file's line ends and byte order mark."""
    rest, model = split_model(decode(path, old))
    text = with_values(rest, values, str(path)) + model
    if b"\r\n" in old.replace(b"\0", b""):
        text = text.replace("\n", "\r\n")
    return text.encode("utf-8-sig" if old.startswith(codecs.BOM_UTF8) else "utf-8")
