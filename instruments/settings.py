"""The config's sections that describe real instruments."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from algorithms.overlaps import Envelope
from algorithms.zernike import TERMS
from instruments.fields import AnyCase, Conflict, Flip, Options, Section, Whole
from instruments.interfaces import HEIGHT, WIDTH

RADIUS_WAISTS = 1.5  # an aperture of this radius passes 99 % of the collected light
Waist = Annotated[float, Field(ge=5, le=500)]


class HalfSettings(Section):
    centre_px: tuple[float, float] = Field(description="Column and row of the aperture's centre.")
    radius_px: float = Field(150, ge=2, description="Radius of the circular aperture.")
    grating_period_px: float = Field(8, ge=2, le=1e9, description="Period of the blazed grating.")
    grating_angle_deg: float = Field(0, description="Direction of the grating, from x towards y.")
    flip: Flip = Field("none", description="Axes along which the mode is mirrored; `true` is `x`.")
    waist_px: tuple[Waist, Waist] | None = Field(
        None, description="Measured waist in x and y. It weights the phase fidelity."
    )
    zernike_rad: dict[str, Annotated[float, Field(ge=-1000, le=1000)]] = Field(
        {}, description=f"Phase added to the hologram, by term: {', '.join(TERMS)}."
    )
    zernike_radius_px: float = Field(120, ge=2, description="Unit radius of those terms.")

    @field_validator("zernike_rad")
    @classmethod
    def _known_terms(cls, terms: dict[str, float]) -> dict[str, float]:
        if unknown := sorted(terms.keys() - TERMS.keys()):
            raise ValueError(f"{unknown[0]!r} is not a term; use {', '.join(TERMS)}")
        return terms

    @property
    def room_px(self) -> float:
        """The largest radius that stays on the panel."""
        x, y = self.centre_px
        return min(x, y, WIDTH - x, HEIGHT - y)

    @property
    def carrier(self) -> tuple[float, float]:
        """The grating's cycles per pixel in x and y."""
        angle = math.radians(self.grating_angle_deg)
        return math.cos(angle) / self.grating_period_px, math.sin(angle) / self.grating_period_px

    @model_validator(mode="after")
    def _on_panel(self) -> Self:
        if self.radius_px > self.room_px:
            raise Conflict(
                f"an aperture of radius {self.radius_px:g} px at {list(self.centre_px)} leaves the "
                f"{WIDTH}×{HEIGHT} panel; move centre_px or reduce radius_px",
                "centre_px",
                "radius_px",
            )
        return self


class PsiSettings(HalfSettings):
    centre_px: tuple[float, float] = Field((480, 540), description="Column and row of the centre.")


class SigmaSettings(HalfSettings):
    centre_px: tuple[float, float] = Field((1440, 540), description="Column and row of the centre.")


class SlmSettings(Section):
    driver: Annotated[str, AnyCase] = Field(
        "holoeye", description="`holoeye` (vendor SDK), `screen`, `simulated`, or a plug-in."
    )
    display: Whole = Field(1, ge=0, description="For `screen`: the monitor's number, from 0.")
    allow_main_display: bool = Field(False, description="Let `screen` cover the main display.")
    preselect: str = Field(
        "index:0", min_length=1, description="For `holoeye`: the SDK's choice of panel."
    )
    wavelength_nm: float = Field(810, ge=350, le=1900, description="Told to the Holoeye SDK.")
    timeout_s: float = Field(10, gt=0, le=600, description="Longest wait for a frame to go up.")
    settle_s: float = Field(0.3, ge=0, le=60, description="Wait between a frame and its count.")
    phase_sign: Whole = Field(1, description="1, or -1 if the phase falls as the grey rises.")
    grey_2pi: float = Field(256, ge=16, le=320, description="The grey level that delays by 2π.")
    lut_file: str | None = Field(
        None, description="Greys for evenly spaced phases in [0, 2π). It replaces `grey_2pi`."
    )
    correction_file: str | None = Field(
        None, description="Phase added inside the apertures: `.npy` in radians, or a grey image."
    )
    unknown_shows: Annotated[Literal["grating", "nothing"], AnyCase] = Field(
        "grating", description="What the ψ half shows when the target is `unknown`."
    )
    psi: PsiSettings = PsiSettings()
    sigma: SigmaSettings = SigmaSettings()
    options: Options = Field({}, description="Free-form settings for a plug-in.")

    @field_validator("phase_sign")
    @classmethod
    def _unit(cls, sign: int) -> int:
        if sign not in (1, -1):
            raise ValueError("write 1 or -1")
        return sign

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if math.dist(self.psi.centre_px, self.sigma.centre_px) < (
            self.psi.radius_px + self.sigma.radius_px
        ):
            keys = [f"{h}.{k}" for k in ("centre_px", "radius_px") for h in ("sigma", "psi")]
            raise Conflict(
                "the ψ and σ apertures overlap; move a centre_px or reduce a radius_px", *keys
            )
        return self

    @property
    def envelope(self) -> Envelope | None:
        """The measured collection mode, if `sgqt calibrate centre` has supplied one."""
        waists = [half.waist_px for half in (self.psi, self.sigma) if half.waist_px]
        if not waists:
            return None
        x, y = (sum(axis) / len(waists) for axis in zip(*waists, strict=True))
        return Envelope(x, y, min(self.psi.radius_px, self.sigma.radius_px))

    @property
    def likely_envelope(self) -> Envelope:
        """The measured one, or else the beam that the apertures would suit."""
        radius = min(self.psi.radius_px, self.sigma.radius_px)
        return self.envelope or Envelope(radius / RADIUS_WAISTS, radius / RADIUS_WAISTS, radius)


class DetectorSettings(Section):
    channel: Whole = Field(ge=0, le=8)
    level_mv: Whole = Field(50, ge=0, le=1000, description="CFD level; positive, for a NIM pulse.")
    zero_cross_mv: Whole = Field(10, ge=0, le=40, description="CFD zero-cross level.")


class PsiDetector(DetectorSettings):
    channel: Whole = Field(1, ge=0, le=8, description="0 is sync; inputs count from 1.")


class SigmaDetector(DetectorSettings):
    channel: Whole = Field(2, ge=0, le=8, description="0 is sync; inputs count from 1.")


class CounterSettings(Section):
    driver: Annotated[str, AnyCase] = Field(
        "hydraharp", description="`hydraharp`, `simulated`, or a plug-in."
    )
    serial: str = Field("", max_length=32, description="Serial number; empty takes the first.")
    psi: PsiDetector = PsiDetector()
    sigma: SigmaDetector = SigmaDetector()
    delay_ps: Whole = Field(0, ge=-(10**9), le=10**9, description="t_σ − t_ψ of a pair.")
    window_ps: Whole = Field(1000, ge=0, le=10**7, description="Half-width, inclusive.")
    max_rate_hz: float = Field(
        2e6,
        ge=1,
        le=1e8,
        description="Most singles expected, both arms together; sizes the buffer.",
    )
    timeout_s: float = Field(10, gt=0, le=600, description="Wait beyond an exposure's own time.")
    replay_file: str | None = Field(None, description="A T2 `.ptu` file to use as the device.")
    options: Options = Field({}, description="Free-form settings for a plug-in.")

    @model_validator(mode="after")
    def _two_channels(self) -> Self:
        if self.psi.channel == self.sigma.channel:
            raise Conflict(
                "both detectors are on one channel; give each its own",
                "sigma.channel",
                "psi.channel",
            )
        return self


class MonitorSettings(Section):
    driver: Annotated[Literal["pm100d", "ted4015", "scpi", "simulated"], AnyCase] = Field(
        "scpi", description="Power meter, oven controller, any SCPI query, or a simulated twin."
    )
    resource: str = Field(
        "", description="VISA address, such as `USB0::0x1313::0x8078::P1::INSTR`."
    )
    library: str = Field("", description="VISA back end; empty is the system's, `@py` pyvisa-py.")
    query: str = Field("", description="For `scpi`: one query that answers with a number.")
    unit: str = Field("", max_length=20, description="For `scpi`: the reading's unit.")
    wavelength_nm: float = Field(405, ge=100, le=25000, description="For `pm100d`.")
    timeout_s: float = Field(2, ge=0.01, le=60, description="Longest wait for a reply.")
    min: float | None = Field(None, description="The run pauses below this reading.")
    max: float | None = Field(None, description="The run pauses above this reading.")

    @property
    def reading_unit(self) -> str:
        return {"pm100d": "W", "ted4015": "°C"}.get(self.driver, self.unit)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.driver != "simulated" and not self.resource:
            raise Conflict("add `resource`, the instrument's VISA address", "resource")
        if self.driver == "scpi" and not re.fullmatch(r"[\w:*]+\?( [ -:<-~]*)?", self.query, re.A):
            raise Conflict("monitors only read: write one query, such as MEAS:VOLT?", "query")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise Conflict("min must be below max", "min", "max")
        return self
