"""An open counter: what both ways of acquiring need to know of it."""

from dataclasses import dataclass
from typing import Any

from instruments.drivers.stream import Stream
from instruments.errors import SILENCE_CAUSES, InstrumentFault, Silence
from instruments.settings.counter import CounterSettings

MAX_RECORDS = 200_000_000  # in one exposure; a chosen limit on memory, 1.8 GB at nine bytes each
POLL_S = 0.001  # between looks at a running measurement; the unit of snAPI's own durations
PATIENCE = 0.8  # of counter.timeout_s; under 1, so the child names a fault before it is killed
_MIN_EXPECTED = 20  # events; with so many expected, none at all has a chance of e⁻²⁰


@dataclass(frozen=True)
class OpenCounter:
    sn: Any  # the library's one object, under the name that its manual uses
    name: str  # the model's, for messages
    settings: CounterSettings
    stray_sync: bool  # sync is recorded, although no detector is on it

    def require(self, ok: object, what: str) -> None:
        if not ok:
            raise self.fault(f"refused {what}; check its USB cable and power.")

    def fault(self, text: str) -> InstrumentFault:
        return InstrumentFault(f"The {self.name} {text}")

    def ending(self) -> tuple[str, float]:
        """Why the last measurement stopped, and after how many ms. A FIFO overrun is a fault."""
        self.require(self.sn.getMeasDescription(), "to describe its measurement")
        description = self.sn.measDescription
        reason, took_ms = description["StopReason"], float(description["StopAfter"])
        if reason.lower() == "fifooverrun":
            raise self.fault(
                f"lost events, as they came faster than the PC could fetch them: its FIFO overran "
                f"after {took_ms:g} ms ({reason}). It now counts {self.recorded_hz()} a second. "
                "Check for stray light, lower the count rates, or close other programs."
            )
        return reason, took_ms

    def require_events(self, stream: Stream) -> Stream:
        """Raise a fault for an exposure without a click, unless it was too short to expect one.

        Its records prove nothing, since a MultiHarp sends overflow records even in the dark.
        """
        if not any((stream.channels == channel).any() for channel in self.settings.channels):
            expected = self._arms_hz() * stream.seconds
            if not 0 < expected < _MIN_EXPECTED:
                raise self.silence(stream.seconds)
        return stream

    def silence(self, seconds: float) -> InstrumentFault:
        """The fault for `seconds` with no events. The rate meters tell darkness from a stall."""
        self.recorded_hz()  # a flood from sync is the likelier cause, and raises
        if (rate_hz := self._arms_hz()) * seconds >= _MIN_EXPECTED:
            return self.fault(
                f"counts {rate_hz} pulses a second, but its stream has stalled or fallen behind. "
                "Check its USB cable, lower the count rates, or close other programs."
            )
        fault = self.fault(
            f"sent no events: no pulse triggers its inputs. The likely cause is {SILENCE_CAUSES}. "
            "Check the detectors' power and cables, and channel, trigger and level_mv under "
            "counter.psi and counter.sigma."
        )
        return Silence(str(fault))

    def recorded_hz(self) -> int:
        """The events a second that reach the stream, by the device's own rate meters.

        It is a fault if a stray signal on sync outnumbers the photons and overfills the buffer.
        """
        arms = self._arms_hz()
        stray = int(self.sn.device.getCountRates()[0]) if self.stray_sync else 0
        if stray > arms and stray + arms > self.settings.max_rate_hz:
            raise self.fault(
                f"sees {stray} pulses a second on its sync input, where no detector is. It "
                "records them all, and they flood the stream. Unplug the trigger from sync."
            )
        return stray + arms

    def _arms_hz(self) -> int:
        rates = self.sn.device.getCountRates()
        return sum(int(rates[channel]) for channel in self.settings.channels)
