"""Synthetic HydraHarp T2 files, from the published record layout."""

import struct
from pathlib import Path

import numpy as np

WRAP = 1 << 25


def brute_force(events, a, b, window, delay):
    first, second = ([t for t, c in events if c == channel] for channel in (a, b))
    return sum(abs(tb - ta - delay) <= window for ta in first for tb in second)


def write_t2(path, events, milliseconds=1000):
    """`events` are (picoseconds, channel), with sync as channel 0."""
    records, wraps = [], 0
    for time, channel in sorted(events):
        if time // WRAP > wraps:
            records.append(0x7F << 25 | time // WRAP - wraps)
            wraps = time // WRAP
        records.append(((channel - 1) << 25 if channel else 1 << 31) | time % WRAP)
    tags = {
        "Measurement_Mode": 2,
        "Measurement_SubMode": 0,
        "HW_Type": "HydraHarp 400",
        "HW_SerialNo": "1000000",
        "HW_InpChannels": 4,
        "MeasDesc_GlobalResolution": 1e-12,
        "MeasDesc_Resolution": 1e-12,
        "MeasDesc_AcquisitionTime": milliseconds,
        "TTResult_StopReason": 0,
        "TTResult_StopAfter": milliseconds,
        "TTResult_SyncRate": 0,
        "TTResultFormat_TTTRRecType": 0x01010204,
        "TTResultFormat_BitsPerRecord": 32,
        "TTResult_NumberOfRecords": len(records),
        "Header_End": None,
    }
    header = b"PQTTTR\0\0" + b"1.0.00\0\0" + b"".join(_tag(*item) for item in tags.items())
    Path(path).write_bytes(header + np.array(records, "<u4").tobytes())
    return Path(path).absolute()


def _tag(name, value):
    head = struct.pack("<32si", name.encode("ascii"), -1)
    if isinstance(value, str):
        return head + struct.pack("<Iq16s", 0x4001FFFF, 16, value.encode("ascii"))
    if isinstance(value, float):
        return head + struct.pack("<Id", 0x20000008, value)
    return head + struct.pack("<Iq", 0xFFFF0008 if value is None else 0x10000008, value or 0)
