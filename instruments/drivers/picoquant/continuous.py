"""One long acquisition, from whose stream the exposures are cut."""

import time

import numpy as np

from instruments.drivers.picoquant.device import MAX_RECORDS, PATIENCE, POLL_S, OpenCounter
from instruments.drivers.picoquant.stream_clock import StreamClock
from instruments.drivers.stream import Stream

_LIMIT_MS = 360_000_000  # the longest acquisition that snAPI allows
_CHUNK = 4 << 20  # the most records that it hands over at once; a smaller buffer yields nothing
_BACKLOG_S = 1  # chosen: how long the buffer lasts unread, at counter.max_rate_hz


class Continuous:
    """Reads the stream all the time. Blocks between exposures only update the `StreamClock`."""

    def __init__(self, counter: OpenCounter) -> None:
        self._counter, self._unfold = counter, counter.sn.unfold
        self._start()

    def acquire(self, milliseconds: int, size: int) -> Stream:
        """The tags of an exposure that begins after this call, so with the panel settled.

        `size` is not used, since the stream's buffer is sized once, when it starts.
        """
        counter = self._counter
        for _ in range(2):
            if stream := self._cut_exposure(milliseconds):
                return counter.require_events(stream)
            reason, took_ms = counter.ending()
            if reason != "TimeOver":
                break
            self._start()  # the library's limit; the frame is still up, so begin again
        counter.recorded_hz()  # a flood from sync is the likelier cause, and raises
        raise counter.fault(
            f"stopped streaming after {took_ms:g} ms ({reason}); check its USB cable and the "
            "count rates."
        )

    def idle(self) -> bool:
        """Read a block between requests, and return whether the stream is still running."""
        if not self._ended:
            self._read_block()
        return not self._ended

    def stop(self) -> bool:
        """End the acquisition. The device can then always be closed."""
        self._unfold.stopMeasure()  # it returns before the measurement ends
        while not self._ended:
            self._read_block()
            time.sleep(POLL_S)
        return True

    def _start(self) -> None:
        size = _CHUNK + int(self._counter.settings.max_rate_hz * _BACKLOG_S)
        self._counter.require(self._unfold.startBlock(_LIMIT_MS, size), "to start its stream")
        self._clock, self._ended = StreamClock(), False

    def _read_block(self) -> tuple[Stream, list[tuple[int, int]]]:
        """The next block, which is valid until the one after, and the spans lost from it (ps)."""
        self._ended = self._unfold.isFinished()  # first, or the last block could be missed
        times, channels = self._unfold.getBlock()
        block = Stream(np.asarray(times).view(np.int64), np.asarray(channels), 0)
        return block, self._clock.feed(block.times, time.perf_counter()) if len(times) else []

    def _cut_exposure(self, milliseconds: int) -> Stream | None:
        """The two arms' tags for one exposure, in ps from its start; None if the stream ends."""
        counter, asked_s, length_ps = self._counter, time.perf_counter(), milliseconds * 10**9
        give_up_s = asked_s + milliseconds / 1000 + PATIENCE * counter.settings.timeout_s
        psi, sigma = counter.settings.channels
        start, kept, kept_times, kept_channels, holes = 0, 0, [], [], []
        while not self._ended:
            block, new_holes = self._read_block()
            holes += new_holes
            if len(block.times):
                wanted = (block.channels == psi) | (block.channels == sigma)
                kept_times.append(block.times[wanted])
                kept_channels.append(block.channels[wanted])
                kept += len(kept_times[-1])
                start = max(start, self._clock.after(asked_s))  # a quicker block moves it later
                if self._clock.has_passed(start + length_ps):
                    if self._ended:
                        counter.ending()  # after an overrun, the last block may lack events
                    self._require_whole(holes, start, start + length_ps)
                    times = np.concatenate(kept_times) - start
                    inside = (times >= 0) & (times < length_ps)
                    channels = np.concatenate(kept_channels)
                    return Stream(times[inside], channels[inside], milliseconds / 1000)
            if kept > MAX_RECORDS:
                raise counter.fault(f"sent over {MAX_RECORDS} events in one exposure; shorten it.")
            if time.perf_counter() > give_up_s:
                raise counter.silence(PATIENCE * counter.settings.timeout_s)
            time.sleep(POLL_S)
        return None

    def _require_whole(self, holes: list[tuple[int, int]], start: int, end: int) -> None:
        """Raise a fault if a lost span overlaps the exposure. All times are tag times in ps."""
        if lost_ps := sum(b - a for a, b in holes if a < end and b > start):
            self._counter.recorded_hz()  # a flood from sync is the likelier cause, and raises
            raise self._counter.fault(
                f"lost {lost_ps / 1e9:.1f} ms of its stream, as it does when its buffer overruns. "
                "Check for stray light, raise counter.max_rate_hz, or close other programs."
            )
