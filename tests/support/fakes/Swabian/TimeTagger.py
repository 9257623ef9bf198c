"""A strict Time Tagger, with the maker's names and signatures; test_swabian.py compares them.

Input 1 has negative pulses of 0.4 V, and input 2 positive ones of 1 V. Each second brings 1000
pairs with input 2 later by 3000 ps, and 4000 lone clicks on each. FAKE_FAULT names a file that
holds a fault and the number of exposures before it, and the calls go to FAKE_LOG.

As the maker's manual says, a stream runs from the moment that it is made, tags from before a `sync`
are still on their way, `getData` gives each tag once, and a level out of range is clipped.
"""

import json
import os
import time
from pathlib import Path

import numpy as np

CHANNEL_UNUSED = -134217728
_PULSES_V = {1: -0.4, 2: 1.0}
_exposures = 0


class ChannelEdge:
    Rising = 1


class TagType:
    TimeTag = 0
    Error = 1
    OverflowBegin = 2
    OverflowEnd = 3
    MissedEvents = 4


def _log(*call):
    with open(os.environ["FAKE_LOG"], "a", encoding="utf-8") as file:
        file.write(json.dumps(call) + "\n")


def _fault():
    path = Path(os.environ["FAKE_FAULT"])
    name, after = path.read_text(encoding="ascii").split() if path.exists() else ("", 0)
    return name if _exposures >= int(after) else ""


def _whole(*numbers):
    """The real package's signatures ask for integers."""
    assert all(type(number) is int for number in numbers), numbers


def scanTimeTagger(include_model_name=False):
    return ("1740000JG2",)


def createTimeTagger(serial="", resolution=0):
    if serial not in ("", "1740000JG2"):
        raise RuntimeError("No Time Tagger attached or already in use.")
    return TimeTagger()


def freeTimeTagger(tagger):
    _log("free")


class TimeTagger:
    def __init__(self):
        self._levels, self._synced = {}, False

    def getModel(self):
        return "Time Tagger 20" if _fault() == "positive" else "Time Tagger X"

    def getSerial(self):
        return "1740000JG2"

    def getChannelList(self, type=0):
        assert type == ChannelEdge.Rising
        return (1, 2, 3, 4)

    def getInvertedChannel(self, channel):
        return CHANNEL_UNUSED if channel == 4 else -channel

    def isUnusedChannel(self, channel):
        return channel == CHANNEL_UNUSED

    def getTriggerLevelRange(self, channel):
        return (0.0, 2.5) if _fault() == "positive" else (-1.0, 1.0)

    def setTriggerLevel(self, channel, voltage):
        _whole(channel)
        voltage = float(np.clip(voltage, *self.getTriggerLevelRange(channel)))
        self._levels[channel] = 0.0 if _fault() == "level" else round(voltage / 0.0013) * 0.0013

    def getTriggerLevel(self, channel):
        return self._levels[channel]

    def sync(self, timeout=-1):
        _whole(timeout)
        assert timeout > 0, "a wait without a deadline"
        self._synced = True
        return _fault() != "unplugged"

    def _triggers(self, edge):
        """Whether this is the leading edge of an input's pulses, at a level that they cross."""
        pulse, level = _PULSES_V.get(abs(edge), 0), self._levels[abs(edge)]
        return edge * pulse > 0 and 0 < level / pulse < 1


class TimeTagStream:
    def __init__(self, tagger, n_max_events, channels):
        _whole(n_max_events, *channels)
        self._tagger, self._size, self._edges = tagger, n_max_events, channels
        tagger._synced = False  # its channels are not yet active in the device
        self._ps, self._is_finished, self._is_read = 0, False, False

    def startFor(self, capture_duration, clear=True):
        _whole(capture_duration)
        assert clear and self._tagger._synced, "stale tags would be counted"
        self._tagger._synced, self._ps = False, capture_duration

    def waitUntilFinished(self, timeout=-1):
        _whole(timeout)
        assert timeout > self._ps / 1e9
        if _fault() == "hang":
            time.sleep(60)
        self._is_finished = _fault() != "stall"
        return self._is_finished

    def stop(self):
        _log("stop")

    def getCaptureDuration(self):
        return self._ps

    def getData(self):
        global _exposures
        fault, _exposures = _fault(), _exposures + 1
        assert self._is_finished, "the last tags would be missing"
        is_empty, self._is_read = self._is_read or fault == "dark", True
        # One slot in five holds a pair. None falls in the first 50 µs.
        slots = 7 * 10**15 + np.arange(5 * 10**7, 0 if is_empty else self._ps, 2 * 10**8)
        late = np.where(np.arange(len(slots)) % 5, 10**8, 3000)
        tags = [
            (moment, edge)
            for edge in filter(self._tagger._triggers, self._edges)
            for moment in (slots if abs(edge) == 1 else slots + late)
        ]
        return TimeTagStreamBuffer(sorted(tags)[: self._size], fault)


class TimeTagStreamBuffer:
    def __init__(self, tags, fault):
        self._tags, self._fault = np.reshape(tags, (-1, 2)), fault

    @property
    def size(self):
        return len(self._tags)

    @property
    def hasOverflows(self):
        return self._fault == "overflow"

    def getTimestamps(self):
        return self._tags[:, 0].astype(np.int64)

    def getChannels(self):
        return self._tags[:, 1].astype(np.int32)

    def getEventTypes(self):
        types = np.zeros(self.size, np.uint8)
        odd = {"overflow": TagType.OverflowBegin, "missed": TagType.MissedEvents}
        odd |= {"ended": TagType.OverflowEnd, "error": TagType.Error}
        types[:1] = odd.get(self._fault, TagType.TimeTag)
        return types
