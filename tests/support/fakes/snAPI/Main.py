"""A strict stand-in for snAPI, with the counter that FAKE_MODEL names attached.

It logs each call to the file that FAKE_LOG names. The file that FAKE_FAULT names, if it exists,
holds a misbehaviour and the number of logged measurements after which it sets in.
"""

import copy
import ctypes
import enum
import json
import os
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .family import FAMILY, KEYS
from .paced import Paced

LOG, FAULT = Path(os.environ["FAKE_LOG"]), Path(os.environ["FAKE_FAULT"])
MODEL = os.environ.get("FAKE_MODEL", "HydraHarp 400")
INPUTS, LIMITS = FAMILY.get(MODEL, FAMILY["HydraHarp 400"])
CHUNK = 1 << 16
OVERFLOWS_IN_THE_DARK = MODEL.startswith(("MultiHarp", "PicoHarp 330", "HydraHarp 500"))
MeasMode = enum.Enum("MeasMode", {"Histogram": 0, "T2": 2, "T3": 3})
TrigMode = enum.Enum("TrigMode", {"Edge": 0, "CFD": 1})
LOG.with_suffix(".pid").write_text(str(os.getpid()), encoding="ascii")
print("vendor chatter on stdout")


def log(*call):
    with LOG.open("a", encoding="utf-8") as file:
        print(json.dumps(call), file=file)


def fault():
    if not FAULT.exists():
        return None
    name, after = FAULT.read_text(encoding="ascii").split()
    return name if LOG.read_text(encoding="utf-8").count('"measure"') >= int(after) else None


class Library:
    def __init__(self):
        self.functions = defaultdict(lambda: SimpleNamespace(restype=ctypes.c_int))

    def __getattr__(self, name):
        return self.functions[name]

    def answer(self, name, ok):
        return ok if self.functions[name].restype is ctypes.c_bool else 0x7F00 + ok


class Device:
    def __init__(self, sn):
        self.sn = sn

    def getCountRates(self):
        assert time.monotonic() >= self.sn.started + 0.1 or self.sn.unfold.fault, "too early"
        sync = {"flood": 80_000_000, "slow_sync": 1000}.get(fault(), 0)
        return np.array([sync, *[{"dazzled": 9_000_000, "dark": 0}.get(fault(), 2000)] * INPUTS])

    def __getattr__(self, name):
        def setter(*values):
            """As the real one does, it notes the values whether or not the device took them."""
            assert all(type(v) is (TrigMode if "Mode" in name else int) for v in values[-1:])
            values = [getattr(value, "name", value) for value in values]
            log(name, *values)
            index = values.pop(0) if "Input" in name else None
            assert index is None or 0 <= index < INPUTS
            configs, ok = [self.sn.deviceConfig], fault() != "refuse"
            if name in LIMITS and fault() != "deaf":
                ok &= all(v in allowed for v, allowed in zip(values, LIMITS[name], strict=True))
                configs += [self.sn.held] * ok
            for config in configs:
                own = config if index is None else config["ChansCfg"][index]
                own.update(zip(KEYS[name].split(), values, strict=True))
            return self.sn.dll.answer(name, ok)

        return setter


class Unfold:
    fault = stream = None

    def measure(self, acqTime, size, waitFinished=True):
        log("measure", acqTime, waitFinished)
        assert type(acqTime) is int and acqTime > 0 and type(size) is int
        self.fault, self.polls = fault(), 0
        if self.fault == "abort":
            os._exit(134)
        # A full buffer holds whole chunks, and so less than `size`: perhaps nothing.
        stalled = {"full": size // CHUNK * CHUNK // 2, "flood": 0, "dazzled": 0, "stalled": 10}
        self.stuck = self.fault in stalled
        pairs = (stalled | {"unplugged": 0, "dark": 0}).get(self.fault, 2 * acqTime)
        first = np.arange(pairs, dtype=np.uint64) * 400_000_000
        self.times = np.stack([first, first + 300], axis=1).ravel()
        self.channels = np.tile(np.array([1, 2], np.uint8), pairs)
        if self.fault == "dark" and OVERFLOWS_IN_THE_DARK:
            self.times = np.arange(0, acqTime * 10**9, 1 << 25, dtype=np.uint64)
            self.channels = np.full(len(self.times), 255, np.uint8)
        self.ended = {
            "StopReason": "FiFoOverrun" if self.fault == "overrun" else "TimeOver",
            "StopAfter": acqTime / 2 if self.fault == "short" else acqTime + 0.25,
        }
        return True

    def startBlock(self, acqTime, size):
        log("startBlock", acqTime)
        assert type(acqTime) is int and 0 < acqTime <= 360_000_000 and type(size) is int
        assert self.stream is None or self.stream.finished(), "one measurement at a time"
        self.stream = Paced(acqTime / 1000, size)
        self.stream.dark = fault() == "dark"
        self.stream.overflows_in_the_dark = OVERFLOWS_IN_THE_DARK
        self.ended = self.stream.description
        return True

    def getBlock(self):
        return self.stream.block()

    def stopMeasure(self):
        log("stopMeasure")
        self.stream.stop("Manual")

    def isFinished(self):
        if self.stream:
            return self.stream.finished()
        while self.fault == "hang":
            time.sleep(1)
        self.polls += 1
        return self.polls > 2 and not self.stuck

    def numRead(self):
        return len(self.times)

    def getData(self):
        log("getData")
        assert self.isFinished()
        return self.times, self.channels


class snAPI:
    dll = Library()
    made = False

    def __init__(self, ini):
        text = Path(ini).read_text(encoding="utf-8")
        assert "File = false" in text and "Console = false" in text and not snAPI.made
        snAPI.made = True
        self.device, self.unfold = Device(self), Unfold()
        self.deviceConfig = {"DeviceType": -1}

    def getDevice(self, *serial):
        log("getDevice", *serial)
        if fault() == "unplugged" or serial not in ((), ("01023456",)):
            return False
        stale = {"DiscrLvl": 200, "ZeroXLvl": 0} if fault() == "deaf" else {}
        self.held = {
            "DeviceType": 0,
            "Model": MODEL,
            "ID": "01023456",
            "NumChans": INPUTS,
            "SyncDiv": 1,
            "SyncChannelOffset": 0,
            "ChansCfg": [{"ChanEna": 1} | stale for _ in range(INPUTS)],
        }
        self.deviceConfig = copy.deepcopy(self.held)
        return True

    def initDevice(self, mode):
        log("initDevice", mode.name)
        self.deviceConfig["MeasMode"] = self.held["MeasMode"] = mode.value
        self.started = time.monotonic()
        return True

    def getDeviceConfig(self):
        log("getDeviceConfig")
        self.deviceConfig = copy.deepcopy(self.held)
        if fault() == "no_cfd_keys":  # as the real library's read-back of a recording
            for config in (self.deviceConfig, *self.deviceConfig["ChansCfg"]):
                for key in f"{KEYS['setSyncCFD']} {KEYS['setInputCFD']}".split():
                    config.pop(key, None)
        return True

    def getMeasDescription(self):
        log("getMeasDescription")
        self.measDescription = self.unfold.ended
        return True

    def closeDevice(self):
        log("closeDevice")
        assert not getattr(self.unfold, "stuck", False), "the real one hangs here"
        assert self.unfold.stream is None or self.unfold.stream.finished(), "it is still measuring"

    def exitAPI(self):
        log("exitAPI")
