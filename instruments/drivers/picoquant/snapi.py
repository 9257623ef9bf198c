"""The conversation with snAPI. It runs only as the HydraHarp driver's child process."""

import ctypes
import sys
import time
from pathlib import Path
from typing import Any

from instruments.drivers.picoquant import inputs, models
from instruments.drivers.picoquant.child import serve
from instruments.drivers.picoquant.continuous import Continuous
from instruments.drivers.picoquant.device import OpenCounter
from instruments.drivers.picoquant.exposures import Exposures
from instruments.errors import InstrumentFault
from instruments.interfaces import Counts, Tags
from instruments.settings.counter import CounterSettings

# Without these settings snAPI logs under the home folder and takes gigabytes a measurement.
_INI = "[Paths]\nData = {}\n[Log]\nFile = false\nConsole = false\n[Params]\nBufferSize = 4\n"
# These return a C bool, which snAPI reads as an int with garbage in its upper bytes.
_BOOLEAN = ["getDevice", "getFileDevice", "initDevice", "getDeviceConfig", "getMeasDescription"]
_HARDWARE, _FILE = 0, 1  # snAPI's values of DeviceType
_METERS_S = 0.12  # the device's rate meters need 100 ms after it starts, by snAPI's reference


class Snapi:
    """The object that the parent calls. `size` is the buffer's, in records."""

    _sn: Any = None
    _reader: Exposures | Continuous | None = None

    def open(self, settings: CounterSettings, scratch: str) -> tuple[str, tuple[str, ...]]:
        """Open the device and set it up. Returns its identity, and notices for the user."""
        ini = Path(scratch, "system.ini")
        ini.write_text(_INI.format(scratch), encoding="utf-8")
        self._settings = settings
        api, self._sn = _start(ini)
        for name in _BOOLEAN + inputs.SETTERS:
            getattr(self._sn.dll, name).restype = ctypes.c_bool
        self._connect()
        started = self._sn.initDevice(api.MeasMode.T2)
        device = self._sn.deviceConfig
        if not (started and device["MeasMode"] == api.MeasMode.T2.value):
            raise InstrumentFault("The counter refused T2 mode; check its USB cable and power.")
        if max(settings.channels) > device["NumChans"]:
            raise InstrumentFault(
                f"The {device['Model']} has sync (0) and inputs 1 to {device['NumChans']}; "
                "correct counter.psi.channel and counter.sigma.channel."
            )
        if settings.replay_file:  # it has no inputs to set, and no pace to cut exposures by
            self._reader = Exposures(OpenCounter(self._sn, "replay", settings, stray_sync=False))
            return f"replay of {Path(settings.replay_file).name}", ()
        model = models.identify(device["Model"])
        stray_sync = not (model.sync_switch or 0 in settings.channels)
        counter = OpenCounter(self._sn, model.name, settings, stray_sync)
        notices = inputs.configure(api, counter, model)
        if stray_sync:
            time.sleep(_METERS_S)
            counter.recorded_hz()
        self._reader = Continuous(counter) if settings.is_continuous else Exposures(counter)
        return f"{device['Model']}, serial {device['ID']}", notices

    def count(self, milliseconds: int, size: int) -> Counts:
        assert self._reader
        stream, settings = self._reader.acquire(milliseconds, size), self._settings
        return stream.counts(*settings.channels, settings.window_ps, settings.delay_ps)

    def tags(self, milliseconds: int, size: int) -> Tags:
        assert self._reader
        return self._reader.acquire(milliseconds, size).tags(*self._settings.channels)

    def idle(self) -> bool:
        """Do the work between requests, and return whether there is more of it."""
        return self._reader is not None and self._reader.idle()

    def close(self) -> None:
        reader, self._reader = self._reader, None
        if self._sn is not None and (reader is None or reader.stop()):
            self._sn.closeDevice()
            self._sn.exitAPI()

    def _connect(self) -> None:
        sn, serial, replay = self._sn, self._settings.serial, self._settings.replay_file
        if replay:
            if not (sn.getFileDevice(replay) and sn.deviceConfig["DeviceType"] == _FILE):
                raise InstrumentFault(f"snAPI cannot replay {replay}; check counter.replay_file.")
            return
        connected = sn.getDevice(serial) if serial else sn.getDevice()
        if not (connected and sn.deviceConfig["DeviceType"] == _HARDWARE):
            which = f" with serial {serial}" if serial else ""
            raise InstrumentFault(
                f"No HydraHarp{which} was found, nor another PicoQuant counter. Plug in its USB "
                "cable and switch it on. PicoQuant's own software, which brings the device's "
                "driver, must be installed but closed."
            )


def _start(ini: Path) -> tuple[Any, Any]:
    """Import snAPI, and return its module and its one object. A second object would abort."""
    try:
        import snAPI.Main

        return snAPI.Main, snAPI.Main.snAPI(str(ini))
    except ImportError as error:
        raise InstrumentFault(
            f"The counter needs PicoQuant's snAPI ({error}). If you hold its licence, run "
            'start.py with --accept-snapi-licence, or pip install ".[hydraharp]" in the sgqt '
            "checkout; or add --dry-run to simulate."
        ) from None
    except OSError as error:  # the package is there, but not what its library links to
        needs = (
            "Microsoft's Visual C++ Redistributable (x64) and PicoQuant's own software for the "
            "device, and use a 64-bit Python"
            if sys.platform == "win32"
            else "the system library that it names; snAPI runs on x86-64 only"
        )
        raise InstrumentFault(f"snAPI's library did not load ({error}). Install {needs}.") from None


if __name__ == "__main__":
    serve(snapi := Snapi(), snapi.idle)
