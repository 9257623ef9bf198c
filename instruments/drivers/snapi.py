"""The conversation with snAPI, PicoQuant's library. It runs only as `hydraharp`'s child process.

`Snapi` opens the device, finds its `Model`, and has `configure` set its inputs up. The models'
figures are from snAPI's reference.
"""

import ctypes
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.drivers.acquisition import Continuous, OneByOne, OpenCounter
from instruments.drivers.hydraharp import serve
from instruments.errors import InstrumentFault
from instruments.interfaces import Counts, Tags
from instruments.settings.detectors import ZERO_CROSS_MV, CounterSettings, DetectorSettings


@dataclass(frozen=True)
class Model:
    name: str
    pattern: str  # of `deviceConfig["Model"]`
    level_mv: int  # the largest trigger level
    triggers: tuple[str, ...]  # the first is the default
    zero_cross_mv: int = 0  # the largest, for a CFD
    cfd_sign: int = -1  # of the levels that its CFD takes for a negative pulse
    sync_switch: bool = False  # whether sync can be switched off

    @property
    def has_modes(self) -> bool:
        """Whether an input must be told which of its two triggers to use."""
        return "cfd" in self.triggers and len(self.triggers) > 1


_CFD, _EDGES = ("cfd",), ("falling", "rising")
MODELS = (
    Model("HydraHarp 400", r"HydraHarp( ?400.*)?", 1000, _CFD, 40, cfd_sign=1),
    Model("HydraHarp 500", r"HydraHarp ?500.*", 1200, _CFD + _EDGES, 100, sync_switch=True),
    Model("MultiHarp", r"MultiHarp.*", 1200, _EDGES, sync_switch=True),
    Model("PicoHarp 330", r"PicoHarp ?330.*", 1500, _CFD + _EDGES, 100, sync_switch=True),
    Model("TimeHarp 260 P", r"TimeHarp ?260 ?P.*", 1200, _CFD, 40),
    Model("TimeHarp 260 N", r"TimeHarp ?260 ?N.*", 1200, _EDGES),
)


def identify(reported: str) -> Model:
    """The model that the device's own name for itself matches."""
    for model in MODELS:
        if re.fullmatch(model.pattern, reported.strip(), re.IGNORECASE):
            return model
    raise InstrumentFault(
        f"The counter calls itself {reported!r}, which sgqt cannot set up. It knows the "
        f"{', '.join(model.name for model in MODELS)}; to choose another device, set "
        "counter.serial."
    )


# Setting the inputs up. snAPI offers every model's setters to all of them, and one that a model
# lacks can look like a success. It also notes each value in its own copy of the config, so that
# copy is fetched afresh.

# snAPI's setter and the keys that read it back: for an input, and for sync.
_SETTER_AND_KEYS = {
    "mode": ("setInputTrigMode TrigMode", "setSyncTrigMode SyncTrigMode"),
    "cfd": ("setInputCFD DiscrLvl ZeroXLvl", "setSyncCFD SyncDiscrLvl SyncZeroXLvL"),
    "edge": ("setInputEdgeTrig TrigLvl TrigEdge", "setSyncEdgeTrig SyncTrigLvl SyncTrigEdge"),
    "offset": ("setInputChannelOffset ChanOffs", "setSyncChannelOffset SyncChannelOffset"),
    "switch": ("setInputChannelEnable ChanEna", "setSyncChannelEnable SyncChannelEnable"),
    "divider": ("", "setSyncDiv SyncDiv"),
}
SETTERS = [names.split()[0] for pair in _SETTER_AND_KEYS.values() for names in pair if names]


@dataclass(frozen=True)
class _Setting:
    channel: int  # 0 is sync
    kind: str  # a row of _SETTER_AND_KEYS
    values: tuple[Any, ...]  # the setter's arguments, one for each key
    label: str  # as the user knows it

    @property
    def names(self) -> list[str]:
        return _SETTER_AND_KEYS[self.kind][self.channel == 0].split()


def configure(api: Any, counter: OpenCounter, model: Model) -> tuple[str, ...]:
    """Make the settings, and return a notice of any that the device does not report.

    A value that reads back differently is a fault. A missing key proves nothing: the library
    leaves the CFD's keys out for a recording, and may do so for a device.
    """
    sn = counter.sn
    wanted = list(_settings_for(model, counter.settings, sn.deviceConfig["NumChans"]))
    for setting in wanted:
        values = [api.TrigMode[v] if setting.kind == "mode" else v for v in setting.values]
        index = [setting.channel - 1] if setting.channel else []  # setters count inputs from 0
        counter.require(getattr(sn.device, setting.names[0])(*index, *values), setting.label)
    if not sn.getDeviceConfig():
        raise counter.fault("reports no settings; check its USB cable.")
    unreported = []
    for setting in wanted:
        config = [sn.deviceConfig, *sn.deviceConfig["ChansCfg"]][setting.channel]
        read_back = {key.lower(): value for key, value in config.items()}
        for key, value in zip(setting.names[1:], setting.values, strict=True):
            if (reported := read_back.get(key.lower())) is None:
                unreported.append(setting.label)
            elif reported != value:
                raise counter.fault(
                    f"refused {setting.label}: {key} reads back as {reported}, "
                    f"not {value}. Check that this input has that setting."
                )
    if not unreported:
        return ()
    return (
        f"The {model.name} accepted these settings but does not report them, so they could not "
        f"be read back: {'; '.join(dict.fromkeys(unreported))}. Check that the singles are as "
        "you expect.",
    )


def _settings_for(model: Model, settings: CounterSettings, inputs: int) -> Iterator[_Setting]:
    """Every setting to make, in order. Inputs without a detector are switched off.

    Offsets are zeroed, because the delay is applied when counting, where its range has no limit.
    """
    arms = {getattr(settings, arm).channel: arm for arm in ("psi", "sigma")}
    yield _Setting(0, "divider", (1,), "the sync divider")
    for channel in range(inputs + 1):
        whose = f"channel {channel}'s"
        if arm := arms.get(channel):
            yield from _trigger(model, getattr(settings, arm), f"counter.{arm}")
        if arm or channel == 0:
            yield _Setting(channel, "offset", (0,), f"{whose} offset")
        if channel or model.sync_switch:
            yield _Setting(channel, "switch", (int(bool(arm)),), f"{whose} enabling")


def _trigger(model: Model, detector: DetectorSettings, key: str) -> Iterator[_Setting]:
    """One detector's trigger, with its levels in mV and signed as this model takes them."""

    def refusal(field: str, why: str) -> InstrumentFault:
        return InstrumentFault(f"{key}.{field}: the {model.name} {why}.")

    trigger = model.triggers[0] if detector.trigger == "auto" else detector.trigger
    if trigger not in model.triggers:
        raise refusal("trigger", f"has no `{trigger}` trigger; use {' or '.join(model.triggers)}")
    channel, level, zero = detector.channel, detector.level_mv, detector.zero_cross_mv
    is_cfd, whose = trigger == "cfd", f"channel {channel}'s"
    if level > model.level_mv:
        raise refusal("level_mv", f"takes at most {model.level_mv}")
    if is_cfd and zero > model.zero_cross_mv:
        raise refusal("zero_cross_mv", f"takes at most {model.zero_cross_mv}")
    if not is_cfd and zero != ZERO_CROSS_MV:
        raise InstrumentFault(
            f"{key}.zero_cross_mv: the {model.name}'s edge trigger has no zero-cross level; remove "
            "the key."
        )
    if model.has_modes:
        mode = "CFD" if is_cfd else "Edge"
        yield _Setting(channel, "mode", (mode,), f"{whose} trigger mode ({key}.trigger)")
    if is_cfd:
        levels = (model.cfd_sign * level, model.cfd_sign * zero)
        yield _Setting(channel, "cfd", levels, f"{whose} CFD ({key}.level_mv, zero_cross_mv)")
    else:
        edge = (level, 1) if trigger == "rising" else (-level, 0)
        yield _Setting(channel, "edge", edge, f"{whose} edge trigger ({key}.level_mv, trigger)")


# The child process

# Without these settings snAPI logs under the home folder and takes gigabytes a measurement.
_INI = "[Paths]\nData = {}\n[Log]\nFile = false\nConsole = false\n[Params]\nBufferSize = 4\n"
# These return a C bool, which snAPI reads as an int with garbage in its upper bytes.
_BOOLEAN = ["getDevice", "getFileDevice", "initDevice", "getDeviceConfig", "getMeasDescription"]
_HARDWARE, _FILE = 0, 1  # snAPI's values of DeviceType
_METERS_S = 0.12  # the device's rate meters need 100 ms after it starts, by snAPI's reference


class Snapi:
    """The object that the parent calls. `size` is the buffer's, in records."""

    _sn: Any = None
    _reader: OneByOne | Continuous | None = None

    def open(self, settings: CounterSettings, scratch: str) -> tuple[str, tuple[str, ...]]:
        """Open the device and set it up. Returns its identity, and notices for the user."""
        ini = Path(scratch, "system.ini")
        ini.write_text(_INI.format(scratch), encoding="utf-8")
        self._settings = settings
        api, self._sn = _start(ini)
        for name in _BOOLEAN + SETTERS:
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
            self._reader = OneByOne(OpenCounter(self._sn, "replay", settings, stray_sync=False))
            return f"replay of {Path(settings.replay_file).name}", ()
        model = identify(device["Model"])
        stray_sync = not (model.sync_switch or 0 in settings.channels)
        counter = OpenCounter(self._sn, model.name, settings, stray_sync)
        notices = configure(api, counter, model)
        if stray_sync:
            time.sleep(_METERS_S)
            counter.recorded_hz()
        self._reader = Continuous(counter) if settings.is_continuous else OneByOne(counter)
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
