"""One acquisition for each exposure."""

import time

import numpy as np

from instruments.drivers.picoquant.device import PATIENCE, POLL_S, OpenCounter
from instruments.drivers.stream import Stream
from instruments.errors import InstrumentFault

# Both are chosen, with no device to try them on.
_OVERDUE_S = 0.5  # without a new record after the measurement's end, a full buffer is suspected
_MIN_DURATION = 0.99  # of the time asked for; a shorter measurement was cut off


class Exposures:
    def __init__(self, counter: OpenCounter) -> None:
        self._counter, self._unfold, self._stuck = counter, counter.sn.unfold, False

    def acquire(self, milliseconds: int, size: int) -> Stream:
        """Measure for this long, into a buffer of `size` records."""
        counter, live = self._counter, not self._counter.settings.replay_file
        counter.require(self._unfold.measure(milliseconds, size, waitFinished=False), "to measure")
        self._stuck = True
        if not self._finishes(milliseconds / 1000, size):
            raise InstrumentFault(
                f"The {counter.name}'s buffer filled up. Check for stray light, raise "
                "counter.max_rate_hz, or shorten the exposure."
            )
        self._stuck = False
        times, channels = self._unfold.getData()
        reason, took_ms = counter.ending()
        if live and (reason != "TimeOver" or took_ms < _MIN_DURATION * milliseconds):
            raise counter.fault(
                f"stopped after {took_ms:g} of {milliseconds} ms ({reason}); "
                "check its USB cable and the count rates."
            )
        stream = Stream(np.asarray(times).view(np.int64), np.asarray(channels), took_ms / 1000)
        return counter.require_events(stream) if live else stream

    def idle(self) -> bool:
        return False

    def stop(self) -> bool:
        """Return whether the device can be closed. With a full buffer, that would hang too."""
        return not self._stuck

    def _finishes(self, seconds: float, size: int) -> bool:
        """Wait for the measurement to end. Returns False if its buffer fills up first.

        snAPI fills the buffer in whole chunks. When the next does not fit, it waits for ever,
        holding anything from nothing to `size` records. So an overdue buffer is taken to be full
        if the rate meters predict more than `size` records, or if it holds over half that.
        """
        counter, unfold, timeout_s = self._counter, self._unfold, self._counter.settings.timeout_s
        end = quiet_since = time.monotonic() + seconds
        records = 0
        while not unfold.isFinished():
            time.sleep(POLL_S)
            now, before, records = time.monotonic(), records, unfold.numRead()
            if counter.settings.replay_file:  # its buffer holds the whole recording
                continue
            if records != before:
                quiet_since = max(now, end)
            if now > quiet_since + min(_OVERDUE_S, timeout_s / 2):
                if counter.recorded_hz() * seconds > size or 2 * records > size:
                    return False
                quiet_since = now
            if now > end + PATIENCE * timeout_s:
                raise counter.fault(
                    f"hung with {records} records in a buffer of {size}. Check its USB cable, and "
                    "that no flash of light fills the buffer."
                )
        return unfold.numRead() < size
