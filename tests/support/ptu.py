"""Synthetic PTU files, from the published record layouts."""

import struct
from pathlib import Path

import numpy as np

WRAP = 1 << 25
# Record type: ticks to an overflow, overflows that one record can hold, and ps to a tick.
KINDS = {
    0x01010204: (WRAP, WRAP - 1, 1),
    0x00010207: (WRAP, WRAP - 1, 5),
    0x00010205: (WRAP, WRAP - 1, 250),
    0x00010204: (33_552_000, 1, 1),
    0x00010203: (210_698_240, 1, 4),
    0x01010304: (1024, 1023, 12_500),
    0x00010307: (1024, 1023, 12_500),
    0x00010304: (1024, 1, 12_500),
    0x00010303: (65_536, 1, 12_500),
}


def brute_force(events, a, b, window, delay):
    first, second = ([t for t, c in events if c == channel] for channel in (a, b))
    return sum(abs(tb - ta - delay) <= window for ta in first for tb in second)


def is_t3(kind):
    return kind >> 8 & 0xFF == 3


def records_of(events, kind=0x01010204):
    """`events` are (picoseconds, channel), with sync as channel 0. T3 delays are in steps of 4."""
    (wrap, most, tick), records, wraps = KINDS[kind], [], 0
    picoharp = kind & 0xFF == 3
    for time, channel in sorted(events):
        ticks, delay = divmod(time, tick)
        while count := min(ticks // wrap - wraps, most):
            records.append(15 << 28 if picoharp else 0x7F << 25 | count * (most > 1))
            wraps += count
        word = ticks % wrap | (delay // 4 << (16 if picoharp else 10) if is_t3(kind) else 0)
        top = channel << 28 if picoharp else (channel - 1) << 25 if channel else 1 << 31
        records.append(top | word)
    return records


def write_t2(path, events, milliseconds=1000, **tags):
    return write(path, records_of(events), milliseconds, **tags)


def write(path, records, milliseconds, kind=0x01010204, **changed):
    tags = {
        "Measurement_Mode": 3 if is_t3(kind) else 2,
        "Measurement_SubMode": 0,
        "HW_Type": "HydraHarp 400",
        "HW_SerialNo": "1000000",
        "HW_InpChannels": 4,
        "MeasDesc_GlobalResolution": KINDS[kind][2] * 1e-12,
        "MeasDesc_Resolution": (4 if is_t3(kind) else KINDS[kind][2]) * 1e-12,
        "MeasDesc_AcquisitionTime": milliseconds,
        "TTResult_StopReason": 0,
        "TTResult_StopAfter": milliseconds,
        "TTResult_SyncRate": 0,
        "TTResultFormat_TTTRRecType": kind,
        "TTResultFormat_BitsPerRecord": 32,
        "TTResult_NumberOfRecords": len(records),
        **changed,
        "Header_End": None,
    }
    header = b"PQTTTR\0\0" + b"1.0.00\0\0" + b"".join(_tag(*item) for item in tags.items())
    Path(path).unlink(missing_ok=True)  # ext4 waits for the disk when a file is overwritten
    Path(path).write_bytes(header + np.array(records, "<u4").tobytes())
    return Path(path).absolute()


def _tag(name, value):
    head = struct.pack("<32si", name.encode("ascii"), -1)
    if isinstance(value, str):
        return head + struct.pack("<Iq16s", 0x4001FFFF, 16, value.encode("ascii"))
    if isinstance(value, float):
        return head + struct.pack("<Id", 0x20000008, value)
    return head + struct.pack("<Iq", 0xFFFF0008 if value is None else 0x10000008, value or 0)
