"""An open counter: what both ways of acquiring need to know of it."""

from dataclasses import dataclass
from typing import Any

from instruments.errors import InstrumentFault
from instruments.settings.counter import CounterSettings

MAX_RECORDS = 200_000_000  # in one exposure, of nine bytes each
PATIENCE = 0.8  # of counter.timeout_s, so that we speak before the parent gives us up


@dataclass(frozen=True)
class Link:
    sn: Any
    name: str
    settings: CounterSettings
    stray_sync: bool  # sync is recorded, although no detector is on it

    def require(self, ok: object, what: str) -> None:
        if not ok:
            raise self.fault(f"refused {what}; check its USB cable and power.")

    def fault(self, text: str) -> InstrumentFault:
        return InstrumentFault(f"The {self.name} {text}")

    def ending(self) -> tuple[str, float]:
        """Why the last measurement stopped, and after how many ms."""
        self.require(self.sn.getMeasDescription(), "to describe its measurement")
        return self.sn.measDescription["StopReason"], float(self.sn.measDescription["StopAfter"])

    def recorded_hz(self) -> int:
        """The rate of events by the device's own meters. A flood from sync is a fault."""
        rates = [int(rate) for rate in self.sn.device.getCountRates()]
        arms = sum(rates[channel] for channel in self.settings.channels)
        stray = rates[0] if self.stray_sync else 0
        if stray > arms and stray + arms > self.settings.max_rate_hz:
            raise self.fault(
                f"sees {stray} pulses a second on its sync input, where no detector is. It "
                "records them all, and they flood the stream. Unplug the trigger from sync."
            )
        return stray + arms
