"""PicoQuant's PTU recordings, read with ptufile."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from ptufile import PtuFile, PtuRecordType

from instruments.drivers.stream import Stream
from instruments.errors import BadInput

MAX_RECORDS = 100_000_000  # reading takes about 30 bytes a record
_NOT_A_PHOTON = 255


@contextmanager
def opened(path: Path) -> Iterator[PtuFile]:
    """A file that is PTU, and whole."""
    if not path.is_file():
        raise BadInput(f"{path} does not exist, or is not a file; check the path.")
    logging.getLogger("ptufile").disabled = True  # it logs the damage that is reported below
    try:
        with PtuFile(path) as ptu:
            held = (path.stat().st_size - ptu.record_offset) // 4
            if held < ptu.number_records:
                raise BadInput(
                    f"{path} is truncated: it holds {held} of its {ptu.number_records} records. "
                    "Copy it again from the original."
                )
            if ptu.number_records > MAX_RECORDS:
                raise BadInput(f"{path} is over the limit of {MAX_RECORDS} records; split it.")
            yield ptu
    except BadInput:
        raise
    except MemoryError:
        raise BadInput(f"{path} does not fit in this computer's memory; split it.") from None
    except Exception as error:  # ptufile raises many kinds on a damaged header
        raise BadInput(
            f"{path} is not a PTU file, or its header is truncated or damaged ({error}). "
            "Name a whole T2 or T3 recording."
        ) from None


def read(path: Path, wanted: tuple[int, int]) -> Stream:
    with opened(path) as ptu:
        inputs = int(ptu.tags.get("HW_InpChannels", 64))
        if max(wanted) > inputs or (ptu.is_t3 and 0 in wanted):
            first = "1 (T3 does not record sync)" if ptu.is_t3 else "0 (sync)"
            raise BadInput(f"--channels: {path} has channels {first} to {inputs}.")
        raw = ptu.read_records()
        if not len(raw):
            return Stream(np.empty(0, np.int64), np.empty(0, np.uint8), _stated_seconds(ptu))
        events = ptu.decode_records(raw)
        channels = (events["channel"] + 1).astype(np.uint8)
        if ptu.record_type == PtuRecordType.PicoHarpT2:
            channels -= 1  # a PicoHarp's first input is its sync
        elif not ptu.is_t3:
            channels[raw >> 25 == 0b1000000] = 0  # ptufile gives sync the first input's number
        channels[events["channel"] < 0] = _NOT_A_PHOTON
        tick_ps = ptu.global_resolution * 1e12
        if ptu.is_t3:
            exact = events["time"] * tick_ps + events["dtime"].clip(0) * ptu.tcspc_resolution * 1e12
            times = np.rint(exact).astype(np.int64)
        else:
            times = events["time"].astype(np.int64) * max(round(tick_ps), 1)
        return Stream(times, channels, _stated_seconds(ptu) or float(times.max()) * 1e-12)


def _stated_seconds(ptu: PtuFile) -> float:
    return float(ptu.tags.get("TTResult_StopAfter", 0)) / 1000
