"""The subsections of `simulation`: what is wrong with each part of the bench."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from instruments.settings.sections import AnyCase, Section, Whole, known_terms
from instruments.simulated.wavefront import WAVEFRONTS

Shift = Annotated[float, Field(ge=-100, le=100)]
Tilt = Annotated[float, Field(ge=-10, le=10)]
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
