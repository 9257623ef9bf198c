"""The conversation with snAPI. It runs only as the HydraHarp driver's child process."""

import ctypes
import time
from pathlib import Path
from typing import Any

import numpy as np

from instruments.drivers.child import serve
from instruments.drivers.stream import Stream
from instruments.errors import InstrumentFault
from instruments.interfaces import Counts, Tags
from instruments.settings.counter import CounterSettings

# Without these settings snAPI logs under the home folder and takes gigabytes a measurement.
_INI = "[Paths]\nData = {}\n[Log]\nFile = false\nConsole = false\n[Params]\nBufferSize = 4\n"
# These return a C bool, which snAPI reads as an int with garbage in its upper bytes.
_BOOLEAN = (
    "getDevice getFileDevice initDevice getDeviceConfig getMeasDescription setSyncDiv setSyncCFD "
    "setSyncChannelOffset setInputCFD setInputChannelOffset setInputChannelEnable"
)
_HARDWARE, _FILE = 0, 1


class Snapi:
    _sn: Any = None

    def open(self, settings: CounterSettings, scratch: str) -> str:
        try:
            from snAPI.Main import MeasMode, snAPI
        except (ImportError, OSError) as error:
            raise InstrumentFault(
                f"The HydraHarp needs PicoQuant's snAPI ({error}). In the sgqt checkout, run "
                'pip install ".[hydraharp]"; or add --dry-run to simulate.'
            ) from None
        ini = Path(scratch, "system.ini")
        ini.write_text(_INI.format(scratch), encoding="utf-8")
        self._settings, self._sn = settings, snAPI(str(ini))
        self._channels = (settings.psi.channel, settings.sigma.channel)
        for name in _BOOLEAN.split():
            getattr(self._sn.dll, name).restype = ctypes.c_bool
        self._find()
        self._require(self._sn.initDevice(MeasMode.T2), "T2 mode")
        device = self._sn.deviceConfig
        self._require(device["MeasMode"] == MeasMode.T2.value, "T2 mode")
        if max(self._channels) > device["NumChans"]:
            raise InstrumentFault(
                f"The device has sync (0) and inputs 1 to {device['NumChans']}; "
                "correct counter.psi.channel and counter.sigma.channel."
            )
        if settings.replay_file:
            return f"replay of {Path(settings.replay_file).name}"
        self._configure()
        return f"{device['Model']}, serial {device['ID']}"

    def count(self, milliseconds: int, size: int) -> Counts:
        stream = self._acquire(milliseconds, size)
        return stream.counts(*self._channels, self._settings.window_ps, self._settings.delay_ps)

    def tags(self, milliseconds: int, size: int) -> Tags:
        return self._acquire(milliseconds, size).tags(*self._channels)

    def close(self) -> None:
        if self._sn is not None:
            self._sn.closeDevice()
            self._sn.exitAPI()

    def _find(self) -> None:
        sn, serial, replay = self._sn, self._settings.serial, self._settings.replay_file
        if replay:
            if not (sn.getFileDevice(replay) and sn.deviceConfig["DeviceType"] == _FILE):
                raise InstrumentFault(f"snAPI cannot replay {replay}; check counter.replay_file.")
            return
        found = sn.getDevice(serial) if serial else sn.getDevice()
        if not (found and sn.deviceConfig["DeviceType"] == _HARDWARE):
            which = f" with serial {serial}" if serial else ""
            raise InstrumentFault(
                f"No HydraHarp{which} was found. Plug in its "
                "USB cable, switch it on, and close PicoQuant's own software."
            )

    def _configure(self) -> None:
        """Offsets are zeroed, as the delay is applied when counting, with no limit of range."""
        device = self._sn.device
        detectors = {d.channel: d for d in (self._settings.psi, self._settings.sigma)}
        self._require(device.setSyncDiv(1), "the sync divider")
        if sync := detectors.get(0):
            self._require(device.setSyncCFD(sync.level_mv, sync.zero_cross_mv), "the sync CFD")
        self._require(device.setSyncChannelOffset(0), "the sync offset")
        for index in range(self._sn.deviceConfig["NumChans"]):  # setters count inputs from 0
            what = f"input {index + 1}'s"
            if detector := detectors.get(index + 1):
                levels = (detector.level_mv, detector.zero_cross_mv)
                self._require(device.setInputCFD(index, *levels), f"{what} CFD")
                self._require(device.setInputChannelOffset(index, 0), f"{what} offset")
            enable = int(detector is not None)
            self._require(device.setInputChannelEnable(index, enable), f"{what} enabling")
        self._require(self._sn.getDeviceConfig(), "to report its settings")
        held = self._sn.deviceConfig
        self._require(held["SyncDiv"] == 1, "the sync divider")
        for channel, detector in detectors.items():
            own = held["ChansCfg"][channel - 1] if channel else held
            level = own.get("DiscrLvl" if channel else "SyncDiscrLvl", detector.level_mv)
            took = abs(level) == detector.level_mv and own.get("ChanEna", 1)
            self._require(took, f"channel {channel}'s settings")

    def _acquire(self, milliseconds: int, size: int) -> Stream:
        sn, live = self._sn, not self._settings.replay_file
        self._require(sn.unfold.measure(milliseconds, size, waitFinished=False), "to measure")
        while not sn.unfold.isFinished() and sn.unfold.numRead() < size:  # when full, it never ends
            time.sleep(0.001)
        times, channels = sn.unfold.getData()
        if len(times) >= size:
            raise InstrumentFault(
                "The HydraHarp's buffer filled up. Check for stray light, raise "
                "counter.max_rate_hz, or shorten the exposure."
            )
        self._require(sn.getMeasDescription(), "to describe its measurement")
        reason, took = sn.measDescription["StopReason"], float(sn.measDescription["StopAfter"])
        if live and (reason != "TimeOver" or took < 0.99 * milliseconds):
            raise InstrumentFault(
                f"The HydraHarp stopped after {took:g} of {milliseconds} ms ({reason}); "
                "check its USB cable and the count rates."
            )
        if live and not len(times):
            raise InstrumentFault(
                "The HydraHarp sent no events at all; check its USB cable and the detectors' power."
            )
        return Stream(np.asarray(times).view(np.int64), np.asarray(channels), took / 1000)

    @staticmethod
    def _require(ok: object, what: str) -> None:
        if not ok:
            raise InstrumentFault(f"The HydraHarp refused {what}; check its USB cable and power.")


if __name__ == "__main__":
    serve(Snapi())
