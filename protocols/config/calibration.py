"""A calibration file, and the one judge of whether its bench model holds for a config.

The file has config keys that override the config, under `steps` how they were measured, and last
the `model`. Only `sgqt calibrate` changes the model there. What the lock and rehearsals learn later
is kept beside the file, in NAME.latest.json.
"""

import json
import math
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

from algorithms.bench.drawing import Drawing
from algorithms.bench.posterior import Posterior
from instruments.errors import BadInput
from instruments.files.inputs import MB, read_text
from instruments.settings.sections import JsonObject, typed
from instruments.settings.slm import SlmSettings
from protocols.config import documents
from protocols.config.documents import Document
from protocols.config.schema import LATEST_SUFFIX, Config
from protocols.storage import files, migrate

FORMAT = 4
SECTIONS = ("slm", "counter", "lock")  # these override a config
HOW_TO_LEARN = "ten minutes of `sgqt calibrate all` will make one"
MAX_BYTES = 4 * MB
# Chosen. The lock renews only the beams' motion, so a bound grows until the next rehearsal.
_REHEARSAL_LASTS_H = 4
# The model is one line of JSON. That is also YAML, but the YAML reader would take a second over it.
_MODEL_LINE = re.compile(r'^model: \{".*\n?', re.M)
_DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError, ArithmeticError)
# The keys of `slm`, and of each of its halves, that shape a frame.
_SHAPING = "correction_2pi driver size_px wavelength_nm phase_sign grey_2pi phase_response"
_PER_HALF = "centre_px radius_px grating_period_px grating_angle_deg flip turn_deg"


@dataclass(frozen=True)
class StoredModel:
    """What is known of the bench, and how holograms are drawn on it.

    Attributes:
        rehearsed: each `rehearsal_name` whose states the posterior has seen, and the hours by which
            it has aged since.
        time: of its last counts. `bench_s` is the same on a simulated bench's clock.
        changed: how the last lock found the bench changed, if no drift or knock explained it.
        turn_deg: of the σ image, as the last lock found it. Neither is in the posterior.
    """

    posterior: Posterior
    drawing: Drawing
    rehearsed: dict[str, float]
    time: datetime
    bench_s: float = 0.0
    changed: str = ""
    turn_deg: float = 0.0

    def age_hours(self, config: Config, now: datetime) -> float:
        """At the start of this config's work. A simulated bench has its own clock."""
        if config.light_is_simulated:
            return abs(config.simulation.start_s - self.bench_s) / 3600
        return max((now - self.time).total_seconds(), 0) / 3600

    def later(self, hours: float) -> Self:
        """With each rehearsal that much older."""
        ages = {name: round(age + hours, 4) for name, age in self.rehearsed.items()}
        return replace(self, rehearsed=ages)

    def needs_rehearsal(self, config: Config) -> bool:
        return self.rehearsed.get(rehearsal_name(config), math.inf) > _REHEARSAL_LASTS_H

    def to_dict(self) -> JsonObject:
        return {
            "time": self.time.isoformat(),
            "bench_s": self.bench_s,
            "rehearsed": list(self.rehearsed),
            "rehearsed_hours_ago": self.rehearsed,
            "changed": self.changed,
            "turn_deg": self.turn_deg,
            "drawing": self.drawing.to_dict(),
            "posterior": self.posterior.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: JsonObject) -> Self:
        """Raises ValueError unless `stored` came from `to_dict`."""
        try:
            ages = stored.get("rehearsed_hours_ago", {})
            return cls(
                Posterior.from_dict(stored["posterior"]),
                Drawing.from_dict(stored["drawing"]),
                {str(name): float(ages.get(name, 0)) for name in stored["rehearsed"]},
                datetime.fromisoformat(stored["time"]).astimezone(UTC),
                float(stored["bench_s"]),
                str(stored.get("changed", "")),
                float(stored.get("turn_deg", 0)),
            )
        except _DAMAGE as cause:
            raise ValueError("not a bench model") from cause


@dataclass(frozen=True)
class Calibration:
    """One file, as it was when it was read.

    Attributes:
        document: the file without its model.
        written_model: the model as the file has it, with the `holograms` that it holds for.
        config: that which names the file, if it was reached through one.
    """

    path: Path
    document: Document
    written_model: JsonObject | None
    config: Config | None = None

    @classmethod
    def read(cls, path: Path) -> "Calibration":
        return cls.parse(read_text(path, MAX_BYTES), path)

    @staticmethod
    @lru_cache(maxsize=4)
    def parse(text: str, path: Path) -> "Calibration":
        rest, line = split_model(text)
        document = documents.from_text(rest, path)
        _check_sections(document, path)
        try:
            model = typed(document.data.pop("model", None))  # as another program may rewrite it
            model = json.loads(line.removeprefix("model:")) if line else model
            if model and not (isinstance(model["holograms"], dict) and model["bench_s"] >= 0):
                raise ValueError
        except _DAMAGE:
            raise _damaged(path) from None
        return Calibration(path, document, model or None)

    @classmethod
    def of(cls, config: Config) -> "Calibration | None":
        """The config's file. A folder's config names the folder's copy."""
        if not config.calibration:
            return None
        return replace(cls.read(Path(config.calibration)), config=config)

    @property
    def settings(self) -> Document:
        """The keys that override a config."""
        data = {key: self.document.data[key] for key in SECTIONS if key in self.document.data}
        places = {keys: place for keys, place in self.document.places.items() if keys}
        return Document(migrate.without_old_models(data), places)

    @property
    def data(self) -> JsonObject:
        """All that the file holds."""
        model = {"model": self.written_model} if self.written_model else {}
        return typed(self.document.data) | model

    @cached_property
    def steps(self) -> dict[str, JsonObject]:
        """When each step ran, and what it measured."""
        steps = typed(self.document.data.get("steps", {}))
        return {name: step for name, step in steps.items() if isinstance(step, dict)}

    @property
    def is_simulated(self) -> bool:
        return any(step.get("simulated") for step in self.steps.values())

    @property
    def bench_s(self) -> float:
        """When the model was last measured, on a simulated bench's clock."""
        if self.written_model:
            return float(self.written_model["bench_s"])
        return migrate.old_models_bench_s(typed(self.document.data))

    @cached_property
    def model(self) -> StoredModel | None:
        """The file's own, whether or not it holds."""
        try:
            return StoredModel.from_dict(self.written_model) if self.written_model else None
        except ValueError:
            raise _damaged(self.path) from None

    @property
    def failure(self) -> str | None:
        """Why the last `refresh` found that the model no longer describes the bench."""
        failure = self.steps.get("refresh", {}).get("failure")
        return str(failure) if failure else None

    def changed_keys(self, slm: SlmSettings) -> list[str]:
        """The dotted keys whose values are not those that the model was learnt with."""
        now = holograms(slm)
        then = self.written_model["holograms"] if self.written_model else now
        return [f"slm.{key}" for key in now | then if now.get(key) != then.get(key)]

    def why_no_model(self, config: Config, despite_failure: bool = False) -> str | None:
        """A clause for the user, unless the model holds for this config."""
        if not self.written_model:
            if migrate.has_old_models(self.document.data):
                return f"the calibration's model is of an earlier kind; {HOW_TO_LEARN}"
            return f"the calibration has no bench model; {HOW_TO_LEARN}"
        if not shows_frames(config):
            return "the counts do not come from holograms"
        if config.light_is_simulated and not self.is_simulated:
            return "it is of a real bench, and this one is simulated"
        if config.state.target == "unknown" and config.slm.unknown_shows == "nothing":
            return "with slm.unknown_shows: nothing, the photon takes a path that was not learnt"
        if changed := self.changed_keys(config.slm):
            keys = ", ".join(changed)
            return f"{keys} changed since it was learnt; undo that, or run `sgqt calibrate model`"
        if self.failure and not despite_failure:
            return "its last `refresh` failed; run `sgqt calibrate refresh`, or else `model`"
        return None

    def latest(self) -> StoredModel | None:
        """What earlier work has remembered of this model, or else the file's own.

        A file that cannot be read costs only a longer first round of the lock, and a rehearsal.
        """
        with suppress(BadInput, *_DAMAGE):
            if self.model and os.path.isfile(self._latest_path):
                kept = json.loads(read_text(self._latest_path, MAX_BYTES))
                stored = StoredModel.from_dict(kept)
                if kept["model"] == self._name and not self._is_in_the_future(stored):
                    return stored
        return self.model

    def remember(self, stored: StoredModel) -> None:
        """Keep it for later work. The file itself is not changed.

        Raises:
            StorageFault: the folder beside the calibration cannot be written.
        """
        files.write_file(self._latest_path, json.dumps({"model": self._name} | stored.to_dict()))

    @cached_property
    def _name(self) -> str:
        """A checksum that ties what is remembered to this very model."""
        return _checksum(json.dumps(self.written_model).encode("utf-8"))

    @property
    def _latest_path(self) -> Path:
        named = self.config and self.config.lock.last_file
        return Path(named) if named else self.path.with_suffix(LATEST_SUFFIX)

    def _is_in_the_future(self, stored: StoredModel) -> bool:
        """A dry run may start before earlier dry runs ended, on the bench's own clock.

        Their rehearsals still serve it, if it has a lock with which to find the beams.
        """
        config, own = self.config, self.model
        if not (config and own and config.light_is_simulated):
            return False
        is_of_use = wants_lock(config) and stored.rehearsed.keys() != own.rehearsed.keys()
        return stored.bench_s > config.simulation.start_s and not is_of_use


def split_model(text: str) -> tuple[str, str]:
    """A file's text without the model's line, and that line."""
    line = _MODEL_LINE.search(text)
    return _MODEL_LINE.sub("", text), line[0] if line else ""


def why_no_model(config: Config) -> str | None:
    """`Calibration.why_no_model`, also for a config that names no file."""
    if calibration := Calibration.of(config):
        return calibration.why_no_model(config)
    return f"the config names no calibration; {HOW_TO_LEARN}"


def present_model(config: Config) -> StoredModel | None:
    """That with which new work begins, if one holds."""
    calibration = Calibration.of(config)
    return calibration.latest() if calibration and not calibration.why_no_model(config) else None


def wants_lock(config: Config) -> bool:
    """An unknown photon comes from an element in the beam, whose effect a lock would undo."""
    return bool(config.lock.every_s) and config.state.target != "unknown"


def shows_frames(config: Config) -> bool:
    """Whether the counts come from holograms, and so could tell where the beams are."""
    return config.state.optics.has_hologram and not (
        config.counter.replay_file
        or (config.light_is_simulated and config.simulation.model == "overlap")
    )


def rehearsal_name(config: Config) -> str:
    """The basis, encoding, modes and waist. The modes' order does not matter."""
    state = config.state
    waist = f", waist {state.waist_px:g} px" if state.mode_basis.has_waist else ""
    return f"{state.basis} {json.dumps(sorted(state.modes))}, {state.encoding}{waist}"


def holograms(slm: SlmSettings) -> dict[str, str]:
    """A checksum of each setting that shapes a frame. A file counts by its content."""
    panels = {f"{key}.".removeprefix("slm."): panel for key, panel in slm.panels.items()}
    values = {
        prefix + key: getattr(panel, key)
        for prefix, panel in panels.items()
        for key in _SHAPING.split()
    }
    for name, half in (("psi", slm.psi), ("sigma", slm.sigma)):
        values |= {f"{name}.{key}": getattr(half, key) for key in _PER_HALF.split()}
        terms = {term: size for term, size in half.zernike_rad.items() if size}
        values[f"{name}.zernike_rad"] = terms and terms | {"radius": half.zernike_radius_px}
    # Through text, so that 150 and 150.0 are the same.
    plain = json.loads(json.dumps(values), parse_int=float)
    data = {key: json.dumps(value, sort_keys=True).encode("utf-8") for key, value in plain.items()}
    for prefix, panel in panels.items():
        for key, file in (("lut_file", panel.lut_file), ("correction_file", panel.correction_file)):
            data[prefix + key] = Path(file).read_bytes() if file and Path(file).is_file() else b""
    return {key: _checksum(value) for key, value in data.items()}


def is_file(path: Path) -> bool:
    """Whether a path that may also name a folder or its journal means a calibration file."""
    suffix = path.suffix.lower()
    if os.path.isfile(path):
        return suffix != ".jsonl"
    return suffix in (".yaml", ".yml") and not os.path.isdir(path)


def _checksum(data: bytes) -> str:
    return f"x{zlib.crc32(data):08x}"


def _check_sections(document: Document, path: Path) -> None:
    version = typed(document.data.get("format"))
    if not isinstance(version, int):
        raise BadInput(
            f"{path} is not a calibration file: it has no `format`. Name a file that "
            "`sgqt calibrate` wrote, or a new one for it to write."
        )
    if not 1 <= version <= FORMAT:
        raise BadInput(f"{path} has format {version}, and this sgqt reads {FORMAT}; upgrade sgqt.")
    known = (*SECTIONS, "steps", "model", "models")
    for key, section in document.data.items():
        if key != "format" and not (key in known and isinstance(section, dict)):
            raise BadInput(
                f"{document.places[key,]}: {key}: a calibration holds the sections slm, counter, "
                "lock, steps and model; move anything else to the config."
            )


def _damaged(path: Path) -> BadInput:
    return BadInput(
        f"{path}: model: this is damaged. Put back a copy of the file, or delete the line that "
        "begins with `model:` and run `sgqt calibrate model`."
    )
