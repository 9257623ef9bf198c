"""Every key of a config, with its default, its limits and its line in the reference."""

import json
import re
from collections.abc import Iterator, Mapping, Sized
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from algorithms.bases import BASES, USUAL_WAIST_PX, Basis
from algorithms.encodings import ENCODINGS, Encoding
from algorithms.methods import METHODS, Recipe
from algorithms.overlap import Overlap
from algorithms.states import MAX_MODES
from instruments.files.operators import as_text
from instruments.settings.detectors import CounterSettings, MonitorSettings
from instruments.settings.sections import (
    AnyCase,
    Coefficients,
    Conflict,
    ModeField,
    Section,
    Whole,
    state_field,
)
from instruments.settings.slm import SlmSettings
from instruments.simulated.settings import SimulationSettings

MAX_ITERATIONS = 1_000_000
LATEST_SUFFIX = ".latest.json"

if TYPE_CHECKING:
    BasisName = str
    EncodingName = str
    MethodName = str
else:  # the tables' names are the choices
    BasisName, EncodingName, MethodName = Literal[*BASES], Literal[*ENCODINGS], Literal[*METHODS]


class StateSettings(Section):
    basis: Annotated[BasisName, AnyCase] = Field(
        "oam", description="The kind of modes. Each basis has its own default `modes`."
    )
    modes: list[ModeField] = Field(
        [-2, -1, 0, 1, 2],
        min_length=1,
        max_length=MAX_MODES,
        description="The modes, each once: values of ℓ for `oam`, pairs [ℓ, p] for `laguerre`, "
        "pairs [m, n] for `hermite`, or 0 to d − 1 for `pixel`.",
    )
    waist_px: float = Field(
        USUAL_WAIST_PX, ge=5, le=2000, description="The waist of `laguerre` and `hermite` modes."
    )
    encoding: Annotated[EncodingName, AnyCase] = Field(
        "phase",
        description="What a hologram shows: the state's phase alone, or its amplitude too. "
        "`projector` is an ideal projection with no hologram. The default is `amplitude` "
        "wherever `phase` cannot answer: for an unknown photon, outside `oam`, and in "
        "`scan --states`.",
    )
    target: Annotated[
        Literal["random", "unknown"] | Coefficients, *state_field("random", "unknown")
    ] = Field(
        "random",
        description="The state ψ: `random`, `unknown`, or a list with one coefficient for each "
        "mode. A coefficient is written `0.5`, `1+2j`, `1+2i` or `[re, im]`.",
    )
    start: Annotated[Literal["random"] | Coefficients, *state_field("random")] = Field(
        "random",
        description="The first estimate σ: `random`, or a list of coefficients as for `target`.",
    )
    profile: Annotated[Literal["hologram", "laguerre"], AnyCase] = Field(
        "hologram",
        description="The modes in which an `unknown` photon's state is given: the holograms' own, "
        "or Laguerre–Gauss modes. It applies to `oam` only.",
    )

    @model_validator(mode="before")
    @classmethod
    def _usual(cls, given: Any) -> Any:
        """The defaults that depend on other keys."""
        if not isinstance(given, dict):
            return given
        name, usual = str(given.get("basis")).lower(), dict[str, Any]()
        if str(given.get("target")).strip().lower() == "unknown":
            usual["encoding"] = "amplitude"
        if name != "oam" and name in BASES:
            usual = {"modes": list(BASES[name].usual_modes), "encoding": BASES[name].usual_encoding}
        return usual | given

    @property
    def mode_basis(self) -> Basis:
        """The modes, in the usual beam. `Config.basis` has them in this bench's own."""
        return BASES[self.basis](self.modes, self.waist_px)

    @property
    def dimension(self) -> int:
        return len(self.modes)

    @property
    def optics(self) -> Encoding:
        return ENCODINGS[self.encoding]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.modes)) < len(self.modes):
            raise Conflict("a mode is listed twice; list each once", "modes")
        try:
            BASES[self.basis](self.modes)
        except ValueError as cause:
            raise Conflict(str(cause), "modes", "basis") from None
        for key in ("target", "start"):
            check_length(getattr(self, key), self.modes, key)
        if self.is_laguerre and not (self.optics.linear and self.optics.has_hologram):
            raise Conflict(
                "only `amplitude` holograms can measure Laguerre–Gauss modes; use that encoding",
                "profile",
                "encoding",
            )
        return self

    @property
    def is_laguerre(self) -> bool:
        """A known target is made by a hologram, and so has the hologram's modes.

        In any basis but `oam`, the photon has that basis's modes, and `profile` is not used.
        """
        return self.profile == "laguerre" and self.target == "unknown" and self.basis == "oam"


def check_length(state: str | Coefficients, modes: Sized, key: str) -> None:
    if isinstance(state, list) and len(state) != len(modes):
        raise Conflict(f"{len(state)} coefficients for {len(modes)} modes; give one per mode", key)


Size = Annotated[float, Field(ge=1e-9, le=1000)]


class AlphaDecay(Section):
    a: Size = Field(3, description="The a in the step size at iteration k, α = a / (k + 1 + A)^s.")
    A: float = Field(
        0, ge=0, le=1e9, description="The A in that formula. A larger one shortens the first steps."
    )
    s: float = Field(0.602, ge=0, le=10, description="The exponent with which α decays.")


class BetaDecay(Section):
    b: Size = Field(
        0.1, description="The b in the perturbation size at iteration k, β = b / (k + 1)^t."
    )
    t: float = Field(0.101, ge=0, le=10, description="The exponent with which β decays.")


_GAIN = Discriminator(lambda value: "<decay>" if isinstance(value, dict | Section) else "<number>")
_Constant = Annotated[Size, Tag("<number>")]


class AlgorithmSettings(Section):
    method: Annotated[MethodName, AnyCase] = Field(
        "osgqt", description="The tomography method. Each measures two probes in an iteration."
    )
    iterations: Whole = Field(
        350, ge=1, le=MAX_ITERATIONS, description="The number of iterations to run."
    )
    alpha: Annotated[_Constant | Annotated[AlphaDecay, Tag("<decay>")], _GAIN] = Field(
        0.05,
        description="The step size α: a constant, or the keys `a`, `A` and `s` for one that "
        "decays.",
    )
    beta: Annotated[_Constant | Annotated[BetaDecay, Tag("<decay>")], _GAIN] = Field(
        0.2,
        description="The perturbation size β: a constant, or the keys `b` and `t` for one that "
        "decays.",
    )
    stop_infidelity_95: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="`adaptive` stops early once its 95 % bound on the infidelity is below this.",
    )

    @property
    def recipe(self) -> Recipe:
        return METHODS[self.method]


class MeasurementSettings(Section):
    integration_s: float = Field(
        1.0, ge=0.001, le=3600, description="The counting time of one exposure."
    )
    monitor_every: Whole = Field(
        1,
        ge=0,
        description="The estimate σ itself is also measured, once in this many iterations; 0 is "
        "never.",
    )


class ProcessSettings(Section):
    target: Annotated[
        str | None, BeforeValidator(as_text), WithJsonSchema({"type": ["string", "array", "null"]})
    ] = Field(
        None,
        description="The operator to compare the process with: a name such as `rotation 30`, or a "
        "matrix.",
    )
    arm: Annotated[Literal["sigma", "psi"], AnyCase] = Field(
        "sigma", description="The arm that holds the element, between the crystal and the panel."
    )


class LockSettings(Section):
    every_s: float = Field(
        120,
        ge=0,
        le=1e6,
        description="The time between the lock's measurements of the beams, by the clock or in "
        "counting time, whichever is longer; 0 turns the lock off.",
    )
    last_file: str | None = Field(
        None,
        description="The file that passes what the lock and rehearsals have learnt from one run to "
        "the next. By default it is beside the calibration.",
    )

    @field_validator("last_file")
    @classmethod
    def _plainly_ours(cls, name: str | None) -> str | None:
        """Earlier folders have the second ending."""
        if name is not None and not name.endswith((LATEST_SUFFIX, ".last-lock.json")):
            raise ValueError(f"end the name with {LATEST_SUFFIX}, since sgqt rewrites this file")
        return name


class GuardSettings(Section):
    min_singles_fraction: float = Field(
        0.5,
        ge=0,
        lt=1,
        description="Pause when the singles behind a bright reference hologram fall below this "
        "fraction of their usual rate. 0 never pauses, and never stops a run that has no pairs.",
    )
    min_singles_hz: float = Field(
        0,
        ge=0,
        description="ψ singles below this rate are taken for dark counts, so a reference this dim "
        "pauses the work.",
    )
    dip_fraction: float = Field(
        0.05,
        gt=0,
        le=1,
        description="Measure again when the singles suddenly drop by this fraction; 1 is never.",
    )
    poll_s: float = Field(
        5, ge=0.01, le=3600, description="The wait between test exposures while paused."
    )
    max_wait_s: float = Field(1800, ge=0, le=1e6, description="Stop after pausing this long.")
    reconnects: Whole = Field(
        3,
        ge=0,
        le=100,
        description="How many times in a row to reconnect after an instrument fault.",
    )
    reconnect_wait_s: float = Field(
        1, ge=0, le=3600, description="The wait before reconnecting. It doubles with each try."
    )


class SweepSettings(Section):
    repeats: Whole = Field(
        10,
        ge=1,
        le=100_000,
        description="The number of runs for each combination of `grid`. Each draws its own random "
        "target and start.",
    )
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        {}, description="The keys to vary, such as `algorithm.alpha`, each with its list of values."
    )


class Config(Section):
    extends: str | None = Field(
        None, description="Another config file to build on. This file's keys override it."
    )
    calibration: str | None = Field(
        None,
        description="A file that `sgqt calibrate` wrote. Its values override the config's, but "
        "not `--set`.",
    )
    name: str = Field("run", min_length=1, max_length=200, description="Names the run's folder.")
    note: str = Field("", max_length=10_000, description="Free text, kept with the run.")
    seed: Whole | None = Field(
        None,
        ge=0,
        le=2**63 - 1,
        description="The seed of all random numbers. Without one, a seed is drawn and recorded.",
    )
    state: StateSettings = StateSettings()
    algorithm: AlgorithmSettings = AlgorithmSettings()
    measurement: MeasurementSettings = MeasurementSettings()
    process: ProcessSettings = ProcessSettings()
    slm: SlmSettings = SlmSettings()
    counter: CounterSettings = CounterSettings()
    monitors: dict[str, MonitorSettings] = Field(
        {},
        max_length=32,
        description="Instruments to read with every exposure, each under a name of your choice.",
    )
    lock: LockSettings = LockSettings()
    guard: GuardSettings = GuardSettings()
    simulation: SimulationSettings = SimulationSettings()
    sweep: SweepSettings = SweepSettings()

    @field_validator("note", mode="before")
    @classmethod
    def _may_be_empty(cls, note: Any) -> Any:
        return "" if note is None else note

    @field_validator("monitors", mode="before")
    @classmethod
    def _named(cls, monitors: Any) -> Any:
        if not isinstance(monitors, dict):
            return {} if monitors is None else monitors
        for name in monitors:
            if not re.fullmatch(r"[A-Za-z]\w{0,39}", str(name), re.ASCII):
                raise Conflict("name a monitor with a letter, then letters, digits or _", name)
        return {name: monitor for name, monitor in monitors.items() if monitor is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_length(self.simulation.hidden_state, self.state.modes, "simulation.hidden_state")
        for part in self.simulation.mixture:
            check_length(part.state, self.state.modes, "simulation.mixture")
        allowed = self.algorithm.recipe.modes
        if allowed and self.state.dimension not in allowed:
            raise Conflict(
                f"{self.algorithm.method} takes {allowed[0]} to {allowed[-1]} modes; for other "
                "numbers of modes, use osgqt-matched",
                "state.modes",
            )
        return self

    @property
    def known_seed(self) -> int:
        assert self.seed is not None, "load_config draws a seed"
        return self.seed

    @property
    def drivers(self) -> list[str]:
        panels = [panel.driver for panel in self.slm.panels.values()]
        return [*panels, self.counter.driver, *(m.driver for m in self.monitors.values())]

    @property
    def simulated(self) -> bool:
        """Whether any of the numbers come from a simulated device."""
        return "simulated" in self.drivers

    @property
    def light_is_simulated(self) -> bool:
        """Whether the counts come from a simulated device, whatever the monitors are."""
        return "simulated" in (self.slm.driver, self.counter.driver)

    @property
    def has_laser(self) -> bool:
        """Whether a power meter takes the counter's place. A plug-in tells only as it reads."""
        is_simulated = self.counter.driver == "simulated" and self.simulation.laser is not None
        return is_simulated or self.counter.driver == "power_meter"

    @property
    def dry(self) -> bool:
        """Whether every device is simulated."""
        return set(self.drivers) == {"simulated"}

    @property
    def provenance(self) -> dict[str, bool]:
        """The marks that go wherever the data is shown."""
        return {"simulated": self.simulated, "replay": bool(self.counter.replay_file)}

    @property
    def notices(self) -> list[str]:
        """What the user set, but the work will not use."""
        ignored = self.simulation.ignored if self.simulated else []
        notices = [
            f"The overlap model ignores {key}; set simulation.model to optics to simulate it."
            for key in ignored
        ]
        state = self.state
        if state.waist_px != USUAL_WAIST_PX and not BASES[state.basis].has_waist:
            notices.append(f"The `{state.basis}` basis ignores state.waist_px; remove the key.")
        if state.basis != "oam" and state.optics.has_hologram and not self.slm.envelope:
            notices.append(
                f"These holograms depend on the beam's waist, which has not been measured. They "
                f"assume {self.slm.likely_envelope.waist_x:.3g} px; run `sgqt calibrate all`."
            )
        if state.profile != "hologram" and state.basis != "oam":
            notices.append(
                f"The `{state.basis}` basis ignores state.profile, which is for `oam`; remove the "
                "key."
            )
        if self.counter.replay_file and self.counter.is_continuous:
            notices.append("A replay ignores counter.acquisition; each exposure is the whole file.")
        return notices

    @property
    def basis(self) -> Basis:
        """The modes as this bench's holograms show them."""
        return self.state.mode_basis.in_beam(self.slm.likely_envelope)

    def overlap(self) -> Overlap:
        return Overlap(self.basis, self.state.encoding, self.slm.envelope)

    def value(self, dotted: str) -> Any:
        """The plain value of a dotted key, or None within a section that is left out."""
        data: Any = self.model_dump(mode="json")
        for key in dotted.split("."):
            data = None if data is None else data[key]
        return data

    def changed(self, changes: Mapping[str, object]) -> "Config":
        """A checked copy with new values for dotted keys."""
        data = self.model_dump()
        for dotted, value in changes.items():
            *sections, last = dotted.split(".")
            section = data
            for key in sections:
                section = section[key]
            section[last] = value
        return Config.model_validate(data)


def config_keys(
    model: type[BaseModel] = Config, prefix: str = ""
) -> Iterator[tuple[str, FieldInfo, Any]]:
    """Every dotted key with its field and JSON Schema. `*` stands for a name or a list item."""
    properties = model.model_json_schema()["properties"]
    for name, field in model.model_fields.items():
        yield prefix + name, field, properties[name]
        many = "*." if get_origin(field.annotation) in (dict, list) else ""
        for section in _sections(field.annotation):
            yield from config_keys(section, f"{prefix}{name}.{many}")


def json_schema() -> str:
    """With this, an editor completes the keys."""
    return json.dumps(Config.model_json_schema(), indent=1) + "\n"


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
