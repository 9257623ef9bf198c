"""A recording's photons, a block at a time, so that memory stays flat."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.tags.pairs import Times
from instruments.drivers.ptu import header
from instruments.drivers.ptu.contents import Contents
from instruments.drivers.ptu.records import IMPOSSIBLE, MARKER, MAX_INPUTS, OVERFLOW, Words
from instruments.errors import BadInput

# These are chosen limits. benchmarks/recordings.py measures the speed and memory that they give.
MAX_RECORDS = 10_000_000_000
_BLOCK = 1 << 16  # records that are decoded at a time
_MAX_UNSORTED = 1 << 22  # photons between two overflows
_GARBAGE_SPACING = 16  # records; two impossible ones so close are more than a flipped bit
_LONGEST_PS = 4e18  # 46 days, which leaves room in an int64
_DISORDER_PS = 1_000_000  # channel offsets reorder tags by less than this


class Block(NamedTuple):
    """Photons in time order. Channel 0 is sync, and inputs count from 1."""

    times: Times
    channels: NDArray[np.uint8]


class Recording:
    """Iterate once for the photons. Afterwards, `contents` holds the records' totals."""

    def __init__(self, path: Path, max_records: int = MAX_RECORDS) -> None:
        self.path, self.header = path, header.read(path)
        self._stored = (path.stat().st_size - self.header.size) // 4
        if self._stored > max_records:
            raise BadInput(
                f"{path} is over the limit of {max_records:,} records "
                f"({4e-9 * max_records:g} GB); record in shorter parts."
            )
        self.contents = Contents(path, self.header)
        self._wraps = 0

    def __iter__(self) -> Iterator[Block]:
        times, channels = np.empty(0, np.int64), np.empty(0, np.uint8)
        for words, kinds in self._sound_records():
            new = self._decode(words, kinds)
            times, channels = np.append(times, new.times), np.append(channels, new.channels)
            if (gaps := np.diff(times)).min(initial=0) < 0:
                if self.header.layout.mode == 2:
                    self.contents.backwards += int(np.count_nonzero(gaps < -_DISORDER_PS))
                order = np.argsort(times, kind="stable")
                times, channels = times[order], channels[order]
            # No later record can lie before the last overflow.
            done = times.searchsorted(self._wrapped_ps())
            yield Block(times[:done], channels[:done])
            times, channels = times[done:], channels[done:]
            if len(times) > _MAX_UNSORTED:
                raise self._damaged("its clock stands still")
        yield Block(times, channels)

    def _sound_records(self) -> Iterator[tuple[Words, NDArray[np.uint8]]]:
        """Blocks of records and their channels, up to where the file stops holding records.

        The zeros that a crash leaves are dropped: those in a block with a run of four, or in the
        block after it, and those that pad the file beyond the header's count of records.
        """
        contents, inputs, zero_run = self.contents, max(self.header.inputs or MAX_INPUTS, 16), False
        with self.path.open("rb") as file:
            file.seek(self.header.size)
            for start in range(0, self._stored, _BLOCK):
                data = file.read(4 * min(_BLOCK, self._stored - start))
                words = np.frombuffer(data, "<u4", len(data) // 4)
                kinds = self.header.layout.channels(words, inputs)
                bad = np.flatnonzero(kinds == IMPOSSIBLE)
                garbage = bad[:-1][np.diff(bad) <= _GARBAGE_SPACING]
                if len(garbage):
                    words, kinds = words[: garbage[0]], kinds[: garbage[0]]
                    contents.garbage_from = start + len(words) + 1
                contents.impossible += int(np.count_nonzero(bad < len(words)))
                # A zero would read as a photon on the first input. Four in a row never are.
                zeros = np.flatnonzero(words == 0)
                had_zero_run, zero_run = zero_run, bool((zeros[3:] - zeros[:-3] == 3).any())
                padded = 0 < self.header.records == self._stored - len(zeros) <= start + len(words)
                if len(zeros) and (zero_run or had_zero_run or padded):
                    contents.blank += len(zeros)
                    words, kinds = np.delete(words, zeros), np.delete(kinds, zeros)
                contents.records += len(words)
                yield words, kinds
                if len(garbage):
                    return

    def _decode(self, words: Words, kinds: NDArray[np.uint8]) -> Block:
        """The photons among these records, with times by the formula in `Layout`."""
        layout, at = self.header.layout, np.flatnonzero(kinds == OVERFLOW)
        wraps = np.zeros(len(words), np.int64)
        wraps[at] = layout.wraps(words[at])
        before, self._wraps = self._wraps, self._wraps + int(wraps.sum())
        if (self._wraps + 2) * layout.wrap * max(self.header.tick_ps, 1) > _LONGEST_PS:
            raise self._damaged("its times run past 46 days")
        photons = np.flatnonzero(kinds < MARKER)
        words, channels = words[photons], kinds[photons]
        ticks = (before + wraps.cumsum()[photons]) * layout.wrap + layout.clock(words)
        times = self._picoseconds(ticks, layout.delay(words) if layout.delay_bits else 0)
        contents = self.contents
        contents.photons += len(times)
        contents.overflows += len(at)
        contents.last_ps = max(contents.last_ps, self._wrapped_ps(), int(times.max(initial=0)))
        contents.last_channel = max(contents.last_channel, int(channels.max(initial=0)))
        return Block(times, channels)

    def _picoseconds(self, ticks: Times, delays: Words | int) -> Times:
        """ticks·tick_ps + delays·delay_tick_ps, rounded to whole picoseconds.

        The tick's whole part is multiplied in integers, as a float would blur a long run's end.
        """
        whole, part = divmod(self.header.tick_ps, 1)
        times = ticks * int(whole)
        if part or self.header.delay_tick_ps:
            times += np.rint(ticks * part + delays * self.header.delay_tick_ps).astype(np.int64)
        return times

    def _wrapped_ps(self) -> int:
        """The time of the latest overflow."""
        return int(self._picoseconds(np.array([self._wraps * self.header.layout.wrap]), 0)[0])

    def _damaged(self, why: str) -> BadInput:
        return BadInput(f"{self.path} is damaged: {why}. Copy it again from the original.")
