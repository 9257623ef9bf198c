"""`journal.jsonl`: one JSON object a line, numbered, checksummed, and synced as it is written."""

import codecs
import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

from instruments.errors import BadInput, StorageFault
from protocols import interrupts
from protocols.storage.backups import JOURNAL
from protocols.storage.files import patiently, write_file, writing
from protocols.storage.repair import Displaced, RepairingWriter

NAME = JOURNAL
FORMAT = 2
MAX_LINE_BYTES = 16 * 1024 * 1024
Line = dict[str, Any]  # a journal's line, or a part of one, as JSON holds it
Observer = Callable[[Line], None]

_SEAL = b',"crc":"%08x"}'
_SEAL_BYTES = len(_SEAL % 0)
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def stamp(kind: str, number: int, fields: Line) -> Line:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    return {"kind": kind, "line": number, "time": time, **fields}


def seal(line: Line) -> bytes:
    """The checksum is the CRC-32 of the bytes before `,"crc"`."""
    body = _encode(line)[:-1].encode("utf-8")
    return body + _SEAL % zlib.crc32(body) + b"\n"


def unseal(raw: bytes) -> Line | None:
    """The line, or None if its checksum does not hold."""
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n\0")
    body = raw[:-_SEAL_BYTES]
    return _as_object(raw) if raw[-_SEAL_BYTES:] == _SEAL % zlib.crc32(body) else None


def _as_object(raw: bytes) -> Line | None:
    try:
        line = json.loads(raw.decode("utf-8"))
    except (ValueError, RecursionError):
        return None
    return line if isinstance(line, dict) else None


def lines_of_kind(path: Path, kind: str) -> list[Line]:
    """A quick look, which decodes no other line and passes over damage."""
    start = _encode({"kind": kind})[:-1].encode("utf-8")
    with suppress(OSError), path.open("rb") as file:
        return [line for raw in file if raw.startswith(start) and (line := unseal(raw))]
    return []


def later_release(place: object, what: str) -> BadInput:
    """The refusal of a sound journal that holds `what`, which this release lacks."""
    return BadInput(
        f"{place} is intact, but holds {what} that this sgqt does not know. A later release "
        "probably wrote it (see `versions` in the journal's first line). Leave the folder as it "
        "is, and upgrade sgqt."
    )


class Reader:
    """Iterates over the sound lines. Afterwards, `torn` tells whether a part line follows."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = self.sound_bytes = 0
        self.torn = self.unterminated = False
        self.digest = hashlib.sha256()  # of the lines so far

    def __iter__(self) -> Iterator[Line]:
        try:
            with patiently(lambda: self.path.open("rb")) as file:
                while raw := file.readline(MAX_LINE_BYTES):
                    line = unseal(raw)
                    if line is None:
                        self._judge_tail(raw, file.read(MAX_LINE_BYTES))
                        return
                    self._accept(line, raw)
                    yield line
                    if self.unterminated:  # what follows is being written at this moment
                        return
        except OSError as error:
            raise BadInput(f"{self.path} cannot be read: {error.strerror}.") from None

    def require_unchanged(self) -> None:
        """Opening the instruments can take a minute, between reading and appending."""
        digest = hashlib.sha256()
        with suppress(OSError), patiently(lambda: self.path.open("rb")) as file:
            for raw in islice(file, self.lines):
                digest.update(raw)
            if digest.digest() == self.digest.digest() and not unseal(file.readline()):
                return
        raise StorageFault(
            f"Another program replaced, changed or removed {self.path}, which had {self.lines} "
            "lines a moment ago. Nothing was added. If lines are missing, restore it from a backup."
        )

    def damage(self, what: str, number: int) -> BadInput:
        return BadInput(
            f"{self.path}, line {number}: {what}. Nothing was changed. Restore the journal from "
            f"a backup; or copy the folder, and in the copy delete line {number} and all after it."
        )

    def not_understood(self, number: int, what: str = "") -> BadInput:
        """For a line whose checksum holds, so that it is as its writer left it."""
        return later_release(f"{self.path}, line {number},", what or "a field or a value")

    def _accept(self, line: Line, raw: bytes) -> None:
        if self.lines == 0 and line.get("format") not in range(1, FORMAT + 1):
            if "format" not in line:
                raise self.damage("the header is missing", 1)
            raise BadInput(
                f"{self.path} has format {line['format']}, and this sgqt reads {FORMAT}; upgrade "
                "sgqt."
            )
        if line.get("line") != self.lines + 1:
            raise self.damage("a line is missing, doubled or out of order", self.lines + 1)
        self.lines += 1
        self.digest.update(raw)
        self.unterminated = not raw.endswith(b"\n")
        self.torn = self.unterminated and raw.endswith(b"\0")
        self.sound_bytes += len(raw.rstrip(b"\0"))

    def _judge_tail(self, raw: bytes, rest: bytes) -> None:
        # Only the last write can be torn, and a torn write is never a whole object. Without a
        # line end, `rest` is what a running writer has added since.
        ended = raw.endswith(b"\n") or len(raw) == MAX_LINE_BYTES
        several = raw.count(b'{"kind":') > 1
        if not self.lines or several or (ended and rest.strip(b"\r\n\0 ")) or _as_object(raw):
            raise self.damage("the line is damaged, as its checksum does not match", self.lines + 1)
        self.torn = True


class Journal:
    """Appends to a journal whose folder the caller has locked."""

    def __init__(self, path: Path, lines: int, observer: Observer) -> None:
        self.path, self.lines, self.observer = path, lines, observer
        self._failed = False
        self.writer = RepairingWriter(path, observer)

    def append(self, kind: str, **fields: Any) -> Line:
        """When this returns, the line is on the disk."""
        if self._failed:  # one more line would bury the torn one in the middle
            raise StorageFault(
                f"Cannot write {self.path} after a failed write. Check the disk, and then resume."
            )
        line = stamp(kind, self.lines + 1, fields)
        data = seal(line)
        with interrupts.deferred():
            self._failed, self.lines = True, self.lines + 1
            try:
                self.writer.write(data)
            except Displaced:
                self._failed = False
                raise
            self._failed = False
        self.observer(line)
        return line

    def close(self) -> None:
        with interrupts.deferred():
            self.writer.close(sound=not self._failed)


def mend_tail(reader: Reader) -> Path | None:
    """Move a torn last line to a file of its own, and give that file."""
    path, aside = reader.path, None
    if not (reader.torn or reader.unterminated):
        return None
    with interrupts.deferred(), writing(path), patiently(lambda: path.open("r+b")) as file:
        file.seek(reader.sound_bytes)
        if tail := file.read():
            aside = path.with_name(f"torn-line-{reader.lines + 1}-{zlib.crc32(tail):08x}.txt")
            write_file(aside, tail)
        file.truncate(reader.sound_bytes)
        file.seek(reader.sound_bytes)
        file.write(b"\n" if reader.unterminated else b"")
        file.flush()
        os.fsync(file.fileno())
    return aside
