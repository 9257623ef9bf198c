"""A time tagger's events, and the two ways to fetch them from snAPI.

`OneByOne` starts the counter for each exposure. `Continuous` cuts the exposures from one long
stream, which `StreamClock` places in time.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.tags import Times, accidentals, count_pairs
from instruments.errors import SILENCE_CAUSES, InstrumentFault, Silence
from instruments.interfaces import Counts, Tags
from instruments.settings.detectors import CounterSettings


@dataclass(frozen=True)
class Stream:
    """The events of one exposure.

    Attributes:
        times: (n,), in ps.
        channels: (n,). 0 is sync, inputs count from 1, and from 128 on are markers and overflows.
        seconds: the exposure's duration.
    """

    times: Times
    channels: NDArray[np.uint8]
    seconds: float

    @classmethod
    def of(cls, tags: Tags) -> "Stream":
        """The stream with the ψ tags on channel 1 and the σ tags on channel 2."""
        channels = np.repeat(np.array([1, 2], np.uint8), [len(tags.psi), len(tags.sigma)])
        return cls(np.concatenate([tags.psi, tags.sigma]), channels, tags.integration_s)

    def counts(self, a: int, b: int, window_ps: int, delay_ps: int) -> Counts:
        """The singles of channels `a` and `b`, and pairs with |t_b − t_a − delay| ≤ window."""
        on_a, on_b = (int(np.count_nonzero(self.channels == channel)) for channel in (a, b))
        pairs = count_pairs(self.times, self.channels, a, b, window_ps, delay_ps)
        chance = accidentals(on_a, on_b, window_ps, self.seconds)
        return Counts(pairs, (on_a, on_b), self.seconds, chance)

    def tags(self, a: int, b: int) -> Tags:
        on_a, on_b = (np.sort(self.times[self.channels == c], kind="stable") for c in (a, b))
        return Tags(on_a, on_b, self.seconds)


# What both ways need to know of an open counter

MAX_RECORDS = 200_000_000  # in one exposure; a chosen limit on memory, 1.8 GB at nine bytes each
POLL_S = 0.001  # between looks at a running measurement; the unit of snAPI's own durations
PATIENCE = 0.8  # of counter.timeout_s; under 1, so the child names a fault before it is killed
MIN_EXPECTED = 20  # events; with so many expected, none at all has a chance of e⁻²⁰


@dataclass(frozen=True)
class OpenCounter:
    sn: Any  # the library's one object, under the name that its manual uses
    name: str  # the model's, for messages
    settings: CounterSettings
    stray_sync: bool  # sync is recorded, although no detector is on it

    def require(self, ok: object, what: str) -> None:
        if not ok:
            raise self.fault(f"refused {what}; check its USB cable and power.")

    def fault(self, text: str) -> InstrumentFault:
        return InstrumentFault(f"The {self.name} {text}")

    def ending(self) -> tuple[str, float]:
        """Why the last measurement stopped, and after how many ms. A FIFO overrun is a fault."""
        self.require(self.sn.getMeasDescription(), "to describe its measurement")
        description = self.sn.measDescription
        reason, took_ms = description["StopReason"], float(description["StopAfter"])
        if reason.lower() == "fifooverrun":
            raise self.fault(
                f"lost events, as they came faster than the PC could fetch them: its FIFO overran "
                f"after {took_ms:g} ms ({reason}). It now counts {self.recorded_hz()} a second. "
                "Check for stray light, lower the count rates, or close other programs."
            )
        return reason, took_ms

    def require_events(self, stream: Stream) -> Stream:
        """Raise a fault for an exposure without a click, unless it was too short to expect one.

        Its records prove nothing, since a MultiHarp sends overflow records even in the dark.
        """
        if not any((stream.channels == channel).any() for channel in self.settings.channels):
            expected = self._arms_hz() * stream.seconds
            if not 0 < expected < MIN_EXPECTED:
                raise self.silence(stream.seconds)
        return stream

    def silence(self, seconds: float) -> InstrumentFault:
        """The fault for `seconds` with no events. The rate meters tell darkness from a stall."""
        self.recorded_hz()  # a flood from sync is the likelier cause, and raises
        if (rate_hz := self._arms_hz()) * seconds >= MIN_EXPECTED:
            return self.fault(
                f"counts {rate_hz} pulses a second, but its stream has stalled or fallen behind. "
                "Check its USB cable, lower the count rates, or close other programs."
            )
        fault = self.fault(
            f"sent no events: no pulse triggers its inputs. The likely cause is {SILENCE_CAUSES}. "
            "Check the detectors' power and cables, and channel, trigger and level_mv under "
            "counter.psi and counter.sigma."
        )
        return Silence(str(fault))

    def recorded_hz(self) -> int:
        """The events a second that reach the stream, by the device's own rate meters.

        It is a fault if a stray signal on sync outnumbers the photons and overfills the buffer.
        """
        arms = self._arms_hz()
        stray = int(self.sn.device.getCountRates()[0]) if self.stray_sync else 0
        if stray > arms and stray + arms > self.settings.max_rate_hz:
            raise self.fault(
                f"sees {stray} pulses a second on its sync input, where no detector is. It "
                "records them all, and they flood the stream. Unplug the trigger from sync."
            )
        return stray + arms

    def _arms_hz(self) -> int:
        rates = self.sn.device.getCountRates()
        return sum(int(rates[channel]) for channel in self.settings.channels)


# One acquisition for each exposure

# Both are chosen, with no device to try them on.
_OVERDUE_S = 0.5  # without a new record after the measurement's end, a full buffer is suspected
_MIN_DURATION = 0.99  # of the time asked for; a shorter measurement was cut off


class OneByOne:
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


# One long acquisition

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


# Where a running stream is by the host's clock, and where it has holes

# None of these has met a device. tests/instruments/drivers/picoquant/test_continuous.py tries
# them against a fake stream with latency, drift and lost blocks.
LATENCY_S = 0.012  # assumed for the quickest block: a USB latency of about 10 ms, and a margin
_MAX_DRIFT = 2e-4  # assumed: the most by which the two clocks' rates differ, as a fraction
_WARM_UP_S = 0.2  # chosen: blocks are watched for this long before the quickest is trusted
_NEIGHBOURS = 64  # gaps that a hole must outlast; see `_holes` for the chance of a false one
_MIN_HOLE_PS = 500_000_000  # chosen: shorter gaps are not examined


class StreamClock:
    """Ties the device's clock to the host's.

    A tag reaches the host only after its time. So the least of (host time − last tag) over the
    blocks is the offset between the clocks, plus the least latency. After each block,

        offset ← min(offset + _MAX_DRIFT·(time since the last block), host time − last tag).

    The offset rises only as fast as clocks drift, so a backlog cannot pass for a later start.
    """

    def __init__(self) -> None:
        self._last_tags: Times = np.empty(0, np.int64)
        self._offset_s, self._first_block_s, self._last_block_s = math.inf, math.inf, -math.inf

    def feed(self, times: Times, host_s: float) -> list[tuple[int, int]]:
        """Take in a block, and return the (start, end) in ps of each span lost up to its end.

        Args:
            times: (n,), n ≥ 1: the block's sorted tags, in ps.
            host_s: when it arrived, by the host's clock.
        """
        drifted = self._offset_s + _MAX_DRIFT * (host_s - self._last_block_s)
        self._offset_s = min(drifted, host_s - 1e-12 * int(times[-1]))
        self._first_block_s, self._last_block_s = min(self._first_block_s, host_s), host_s
        joined = np.concatenate([self._last_tags, times])
        holes = _holes(joined, max(len(self._last_tags) - 1, 0))
        self._last_tags = joined[-_NEIGHBOURS - 1 :].copy()
        return holes

    def after(self, host_s: float) -> int:
        """A tag time in ps that is not before `host_s`: host_s − offset + LATENCY_S, or 0."""
        return round(1e12 * max(host_s - self._offset_s + LATENCY_S, 0))

    def has_passed(self, time_ps: int) -> bool:
        """Whether a later tag has arrived, and the offset can be trusted by now."""
        watched_s = self._last_block_s - self._first_block_s
        return watched_s >= _WARM_UP_S and int(self._last_tags[-1]) > time_ps


def _holes(times: Times, first: int) -> list[tuple[int, int]]:
    """The (start, end) in ps of each gap that a lost block has left.

    snAPI drops blocks without a sign. A HydraHarp merges its overflow records until the next
    event, so a long gap alone proves nothing. A hole is a gap that outlasts the 64 gaps on one
    side of it together. In steady light the gaps are independent and exponential, so one exceeds
    the sum of n others with a chance of 2⁻ⁿ, whatever the rate.

    Args:
        times: (n,): sorted tags, in ps.
        first: the index of the first tag whose following gap has not been examined.
    """
    holes = []
    for at in (np.diff(times[first:]) > _MIN_HOLE_PS).nonzero()[0] + first:
        start, end = int(times[at]), int(times[at + 1])
        sides = times[max(at - _NEIGHBOURS, 0) : at + 1], times[at + 1 : at + _NEIGHBOURS + 2]
        if any(len(side) > _NEIGHBOURS and side[-1] - side[0] < end - start for side in sides):
            holes.append((start, end))
    return holes
