"""PicoQuant's PTU recordings. Where the header and the records disagree, the records win.

A file is a `Header` and then 32-bit records in a published `Layout`. `Recording` turns those into
photons, `Contents` keeps their totals and words the warnings, and `count` counts the pairs.
ptufile's decoder is not used: it shortens any T2 gap above 2³² ticks, which invents coincidences.
"""

import io
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from ptufile import PqFile, PtuStopReason

from algorithms.tags import Histogram, Tally, Times, accidentals
from instruments.errors import BadInput
from instruments.interfaces import Counts

Words = NDArray[np.uint32]
# In place of a channel, of which 0 is sync and inputs count from 1.
MARKER, IMPOSSIBLE, OVERFLOW = 253, 254, 255
# A record's top seven bits. Inputs come below sync, and the 15 kinds of marker just above it.
SYNC_KIND, OVERFLOW_KIND = 64, 127
MAX_INPUTS = 64  # the kinds below SYNC_KIND


@dataclass(frozen=True)
class Layout:
    """A record holds, from its top bit down: its kind, in T3 the delay since sync, and the clock.

    Its time is (wraps·wrap + clock)·tick + delay·delay_tick, where `wraps` counts the overflows
    before it and the two ticks come from the file's header.
    """

    kind_bits: int
    clock_bits: int
    wrap: int  # the ticks that one overflow stands for
    counted: bool  # whether an overflow record holds a number of overflows

    @property
    def delay_bits(self) -> int:
        return 32 - self.kind_bits - self.clock_bits

    @property
    def mode(self) -> int:
        return 3 if self.delay_bits else 2

    @property
    def is_picoharp(self) -> bool:
        return self.kind_bits == 4

    def clock(self, words: Words) -> Words:
        return words & np.uint32((1 << self.clock_bits) - 1)

    def delay(self, words: Words) -> Words:
        return words >> np.uint32(self.clock_bits) & np.uint32((1 << self.delay_bits) - 1)

    def channels(self, words: Words, inputs: int) -> NDArray[np.uint8]:
        """Each record's channel, or what else it is, for a device of at most these inputs."""
        kinds = (words >> 32 - self.kind_bits).astype(np.uint8)
        if self.is_picoharp:  # its first input is its sync
            markers = self.delay(words) if self.delay_bits else words & 15
            special = np.where(markers, MARKER, OVERFLOW)  # kind 15 is one or the other
            return np.where(kinds == 15, special, kinds).astype(np.uint8)
        table = np.full(128, IMPOSSIBLE, np.uint8)
        table[:inputs], table[65:80], table[OVERFLOW_KIND] = range(1, inputs + 1), MARKER, OVERFLOW
        table[SYNC_KIND] = MARKER if self.delay_bits else 0
        return table.take(kinds)

    def wraps(self, overflows: Words) -> Words:
        """How many overflows each of these overflow records stands for."""
        return np.maximum(self.clock(overflows), 1) if self.counted else np.ones_like(overflows)


HYDRAHARP_T2 = 0x01010204
_T2, _T3 = Layout(7, 25, 1 << 25, True), Layout(7, 10, 1024, True)
LAYOUTS = {
    0x00010203: Layout(4, 28, 210_698_240, False),  # PicoHarp 300
    0x00010303: Layout(4, 16, 65_536, False),
    0x00010204: Layout(7, 25, 33_552_000, False),  # HydraHarp, version 1
    0x00010304: Layout(7, 10, 1024, False),
    # HydraHarp, version 2; TimeHarp 260 N and P; MultiHarp and PicoHarp 330
    **dict.fromkeys((HYDRAHARP_T2, 0x00010205, 0x00010206, 0x00010207), _T2),
    **dict.fromkeys((0x01010304, 0x00010305, 0x00010306, 0x00010307), _T3),
}


# The header

_MAX_BYTES = 16 << 20  # a chosen limit on a header's size
_TAG_BYTES = 48  # a tag's name (32), index (4), type (4) and value (8)
_CONVERT = "Convert it to PTU with PicoQuant's own software."
_OTHER_FORMATS = {
    b"HydraHarp": f"is in the HydraHarp's older .ht2/.ht3 format. {_CONVERT}",
    b"PicoHarp": f"is in the PicoHarp's older .pt2/.pt3 format. {_CONVERT}",
    b"TimeHarp": f"is in the TimeHarp's older .t3r format. {_CONVERT}",
    b"PQHISTO": "is a histogram (.phu), which has no time tags. Record in T2 or T3 mode.",
    b"PK\3\4": "is a zip archive, not a PTU file. Unpack it first.",
    b"\x1f\x8b": "is compressed, not a PTU file. Unpack it first.",
}


@dataclass(frozen=True)
class Header:
    """A number that is missing, as in a file that was never finalised, is 0."""

    size: int  # in bytes
    layout: Layout
    tick_ps: float  # of the records' clock; in T3, the sync period
    delay_tick_ps: float  # of a T3 record's delay since sync; 0 in T2
    mode: int  # 2 for T2, 3 for T3
    inputs: int
    records: int
    seconds: float
    stop_reason: int


def read_header(path: Path) -> Header:
    tags, size = _tags(path)

    def number(name: str) -> float:
        value = tags.get(name)
        return value if isinstance(value, int | float) and math.isfinite(value) else 0

    def picoseconds(name: str) -> float:
        if not 1e-14 <= number(name) <= 10:
            raise BadInput(f"{path}: the header's {name} is missing or impossible; copy it again.")
        return number(name) * 1e12

    kind = int(number("TTResultFormat_TTTRRecType"))
    if kind not in LAYOUTS:
        raise BadInput(
            f"{path}: the header's record type, {kind:#010x}, is not a known T2 or T3 layout. "
            "Name a recording of a PicoQuant time tagger."
        )
    layout, tick_ps = LAYOUTS[kind], picoseconds("MeasDesc_GlobalResolution")
    if layout.mode == 2 and math.isclose(tick_ps, round(tick_ps), rel_tol=1e-6):
        tick_ps = round(tick_ps)  # some software stores it in single precision
    return Header(
        size,
        layout,
        tick_ps,
        picoseconds("MeasDesc_Resolution") if layout.mode == 3 else 0,
        int(number("Measurement_Mode")),
        min(max(int(number("HW_InpChannels")), 0), MAX_INPUTS),
        max(int(number("TTResult_NumberOfRecords")), 0),
        max(number("TTResult_StopAfter"), 0) / 1000,
        int(number("TTResult_StopReason")),
    )


def _tags(path: Path) -> tuple[dict[str, object], int]:
    """The header's tags by name, and its size in bytes."""
    try:
        if not path.is_file():
            raise BadInput(f"{path} does not exist, or is not a file; check the path.")
        with path.open("rb") as file:
            start = file.read(_MAX_BYTES)  # so that a damaged length cannot fill the memory
    except OSError as error:
        raise BadInput(f"{path} cannot be read: {error.strerror}.") from None
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise BadInput(f"{path} {what}")
    if not start.startswith(b"PQTTTR"):
        raise BadInput(f"{path} is not a PTU file. Name a T2 or T3 recording.")
    logging.getLogger("ptufile").disabled = True  # it logs the damage that is reported below
    try:
        with PqFile(stream := io.BytesIO(start)) as parsed:
            tags, size = parsed.tags, stream.tell()
        if start[size - _TAG_BYTES :].startswith(b"Header_End"):
            return tags, size
    except Exception:  # ptufile raises many kinds on a damaged header
        pass
    raise BadInput(f"{path}: its header is truncated or damaged. Copy it again from the original.")


# The records' totals, and where the header disagrees

_MAX_SILENCE = 20  # mean gaps at a recording's end; chance gives more with e⁻²⁰ = 2·10⁻⁹
_MIN_OVERFLOWS, _MIN_PHOTONS = 50, 1000  # chosen: with fewer of both, that mean is not trusted


@dataclass
class Contents:
    path: Path
    header: Header
    records: int = 0
    photons: int = 0
    overflows: int = 0
    last_ps: int = 0  # the latest time of a photon or an overflow
    last_channel: int = 0  # the highest that has a photon
    blank: int = 0  # records of zeros, which are left out
    impossible: int = 0  # records of no known kind
    backwards: int = 0  # records whose time lies well before the last one's
    garbage_from: int | None = None  # the record, counted from 1, at which reading stopped

    @property
    def inputs(self) -> int:
        return max(self.header.inputs or MAX_INPUTS, self.last_channel)

    @property
    def seconds(self) -> float:
        return self._duration()[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        flaws = [*self._damage(), *self._disagreements(), self._duration()[1]]
        return tuple(f"Warning: {self.path}: {text}" for text in flaws if text)

    def _duration(self) -> tuple[float, str | None]:
        """The duration in seconds, and a warning if it is in doubt.

        The records end at the last click, a little before the measurement does. So the header's
        duration is used unless the records go on for longer, or end too soon for chance.
        """
        stated, span = self.header.seconds, self.last_ps * 1e-12
        used = f"The time that the records span, {span:.6g} s, is used as the duration."
        if not stated:
            return span, f"its header gives no duration (TTResult_StopAfter). {used}"
        says = f"its header says {stated:g} s (TTResult_StopAfter), but the records"
        slack = 0.001 + 0.01 * min(stated, span)  # the header's whole ms, and a chosen 1 %
        if span > stated + slack:
            return span, f"{says} go on for longer. {used}"
        sooner = (span, f"{says} end sooner. {used}")
        if self.records < self.header.records and stated > span + slack:
            return sooner
        if not self.records or stated < span + slack + _MAX_SILENCE * span / max(self.overflows, 1):
            return stated, None
        if self.overflows < _MIN_OVERFLOWS and self.photons < _MIN_PHOTONS:
            few = (
                "They are too few to prove the header wrong, so its duration is used. If the "
                "recording was stopped early, the accidentals are too low."
            )
            return stated, f"{says} end at {span:.6g} s. {few}"
        return sooner

    def _damage(self) -> Iterator[str]:
        if self.garbage_from:
            yield (
                f"it is damaged from record {self.garbage_from} on, and is read up to there. Copy "
                "it again from the original."
            )
        if self.impossible:
            yield (
                f"it is damaged: {self.impossible} of its records are of no known kind. Copy it "
                "again from the original."
            )
        if self.blank:
            yield f"{self.blank} of its records are blank, as after a crash, and are left out."
        if self.backwards:
            yield (
                f"its times run backwards at {self.backwards} of its records. If overflow records "
                "were lost, the counts are wrong. Copy it again from the original, or record again."
            )

    def _disagreements(self) -> Iterator[str]:
        header, mode = self.header, self.header.layout.mode
        if self.records != header.records:
            cut = self.records < header.records
            cause = "truncated (cut short)" if cut else "never finalised, or added to"
            yield (
                f"its header counts {header.records} records (TTResult_NumberOfRecords), but it "
                f"holds {self.records}, so it was {cause}. Those that it holds are used."
            )
        if header.mode not in (0, mode):
            yield (
                f"its header says mode {header.mode} (Measurement_Mode), but its records are "
                f"T{mode}, and are read as such."
            )
        if 0 < header.inputs < self.last_channel and not header.layout.is_picoharp:  # no router
            yield (
                f"its header counts {header.inputs} inputs (HW_InpChannels), but it holds photons "
                f"of input {self.last_channel}. Check that the channels are the ones you expect."
            )
        if header.stop_reason not in (PtuStopReason.TIME_OVER, PtuStopReason.MANUAL):
            name = PtuStopReason(header.stop_reason).name.lower().replace("_", " ")
            yield (
                "its header says that a fault stopped it early (TTResult_StopReason "
                f"{header.stop_reason}, {name}). Events may have been lost, so record again if the "
                "rates matter."
            )


# The photons, a block at a time, so that memory stays flat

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
        self.path, self.header = path, read_header(path)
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


# The pairs between two channels

_MAX_WAITING = 10_000_000  # tags that may still get a partner; a chosen limit on memory


def count(
    path: Path, a: int, b: int, window_ps: int, delay_ps: int
) -> tuple[Counts, Histogram, tuple[str, ...]]:
    """Count the pairs with |t_b − t_a − delay_ps| ≤ window_ps between channels `a` and `b`.

    Returns the counts, the histogram of t_b − t_a, and the warnings about the file.
    """
    recording, tally = Recording(path), Tally(a, b, window_ps, delay_ps)
    for times, channels in recording:
        tally.add(times, channels)
        if tally.waiting > _MAX_WAITING:
            raise BadInput(
                f"{path} has over {_MAX_WAITING:,} tags within reach of each other; "
                "lower --window-ps or --delay-ps."
            )
    contents, is_t3 = recording.contents, recording.header.layout.mode == 3
    if max(a, b) > contents.inputs or (is_t3 and 0 in (a, b)):
        first = "1 (T3 does not record sync)" if is_t3 else "0 (sync)"
        raise BadInput(f"--channels: {path} has channels {first} to {contents.inputs}.")
    on_a, on_b = tally.singles
    chance = accidentals(on_a, on_b, window_ps, contents.seconds)
    counts = Counts(tally.pairs, (on_a, on_b), contents.seconds, chance)
    return counts, tally.histogram, contents.warnings
