"""Makes a recording ready for snAPI to replay.

snAPI believes the header, hangs on a short file and misreads other devices' records. So it gets a
copy, with the same photons as HydraHarp records, under a header that is true.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from instruments.drivers.ptu.recording import Block, Recording
from instruments.drivers.ptu.records import HYDRAHARP_T2, LAYOUTS, Words
from instruments.errors import BadInput, StorageFault

MAX_RECORDS = 100_000_000  # snAPI holds them all, at nine bytes each
_BITS = LAYOUTS[HYDRAHARP_T2].clock_bits
_FULL = (1 << _BITS) - 1


@dataclass(frozen=True)
class Ready:
    path: Path
    records: int
    warnings: tuple[str, ...]


def prepare(path: Path, scratch: Path) -> Ready:
    recording, copy = Recording(path, MAX_RECORDS), scratch / f"{path.stem}.ptu"
    if recording.header.layout.mode == 3:
        raise BadInput(f"{path} is T3; a replay needs a T2 recording.")
    records, wraps, found = 0, 0, recording.found
    try:
        with copy.open("wb") as file:
            file.write(_header(0, 0, 0))
            for block in recording:
                if len(block.times):
                    file.write(words := _encode(block, wraps).astype("<u4").tobytes())
                    records, wraps = records + len(words) // 4, int(block.times[-1]) >> _BITS
            file.seek(0)
            file.write(_header(records, max(round(1000 * found.seconds), 1), found.inputs))
    except OSError as error:
        raise StorageFault(
            f"Cannot copy {path} to {scratch} for the replay: {error.strerror}. Free some space."
        ) from None
    if not found.seconds:
        raise BadInput(f"{path} holds no records to replay; name another file.")
    return Ready(copy, records, found.warnings)


def _encode(block: Block, wraps_before: int) -> Words:
    """Each photon, after the overflow records that bring the clock up to it."""
    full, rest = np.divmod(np.diff(block.times >> _BITS, prepend=wraps_before), _FULL)
    places = np.cumsum(full + (rest > 0) + 1) - 1
    words = np.full(places[-1] + 1, 127 << _BITS | _FULL, np.uint32)
    words[places[rest > 0] - 1] = 127 << _BITS | rest[rest > 0]
    kinds = np.where(block.channels, block.channels - 1, 64).astype(np.int64)
    words[places] = kinds << _BITS | block.times & _FULL
    return words


def _header(records: int, milliseconds: int, inputs: int) -> bytes:
    def tag(name: str, code: int, layout: str, *values: object) -> bytes:
        return struct.pack("<32siI" + layout, name.encode("ascii"), -1, code, *values)

    texts = {"HW_Type": b"HydraHarp 400", "HW_SerialNo": b"0"}
    whole = {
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
            *(tag(name, 0x4001FFFF, "q16s", 16, text) for name, text in texts.items()),
            *(tag(name, 0x20000008, "d", 1e-12) for name in ticks),
            *(tag(name, 0x10000008, "q", value) for name, value in whole.items()),
            tag("Header_End", 0xFFFF0008, "q", 0),
        ]
    )
