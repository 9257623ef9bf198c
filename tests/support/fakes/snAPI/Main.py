"""A strict stand-in for snAPI with a HydraHarp attached.

It logs each call to the file that FAKE_LOG names. The file that FAKE_FAULT names, if it exists,
holds a misbehaviour and the number of logged measurements after which it sets in.
"""

import ctypes
import enum
import json
import os
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np

LOG, FAULT = Path(os.environ["FAKE_LOG"]), Path(os.environ["FAKE_FAULT"])
MeasMode = enum.Enum("MeasMode", {"Histogram": 0, "T2": 2, "T3": 3})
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


LIMITS = {
    "setSyncDiv": [(1, 16)],
    "setSyncCFD": [(0, 1000), (0, 40)],
    "setSyncChannelOffset": [(-99999, 99999)],
    "setInputCFD": [(0, 2), (0, 1000), (0, 40)],
    "setInputChannelOffset": [(0, 2), (-99999, 99999)],
    "setInputChannelEnable": [(0, 2), (0, 1)],
}


class Device:
    def __init__(self, sn):
        self.sn = sn

    def __getattr__(self, name):
        def setter(*values):
            log(name, *values)
            for value, (low, high) in zip(values, LIMITS[name], strict=True):
                assert type(value) is int and low <= value <= high
            if name == "setInputCFD" and fault() != "deaf":
                self.sn.deviceConfig["ChansCfg"][values[0]]["DiscrLvl"] = values[1]
            return self.sn.dll.answer(name, fault() != "refuse")

        return setter


class Unfold:
    def __init__(self, sn):
        self.sn = sn

    def measure(self, acqTime, size, waitFinished=True):
        log("measure", acqTime, waitFinished)
        assert type(acqTime) is int and acqTime > 0 and type(size) is int
        self.fault, self.polls = fault(), 0
        if self.fault == "abort":
            os._exit(134)
        pairs = {"unplugged": 0, "full": size // 2 + 1}.get(self.fault, 2 * acqTime)
        first = np.arange(pairs, dtype=np.uint64) * 400_000_000
        self.times = np.stack([first, first + 300], axis=1).ravel()[:size]
        self.channels = np.tile(np.array([1, 2], np.uint8), pairs)[:size]
        self.description = {
            "StopReason": "FifoOverrun" if self.fault == "overrun" else "TimeOver",
            "StopAfter": acqTime / 2 if self.fault == "short" else acqTime + 0.25,
        }
        return True

    def isFinished(self):
        while self.fault == "hang":
            time.sleep(1)
        self.polls += 1
        return self.polls > 2 and self.fault != "full"

    def numRead(self):
        return len(self.times)

    def getData(self):
        log("getData")
        assert self.polls > 2 or self.fault == "full"
        return self.times, self.channels


class snAPI:
    dll = Library()
    made = False

    def __init__(self, ini):
        text = Path(ini).read_text(encoding="utf-8")
        assert "File = false" in text and "Console = false" in text and not snAPI.made
        snAPI.made = True
        self.device, self.unfold = Device(self), Unfold(self)
        self.deviceConfig = {"DeviceType": -1}

    def getDevice(self, *serial):
        log("getDevice", *serial)
        if fault() == "unplugged" or serial not in ((), ("01023456",)):
            return False
        self.deviceConfig = {
            "DeviceType": 0,
            "Model": "HydraHarp 400",
            "ID": "01023456",
            "NumChans": 3,
            "SyncDiv": 1,
            "ChansCfg": [{"DiscrLvl": 0, "ChanEna": 1} for _ in range(3)],
        }
        return True

    def initDevice(self, mode):
        log("initDevice", mode.name)
        self.deviceConfig["MeasMode"] = mode.value
        return True

    def getDeviceConfig(self):
        log("getDeviceConfig")
        return True

    def getMeasDescription(self):
        log("getMeasDescription")
        self.measDescription = self.unfold.description
        return True

    def closeDevice(self):
        log("closeDevice")

    def exitAPI(self):
        log("exitAPI")
