"""The `slm` section."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from algorithms.beam import TERMS, Envelope
from instruments.interfaces import Frame, Size
from instruments.settings.sections import (
    AnyCase,
    Conflict,
    Flip,
    Options,
    Section,
    Whole,
    known_terms,
)

HALVES = ("psi", "sigma")
RADIUS_WAISTS = 1.5  # derived: this radius passes 1 − exp(−2·1.5²) = 99 % of a Gaussian beam
MAX_REPEAT_PX = 32  # chosen: a repeat of P pixels is wrong by up to π/P, here under 0.1 rad
SLIP_CYCLES = 0.25  # chosen: a pattern that slips less over the aperture counts as repeating
Waist = Annotated[float, Field(ge=5, le=500)]
Side = Annotated[Whole, Field(ge=16, le=8192)]
_CENTRE = (
    "Column and row of the hologram's centre. The default is the middle of its half of `size_px`."
)


class PanelSettings(Section):
    # The keys that describe one panel.
    driver: Annotated[str, AnyCase] = Field(
        "holoeye", description="`holoeye` (vendor SDK), `screen`, `simulated`, or a plug-in."
    )
    size_px: tuple[Side, Side] = Field(
        (1920, 1080), description="Width and height of the panel, which takes 8-bit greys."
    )
    display: Whole = Field(1, ge=0, description="For `screen`: the monitor's number, from 0.")
    allow_main_display: bool = Field(False, description="Let `screen` cover the main display.")
    preselect: str = Field(
        "index:0",
        min_length=1,
        description="For `holoeye`: which panel to open, in the SDK's notation.",
    )
    wavelength_nm: float = Field(
        810,
        ge=350,
        le=1900,
        description="The photons' wavelength, which is passed to the Holoeye SDK.",
    )
    timeout_s: float = Field(
        10, gt=0, le=600, description="The longest wait for the SLM to take a frame."
    )
    phase_sign: Whole = Field(1, description="1, or -1 if the phase falls as the grey rises.")
    grey_2pi: float = Field(
        256, ge=16, le=320, description="The grey level that gives a phase of 2π."
    )
    phase_response: list[float] | None = Field(
        None,
        max_length=1025,
        description="For a panel that is not linear: the greys of evenly spaced phases from 0 to "
        "2π, as fractions of `grey_2pi`.",
    )
    lut_file: str | None = Field(
        None,
        description="A lookup table with the greys of evenly spaced phases in [0, 2π). It "
        "replaces `grey_2pi` and `phase_response`.",
    )
    correction_file: str | None = Field(
        None,
        description="A wavefront correction to add inside the apertures: an array in radians, or "
        "a grey image.",
    )
    correction_2pi: float | None = Field(
        None,
        ge=-(2**32),
        le=2**32,
        description="The value in `correction_file` that stands for 2π. A negative one inverts "
        "the correction.",
    )
    options: Options = Field({}, description="Free-form settings for a plug-in.")

    @field_validator("phase_response")
    @classmethod
    def _rising(cls, shares: list[float] | None) -> list[float] | None:
        if shares is not None and (shares != sorted(shares) or shares[:1] + shares[-1:] != [0, 1]):
            raise ValueError("list fractions that rise from 0 to 1, as `sgqt calibrate grey` does")
        return shares

    @field_validator("correction_2pi")
    @classmethod
    def _not_zero(cls, turn: float | None) -> float | None:
        if turn is not None and abs(turn) < 1e-9:
            raise ValueError("write the file's value for 2π, such as 1024, 360 or 2pi")
        return turn

    @field_validator("phase_sign")
    @classmethod
    def _unit(cls, sign: int) -> int:
        if sign not in (1, -1):
            raise ValueError("write 1 or -1")
        return sign


class SecondPanel(PanelSettings):
    settle_s: float = Field(
        0,
        ge=0,
        le=60,
        description="The wait for this panel, if it is the slower. sgqt waits once, for both.",
    )


class HalfSettings(Section):
    centre_px: tuple[float, float] = Field(description="Column and row of the aperture's centre.")
    radius_px: float = Field(
        150, ge=2, description="Radius of the circular aperture. The default shrinks to fit a half."
    )
    grating_period_px: float = Field(8, ge=2, le=1e9, description="Period of the blazed grating.")
    grating_angle_deg: float = Field(0, description="Direction of the grating, from x towards y.")
    flip: Flip = Field("none", description="Axes along which the mode is mirrored; `true` is `x`.")
    turn_deg: float = Field(
        0, ge=-180, le=180, description="Turns the pattern, but not its grating, from x towards y."
    )
    waist_px: tuple[Waist, Waist] | None = Field(
        None,
        description="The beam's waist in x and y, which `sgqt calibrate model` measures. It "
        "weights the fidelity of `phase` holograms.",
    )
    zernike_rad: dict[str, Annotated[float, Field(ge=-1000, le=1000)]] = Field(
        {}, description=f"Phase added to the hologram, by term: {', '.join(TERMS)}."
    )
    zernike_radius_px: float = Field(
        120, ge=2, description="The radius of the unit circle for `zernike_rad`."
    )

    @field_validator("zernike_rad")
    @classmethod
    def _known_terms(cls, terms: dict[str, float]) -> dict[str, float]:
        return known_terms(terms, TERMS)

    def room_px(self, size: Size) -> float:
        """The largest radius that stays on the panel."""
        x, y = self.centre_px
        return min(x, y, size[0] - x, size[1] - y)

    @property
    def repeat_px(self) -> int | None:
        """How many different phases the grating's pixels take, if only a few.

        That is the least P for which P·c is so near a whole number, for the carrier c along both
        axes, that |P·c − round(P·c)| · radius_px < SLIP_CYCLES.
        """
        for repeat in range(2, MAX_REPEAT_PX + 1):
            slip = max(abs(math.remainder(repeat * c, 1)) for c in self.carrier)
            if slip * self.radius_px < SLIP_CYCLES:
                return repeat
        return None

    @property
    def carrier(self) -> tuple[float, float]:
        """The grating's cycles per pixel in x and y."""
        angle = math.radians(self.grating_angle_deg)
        return math.cos(angle) / self.grating_period_px, math.sin(angle) / self.grating_period_px


class PsiSettings(HalfSettings):
    centre_px: tuple[float, float] = Field((480, 540), description=_CENTRE)


class SigmaSettings(HalfSettings):
    centre_px: tuple[float, float] = Field((1440, 540), description=_CENTRE)
    panel: SecondPanel | None = Field(
        None,
        description="A second panel, for this half alone. Its `driver`, `size_px` and "
        "`wavelength_nm` are by default the first panel's. Each centre is then in its own panel's "
        "pixels, and by default in its middle.",
    )


class SlmSettings(PanelSettings):
    unchecked_files: bool = Field(
        False,
        description="Read `lut_file` and `correction_file` without checking their scale. sgqt "
        "sets it to resume a run that read them so; do not set it yourself.",
    )
    antialias: bool = Field(
        True,
        description="Correct `amplitude` holograms for the distortion that comes from sampling "
        "their grating on whole pixels.",
    )
    unknown_shows: Annotated[Literal["grating", "nothing"], AnyCase] = Field(
        "grating", description="What the ψ half shows when the target is `unknown`."
    )
    # `sigma` comes first, since the next two depend on whether it has a panel of its own.
    sigma: SigmaSettings = Field(SigmaSettings(), validate_default=True)
    psi: PsiSettings = Field(PsiSettings(), validate_default=True)
    settle_s: float = Field(
        0.3,
        ge=0,
        le=60,
        validate_default=True,
        description="The wait for the panel to settle, between a new frame and counting.",
    )

    @model_validator(mode="before")
    @classmethod
    def _second_like_first(cls, given: Any) -> Any:
        sigma = given.get("sigma") if isinstance(given, dict) else None
        if not (isinstance(sigma, dict) and isinstance(sigma.get("panel"), dict)):
            return given
        like = {key: given[key] for key in ("driver", "size_px", "wavelength_nm") if key in given}
        return given | {"sigma": sigma | {"panel": like | sigma["panel"]}}

    @field_validator("settle_s")
    @classmethod
    def _for_the_slower(cls, settle_s: float, info: ValidationInfo) -> float:
        second = getattr(info.data.get("sigma"), "panel", None)
        return max(settle_s, second.settle_s) if second else settle_s

    @field_validator("psi", "sigma")
    @classmethod
    def _follow_size(cls, half: HalfSettings, info: ValidationInfo) -> HalfSettings:
        if "size_px" not in info.data:  # it is wrong, and has its own message
            return half
        is_psi = info.field_name == "psi"
        second = getattr(info.data.get("sigma") if is_psi else half, "panel", None)
        width, height = second.size_px if second and not is_psi else info.data["size_px"]
        margin = width / (2 if second else 4)
        defaults = {
            "centre_px": (margin if is_psi else width - margin, height / 2),
            "radius_px": min(half.radius_px, margin, height / 2),
        }
        unset = defaults.keys() - half.model_fields_set
        return half.model_copy(update={key: defaults[key] for key in unset})

    @model_validator(mode="after")
    def _on_panel(self) -> Self:
        for name, half in (("psi", self.psi), ("sigma", self.sigma)):
            width, height = self.of_half(name).size_px
            if half.radius_px > half.room_px((width, height)):
                raise Conflict(
                    f"an aperture of radius {half.radius_px:g} px at {list(half.centre_px)} leaves "
                    f"the {width}×{height} panel; move centre_px or reduce radius_px, or remove "
                    "both to have them follow size_px",
                    f"{name}.centre_px",
                    f"{name}.radius_px",
                )
        return self

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.apart_px < self.psi.radius_px + self.sigma.radius_px:
            keys = [f"{h}.{k}" for k in ("centre_px", "radius_px") for h in ("sigma", "psi")]
            raise Conflict(
                "the ψ and σ apertures overlap; move a centre_px or reduce a radius_px", *keys
            )
        return self

    def of_half(self, half: str) -> Self:
        """These settings, with the keys of the panel that shows this half. Its driver gets them."""
        if half == "sigma" and self.sigma.panel:
            return self.model_copy(update=dict(self.sigma.panel) | {"settle_s": self.settle_s})
        return self

    @property
    def panels(self) -> dict[str, Self]:
        """Each panel's settings, by the dotted key of its section."""
        second = {"slm.sigma.panel": self.of_half("sigma")} if self.sigma.panel else {}
        return {"slm": self} | second

    @property
    def frame_px(self) -> Size:
        """The size of a frame. Two panels' greys lie in it side by side."""
        widths, heights = zip(*(panel.size_px for panel in self.panels.values()), strict=True)
        return sum(widths), max(heights)

    def left_px(self, half: str) -> int:
        """The column of a frame at which this half's panel begins."""
        return self.size_px[0] if half == "sigma" and self.sigma.panel else 0

    def panel_frame(self, frame: Frame, half: str) -> Frame:
        """The part of a frame that goes to this half's panel."""
        (width, height), left = self.of_half(half).size_px, self.left_px(half)
        return frame[:height, left : left + width]

    @property
    def apart_px(self) -> float:
        """The distance between the apertures' centres. On two panels they can never meet."""
        return math.inf if self.sigma.panel else math.dist(self.psi.centre_px, self.sigma.centre_px)

    @property
    def room_px(self) -> float:
        """The largest radius at which both apertures stay on their panels, and apart."""
        rooms = (getattr(self, half).room_px(self.of_half(half).size_px) for half in HALVES)
        return min(*rooms, self.apart_px / 2)

    @property
    def period_px(self) -> float:
        """Of the coarser grating, which limits the detail that a hologram can show."""
        return max(self.psi.grating_period_px, self.sigma.grating_period_px)

    @property
    def envelope(self) -> Envelope | None:
        """The measured collection mode, if `sgqt calibrate model` has supplied one."""
        waists = [half.waist_px for half in (self.psi, self.sigma) if half.waist_px]
        if not waists:
            return None
        x, y = (sum(axis) / len(waists) for axis in zip(*waists, strict=True))
        return Envelope(x, y, min(self.psi.radius_px, self.sigma.radius_px))

    @property
    def likely_envelope(self) -> Envelope:
        """The measured collection mode, or else the beam that the apertures would suit."""
        radius = min(self.psi.radius_px, self.sigma.radius_px)
        return self.envelope or Envelope(radius / RADIUS_WAISTS, radius / RADIUS_WAISTS, radius)
