"""PicoQuant's HydraHarp and its relatives, in T2 mode.

The driver passes each request to a child process, which runs `snapi`, and fetches its time tags
through `acquisition`. Tags are in picoseconds. Channel 0 is sync, and inputs count from 1.
"""

import os
import pickle
import queue
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from instruments.drivers.acquisition import MAX_RECORDS
from instruments.drivers.ptu import (
    HYDRAHARP_T2,
    LAYOUTS,
    OVERFLOW_KIND,
    SYNC_KIND,
    Block,
    Recording,
    Words,
)
from instruments.errors import BadInput, InstrumentFault, StorageFault
from instruments.interfaces import Counts, Tags
from instruments.settings.detectors import CounterSettings

_START_S = 30  # a chosen allowance for importing snAPI and for the device's own calibration
_OVERFLOWS_HZ = 30_000  # overflow records take room too: at most one in 2²⁵ ps, or 29,802 /s
_SPARE_RECORDS = 10_000  # a chosen margin, so that a buffer which is just enough is not full


class HydraHarp:
    """The counter as the bench sees it. `notices` are for the user and the journal."""

    def __init__(self, settings: CounterSettings) -> None:
        self._settings = settings
        self._replayed_records: int | None = None
        self.notices: tuple[str, ...] = ()
        with ExitStack() as opened:
            scratch = tempfile.mkdtemp(prefix="sgqt-snapi-")
            opened.callback(shutil.rmtree, scratch, ignore_errors=True)
            if settings.replay_file:
                copy = prepare(Path(settings.replay_file), Path(scratch))
                settings = settings.model_copy(update={"replay_file": str(copy.path)})
                self._replayed_records, self.notices = copy.records, copy.warnings
            self._child = Child("instruments.drivers.snapi", "The counter's library")
            opened.callback(self._child.close)
            deadline_s = _START_S + settings.timeout_s
            self.identity, notices = self._child.call(deadline_s, "open", settings, scratch)
            self.notices += notices
            self._opened = opened.pop_all()

    def count(self, seconds: float) -> Counts:
        return self._expose("count", seconds)

    def tags(self, seconds: float) -> Tags:
        return self._expose("tags", seconds)

    def close(self) -> None:
        self._opened.close()

    def _expose(self, method: str, seconds: float) -> Any:
        """Have the child measure, with a buffer and a deadline to suit the exposure."""
        size = self._replayed_records
        if size is None:
            size = min(int((self._settings.max_rate_hz + _OVERFLOWS_HZ) * seconds), MAX_RECORDS)
        # snAPI takes a plain int of ms, and 0 would mean for ever.
        milliseconds = max(round(float(seconds) * 1000), 1)
        tries = 2 if self._settings.is_continuous else 1  # a stream may end in mid-exposure
        deadline_s = tries * seconds + self._settings.timeout_s
        return self._child.call(deadline_s, method, milliseconds, size + _SPARE_RECORDS)


# The child process, where the vendor's library may hang or abort without taking us along

_GONE = object()  # follows the last message, when the other process has ended
_CLOSE_S = 3  # a chosen wait for the device to close, before the child is killed


class Child:
    """The parent's end. `module`, run as a program, must call `serve`."""

    def __init__(self, module: str, label: str) -> None:
        self._label = label
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._replies = _listen(self._process.stdout, lambda: None)
        self._idle = True

    def call(self, deadline_s: float, method: str, *arguments: Any) -> Any:
        """Call a method of the child's object. A child that overruns the deadline is killed."""
        self._idle = False
        with suppress(OSError, ValueError):  # a dead child shows below, as the end of its replies
            _send(self._requests, (method, arguments))
        end = time.monotonic() + deadline_s
        while time.monotonic() < end:
            with suppress(queue.Empty):  # short waits, as Windows cannot interrupt a long one
                return self._unwrap(self._replies.get(timeout=0.1))
        self._kill()
        raise InstrumentFault(f"{self._label} hung for {deadline_s:g} s; check its USB cable.")

    def close(self) -> None:
        try:
            if self._idle and self._process.poll() is None:
                with suppress(InstrumentFault):
                    self.call(_CLOSE_S, "close")
        finally:
            self._kill()

    def _unwrap(self, reply: Any) -> Any:
        if reply is _GONE:
            self._kill()
            raise InstrumentFault(
                f"{self._label} crashed (exit status {self._process.returncode}); "
                "check its USB cable and power."
            )
        self._idle = True
        if isinstance(reply, InstrumentFault):
            raise reply
        return reply

    def _kill(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        with suppress(OSError):
            self._requests.close()


def serve(target: object, idle: Callable[[], bool]) -> None:
    """The child's end: call `target`'s methods as asked, until the parent is gone.

    Between requests, `idle` is called every few ms for as long as it returns True.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the vendor's code prints stays out of the replies
    # The pipe closes however the parent dies, and this thread runs even while a call hangs.
    requests = _listen(os.fdopen(os.dup(0), "rb"), lambda: os._exit(0))
    # On Windows, loading a DLL can block while another thread reads standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while True:
        request = None
        with suppress(Exception):  # what goes wrong here does so again in the next request
            while request is None and idle():
                with suppress(queue.Empty):
                    request = requests.get(timeout=0.003)
        method, arguments = request or requests.get()
        try:
            reply = getattr(target, method)(*arguments)
        except InstrumentFault as fault:
            reply = fault
        except Exception as error:
            reply = InstrumentFault(f"The vendor's library failed: {type(error).__name__}: {error}")
        _send(replies, reply)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _listen(pipe: IO[bytes], at_end: Callable[[], object]) -> "queue.Queue[Any]":
    """A queue that a thread fills from the pipe. It calls `at_end` when the pipe closes."""
    messages: queue.Queue[Any] = queue.Queue()

    def relay() -> None:
        with suppress(Exception), pipe:
            while True:
                messages.put(pickle.load(pipe))
        at_end()
        messages.put(_GONE)

    threading.Thread(target=relay, daemon=True).start()
    return messages


# A replay. snAPI believes the header, hangs on a short file and misreads other devices' records. So
# it gets a copy, with the same photons as HydraHarp records, under a header that is true.

MAX_REPLAY_RECORDS = (
    100_000_000  # a chosen limit on memory: snAPI holds them all, at nine bytes each
)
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
    recording, copy = Recording(path, MAX_REPLAY_RECORDS), scratch / f"{path.stem}.ptu"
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
