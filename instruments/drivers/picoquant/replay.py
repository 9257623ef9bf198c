"""Makes a recording ready for snAPI to replay.

snAPI believes the header, hangs on a short file and misreads other devices' records. So it gets a
copy, with the same photons as HydraHarp records, under a header that is true.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from instruments.drivers.ptu.recording import Block, Recording
from instruments.drivers.ptu.records import HYDRAHARP_T2, LAYOUTS, OVERFLOW_KIND, SYNC_KIND, Words
from instruments.errors import BadInput, StorageFault

MAX_RECORDS = 100_000_000  # a chosen limit on memory: snAPI holds them all, at nine bytes each
_CLOCK_BITS = LAYOUTS[HYDRAHARP_T2].clock_bits
_CLOCK_MASK = (1 << _CLOCK_BITS) - 1  # also the most overflows that one record can count
# The PTU format's codes for the types of a header's tags.
_TEXT, _FLOAT, _INTEGER, _EMPTY = 0x4001FFFF, 0x20000008, 0x10000008, 0xFFFF0008


@dataclass(frozen=True)
class ReplayCopy:
    path: Path
    records: int
    warnings: tuple[str, ...]


def prepare(path: Path, scratch: Path) -> ReplayCopy:
    """Write the copy of a T2 recording into the folder `scratch`."""
    recording, copy = Recording(path, MAX_RECORDS), scratch / f"{path.stem}.ptu"
    if recording.header.layout.mode == 3:
        raise BadInput(f"{path} was recorded in T3 mode; a replay needs a T2 recording.")
    records, wraps, contents = 0, 0, recording.contents
    try:
        with copy.open("wb") as file:
            file.write(_header(0, 0, 0))
            for block in recording:
                if len(block.times):
                    file.write(words := _encode(block, wraps).astype("<u4").tobytes())
                    records, wraps = records + len(words) // 4, int(block.times[-1]) >> _CLOCK_BITS
            file.seek(0)
            file.write(_header(records, max(round(1000 * contents.seconds), 1), contents.inputs))
    except OSError as error:
        raise StorageFault(
            f"Cannot copy {path} to {scratch} for the replay: {error.strerror}. Free some space."
        ) from None
    if not contents.seconds:
        raise BadInput(f"{path} holds no records to replay; name another file.")
    return ReplayCopy(copy, records, contents.warnings)


def _encode(block: Block, wraps_before: int) -> Words:
    """The HydraHarp T2 records of a block of photons, with a tick of 1 ps.

    A time is wraps·2²⁵ + clock. Each photon's record holds its clock, and follows the overflow
    records that add the wraps since the photon before it.

    Args:
        block: at least one photon, in time order.
        wraps_before: the wraps that the earlier blocks' records add up to.
    """
    wraps = np.diff(block.times >> _CLOCK_BITS, prepend=wraps_before)
    full_records, remainder = np.divmod(wraps, _CLOCK_MASK)
    places = np.cumsum(full_records + (remainder > 0) + 1) - 1
    words = np.full(places[-1] + 1, OVERFLOW_KIND << _CLOCK_BITS | _CLOCK_MASK, np.uint32)
    words[places[remainder > 0] - 1] = OVERFLOW_KIND << _CLOCK_BITS | remainder[remainder > 0]
    kinds = np.where(block.channels, block.channels - 1, SYNC_KIND).astype(np.int64)
    words[places] = kinds << _CLOCK_BITS | block.times & _CLOCK_MASK
    return words


def _header(records: int, milliseconds: int, inputs: int) -> bytes:
    """A PTU header with the tags that snAPI needs, of the same length whatever the values."""

    def tag(name: str, code: int, layout: str, *values: object) -> bytes:
        return struct.pack("<32siI" + layout, name.encode("ascii"), -1, code, *values)

    texts = {"HW_Type": b"HydraHarp 400", "HW_SerialNo": b"0"}
    integers = {
        "Measurement_Mode": 2,
        "Measurement_SubMode": 0,
        "HW_InpChannels": inputs,
        "MeasDesc_AcquisitionTime": milliseconds,
        "TTResult_StopReason": 0,
        "TTResult_StopAfter": milliseconds,
        "TTResult_SyncRate": 0,
        "TTResultFormat_TTTRRecType": HYDRAHARP_T2,
        "TTResultFormat_BitsPerRecord": 32,
        "TTResult_NumberOfRecords": records,
    }
    ticks = ("MeasDesc_GlobalResolution", "MeasDesc_Resolution")
    return b"".join(
        [
            b"PQTTTR\0\0" + b"1.0.00\0\0",
            *(tag(name, _TEXT, "q16s", 16, text) for name, text in texts.items()),
            *(tag(name, _FLOAT, "d", 1e-12) for name in ticks),
            *(tag(name, _INTEGER, "q", value) for name, value in integers.items()),
            tag("Header_End", _EMPTY, "q", 0),
        ]
    )
