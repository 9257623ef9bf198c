"""SCPI through pyvisa: the monitors, and the power meter that takes a counter's place.

The PM100's commands are those of Thorlabs' own driver. A PM100 keeps whatever its last user set,
so sgqt sets all that a reading depends on.
"""

import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from instruments.errors import InstrumentFault
from instruments.interfaces import Reading
from instruments.settings.detectors import LINE_ENDINGS, CounterSettings, MonitorSettings


@dataclass(frozen=True)
class _Meter:
    """A monitor that sgqt knows. It answers in whatever unit is on its display."""

    query: str
    unit_query: str
    conversions: dict[str, Callable[[float], float]]  # to W or °C, by a unit's first letter


_METERS = {
    "pm100d": _Meter(
        "MEAS:POW?", "SENS:POW:UNIT?", {"W": float, "D": lambda dbm: 10 ** (dbm / 10 - 3)}
    ),
    "ted4015": _Meter(
        "MEAS:SCAL:TEMP?",
        "UNIT:TEMP?",
        {"C": float, "K": lambda k: k - 273.15, "F": lambda f: (f - 32) / 1.8},
    ),
}
_WAVELENGTH, _RANGE = "SENS:CORR:WAV", "SENS:POW:RANG:UPP"
_SENSOR, _ZERO = "SYST:SENS:IDN?", "SENS:CORR:COLL:ZERO:MAGN?"
_PHOTODIODE = 1  # among the types of sensor
_PM100_AS_MONITOR = {"SENS:POW:REF:STAT": "0", "SENS:POW:RANG:AUTO": "1", "SENS:AVER:COUN": "10"}
_PM100_AS_COUNTER = {
    "SENS:CORR:LOSS:INP:MAGN": "0",  # no attenuation factor, in dB
    "SENS:POW:REF:STAT": "0",  # no reference is subtracted
    "SENS:POW:UNIT": "W",
    "INP:PDI:FILT:LPAS:STAT": "1",  # the bandwidth of 15 Hz, which is the one for mean powers
    "SENS:POW:RANG:AUTO": "0",  # each range has an offset and a noise of its own
    "SENS:AVER:COUN": "3",  # about 10 ms, so that an overload is not averaged away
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


class _Instrument:
    """A connection on which no reply is taken for that of another query.

    After a timeout, the next reply would answer the previous query. So any trouble drops the
    connection, and a new one skips replies until the identity comes.
    """

    _KEY: str  # how a message names one of its settings

    def __init__(self, settings: MonitorSettings | CounterSettings) -> None:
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
        self._settings = settings
        self._link: Any = None
        with self._connected():
            pass  # so that a wrong address shows at once

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(Exception):
                link.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Connect if need be. Any error becomes a fault with advice, and drops the connection."""
        try:
            if self._link is None:
                self._connect()
            yield
        except Exception as error:  # pyvisa passes socket, USB and serial errors on as they are
            self.close()
            if isinstance(error, InstrumentFault):
                raise
            resource = self._settings.resource
            advice = "".join(a for kind, a in _ADVICE.items() if re.match(kind, resource, re.I))
            raise InstrumentFault(
                f"{resource} failed: {str(error).rstrip('.')}. Check its cable, "
                f"its power and {self._KEY.format('resource')}.{advice}"
            ) from None

    def _connect(self) -> None:
        settings = self._settings
        timeout_ms = max(round(settings.timeout_s * 1000), 1)
        self._link = self._manager.open_resource(settings.resource, open_timeout=timeout_ms)
        self._link.timeout = timeout_ms
        if settings.baud_rate:
            self._link.baud_rate = settings.baud_rate
        self._link.read_termination = LINE_ENDINGS[settings.read_termination]
        self._link.write_termination = LINE_ENDINGS[settings.write_termination]
        if settings.resource.upper().startswith("USB"):
            with suppress(Exception):  # not every VISA library has a device clear
                self._link.clear()  # or a part of an unread reply may come before the next
        self._link.write("*IDN?")
        replies = (self._link.read().strip() for _ in range(_MAX_STALE))
        self.identity: str = next((reply for reply in replies if not _is_stale(reply)), "")
        if not self.identity:
            raise ValueError("it does not identify itself")

    def _ask(self, query: str) -> str:
        return str(self._link.query(query)).strip()

    def _ask_number(self, query: str) -> float:
        if (value := _number(reply := self._ask(query))) is None:
            raise ValueError(f"the reply {reply[:60]!r} to {query} is not a number")
        return value

    def _set(self, command: str, value: str) -> None:
        self._link.write(f"{command} {value}")
        if _number((error := self._ask("SYST:ERR?")).partition(",")[0]) != 0:
            raise ValueError(f"it reports {error} for {command} {value}")

    def _limits(self, command: str) -> tuple[float, float]:
        return self._ask_number(f"{command}? MIN"), self._ask_number(f"{command}? MAX")

    def _set_up_pm100(self, values: dict[str, str]) -> None:
        self._link.write("*CLS")  # or an error could be an old one
        low, high = self._limits(_WAVELENGTH)
        if not low <= (wavelength_nm := self._settings.wavelength_nm) <= high:
            raise InstrumentFault(
                f"The sensor at {self._settings.resource} is for {low:g} to {high:g} nm, and not "
                f"{wavelength_nm:g} nm; correct {self._KEY.format('wavelength_nm')}, or plug in "
                "another sensor."
            )
        for command, value in {_WAVELENGTH: f"{wavelength_nm:g}", **values}.items():
            self._set(command, value)


class VisaMonitor(_Instrument):
    """A meter that is read in W, in °C, or in its query's own unit."""

    _KEY = "the monitor's `{}`"
    _settings: MonitorSettings

    def read(self) -> float:
        settings, meter = self._settings, _METERS.get(self._settings.driver)
        with self._connected():
            value = self._ask_number(meter.query if meter else settings.query)
            if not abs(value) < _OVERFLOW:
                raise InstrumentFault(f"{settings.resource} is over range; check its sensor.")
            if meter is None:
                return value
            unit = self._ask(meter.unit_query).strip('"').upper()  # anyone can change it
            if not (re.fullmatch(_UNIT_NAMES, unit) and unit[0] in meter.conversions):
                raise InstrumentFault(
                    f"{settings.resource} gives its unit as {unit[:40]!r}; "
                    f"set it to {settings.reading_unit}."
                )
            return meter.conversions[unit[0]](value)

    def _connect(self) -> None:
        super()._connect()
        if self._settings.driver == "pm100d":
            self._set_up_pm100(_PM100_AS_MONITOR)


class PowerMeter(_Instrument):
    """A laser's power behind both holograms, as the mean of the readings in an exposure.

    After each exposure, the meter must answer as it did at first to the queries in `_state`.
    That shows a changed setting, and replies that have fallen out of step with their queries.
    """

    _KEY = "counter.{}"
    _settings: CounterSettings

    def __init__(self, settings: CounterSettings) -> None:
        if settings.range_w is None:
            raise InstrumentFault(
                "Add counter.range_w, a power just below the top of the meter's range. Without "
                "it, an overload or a reading in dBm would pass for a power."
            )
        self._range_w = settings.range_w
        self._took_s: deque[float] = deque(maxlen=100)  # for each of the latest readings
        super().__init__(settings)

    def count(self, seconds: float) -> Reading:
        with self._connected():
            end, powers = time.perf_counter() + seconds, list[float]()
            while not powers or time.perf_counter() < end:
                powers.append(self._read())
            for query, first in self._state.items():
                if (now := self._ask(query)) != first:
                    raise InstrumentFault(
                        f"The power meter now answers {query} with {now[:60]!r}, and not with "
                        f"{first!r}. Leave its keys and its sensor alone, and close other programs "
                        "that use it. A counter.query must get a reply of one line."
                    )
        # Not the time that has passed, or a stall of the PC would give a few readings its weight.
        return Reading(fmean(powers), len(powers) * median(self._took_s))

    def _read(self) -> float:
        start = time.perf_counter()
        # A bare READ? would keep to the unit and the quantity that were last configured.
        power = self._ask_number(self._settings.query or "MEAS:POW?")
        self._took_s.append(time.perf_counter() - start)
        if not abs(power) < self._range_w:
            raise InstrumentFault(
                f"The power meter is overloaded, or not in watts: it reads {power:g}, and its "
                f"range ends at {self._range_w:g} W. Dim the laser, raise counter.range_w or set "
                "the unit; then start anew, since the work's readings would no longer compare."
            )
        return power

    def _connect(self) -> None:
        super()._connect()
        queries = ["*IDN?"]
        if not self._settings.query:
            self._prepare_pm100()
            commands = (_WAVELENGTH, *_PM100_AS_COUNTER, _RANGE)
            queries = [_SENSOR, _ZERO, *(f"{command}?" for command in commands), "SYST:ERR?"]
        self._state = {query: self._ask(query) for query in queries}

    def _prepare_pm100(self) -> None:
        if not re.match(r"thorlabs, *PM", self.identity, re.I):
            raise InstrumentFault(
                f"{self._settings.resource} is {self.identity[:60]!r}, and no Thorlabs power "
                "meter. Correct counter.resource, or give a counter.query that it answers in W."
            )
        # Its name, serial number, calibration, type, subtype and flags.
        sensor = [field.strip('" ') for field in self._ask(_SENSOR).split(",")]
        if len(sensor) < 6 or _number(sensor[-3]) != _PHOTODIODE:
            raise InstrumentFault(
                f"The meter at counter.resource has no photodiode (its sensor: {sensor[0][:60]}). "
                "Plug one in, since a thermal sensor would lag behind the holograms."
            )
        self._set_up_pm100(_PM100_AS_COUNTER)
        low, high = self._limits(_RANGE)  # in W, so they follow the wavelength
        if self._range_w > high:
            raise InstrumentFault(
                f"The {sensor[0]} reads up to {high:g} W at this wavelength; lower counter.range_w."
            )
        self._set(_RANGE, f"{max(self._range_w, low):.9g}")
        self._range_w = min(self._range_w, self._ask_number(f"{_RANGE}?"))  # it has only a few
        # The work's offset holds only for this sensor and this zero.
        self.identity += f" with {sensor[0]} {sensor[1]}, zero {self._ask_number(_ZERO):g}"


def _is_stale(reply: str) -> bool:
    """Whether it answers one of our other queries: a reading, a unit or an error."""
    is_unit = re.fullmatch(_UNIT_NAMES, reply.strip('"').upper())
    is_error = re.match(r'[-+]?\d+,"', reply)
    return bool(not reply or is_unit or is_error or _number(reply) is not None)


def _number(reply: str) -> float | None:
    with suppress(ValueError):
        return float(reply)
    return None
