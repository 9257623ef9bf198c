"""One entry of the `monitors` section."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from instruments.numbers.formulas import Unclear
from instruments.numbers.parsing import parse_reading
from instruments.settings.sections import AnyCase, Conflict, Section

_OWN_UNITS = {"pm100d": "W", "ted4015": "°C"}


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
        if self.driver == "scpi" and not re.fullmatch(r"[\w:*]+\?( [ -:<-~]*)?", self.query, re.A):
            raise Conflict("monitors only read: write one query, such as MEAS:VOLT?", "query")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise Conflict("min must be below max", "min", "max")
        return self
