"""The `simulation` section: the simulated bench's hidden truths, part by part."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from instruments.settings.sections import (
    AnyCase,
    Coefficients,
    Conflict,
    Flip,
    Section,
    Whole,
    known_terms,
    state_field,
)
from instruments.settings.slm import Waist

RADIUS_PX = 150  # the default aperture's
# The true aberrations are Zernike polynomials of unit rms (Noll, JOSA 66, 207).
# Each term's m, negative for a sine, and its radial polynomial from the highest power down.
WAVEFRONTS = {
    "tilt_x": (1, (1, 0)),
    "tilt_y": (-1, (1, 0)),
    "defocus": (0, (2, 0, -1)),
    "astigmatism_0": (2, (1, 0, 0)),
    "astigmatism_45": (-2, (1, 0, 0)),
    "coma_x": (1, (3, 0, -2, 0)),
    "coma_y": (-1, (3, 0, -2, 0)),
    "trefoil_0": (3, (1, 0, 0, 0)),
    "trefoil_30": (-3, (1, 0, 0, 0)),
    "spherical": (0, (6, 0, -6, 0, 1)),
}


Shift = Annotated[float, Field(ge=-100, le=100)]
Tilt = Annotated[float, Field(ge=-10, le=10)]
Decentre = Annotated[float, Field(ge=-0.5, le=0.5)]
Scale = Annotated[float, Field(ge=0.8, le=1.25)]
Aberrations = Annotated[
    dict[str, Annotated[float, Field(ge=-3, le=3)]],
    AfterValidator(lambda terms: known_terms(terms, WAVEFRONTS)),
]


class ArmFaults(Section):
    aberrations_rad: Aberrations = Field(
        {},
        description="The arm's aberrations, as rms over a radius of 150 px, by term: "
        f"{', '.join(WAVEFRONTS)}.",
    )
    ellipticity: float = Field(
        0, ge=0, le=0.5, description="The fibre mode's long waist over its short one, minus 1."
    )
    ellipse_deg: float = Field(0, description="Direction of the long waist, from x towards y.")
    fibre_offset_px: tuple[Shift, Shift] = Field(
        (0, 0), description="The fibre mode's centre minus the crystal's axis."
    )
    ripple_amplitude: float = Field(
        0, ge=0, le=0.5, description="Relative rms of random ripples on the fibre mode's amplitude."
    )
    ripple_rad: float = Field(0, ge=0, le=3, description="Rms of random ripples on its phase.")
    ripple_px: float = Field(
        25,
        ge=10,
        le=1000,
        description="The ripples are white noise under a blur of this rms.",
    )
    ripple_seed: Whole = Field(0, ge=0, description="The seed of the arm's ripples.")
    defocus_px2: float = Field(
        0,
        ge=-2000,
        le=2000,
        description="How far the panel's image lies from the crystal, times the wavelength, in "
        "square pixels.",
    )
    iris_radius: float = Field(
        0.5,
        ge=0.05,
        le=0.5,
        description="The radius of an iris in the crystal's far field, as a fraction of the "
        "distance between diffraction orders.",
    )
    iris_offset: tuple[Decentre, Decentre] = Field(
        (0, 0), description="The iris's centre minus the beam's, in the same unit."
    )
    shear: float = Field(
        0, ge=-0.2, le=0.2, description="Stretches the arm's image by 1 ± this along its diagonals."
    )
    barrel: float = Field(
        0,
        ge=-0.03,
        le=0.03,
        description="Shrinks the arm's image by this fraction at one waist from its centre, and as "
        "r² elsewhere. A negative value is a pincushion.",
    )
    pointing_px_per_hour: tuple[Shift, Shift] = Field(
        (0, 0), description="How fast the beam moves across the panel."
    )
    swing_px: tuple[Shift, Shift] = Field(
        (0, 0),
        description="The amplitude of a swing of the beam, which goes as sin(2πt / "
        "`swing_period_s`).",
    )
    swing_period_s: float = Field(1800, ge=60, le=1e8, description="The period of that swing.")
    walk_px_per_root_hour: float = Field(
        0, ge=0, le=100, description="Rms of the beam's random walk after an hour, along each axis."
    )
    tilt_rad_per_hour: tuple[Tilt, Tilt] = Field(
        (0, 0), description="How fast the tilt at the fibre creeps, in rad per `waist_px`."
    )


class ArmKnock(Section):
    shift_px: tuple[Shift, Shift] = Field((0, 0), description="Moves the beam across the panel.")
    tilt_rad: tuple[Tilt, Tilt] = Field(
        (0, 0), description="Adds to the tilt at the fibre, in rad per `waist_px`."
    )
    aberrations_rad: Aberrations = Field(
        {}, description="Adds to the arm's `aberrations_rad`, term by term."
    )
    fibre_offset_px: tuple[Shift, Shift] = Field(
        (0, 0), description="Adds to the arm's `fibre_offset_px`."
    )


class Knock(Section):
    at_hours: float = Field(
        ge=0, description="When the knock comes, on a clock that includes `age_s` and `idle_hours`."
    )
    psi: ArmKnock = ArmKnock()
    sigma: ArmKnock = ArmKnock()
    turn_deg: float = Field(0, ge=-180, le=180, description="Adds to `rotation_deg`.")
    magnification: tuple[Scale, Scale] = Field((1, 1), description="Multiplies `magnification`.")


class PanelFaults(Section):
    gamma: float = Field(
        1, ge=0.3, le=3, description="The phase is 2π·u^gamma, with u the grey over its 2π level."
    )
    s_bend_rad: float = Field(
        0, ge=-1, le=1, description="Bends the response: this times sin 2πu is added to the phase."
    )
    crosstalk_px: float = Field(
        0, ge=0, le=3, description="Rms width of the blur of the phase across pixels."
    )
    fill_factor: float = Field(
        1, ge=0.1, le=1, description="The fraction of a pixel that modulates."
    )
    zero_order: float = Field(
        0, ge=0, le=1, description="The fraction of the power that reaches a fibre unmodulated."
    )
    flicker_rad: float = Field(
        0, ge=0, le=1, description="Rms flicker at 2π. It is in proportion to the phase."
    )


class SourceFaults(Section):
    pump_waist_px: float | None = Field(
        None,
        ge=10,
        le=1e6,
        description="The waist w of the pump's amplitude exp(−r²/w²). By default the pump is flat.",
    )
    correlation_px: float = Field(
        0, ge=0, le=100, description="Rms blur of each photon's position about its pair's origin."
    )
    phase_matching: Annotated[Literal["gaussian", "sinc"], AnyCase] = Field(
        "gaussian",
        description="The shape of the pairs' angular spectrum. `correlation_px` gives both shapes "
        "the same 1/e width.",
    )
    dephasing: float = Field(
        0, ge=0, le=1, description="The fraction of the coherence between different ℓ that is lost."
    )
    white_noise: float = Field(
        0,
        ge=0,
        le=1,
        description="The fraction of pairs spread evenly over pairs of `state.modes`.",
    )


class ElementSettings(Section):
    arm: Annotated[Literal["sigma", "psi"], AnyCase] = Field(
        "sigma", description="The arm that holds the element. `sgqt calibrate` takes it out."
    )
    dephasing: float = Field(
        0,
        ge=0,
        le=1,
        description="A dephaser, which removes this fraction of the coherence between different ℓ.",
    )
    mirror: bool = Field(
        False, description="Turns ℓ into −ℓ. With `rotation_deg`, that is a Dove prism."
    )
    rotation_deg: float = Field(
        0, ge=-360, le=360, description="An image rotator, which turns by this from x towards y."
    )
    spiral: Whole = Field(0, ge=-10, le=10, description="A spiral plate, which adds this to ℓ.")
    step_rad: float = Field(
        0, ge=-10, le=10, description="A phase plate, which adds this where y > 0."
    )


class DetectorFaults(Section):
    dead_time_ns: float = Field(0, ge=0, le=1e5, description="Blind time after each click.")
    afterpulsing: float = Field(
        0, ge=0, le=0.5, description="The mean number of afterpulses for each true click."
    )


class LaserSettings(Section):
    power_w: float = Field(
        3e-6,
        ge=0,
        le=1000,
        description="The power at the meter, behind plain gratings on a perfect bench.",
    )
    offset_w: float = Field(-2e-8, ge=-1000, le=1000, description="What it reads in the dark.")
    noise_w: float = Field(
        5e-10,
        ge=0,
        le=1000,
        description="The rms noise of a dark reading of 1 s. `rate_noise` is the laser's flicker.",
    )


Offset = Annotated[float, Field(ge=-2000, le=2000)]
HOUR_S = 3600
_REAL_OPTICS = (
    "rotation_deg",
    "magnification",
    "psi",
    "sigma",
    "panel",
    "sigma_panel",
    "source",
    "element",
)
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
    sigma_panel: PanelFaults | None = Field(
        None, description="The faults of `slm.sigma.panel`; by default those of `panel`."
    )
    source: SourceFaults = SourceFaults()
    element: ElementSettings = ElementSettings()
    detectors: DetectorFaults = DetectorFaults()
    laser: LaserSettings | None = Field(
        None,
        description="A laser and a power meter, in place of the pairs and the counter. A dry run "
        "of `counter.driver: power_meter` has one.",
    )
    grey_2pi: float | None = Field(
        None, ge=16, le=1024, description="The panel's true 2π level; by default as `slm` says."
    )
    sigma_grey_2pi: float | None = Field(
        None, ge=16, le=1024, description="The same, for `slm.sigma.panel`."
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
