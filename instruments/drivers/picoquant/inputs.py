"""Sets a counter's inputs up, and reads the settings back.

snAPI offers every model's setters to all of them, and one that a model lacks can look like a
success. It also notes each value in its own copy of the config, so that copy is fetched afresh.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from instruments.drivers.picoquant.device import OpenCounter
from instruments.drivers.picoquant.models import Model
from instruments.errors import InstrumentFault
from instruments.settings.counter import ZERO_CROSS_MV, CounterSettings, DetectorSettings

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
