"""A recording's photons, a block at a time, so that memory stays flat."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.tags.pairs import Times
from instruments.drivers.ptu import header
from instruments.drivers.ptu.findings import Found
from instruments.drivers.ptu.records import IMPOSSIBLE, MARKER, OVERFLOW, Words
from instruments.errors import BadInput

MAX_RECORDS = 10_000_000_000
_BLOCK = 1 << 16
_MOST_UNSORTED = 1 << 22  # photons between two overflows
_LONGEST_PS = 4e18  # 46 days, which leaves room in an int64
_DISORDER_PS = 1_000_000  # channel offsets reorder tags by less than this


class Block(NamedTuple):
    """Photons in time order. Channel 0 is sync, and inputs count from 1."""

    times: Times
    channels: NDArray[np.uint8]


class Recording:
    """Iterate once for the photons. Afterwards, `found` tells what the records came to."""

    def __init__(self, path: Path, most_records: int = MAX_RECORDS) -> None:
        self.path, self.header = path, header.read(path)
        self._held = (path.stat().st_size - self.header.size) // 4
        if self._held > most_records:
            raise BadInput(
                f"{path} is over the limit of {most_records:,} records "
                f"({4e-9 * most_records:g} GB); record in shorter parts."
            )
        self.found = Found(path, self.header)
        self._wraps = 0

    def __iter__(self) -> Iterator[Block]:
        times, channels = np.empty(0, np.int64), np.empty(0, np.uint8)
        for words, kinds in self._sound_records():
            new = self._decode(words, kinds)
            times, channels = np.append(times, new.times), np.append(channels, new.channels)
            if (gaps := np.diff(times)).min(initial=0) < 0:
                if self.header.layout.mode == 2:
                    self.found.backwards += int(np.count_nonzero(gaps < -_DISORDER_PS))
                order = np.argsort(times, kind="stable")
                times, channels = times[order], channels[order]
            # No later record can lie before the last overflow.
            done = times.searchsorted(self._wrapped_ps())
            yield Block(times[:done], channels[:done])
            times, channels = times[done:], channels[done:]
            if len(times) > _MOST_UNSORTED:
                raise self._damaged("its clock stands still")
        yield Block(times, channels)

    def _sound_records(self) -> Iterator[tuple[Words, NDArray[np.uint8]]]:
        """Without the zeros that a crash leaves, and up to where something else than records is."""
        found, inputs, holed = self.found, max(self.header.inputs or 64, 16), False
        with self.path.open("rb") as file:
            file.seek(self.header.size)
            for start in range(0, self._held, _BLOCK):
                data = file.read(4 * min(_BLOCK, self._held - start))
                words = np.frombuffer(data, "<u4", len(data) // 4)
                kinds = self.header.layout.channels(words, inputs)
                bad = np.flatnonzero(kinds == IMPOSSIBLE)
                garbage = bad[:-1][np.diff(bad) <= 16]  # a lone one is a flipped bit
                if len(garbage):
                    words, kinds = words[: garbage[0]], kinds[: garbage[0]]
                    found.garbage_from = start + len(words) + 1
                found.impossible += int(np.count_nonzero(bad < len(words)))
                # A zero would read as a photon on the first input. Four in a row never are.
                zeros = np.flatnonzero(words == 0)
                was_holed, holed = holed, bool((zeros[3:] - zeros[:-3] == 3).any())
                padded = 0 < self.header.records == self._held - len(zeros) <= start + len(words)
                if len(zeros) and (holed or was_holed or padded):
                    found.blank += len(zeros)
                    words, kinds = np.delete(words, zeros), np.delete(kinds, zeros)
                found.records += len(words)
                yield words, kinds
                if len(garbage):
                    return

    def _decode(self, words: Words, kinds: NDArray[np.uint8]) -> Block:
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
        found = self.found
        found.photons, found.overflows = found.photons + len(times), found.overflows + len(at)
        found.last_ps = max(found.last_ps, self._wrapped_ps(), int(times.max(initial=0)))
        found.last_channel = max(found.last_channel, int(channels.max(initial=0)))
        return Block(times, channels)

    def _picoseconds(self, ticks: Times, delays: Words | int) -> Times:
        """The whole picoseconds stay integers, as a float would blur the end of a long run."""
        whole, part = divmod(self.header.tick_ps, 1)
        times = ticks * int(whole)
        if part or self.header.delay_tick_ps:
            times += np.rint(ticks * part + delays * self.header.delay_tick_ps).astype(np.int64)
        return times

    def _wrapped_ps(self) -> int:
        return int(self._picoseconds(np.array([self._wraps * self.header.layout.wrap]), 0)[0])

    def _damaged(self, why: str) -> BadInput:
        return BadInput(f"{self.path} is damaged: {why}. Copy it again from the original.")
