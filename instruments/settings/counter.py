"""The `counter` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from instruments.settings.sections import AnyCase, Conflict, Options, Section, Whole

ZERO_CROSS_MV = 10


class DetectorSettings(Section):
    channel: Whole = Field(ge=0, le=64)
    trigger: Annotated[Literal["auto", "cfd", "falling", "rising"], AnyCase] = Field(
        "auto",
        description="`rising` is for a positive pulse, the others for a negative (NIM) one. "
        "`auto` is `cfd` where the model has one, or else `falling`.",
    )
    level_mv: Whole = Field(50, ge=0, le=1500, description="Trigger level, without its sign.")
    zero_cross_mv: Whole = Field(
        ZERO_CROSS_MV, ge=0, le=100, description="For `cfd`: zero-cross level, without its sign."
    )


class PsiDetector(DetectorSettings):
    channel: Whole = Field(1, ge=0, le=64, description="0 is sync; inputs count from 1.")


class SigmaDetector(DetectorSettings):
    channel: Whole = Field(2, ge=0, le=64, description="0 is sync; inputs count from 1.")


class CounterSettings(Section):
    driver: Annotated[str, AnyCase] = Field(
        "hydraharp",
        description="`hydraharp` (any counter that snAPI drives), `simulated`, or a plug-in.",
    )
    serial: str = Field("", max_length=32, description="Serial number; empty takes the first.")
    psi: PsiDetector = PsiDetector()
    sigma: SigmaDetector = SigmaDetector()
    delay_ps: Whole = Field(0, ge=-(10**9), le=10**9, description="t_σ − t_ψ of a pair.")
    window_ps: Whole = Field(1000, ge=0, le=10**7, description="Half-width, inclusive.")
    acquisition: Annotated[Literal["exposures", "continuous"], AnyCase] = Field(
        "exposures",
        description="`continuous` cuts the exposures from one stream, and saves their start-up.",
    )
    max_rate_hz: float = Field(
        2e6,
        ge=1,
        le=1e8,
        description="Most singles expected, both arms together; sizes the buffer.",
    )
    timeout_s: float = Field(10, gt=0, le=600, description="Wait beyond an exposure's own time.")
    replay_file: str | None = Field(None, description="A T2 `.ptu` file to use as the device.")
    options: Options = Field({}, description="Free-form settings for a plug-in.")

    @property
    def channels(self) -> tuple[int, int]:
        return self.psi.channel, self.sigma.channel

    @property
    def is_continuous(self) -> bool:
        return self.acquisition == "continuous"

    @model_validator(mode="after")
    def _two_channels(self) -> Self:
        if self.psi.channel == self.sigma.channel:
            raise Conflict(
                "both detectors are on one channel; give each its own",
                "sigma.channel",
                "psi.channel",
            )
        return self
