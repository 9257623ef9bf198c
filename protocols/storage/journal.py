"""`journal.jsonl`: one JSON object a line, numbered, checksummed, and synced as it is written.

A crash can tear only the last line, which `mend_tail` sets aside. Another program, such as a sync
client or an editor, can do anything, so each line also goes to a `Spare` copy. If the journal is
then found changed, the whole folder is written out again under a new name, and the work stops.
"""

import codecs
import hashlib
import json
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, NamedTuple

from instruments.errors import BadInput, StorageFault
from protocols import interrupts
from protocols.storage.files import append, patiently, sync_folder, unused, write_file, writing

NAME = "journal.jsonl"
# Of the files that are saved beside it.
COPY_STEMS = ("config", "calibration", "lut", "correction", "sigma-lut", "sigma-correction")
FORMAT = 3
MAX_LINE_BYTES = 16 * 1024 * 1024
Line = dict[str, Any]  # a journal's line, or a part of one, as JSON holds it
Observer = Callable[[Line], None]

_CHUNK_BYTES = 1 << 18
_IN_MEMORY = 1 << 21  # bytes of a spare copy; a longer one goes to the disk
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
        self._size, self.digest = 0, hashlib.sha256()  # of all that has been read

    def __iter__(self) -> Iterator[Line]:
        try:
            with patiently(lambda: self.path.open("rb")) as file:
                while raw := self._noted(file.readline(MAX_LINE_BYTES)):
                    line = unseal(raw)
                    if line is None:
                        self._judge_tail(raw, self._noted(file.read(MAX_LINE_BYTES)))
                        return
                    self._accept(line, raw)
                    yield line
                    if self.unterminated:  # what follows is being written at this moment
                        return
        except OSError as error:
            raise BadInput(f"{self.path} cannot be read: {error.strerror}.") from None

    def require_unchanged(self) -> None:
        """Opening the instruments can take a minute, between reading and appending."""
        is_as_long = _status(self.path).size == self._size
        if is_as_long and _digest(self.path, self._size) == self.digest.digest():
            return
        raise StorageFault(
            f"Another program replaced, changed or removed {self.path}, which had {self.lines} "
            "lines a moment ago. Nothing was added. If lines are missing, restore it from a backup."
        )

    def damage(self, what: str, number: int) -> BadInput:
        mend = "Restore the journal from a backup"
        if number > 1:  # nothing can be read without the header
            mend += f"; or copy the folder, and in the copy delete line {number} and all after it"
        return BadInput(f"{self.path}, line {number}: {what}. Nothing was changed. {mend}.")

    def not_understood(self, number: int, what: str = "") -> BadInput:
        """For a line whose checksum holds, so that it is as its writer left it."""
        return later_release(f"{self.path}, line {number},", what or "a field or a value")

    def _noted(self, raw: bytes) -> bytes:
        self._size += len(raw)
        self.digest.update(raw)
        return raw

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


class Displaced(StorageFault):
    """Another program has changed the work's folder. Every line is safe in a new one."""


class Spare:
    """A second copy of a folder's journals and of the files beside them, while it is written.

    It is in memory, and then in one nameless temporary file, which no sync client sees and no kill
    leaves behind. A queue shares its spare with its runs, so that it is rescued whole.
    """

    def __init__(self, folder: Path, store: IO[bytes]) -> None:
        self.folder, self._store = folder, store
        self.rescued_to: Path | None = None
        self._end = 0  # of the store's whole pieces, each a pickled (path, offset, bytes)
        self._temporary = Path(tempfile.gettempdir())
        self.sizes: dict[Path, int] = {}
        self._digests: dict[Path, hashlib._Hash] = {}

    def add(self, path: Path, data: bytes) -> None:
        """Extend the copy of a file."""
        size = self.sizes[path]
        piece = pickle.dumps((str(path), size, data))
        with writing(self._temporary):
            self._store.seek(self._end)
            append(self._store, piece)
        self._end += len(piece)
        self.sizes[path] = size + len(data)
        self._digests[path].update(data)

    def add_folder(self, folder: Path) -> None:
        """Copy what resuming needs of this folder and of those within it, as it is now."""
        for path in folder.rglob("*"):
            if (path.name == NAME or path.stem in COPY_STEMS) and path.is_file():
                self.sizes[path], self._digests[path] = 0, hashlib.sha256()
                with writing(path):
                    for chunk in _chunks(path, path.stat().st_size):
                        self.add(path, chunk)

    def is_on_disk(self, path: Path) -> bool:
        """Whether the file still begins with all that its copy holds."""
        return _digest(path, self.sizes[path]) == self._digests[path].digest()

    def rescue(self, changed: Path) -> StorageFault:
        """Write everything to NAME-rescued, and give the fault with which the work must stop.

        That folder is beside the first. If its drive has gone, it is at home or else in the
        temporary folder. What the other program left is not touched.
        """
        harm = f"Another program replaced, changed, moved or removed {changed}"
        for parent in (self.folder.parent, os.path.expanduser("~"), self._temporary):
            if self.rescued_to is None:
                with suppress(OSError):
                    self._write_out(unused(Path(parent, f"{self.folder.name}-rescued")))
        if self.rescued_to is None:
            return StorageFault(
                f"{harm}, and no other place can be written. Its measurements may be lost. Check "
                "the disk or the network drive."
            )
        return Displaced(
            f"{harm}. Every line is saved in {self.rescued_to}, so use that folder from now on. "
            "Keep runs out of synced folders and editors."
        )

    def _write_out(self, place: Path) -> None:
        place.mkdir(parents=True)
        copies = {str(path): place / path.relative_to(self.folder) for path in self.sizes}
        for copy in copies.values():
            copy.parent.mkdir(parents=True, exist_ok=True)
        self._store.seek(0)
        while self._store.tell() < self._end:
            path, offset, data = pickle.load(self._store)
            with copies[path].open("ab" if offset else "wb") as file:
                file.write(data)
        for copy in copies.values():
            with copy.open("ab") as file:
                os.fsync(file.fileno())
            sync_folder(copy.parent)
        sync_folder(place.parent)
        self.rescued_to = place


_spares: list[Spare] = []  # of the work that this process has under way


class Journal:
    """Appends to a journal whose folder the caller has locked. `opened` makes one."""

    def __init__(self, path: Path, lines: int, observer: Observer, spare: Spare) -> None:
        self.path, self.lines, self.observer, self._spare = path, lines, observer, spare
        self.has_failed = False  # to write a line, which may now be torn
        self._open()

    @property
    def rescued_to(self) -> Path | None:
        """Where its folder is now, if another program has changed the first."""
        place = self._spare.rescued_to
        return place and place / self.path.parent.relative_to(self._spare.folder)

    def append(self, kind: str, **fields: Any) -> Line:
        """When this returns, or first raises `Displaced`, the line is on the disk."""
        if self._spare.rescued_to:
            raise self._spare.rescue(self.path)
        if self.has_failed:  # one more line would bury the torn one in the middle
            raise StorageFault(
                f"Cannot write {self.path} after a failed write. Check the disk, and then resume."
            )
        line = stamp(kind, self.lines + 1, fields)
        data = seal(line)
        with interrupts.deferred():
            self.lines, self.has_failed = self.lines + 1, True
            # Looking at the file's status takes microseconds. Only a change needs a closer look.
            is_saved = (_status(self.path) == self._status or self._is_whole()) and self._write(
                data
            )
            self._spare.add(self.path, data)
            self.has_failed = False
            if not is_saved:
                raise self._spare.rescue(self.path)
        self.observer(line)
        return line

    def check(self) -> None:
        """Compare the whole file with its spare, since an edit may leave its status as it was."""
        if not (self.has_failed or self._spare.rescued_to or self._is_whole()):
            raise self._spare.rescue(self.path)

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        with writing(self.path):
            self._file = patiently(lambda: self.path.open("ab", buffering=0))
        self._status = _status(self.path)

    def _write(self, data: bytes) -> bool:
        """Whether the line went into the file that has the journal's name, and nothing else did."""
        before = self._status
        with writing(self.path):
            append(self._file, data)
            self._status = _status(self.path)
            os.fsync(self._file.fileno())
        expected = (before.inode, before.size + len(data))
        return (self._status.inode, self._status.size) == expected or self._is_whole(data)

    def _is_whole(self, just_written: bytes = b"") -> bool:
        """Whether the file was only touched, or replaced by an equal one. If so, go on with it."""
        size = self._spare.sizes[self.path] + len(just_written)
        if _status(self.path).size != size or not self._spare.is_on_disk(self.path):
            return False
        self.close()
        self._open()
        return True


@contextmanager
def opened(path: Path, lines: int, observer: Observer) -> Iterator[Journal]:
    """Append to a journal that has this many `lines`. At the end, check that none was lost."""
    path = Path(os.path.abspath(path))  # a script may change its working folder
    with ExitStack() as closing:
        spare = next((spare for spare in _spares if spare.folder in path.parent.parents), None)
        if spare is None:
            store = closing.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY, buffering=0))
            _spares.append(spare := Spare(path.parent, store))
            closing.callback(_spares.remove, spare)
        spare.add_folder(path.parent)
        closing.callback((journal := Journal(path, lines, observer, spare)).close)
        try:
            yield journal
        finally:
            with interrupts.deferred():
                journal.check()
                if spare.folder == path.parent and not spare.rescued_to:  # a queue's finished runs
                    for other in spare.sizes:
                        if other.name == NAME and other != path and not spare.is_on_disk(other):
                            raise spare.rescue(other)


class _Status(NamedTuple):
    inode: int
    size: int  # −1 for a missing file
    changed_ns: tuple[int, int]


def _status(path: Path) -> _Status:
    try:
        stat = os.stat(path)
    except OSError:
        return _Status(0, -1, (0, 0))
    return _Status(stat.st_ino, stat.st_size, (stat.st_mtime_ns, stat.st_ctime_ns))


def _digest(path: Path, size: int) -> bytes:
    """The SHA-256 of as many of a file's first `size` bytes as can be read."""
    digest = hashlib.sha256()
    with suppress(OSError):
        for chunk in _chunks(path, size):
            digest.update(chunk)
    return digest.digest()


def _chunks(path: Path, size: int) -> Iterator[bytes]:
    """The first `size` bytes of a file, in parts that are small enough to hold in memory."""
    with patiently(lambda: path.open("rb")) as file:
        for start in range(0, size, _CHUNK_BYTES):
            yield file.read(min(_CHUNK_BYTES, size - start))
