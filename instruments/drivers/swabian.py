"""Swabian Instruments' Time Tagger, on the maker's package. It only fetches tags: we count pairs.

Most of the package's calls can wait for ever, so they run in a child process with a deadline.
Its inputs count from 1, and the falling edge of an input has a channel number of its own.
"""

from contextlib import ExitStack
from importlib import import_module
from typing import Any

import numpy as np

from instruments.drivers.acquisition import MIN_EXPECTED, PATIENCE, Stream
from instruments.drivers.hydraharp import Child, serve
from instruments.errors import InstrumentFault, Silence
from instruments.interfaces import Counts, Tags
from instruments.settings.detectors import CounterSettings, DetectorSettings

_START_S = 30  # a chosen allowance for loading the package and the device's firmware
_SPARE_TAGS = 10_000  # a chosen margin, so that a buffer which is just enough is not full
_MOST_TAGS = 100_000_000  # in one exposure; a chosen limit on memory, 1.6 GB at 16 bytes each
_LEVEL_STEP_V = 0.01  # chosen: the level reads back rounded to the DAC's steps, of about 1 mV
_LISTEN_S = 0.5  # after a shorter exposure with no click; in this, even dark counts give one
_PSI, _SIGMA = 1, 2  # the channels of our own `Stream`


class Swabian:
    """The counter as the bench sees it."""

    def __init__(self, settings: CounterSettings) -> None:
        self._spare_s = settings.timeout_s + _LISTEN_S
        with ExitStack() as opened:
            self._child = Child("instruments.drivers.swabian", "The Time Tagger's library")
            opened.callback(self._child.close)
            self.identity: str = self._child.call(_START_S + settings.timeout_s, "open", settings)
            self._opened = opened.pop_all()

    def count(self, seconds: float) -> Counts:
        return self._child.call(seconds + self._spare_s, "count", float(seconds))

    def tags(self, seconds: float) -> Tags:
        return self._child.call(seconds + self._spare_s, "tags", float(seconds))

    def close(self) -> None:
        self._opened.close()


class _Device:
    """The child's side, which holds the package's objects."""

    _tagger: Any = None

    def open(self, settings: CounterSettings) -> str:
        try:
            self._library = library = import_module("Swabian.TimeTagger")
        except (ImportError, OSError, RuntimeError) as error:  # it looks for its own libraries
            raise InstrumentFault(
                f"counter.driver: swabian needs the maker's package ({error}). In the sgqt "
                'checkout, run pip install ".[swabian]"; on Windows, also install the maker\'s '
                "software."
            ) from None
        try:
            self._tagger = tagger = library.createTimeTagger(settings.serial)
        except RuntimeError as error:
            found = ", ".join(library.scanTimeTagger()) or "none"
            raise InstrumentFault(
                f"No Time Tagger could be opened ({str(error).rstrip('.')}). Check its USB cable, "
                "close other programs that use it, and on Windows install the maker's USB driver; "
                f"or correct counter.serial. The serial numbers found are: {found}."
            ) from None
        self._settings, self._name = settings, str(tagger.getModel())
        self._edges = [self._set_up(arm, getattr(settings, arm)) for arm in ("psi", "sigma")]
        return f"{self._name} {tagger.getSerial()}"

    def count(self, seconds: float) -> Counts:
        settings = self._settings
        return self._expose(seconds).counts(_PSI, _SIGMA, settings.window_ps, settings.delay_ps)

    def tags(self, seconds: float) -> Tags:
        return self._expose(seconds).tags(_PSI, _SIGMA)

    def close(self) -> None:
        tagger, self._tagger = self._tagger, None
        if tagger is not None:
            self._library.freeTimeTagger(tagger)

    def _set_up(self, arm: str, detector: DetectorSettings) -> int:
        """Set an input's trigger level, and give the channel number of the edge that counts."""
        tagger, channel = self._tagger, detector.channel
        inputs = list(tagger.getChannelList(self._library.ChannelEdge.Rising))
        if channel not in inputs:
            raise InstrumentFault(
                f"The {self._name} has no input {channel}; set counter.{arm}.channel to one of "
                f"{', '.join(map(str, inputs))}."
            )
        is_rising = detector.trigger == "rising"
        volts = detector.level_mv / (1000 if is_rising else -1000)
        low, high = tagger.getTriggerLevelRange(channel)
        if not low <= volts <= high:
            raise InstrumentFault(
                f"The {self._name} triggers between {low:g} V and {high:g} V, and not at "
                f"{volts:g} V; correct counter.{arm}.level_mv or counter.{arm}.trigger. Only "
                "`trigger: rising` gives a positive level."
            )
        edge = channel if is_rising else tagger.getInvertedChannel(channel)
        if tagger.isUnusedChannel(edge):
            raise InstrumentFault(
                f"Input {channel} of the {self._name} has no falling edge; choose another "
                f"counter.{arm}.channel."
            )
        tagger.setTriggerLevel(channel, volts)
        if abs((applied := tagger.getTriggerLevel(channel)) - volts) > _LEVEL_STEP_V:
            raise InstrumentFault(
                f"The {self._name} took {applied:g} V for a level of {volts:g} V; check "
                f"counter.{arm}.level_mv against its manual."
            )
        return int(edge)

    def _expose(self, seconds: float) -> Stream:
        """An exposure without a click is a fault, unless it was too short to expect one."""
        stream = self._record(seconds)
        if len(stream.times):
            return stream
        clicks = len(self._record(_LISTEN_S).times) if seconds < _LISTEN_S else 0
        if 0 < clicks * seconds / _LISTEN_S < MIN_EXPECTED:
            return stream
        raise Silence(
            f"The {self._name} sent no events: no pulse triggers its inputs. Check the "
            "detectors' power and cables, and channel, trigger and level_mv under counter.psi "
            "and counter.sigma. A positive (TTL) pulse needs `trigger: rising`."
        )

    def _record(self, seconds: float) -> Stream:
        size = min(int(self._settings.max_rate_hz * seconds), _MOST_TAGS) + _SPARE_TAGS
        patience_ms = round(1000 * PATIENCE * self._settings.timeout_s / 2)  # for each of two waits
        stream = self._library.TimeTagStream(self._tagger, size, self._edges)
        try:
            # Tags from before this moment may still be on their way, and belong to another frame.
            is_done = self._tagger.sync(patience_ms)
            if is_done:
                stream.startFor(round(seconds * 1e12))  # which clears what came before
                is_done = stream.waitUntilFinished(round(1000 * seconds) + patience_ms)
        finally:
            stream.stop()
        if not is_done:
            raise InstrumentFault(
                f"The {self._name} stopped sending; check its USB cable, or raise "
                "counter.timeout_s."
            )
        counted_s = stream.getCaptureDuration() / 1e12
        return self._whole(stream.getData(), size, counted_s)

    def _whole(self, buffer: Any, size: int, seconds: float) -> Stream:
        """The buffer's tags, unless some were lost in the device or in the buffer itself."""
        types, known = buffer.getEventTypes(), self._library.TagType
        if (types == known.Error).any():
            raise InstrumentFault(
                f"The {self._name} lost its time base. Check its USB cable, and any clock that "
                "is plugged into it."
            )
        if buffer.hasOverflows or (types != known.TimeTag).any():
            raise InstrumentFault(
                f"The {self._name} lost events in an overflow, as they came faster than the PC "
                "could fetch them. Check for stray light, lower the count rates, or close other "
                "programs."
            )
        if buffer.size >= size:
            raise InstrumentFault(
                f"The {self._name} filled its buffer of {size} tags. Check for stray light, raise "
                "counter.max_rate_hz, or shorten the exposures."
            )
        channels = np.where(buffer.getChannels() == self._edges[0], _PSI, _SIGMA).astype(np.uint8)
        return Stream(np.asarray(buffer.getTimestamps(), np.int64), channels, seconds)


if __name__ == "__main__":
    serve(_Device(), idle=lambda: False)
