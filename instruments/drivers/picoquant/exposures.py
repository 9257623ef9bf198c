"""One acquisition for each exposure."""

import time

import numpy as np

from instruments.drivers.picoquant.link import PATIENCE, Link
from instruments.drivers.stream import Stream
from instruments.errors import InstrumentFault

_OVERDUE_S = 0.5  # without a new record, after the measurement should have ended


class Exposures:
    def __init__(self, link: Link) -> None:
        self._link, self._unfold, self._stuck = link, link.sn.unfold, False

    def acquire(self, milliseconds: int, size: int) -> Stream:
        link, live = self._link, not self._link.settings.replay_file
        link.require(self._unfold.measure(milliseconds, size, waitFinished=False), "to measure")
        self._stuck = True
        self._wait(milliseconds / 1000, size)
        self._stuck = False
        times, channels = self._unfold.getData()
        reason, took = link.ending()
        if live and (reason != "TimeOver" or took < 0.99 * milliseconds):
            raise link.fault(
                f"stopped after {took:g} of {milliseconds} ms ({reason}); "
                "check its USB cable and the count rates."
            )
        if live and not len(times):
            raise link.silence(milliseconds / 1000)
        return Stream(np.asarray(times).view(np.int64), np.asarray(channels), took / 1000)

    def idle(self) -> bool:
        return False

    def stop(self) -> bool:
        """Whether the device can be closed. With a full buffer, that would hang too."""
        return not self._stuck

    def _wait(self, seconds: float, size: int) -> None:
        """snAPI fills the buffer in whole chunks. When the next does not fit, it waits for ever,
        holding anything from nothing to `size` records."""
        link, unfold, timeout_s = self._link, self._unfold, self._link.settings.timeout_s
        end = quiet_since = time.monotonic() + seconds
        held = 0
        while not unfold.isFinished():
            time.sleep(0.001)
            now, before, held = time.monotonic(), held, unfold.numRead()
            if link.settings.replay_file:  # its buffer holds the whole recording
                continue
            if held != before:
                quiet_since = max(now, end)
            if now > quiet_since + min(_OVERDUE_S, timeout_s / 2):
                if link.recorded_hz() * seconds > size or 2 * held > size:
                    raise self._full()
                quiet_since = now
            if now > end + PATIENCE * timeout_s:
                raise link.fault(
                    f"hung with {held} records in a buffer of {size}. Check its USB cable, and "
                    "that no flash of light fills the buffer."
                )
        if unfold.numRead() >= size:
            raise self._full()

    def _full(self) -> InstrumentFault:
        return InstrumentFault(
            f"The {self._link.name}'s buffer filled up. Check for stray light, raise "
            "counter.max_rate_hz, or shorten the exposure."
        )
