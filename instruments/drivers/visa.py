"""SCPI through pyvisa: the monitors, and the power meter that takes a counter's place."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from instruments.errors import InstrumentFault
from instruments.interfaces import Reading
from instruments.settings.detectors import (
    LINE_ENDINGS,
    CounterSettings,
    MonitorSettings,
    VisaSettings,
)


@dataclass(frozen=True)
class _Meter:
    """A meter that sgqt knows. It answers in whatever unit is on its display."""

    query: str
    unit_query: str
    conversions: dict[str, Callable[[float], float]]  # to W or °C, by a unit's first letter
    setup: tuple[str, ...] = ()  # `s` is the monitor's settings


_METERS = {
    "pm100d": _Meter(
        "MEAS:POW?",
        "SENS:POW:UNIT?",
        {"W": float, "D": lambda dbm: 10 ** (dbm / 10 - 3)},
        # A sample takes about 3 ms, and the meter keeps whatever averaging it was last left on.
        ("SENS:CORR:WAV {s.wavelength_nm:g}", "SENS:POW:RANG:AUTO 1", "SENS:AVER:COUN 10"),
    ),
    "ted4015": _Meter(
        "MEAS:SCAL:TEMP?",
        "UNIT:TEMP?",
        {"C": float, "K": lambda k: k - 273.15, "F": lambda f: (f - 32) / 1.8},
    ),
}
_UNIT_NAMES = "W(ATTS?)?|DBM|C(EL(SIUS)?)?|K(EL(VIN)?)?|F(AR|AHRENHEIT)?"
_OVERFLOW = 9e37  # SCPI sends 9.9E37 for infinity and 9.91E37 for not a number
_MAX_STALE = 8  # a chosen limit on the replies that are read in search of the identity
_ADVICE = {  # by the pattern that a resource begins with
    "USB": " USB needs NI-VISA or libusb, and on Windows the VISA driver in Thorlabs' Driver "
    "Switcher.",
    "ASRL|COM|/dev/": " A serial port is written ASRL3::INSTR for COM3, or "
    "ASRL/dev/ttyUSB0::INSTR. Set `baud_rate`, `read_termination` and `write_termination` as "
    "the instrument's manual says.",
}


class VisaMonitor:
    """A meter that is read in W, in °C, or in its query's own unit.

    After a timeout, the next reply would answer the previous query. So any trouble drops the
    connection, and a new one skips replies until the identity comes.
    """

    _KEY = "the monitor's `{}`"  # how a message names one of its settings

    def __init__(self, settings: MonitorSettings, meter: _Meter | None = None) -> None:
        try:
            import pyvisa
        except ImportError:
            raise InstrumentFault(
                'This meter needs pyvisa. In the sgqt checkout, run pip install ".[visa]".'
            ) from None
        try:
            self._manager = pyvisa.ResourceManager(settings.library)
        except Exception as error:
            raise InstrumentFault(
                f"No VISA library could be loaded ({str(error)[:200]}). Install NI-VISA or "
                f"pyvisa-py, or correct {self._KEY.format('library')}."
            ) from None
        self._settings, self._meter = settings, meter or _METERS.get(settings.driver)
        self._link: Any = None
        with self._errors_as_faults():
            self._connect()

    def read(self) -> float:
        with self._errors_as_faults():
            if self._link is None:
                self._connect()
            reply = self._link.query((self._meter or self._settings).query)
            value = _number(reply)
            if value is None:
                raise ValueError(f"the reply {reply.strip()[:60]!r} is not a number")
        if not abs(value) < _OVERFLOW:
            raise self._overloaded()
        return self._converted(value, self._meter) if self._meter else value

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(Exception):
                link.close()

    def _overloaded(self) -> InstrumentFault:
        return InstrumentFault(f"{self._settings.resource} is over range; check its sensor.")

    def _converted(self, value: float, meter: _Meter) -> float:
        """The reading in W or °C. Its unit is asked for each time, as anyone can change it."""
        with self._errors_as_faults():
            unit = self._link.query(meter.unit_query).strip().strip('"').upper()
            if re.fullmatch(_UNIT_NAMES, unit) and unit[0] in meter.conversions:
                return meter.conversions[unit[0]](value)
        self.close()  # the reply may belong to another query
        raise InstrumentFault(
            f"{self._settings.resource} gives its unit as {unit[:40]!r}; "
            f"set it to {self._settings.reading_unit}."
        )

    def _connect(self) -> None:
        settings = self._settings
        timeout_ms = round(settings.timeout_s * 1000)
        self._link = self._manager.open_resource(settings.resource, open_timeout=timeout_ms)
        self._link.timeout = timeout_ms
        if settings.baud_rate:
            self._link.baud_rate = settings.baud_rate
        self._link.read_termination = LINE_ENDINGS[settings.read_termination]
        self._link.write_termination = LINE_ENDINGS[settings.write_termination]
        self._link.write("*IDN?")
        replies = (self._link.read().strip() for _ in range(_MAX_STALE))
        self.identity: str = next((reply for reply in replies if not _is_stale(reply)), "")
        if not self.identity:
            raise ValueError("it does not identify itself")
        if self._meter and self._meter.setup:
            self._link.write("*CLS")  # or the error below could be an old one
            for command in self._meter.setup:
                self._link.write(command.format(s=settings))
            if _number((error := self._link.query("SYST:ERR?")).partition(",")[0]) != 0:
                raise ValueError(f"it reports {error.strip()}")

    @contextmanager
    def _errors_as_faults(self) -> Iterator[None]:
        """Turn any error into a fault with advice, and drop the connection."""
        try:
            yield
        except Exception as error:  # pyvisa passes socket, USB and serial errors on as they are
            self.close()
            resource = self._settings.resource
            advice = "".join(a for kind, a in _ADVICE.items() if re.match(kind, resource, re.I))
            raise InstrumentFault(
                f"{resource} failed: {str(error).rstrip('.')}. Check its cable, "
                f"its power and {self._KEY.format('resource')}.{advice}"
            ) from None


class PowerMeter(VisaMonitor):
    """A laser's power behind both holograms, as the mean of the readings in an exposure.

    A PM100's range is fixed, since each range has an offset and a noise of its own.
    """

    _KEY = "counter.{}"

    def __init__(self, settings: CounterSettings) -> None:
        self._range_w = settings.range_w or _OVERFLOW
        setup = (
            "CONF:POW",
            "SENS:CORR:WAV {s.wavelength_nm:g}",
            "SENS:POW:UNIT W",
            "SENS:POW:RANG:AUTO 0",
            f"SENS:POW:RANG:UPP {self._range_w:g}",
            "SENS:AVER:COUN 3",  # about 10 ms, so that an overload is not averaged away
        )
        meter = None if settings.query else replace(_METERS["pm100d"], query="READ?", setup=setup)
        keys = {*VisaSettings.model_fields, "wavelength_nm", "query"}
        own = MonitorSettings(
            driver="pm100d" if meter else "scpi",
            timeout_s=min(max(settings.timeout_s, 0.01), 60),
            **settings.model_dump(include=keys),
        )
        super().__init__(own, meter)

    def count(self, seconds: float) -> Reading:
        start, powers = time.perf_counter(), list[float]()
        while not powers or time.perf_counter() - start < seconds:
            powers.append(self.read())
            if powers[-1] >= self._range_w:
                raise self._overloaded()
        return Reading(sum(powers) / len(powers), time.perf_counter() - start)

    def _overloaded(self) -> InstrumentFault:
        return InstrumentFault(
            "The power meter is overloaded. Dim the laser or raise counter.range_w; after either, "
            "start anew, since the work's readings would no longer compare."
        )


def _is_stale(reply: str) -> bool:
    """Whether it answers one of our other queries: a reading, a unit or an error."""
    is_unit = re.fullmatch(_UNIT_NAMES, reply.strip('"').upper())
    is_error = re.match(r'[-+]?\d+,"', reply)
    return bool(not reply or is_unit or is_error or _number(reply) is not None)


def _number(reply: str) -> float | None:
    with suppress(ValueError):
        return float(reply)
    return None
