"""One long acquisition, from whose stream the exposures are cut."""

import time

import numpy as np

from instruments.drivers.picoquant.link import MAX_RECORDS, PATIENCE, Link
from instruments.drivers.picoquant.tape import Tape
from instruments.drivers.stream import Stream

_LIMIT_MS = 360_000_000  # the longest acquisition that snAPI allows
_CHUNK = 4 << 20  # the most records that it hands over at once; a smaller buffer yields nothing
_BACKLOG_S = 1  # for which the buffer lasts, at counter.max_rate_hz


class Continuous:
    """Between exposures the blocks only keep the clocks tied, and are then dropped."""

    def __init__(self, link: Link) -> None:
        self._link, self._unfold = link, link.sn.unfold
        self._start()

    def acquire(self, milliseconds: int, size: int) -> Stream:
        """The exposure begins after this call does, when the panel has settled."""
        link = self._link
        for _ in range(2):
            if stream := self._cut(milliseconds):
                return stream
            reason, took = link.ending()
            if reason != "TimeOver":
                break
            self._start()  # the library's limit; the frame is still up, so begin again
        link.recorded_hz()
        raise link.fault(
            f"stopped streaming after {took:g} ms ({reason}); check its USB cable and the count "
            "rates."
        )

    def idle(self) -> bool:
        if not self._ended:
            self._read()
        return not self._ended

    def stop(self) -> bool:
        self._unfold.stopMeasure()  # it returns before the measurement ends
        while not self._ended:
            self._read()
            time.sleep(0.001)
        return True

    def _start(self) -> None:
        size = _CHUNK + int(self._link.settings.max_rate_hz * _BACKLOG_S)
        self._link.require(self._unfold.startBlock(_LIMIT_MS, size), "to start its stream")
        self._tape, self._ended = Tape(), False

    def _read(self) -> tuple[Stream, list[tuple[int, int]]]:
        """The next block, which is valid until the one after, and its holes."""
        self._ended = self._unfold.isFinished()  # first, or the last block could be missed
        times, channels = self._unfold.getBlock()
        block = Stream(np.asarray(times).view(np.int64), np.asarray(channels), 0)
        return block, self._tape.feed(block.times, time.perf_counter()) if len(times) else []

    def _cut(self, milliseconds: int) -> Stream | None:
        """None if the acquisition ends first."""
        link, asked_s, length = self._link, time.perf_counter(), milliseconds * 10**9
        give_up_s = asked_s + milliseconds / 1000 + PATIENCE * link.settings.timeout_s
        psi, sigma = link.settings.channels
        start, held, kept_times, kept_channels, holes = 0, 0, [], [], []
        while not self._ended:
            block, missing = self._read()
            holes += missing
            if len(block.times):
                wanted = (block.channels == psi) | (block.channels == sigma)
                kept_times.append(block.times[wanted])
                kept_channels.append(block.channels[wanted])
                held += len(kept_times[-1])
                start = max(start, self._tape.after(asked_s))  # a quicker block moves it later
                if self._tape.has_passed(start + length):
                    if self._ended:
                        link.ending()  # after an overrun, the last block may lack events
                    self._require_whole(holes, start, start + length)
                    times = np.concatenate(kept_times) - start
                    inside = (times >= 0) & (times < length)
                    channels = np.concatenate(kept_channels)
                    return Stream(times[inside], channels[inside], milliseconds / 1000)
            if held > MAX_RECORDS:
                raise link.fault(f"sent over {MAX_RECORDS} events in one exposure; shorten it.")
            if time.perf_counter() > give_up_s:
                raise link.silence(PATIENCE * link.settings.timeout_s)
            time.sleep(0.001)
        return None

    def _require_whole(self, holes: list[tuple[int, int]], start: int, end: int) -> None:
        if lost := sum(b - a for a, b in holes if a < end and b > start):
            self._link.recorded_hz()
            raise self._link.fault(
                f"lost {lost / 1e9:.1f} ms of its stream, as it does when its buffer overruns. "
                "Check for stray light, raise counter.max_rate_hz, or close other programs."
            )
