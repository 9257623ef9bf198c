"""The `simulation` section: the simulated bench's hidden truths."""

from typing import Annotated, Literal

from pydantic import Field

from instruments.settings.sections import AnyCase, Coefficients, Flip, Section, state_field
from instruments.settings.slm import Waist

Offset = Annotated[float, Field(ge=-2000, le=2000)]


class BeamOffsets(Section):
    psi: tuple[Offset, Offset] = Field((0, 0), description="True centre minus `centre_px`.")
    sigma: tuple[Offset, Offset] = Field((0, 0), description="True centre minus `centre_px`.")


class ScheduledFault(Section):
    kind: Annotated[Literal["blocked", "counter", "slm", "monitor"], AnyCase] = Field(
        description="A blocked beam, a failing counter or SLM, or monitors out of range."
    )
    at_s: float = Field(ge=0, description="Bench time at which it starts.")
    for_s: float = Field(0, ge=0, description="How long it lasts; 0 spoils one exposure.")


class SimulationSettings(Section):
    model: Annotated[Literal["optics", "overlap"], AnyCase] = Field(
        "optics", description="From the frame's pixels, or (fast) from the coefficients."
    )
    pair_rate_hz: float = Field(
        5000, ge=0, le=1e9, description="Coincidences at σ = ψ on a perfect bench."
    )
    background_hz: float = Field(
        0, ge=0, le=1e9, description="On top of the accidentals that `optics` derives."
    )
    singles_hz: float = Field(
        50_000, ge=0, le=1e9, description="Per arm behind a plain grating; at least the pair rate."
    )
    dark_hz: float = Field(100, ge=0, le=1e9, description="Dark counts per detector.")
    shot_noise: bool = Field(True, description="Poisson counts, or their expected values.")
    hidden_state: Annotated[Literal["random"] | Coefficients, *state_field("random")] = Field(
        "random", description="The photon's state when the target is `unknown`."
    )
    waist_px: Waist = Field(100, description="w of the collection mode exp(−2r²/w²).")
    beam_offset_px: BeamOffsets = BeamOffsets()
    astigmatism_rad: float = Field(
        0, ge=-100, le=100, description="Times (x² − y²)/waist², on the ψ arm."
    )
    mirror: Flip = Field("none", description="Axes along which the σ arm is mirrored.")
    grey_2pi: float | None = Field(
        None, ge=16, le=1024, description="The panel's true 2π level; by default as `slm` says."
    )
    response_s: float = Field(0, ge=0, le=10, description="The liquid crystal's 1/e time.")
    delay_ps: float | None = Field(
        None, ge=-1e9, le=1e9, description="True t_σ − t_ψ; by default as `counter` says."
    )
    jitter_ps: float = Field(200, ge=1, le=1e6, description="Rms width of the coincidence peak.")
    drift_per_hour: float = Field(
        0, ge=-1000, le=1000, description="The source's brightness goes as exp(this × hours)."
    )
    faults: list[ScheduledFault] = Field(
        [], description="Scheduled trouble, such as `{kind: blocked, at_s: 60, for_s: 30}`."
    )
    time_scale: float = Field(0, ge=0, le=100, description="0 never waits; 1 is real time.")

    @property
    def ignored(self) -> list[str]:
        """The flaws that are set, but that the model cannot see."""
        flaws = ("beam_offset_px", "astigmatism_rad", "mirror") if self.model == "overlap" else ()
        return [key for key in flaws if getattr(self, key) != getattr(SimulationSettings(), key)]
