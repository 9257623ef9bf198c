"""The `simulation` section: the simulated bench's hidden truths."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from instruments.settings.sections import (
    AnyCase,
    Coefficients,
    Conflict,
    Flip,
    Section,
    Whole,
    state_field,
)
from instruments.settings.slm import Waist
from instruments.simulated.faults import (
    ArmFaults,
    DetectorFaults,
    ElementSettings,
    Knock,
    PanelFaults,
    Scale,
    SourceFaults,
)

Offset = Annotated[float, Field(ge=-2000, le=2000)]
HOUR_S = 3600
_REAL_OPTICS = ("rotation_deg", "magnification", "psi", "sigma", "panel", "source", "element")
_MOTION = ("turn_deg_per_hour", "knocks")


class BeamOffsets(Section):
    psi: tuple[Offset, Offset] = Field(
        (0, 0), description="The beam's true centre minus `centre_px`."
    )
    sigma: tuple[Offset, Offset] = Field(
        (0, 0), description="The beam's true centre minus `centre_px`."
    )


class ScheduledFault(Section):
    kind: Annotated[Literal["blocked", "counter", "slm", "monitor"], AnyCase] = Field(
        description="A blocked beam, a failing counter or SLM, or monitors out of range."
    )
    at_s: float = Field(ge=0, description="Bench time at which it starts.")
    for_s: float = Field(0, ge=0, description="How long it lasts; 0 spoils one exposure.")


class Admixture(Section):
    weight: float = Field(ge=0, le=1, description="The state's weight in the density matrix.")
    state: Annotated[Literal["random"] | Coefficients, *state_field("random")] = Field(
        "random", description="The state to mix in: `random`, or one coefficient for each mode."
    )


class SimulationSettings(Section):
    model: Annotated[Literal["optics", "overlap"], AnyCase] = Field(
        "optics",
        description="`optics` computes the counts from the frame's pixels. `overlap` is faster, "
        "and uses only the states' coefficients.",
    )
    pair_rate_hz: float = Field(
        5000, ge=0, le=1e9, description="Coincidences at σ = ψ on a perfect bench."
    )
    background_hz: float = Field(
        0,
        ge=0,
        le=1e9,
        description="Background coincidences, on top of the accidentals that `optics` computes "
        "from the singles.",
    )
    singles_hz: float = Field(
        50_000,
        ge=0,
        le=1e9,
        description="The singles of each arm behind a plain grating. They are never below the "
        "pair rate.",
    )
    dark_hz: float = Field(100, ge=0, le=1e9, description="Dark counts per detector.")
    shot_noise: bool = Field(
        True, description="Draw Poisson counts; `false` gives their expected values."
    )
    hidden_state: Annotated[Literal["random"] | Coefficients, *state_field("random")] = Field(
        "random", description="The photon's state when the target is `unknown`."
    )
    mixture: list[Admixture] = Field(
        [],
        max_length=64,
        description="States mixed into the target or `hidden_state`, which keeps the remaining "
        "weight.",
    )
    white_noise: float = Field(
        0,
        ge=0,
        le=1,
        description="The fraction of the photon's state spread evenly over the modes.",
    )
    waist_px: Waist = Field(
        100, description="The waist w of the collection mode's intensity exp(−2r²/w²)."
    )
    beam_offset_px: BeamOffsets = BeamOffsets()
    astigmatism_rad: float = Field(
        0,
        ge=-100,
        le=100,
        description="Astigmatism of the ψ arm: its phase is this times (x² − y²)/waist².",
    )
    mirror: Flip = Field("none", description="Axes along which the σ arm is mirrored.")
    rotation_deg: float = Field(
        0,
        ge=-180,
        le=180,
        description="The rotation of the σ image against the ψ image, from x towards y.",
    )
    magnification: tuple[Scale, Scale] = Field(
        (1, 1), description="The magnification of the σ image against the ψ image, along x and y."
    )
    turn_deg_per_hour: float = Field(
        0, ge=-100, le=100, description="How fast `rotation_deg` grows."
    )
    knocks: list[Knock] = Field(
        [], description="Sudden, lasting changes, such as `{at_hours: 2, psi: {shift_px: [4, 0]}}`."
    )
    motion_seed: Whole = Field(
        0, ge=0, description="The seed of the beams' random walks, which do not depend on `seed`."
    )
    psi: ArmFaults = ArmFaults()
    sigma: ArmFaults = ArmFaults()
    panel: PanelFaults = PanelFaults()
    source: SourceFaults = SourceFaults()
    element: ElementSettings = ElementSettings()
    detectors: DetectorFaults = DetectorFaults()
    grey_2pi: float | None = Field(
        None, ge=16, le=1024, description="The panel's true 2π level; by default as `slm` says."
    )
    response_s: float = Field(0, ge=0, le=10, description="The liquid crystal's 1/e time.")
    delay_ps: float | None = Field(
        None, ge=-1e9, le=1e9, description="The true delay t_σ − t_ψ; by default as `counter` says."
    )
    jitter_ps: float = Field(200, ge=1, le=1e6, description="Rms width of the coincidence peak.")
    drift_per_hour: float = Field(
        0, ge=-1000, le=1000, description="The source's brightness goes as exp(this × hours)."
    )
    rate_noise: float = Field(
        0, ge=0, le=1, description="Relative rms of the brightness from exposure to exposure."
    )
    age_s: float = Field(
        0, ge=0, le=1e8, description="How long the bench has drifted before the measurement starts."
    )
    idle_hours: float = Field(
        0, ge=0, le=1e4, description="Adds to `age_s`, and so to the age of the calibration."
    )
    faults: list[ScheduledFault] = Field(
        [], description="Scheduled faults, such as `{kind: blocked, at_s: 60, for_s: 30}`."
    )
    time_scale: float = Field(
        0,
        ge=0,
        le=100,
        description="The real time that a simulated second takes: 0 never waits, and 1 is real "
        "time.",
    )

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        if self.white_noise + sum(part.weight for part in self.mixture) > 1 + 1e-9:
            raise Conflict(
                "the mixture's weights and white_noise add up to more than 1; lower them. "
                "The target or hidden_state takes what is left",
                "mixture",
                "white_noise",
            )
        return self

    @property
    def start_s(self) -> float:
        """The bench's own time when the work's clock reads zero."""
        return self.age_s + self.idle_hours * HOUR_S

    @property
    def is_mixed(self) -> bool:
        return bool(self.mixture or self.white_noise)

    @property
    def dephased_source(self) -> SourceFaults:
        """The source as seen through the element's dephaser. The coherences kept multiply."""
        lost = self.element.dephasing + self.source.dephasing * (1 - self.element.dephasing)
        return self.source.model_copy(update={"dephasing": lost})

    @property
    def has_real_optics(self) -> bool:
        """Whether the light's path has more wrong with it than offsets, a mirror or astigmatism."""
        return bool(self._set(*_REAL_OPTICS, *_MOTION))

    @property
    def ignored(self) -> list[str]:
        """The flaws that are set, but that the model cannot see."""
        flaws = ("beam_offset_px", "astigmatism_rad", "mirror", "grey_2pi", "delay_ps", "detectors")
        return self._set(*flaws, *_REAL_OPTICS, *_MOTION) if self.model == "overlap" else []

    def _set(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]
