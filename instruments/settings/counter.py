"""The `counter` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from instruments.settings.sections import AnyCase, Conflict, Options, Section, Whole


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
