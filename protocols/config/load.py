"""Reads and checks a config, all before any instrument opens.

The schema checks each section. What is checked here needs more: the calibration file, the
installed drivers, the panel's files, or the kind of work.
"""

import copy
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from algorithms.bases import Oam
from instruments import registry
from instruments.errors import BadInput
from instruments.files import inputs
from instruments.files.inputs import caution
from instruments.settings.sections import Conflict
from instruments.settings.slm import SlmSettings
from protocols.config import documents, messages
from protocols.config.calibration import Calibration
from protocols.config.documents import Document
from protocols.config.experiment import load_panel
from protocols.config.schema import LATEST_SUFFIX, Config
from protocols.storage import migrate

Assignment = tuple[str, Document, Path]
_SETTLES_EARLY = (
    "this wait was not measured with counter.acquisition: continuous. With `exposures` the "
    "counter's start-up gives the panel extra time, so with `continuous` counting could begin "
    "before the panel has settled. Run `sgqt calibrate settle` with this config and file, or give "
    "--set slm.settle_s"
)


class ConfigSource:
    """A config file with its `--set` values, read once so that a sweep can vary it.

    Work that `measures_settle` does without a calibrated `settle_s` that others would refuse.
    For `tomography`, the encoding must be able to measure a state in the config's modes.
    """

    def __init__(
        self,
        path: Path,
        settings: Sequence[str] = (),
        dry_run: bool = False,
        measures_settle: bool = False,
        tomography: bool = False,
    ) -> None:
        self._tomography = tomography
        self.path, self._dry_run, self._measures_settle = path, dry_run, measures_settle
        self.files, self.settings = documents.read_chain(path), settings
        self._settings = [(*documents.parse_setting(text), Path()) for text in settings]
        self.set_keys = [dotted for dotted, _, _ in self._settings]
        self._seed = secrets.randbelow(2**31)

    def read_again(self) -> "ConfigSource":
        """The same source, with its files as they are now."""
        source = copy.copy(self)
        source.files = documents.read_chain(self.path)
        return source

    def load(self, *more: Assignment, shows_modes: bool = True) -> Config:
        """Load the files, overridden by the calibration, then by `--set`, then by `more`.

        Work that never `shows_modes`, or that first measures the beam, takes any modes.
        """
        assignments = [*self._settings, *more]
        document = written = self.document(assignments)
        config = own = validate(document)
        calibration = None
        try:
            if own.calibration:
                _require_file(own.calibration, "calibration")
                calibration = Calibration.read(Path(own.calibration))
                document = self.document(assignments, calibration.settings)
                config = _keep_simulated_bench(own, validate(document), calibration.bench_s)
                if config.counter.is_continuous and _settles_early(calibration, document):
                    if not self._measures_settle:
                        raise Conflict(_SETTLES_EARLY, "slm.settle_s")
                    config = config.changed({"slm.settle_s": own.slm.settle_s})
                set_keys = [dotted for dotted, _, _ in assignments]
                for message in messages.overridden(written, calibration, own, config, set_keys):
                    caution(message)
            config = self._resolve(config, "model" in own.simulation.model_fields_set)
            _check_bench(config)
            if self._tomography:
                _require_measurable(config)
            if shows_modes:
                _require_showable(config)
            if calibration and calibration.is_simulated and not config.light_is_simulated:
                raise Conflict(
                    "this file comes from a simulated bench; calibrate the real one into a new "
                    "file, or add --dry-run",
                    "calibration",
                )
        except Conflict as conflict:
            raise BadInput(messages.complain(conflict, document.places)) from None
        return config

    def load_with(self, fixed: Mapping[str, str | None], shows_modes: bool = True) -> Config:
        """Load with the keys that a kind of work sets for itself, given as they would be typed."""
        place = str(self.path)
        assignments = ((key, Document(v, {(): place}), Path()) for key, v in fixed.items())
        return self.load(*assignments, shows_modes=shows_modes)

    def document(
        self, assignments: Sequence[Assignment] | None = None, *over: Document
    ) -> Document:
        document = documents.stack([self.files, *over])
        for assignment in self._settings if assignments is None else assignments:
            documents.assign(document, *assignment)
        return document

    @contextmanager
    def explaining_conflicts(self) -> Iterator[None]:
        """Turn a `Conflict` into bad input that names the file and the line of its key."""
        try:
            yield
        except Conflict as conflict:
            raise BadInput(messages.complain(conflict, self.document().places)) from None

    def _resolve(self, config: Config, model_given: bool) -> Config:
        """Check the drivers' names, and fill in the seed and what a dry run changes."""
        changes: dict[str, object] = {}
        if config.extends:
            raise Conflict("this belongs in the file, at its top level", "extends")
        drivers = {key: panel.driver for key, panel in config.slm.panels.items()}
        drivers["counter"] = config.counter.driver
        for key, name in drivers.items():
            if name not in (known := registry.names(key.partition(".")[0])):
                mend = messages.suggest(name, known).rstrip(".")
                raise Conflict(f"no driver {name!r} is installed; {mend}", f"{key}.driver")
        if config.calibration and not config.lock.last_file:
            changes["lock.last_file"] = str(Path(config.calibration).with_suffix(LATEST_SUFFIX))
        if config.seed is None:
            changes["seed"] = self._seed
        if not config.state.optics.has_hologram and not model_given:
            changes["simulation.model"] = "overlap"
        if self._dry_run:
            changes |= {f"{key}.driver": "simulated" for key in drivers}
            changes["counter.replay_file"] = None
            if config.has_laser and not config.simulation.laser:
                changes["simulation.laser"] = {}
            for name, monitor in config.monitors.items():
                changes[f"monitors.{name}.driver"] = "simulated"
                changes[f"monitors.{name}.unit"] = monitor.reading_unit
        return config.changed(changes)


def load_config(path: Path, settings: Sequence[str] = (), dry_run: bool = False) -> Config:
    """Read and check a config. A dry run's config differs in its drivers and nothing else."""
    return ConfigSource(path, settings, dry_run).load()


def load_run(path: Path, settings: Sequence[str] = (), dry_run: bool = False) -> Config:
    """The same, for a tomography run."""
    return ConfigSource(path, settings, dry_run, tomography=True).load()


def load_free_patterns(
    source: ConfigSource, work: str, both_halves: bool = True, projects: bool = False
) -> Config:
    """The config of `work` that chooses its own holograms, on a bench that will show them.

    A projector can set σ alone. Work that `projects` on given states needs their amplitudes, unless
    the user says otherwise.
    """
    is_left_out = "encoding" not in (source.document().data.get("state") or {})
    config = source.load_with({"state.encoding": "amplitude"} if projects and is_left_out else {})
    with source.explaining_conflicts():
        if config.counter.replay_file:
            raise Conflict(
                f"a recording cannot stand in for the counter in {work}; remove the key",
                "counter.replay_file",
            )
        if both_halves and not config.state.optics.has_hologram:
            raise Conflict(
                f"{work} needs an encoding that has holograms; use phase or amplitude",
                "state.encoding",
            )
        if both_halves and registry.offers("slm", config.slm.driver, "project"):
            raise Conflict(
                f"this driver projects the σ arm alone, and {work} needs holograms on both; use "
                "one that only shows frames, or a dry run",
                "slm.driver",
            )
    return config.changed({"simulation.model": "optics"}) if both_halves else config


def validate(document: Document) -> Config:
    try:
        return Config.model_validate(migrate.without_old_models(document.data))
    except ValidationError as error:
        raise messages.explain(error, document.places) from None


def _settles_early(calibration: Calibration, merged: Document) -> bool:
    """Whether the wait in force is a calibration's that leaned on the counter's start-up."""
    key, step = ("slm", "settle_s"), calibration.steps.get("settle", {})
    places = calibration.settings.places
    in_force = key in places and places[key] == merged.places[key]
    return in_force and step.get("acquisition") != "continuous"


def kept_beam_offset(own: Config, moved: Config, half: str) -> list[float]:
    """offset + centre_before − centre_after, in pixels, which leaves a simulated beam in place."""
    before, after = (getattr(config.slm, half).centre_px for config in (own, moved))
    offsets = zip(getattr(own.simulation.beam_offset_px, half), before, after, strict=True)
    return [x + old - new for x, old, new in offsets]


def _keep_simulated_bench(own: Config, calibrated: Config, ended_s: float) -> Config:
    """Keep the simulated bench where it was, although the calibration has changed the config.

    Its truths are given relative to the config's own values, which unset truths therefore take.
    """
    truth, changes = own.simulation, dict[str, object]()
    for half in ("psi", "sigma"):
        changes[f"simulation.beam_offset_px.{half}"] = kept_beam_offset(own, calibrated, half)
    if truth.grey_2pi is None and not own.slm.lut_file:
        changes["simulation.grey_2pi"] = own.slm.grey_2pi
    second = own.slm.sigma.panel
    if calibrated.slm.sigma.panel and not second:
        raise Conflict(
            "this file is for two panels; add slm.sigma.panel, or calibrate into a new file",
            "calibration",
        )
    if second and truth.sigma_grey_2pi is None and not second.lut_file:
        changes["simulation.sigma_grey_2pi"] = second.grey_2pi
    if truth.delay_ps is None:
        changes["simulation.delay_ps"] = own.counter.delay_ps
    if ended_s and "age_s" not in truth.model_fields_set:  # the drifts run on
        changes["simulation.age_s"] = ended_s
    return calibrated.changed(changes)


def _check_bench(config: Config) -> None:
    """Refuse drivers, encodings and files that cannot work together."""
    slm, counter = config.slm.driver, config.counter.driver
    no_hologram, name = not config.state.optics.has_hologram, config.state.encoding
    from_pixels = config.simulation.model == "optics"
    if no_hologram and slm in ("holoeye", "screen"):
        raise Conflict(
            f"`{name}` has no hologram; use phase or amplitude, a plug-in, or --dry-run",
            "state.encoding",
        )
    if no_hologram and "simulated" in (slm, counter) and from_pixels:
        raise Conflict(
            f"`{name}` has no hologram for the optics to read; set simulation.model to overlap",
            "simulation.model",
        )
    if counter == "simulated" and slm != "simulated" and not from_pixels:
        raise Conflict(
            "the overlap model makes no frames for a real SLM to show; use optics, or --dry-run",
            "simulation.model",
        )
    _check_panels(config.slm)
    if config.has_laser:
        _check_meter(config)
    if config.counter.replay_file:
        _require_file(config.counter.replay_file, "counter.replay_file")
        if counter != "hydraharp":
            raise Conflict("a replay needs counter.driver: hydraharp", "counter.replay_file")


def _check_panels(slm: SlmSettings) -> None:
    """Refuse files that cannot be read, and two panels that are one device or half simulated."""
    for section, panel in slm.panels.items():
        for key in ("lut_file", "correction_file"):
            if path := getattr(panel, key):
                _require_file(path, f"{section}.{key}")
    load_panel(slm)
    if (second := slm.sigma.panel) is None:
        return
    if (slm.driver == "simulated") != (second.driver == "simulated"):
        raise Conflict("simulate both panels or neither", "slm.sigma.panel.driver", "slm.driver")
    for driver, key in (("screen", "display"), ("holoeye", "preselect")):
        if slm.driver == second.driver == driver and getattr(slm, key) == getattr(second, key):
            raise Conflict(
                f"both panels have the {key} {getattr(slm, key)}; set slm.sigma.panel.{key} "
                "to that of the σ panel",
                f"slm.sigma.panel.{key}",
                "slm.sigma.panel",
            )


def _check_meter(config: Config) -> None:
    meter = config.counter
    if not config.state.optics.has_hologram or config.simulation.model != "optics":
        raise Conflict(
            "a power meter's offset is measured behind blank holograms; use the encoding phase or "
            "amplitude, and simulation.model: optics",
            "simulation.model",
            "state.encoding",
        )
    if meter.driver == "power_meter" and not meter.resource:
        raise Conflict("add counter.resource, the meter's VISA address", "counter.driver")
    if meter.driver == "power_meter" and not meter.range_w:
        raise Conflict(
            "add counter.range_w, a few times the power behind plain gratings, as the offset and "
            "the noise hold for one range only",
            "counter.driver",
        )


def _require_file(path: str, key: str) -> None:
    inputs.note(Path(path))
    if not os.path.isfile(path):
        text = f"{path} does not exist; a path is relative to the file that holds it"
        if key == "calibration":
            text += f'. To make it, run `sgqt calibrate all CONFIG -o "{path}"`'
        raise Conflict(text, key)


def _require_showable(config: Config) -> None:
    """The fibre, the aperture and the grating must all carry the modes."""
    if config.state.optics.has_hologram and (reason := config.basis.why_not(config.slm.period_px)):
        raise Conflict(reason, "state.basis", "state.modes", "state.waist_px")


def _require_measurable(config: Config) -> None:
    """Tomography needs probes that are the states themselves, or the paper's `phase` in `oam`."""
    if not config.state.optics.linear and not isinstance(basis := config.basis, Oam):
        raise Conflict(
            f"`{config.state.encoding}` holograms leave out the amplitude, so they do not project "
            f"on {basis.title} modes; set state.encoding to amplitude",
            "state.encoding",
            "state.basis",
        )
