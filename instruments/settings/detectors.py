"""The `counter` section, and each entry of the `monitors` section."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from instruments.files.numbers import Unclear, parse_reading
from instruments.settings.sections import AnyCase, Conflict, Options, Section, Whole

ZERO_CROSS_MV = 10
LINE_ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
LineEnding = Annotated[Literal["lf", "cr", "crlf"], AnyCase]
_ONE_QUERY = re.compile(r"[\w:*]+\?( [ -:<-~]*)?", re.ASCII)


class VisaSettings(Section):
    # How to reach a monitor, or the meter of `counter.driver: power_meter`.
    resource: str = Field(
        "", description="VISA address, such as `USB0::0x1313::0x8078::P1::INSTR`."
    )
    library: str = Field("", description="VISA back end; empty is the system's, `@py` pyvisa-py.")
    baud_rate: Whole | None = Field(
        None, ge=50, le=10**7, description="For a serial (`ASRL`) resource; VISA's default is 9600."
    )
    read_termination: LineEnding = Field("lf", description="What ends the instrument's replies.")
    write_termination: LineEnding = Field(
        "lf", description="What must end a command to the instrument."
    )

    @model_validator(mode="after")
    def _baud_rate_is_serial(self) -> Self:
        if self.baud_rate and self.resource.upper().startswith(("USB", "TCPIP", "GPIB")):
            raise Conflict(
                "only a serial (ASRL) resource has a baud rate; remove the key", "baud_rate"
            )
        return self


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


class CounterSettings(VisaSettings):
    driver: Annotated[str, AnyCase] = Field(
        "hydraharp",
        description="`hydraharp` (any counter that snAPI drives), `swabian` (a Time Tagger), "
        "`power_meter` (for a laser, at `resource`), `simulated`, or a plug-in.",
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
    query: str = Field(
        "",
        description="For a `power_meter` that is no Thorlabs PM100: one query that it answers with "
        "a fresh reading in W.",
    )
    range_w: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="For `power_meter`: the highest power, at or above which it is overloaded. A "
        "PM100's range is fixed to this.",
    )
    wavelength_nm: float = Field(
        810, ge=100, le=25000, description="For a PM100 as `power_meter`: the laser's wavelength."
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

    @model_validator(mode="after")
    def _only_reads(self) -> Self:
        if self.query and not _ONE_QUERY.fullmatch(self.query):
            raise Conflict("write one query, such as MEAS:POW?", "query")
        return self

    @model_validator(mode="after")
    def _fits_a_time_tagger(self) -> Self:
        if self.driver != "swabian":
            return self
        for arm, detector in (("psi", self.psi), ("sigma", self.sigma)):
            if detector.channel == 0:
                raise Conflict("a Time Tagger has no sync; count from 1", f"{arm}.channel")
            if detector.trigger == "cfd":
                raise Conflict("a Time Tagger has no CFD; use falling or rising", f"{arm}.trigger")
        return self


# Monitors

_OWN_UNITS = {"pm100d": "W", "ted4015": "°C"}


class MonitorSettings(VisaSettings):
    driver: Annotated[Literal["pm100d", "ted4015", "scpi", "simulated"], AnyCase] = Field(
        "scpi", description="Power meter, oven controller, any SCPI query, or a simulated monitor."
    )
    query: str = Field("", description="For `scpi`: one query that answers with a number.")
    unit: str = Field("", max_length=20, description="For `scpi`: the reading's unit.")
    wavelength_nm: float = Field(
        405,
        ge=100,
        le=25000,
        description="For `pm100d`: the wavelength of the light on its sensor.",
    )
    timeout_s: float = Field(2, ge=0.01, le=60, description="Longest wait for a reply.")
    min: float | None = Field(
        None, description="The run pauses below this reading, such as `5 mW`."
    )
    max: float | None = Field(None, description="The run pauses above this reading.")

    @property
    def reading_unit(self) -> str:
        return _OWN_UNITS.get(self.driver, self.unit)

    @model_validator(mode="before")
    @classmethod
    def _range_in_reading_unit(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        unit = _OWN_UNITS.get(str(given.get("driver")).lower(), str(given.get("unit") or ""))
        for key in ("min", "max"):
            if isinstance(given.get(key), str):
                try:
                    given = given | {key: parse_reading(given[key], unit)}
                except Unclear as cause:
                    raise Conflict(str(cause), key) from None
                except ValueError:
                    continue  # the field refuses it, as it does any text that is no number
        return given

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.driver != "simulated" and not self.resource:
            raise Conflict("add `resource`, the instrument's VISA address", "resource")
        if self.driver == "scpi" and not _ONE_QUERY.fullmatch(self.query):
            raise Conflict("monitors only read: write one query, such as MEAS:VOLT?", "query")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise Conflict("min must be below max", "min", "max")
        return self
