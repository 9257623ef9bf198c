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
        "`auto` is `cfd` where the counter has one, or else `falling`.",
    )
    level_mv: Whole = Field(50, ge=0, le=1500, description="Trigger level, without its sign.")
    zero_cross_mv: Whole = Field(
        ZERO_CROSS_MV, ge=0, le=100, description="For `cfd`: zero-cross level, without its sign."
    )


class PsiDetector(DetectorSettings):
    channel: Whole = Field(
        1, ge=0, le=64, description="The detector's input: 0 is sync, and the others count from 1."
    )


class SigmaDetector(DetectorSettings):
    channel: Whole = Field(
        2, ge=0, le=64, description="The detector's input: 0 is sync, and the others count from 1."
    )


class CounterSettings(Section):
    driver: Annotated[str, AnyCase] = Field(
        "hydraharp",
        description="`hydraharp` (any counter that snAPI drives), `simulated`, or a plug-in.",
    )
    serial: str = Field(
        "",
        max_length=32,
        description="The counter's serial number. If it is empty, the first one found is used.",
    )
    psi: PsiDetector = PsiDetector()
    sigma: SigmaDetector = SigmaDetector()
    delay_ps: Whole = Field(
        0,
        ge=-(10**9),
        le=10**9,
        description="The delay t_σ − t_ψ between the two clicks of a pair.",
    )
    window_ps: Whole = Field(
        1000,
        ge=0,
        le=10**7,
        description="Half the width of the coincidence window: clicks within ± this of the delay "
        "are a pair.",
    )
    acquisition: Annotated[Literal["exposures", "continuous"], AnyCase] = Field(
        "exposures",
        description="`exposures` starts the counter for each exposure. `continuous` cuts them all "
        "from one stream, which saves that start-up time.",
    )
    max_rate_hz: float = Field(
        2e6,
        ge=1,
        le=1e8,
        description="The highest singles rate expected, both arms together. It sets the size of "
        "the buffer.",
    )
    timeout_s: float = Field(
        10,
        gt=0,
        le=600,
        description="The longest wait for the counter, beyond an exposure's own time.",
    )
    replay_file: str | None = Field(
        None, description="A T2 `.ptu` file to replay in place of the counter."
    )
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
