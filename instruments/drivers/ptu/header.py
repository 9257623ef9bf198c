"""What the header of a PTU file says. The records may say otherwise."""

import io
import logging
import math
from dataclasses import dataclass
from pathlib import Path

from ptufile import PqFile

from instruments.drivers.ptu.records import LAYOUTS, MAX_INPUTS, Layout
from instruments.errors import BadInput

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


def read(path: Path) -> Header:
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
