"""Copies of a folder's files, from which it can be written again.

They are in a nameless temporary file, which no sync client sees and no kill leaves behind.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

from protocols.storage import files
from protocols.storage.files import append, patiently, sync_folder, unused, writing

JOURNAL = "journal.jsonl"
SNAPSHOT_STEMS = (
    "config",
    "calibration",
    "lut",
    "correction",
)  # of what a snapshot saves
_MAX_BYTES = 1 << 30  # chosen: the most that the temporary file may take of the disk
_CHUNK_BYTES = 1 << 18  # chosen: the most of one backup that is held in memory


@dataclass
class Backup:
    """A copy of one file: `size` bytes of the temporary file `store`, from `start` on."""

    store: IO[bytes]
    start: int
    size: int = 0
    _unstored: bytearray = field(default_factory=bytearray)  # the end, up to a chunk of it

    def extend(self, data: bytes) -> None:
        """Add bytes to the copy. Only the last backup in its store can grow."""
        self._unstored += data
        self.size += len(data)
        if len(self._unstored) >= _CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        with writing(Path(tempfile.gettempdir())):
            self.store.seek(self.start + self.size - len(self._unstored))
            append(self.store, bytes(self._unstored))
        self._unstored.clear()

    def chunks(self, skip: int = 0) -> Iterator[bytes]:
        stored = self.size - len(self._unstored)
        for at in range(skip, stored, _CHUNK_BYTES):
            self.store.seek(self.start + at)
            yield self.store.read(min(_CHUNK_BYTES, stored - at))
        yield bytes(self._unstored[max(skip - stored, 0) :])

    def matching_size(self, file: IO[bytes]) -> int | None:
        """The file's size if it agrees with this copy as far as both go, or else None."""
        file.seek(0)
        if all(chunk.startswith(file.read(len(chunk))) for chunk in self.chunks()):
            return file.seek(0, os.SEEK_END)
        return None

    def complete(self, file: IO[bytes], size_there: int) -> None:
        """Append to a file that holds the first `size_there` bytes the rest of this copy."""
        for chunk in self.chunks(size_there):
            append(file, chunk)
        os.fsync(file.fileno())

    def matching_size_at(self, path: Path) -> int | None:
        """The `matching_size` of a path. A missing file counts as an empty one."""
        if not os.path.lexists(path):
            return 0
        with suppress(OSError), patiently(lambda: path.open("rb")) as file:
            return self.matching_size(file)
        return None

    def is_lost(self, path: Path) -> bool:
        """Whether the file lacks part of this copy. A longer one was resumed, and lacks nothing."""
        return (self.matching_size_at(path) or 0) < self.size

    def put_back(self, path: Path) -> Path | None:
        """Make `path` equal to this copy, and return the new name of any other file there."""
        size_there, aside = self.matching_size_at(path), None
        linked = path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1)
        if size_there is None or size_there > self.size or (linked and size_there < self.size):
            aside, size_there = unused(path.with_name(f"found-{path.name}")), 0
            patiently(lambda: path.rename(aside))
        path.parent.mkdir(parents=True, exist_ok=True)
        with patiently(lambda: path.open("ab", buffering=0)) as file:
            self.complete(file, size_there)
        sync_folder(path.parent)
        return aside


class Backups:
    """Copies of the files that no longer grow: snapshots, and the journals of finished work."""

    def __init__(self, outer: "Backups | None", closing: ExitStack) -> None:
        self.outer, self._closing = outer, closing
        self.files: dict[Path, Backup] = {}

    @cached_property
    def _store(self) -> IO[bytes]:
        return self.outer._store if self.outer else new_store(self._closing)

    def keep(self, path: Path, chunks: Iterator[bytes], size: int) -> None:
        backup = Backup(self._store, self._store.seek(0, os.SEEK_END))
        if backup.start + size <= _MAX_BYTES:
            for chunk in chunks:
                backup.extend(chunk)
            backup.flush()
            self.files[path] = backup

    def keep_folder(self, folder: Path) -> None:
        """Copy a folder's files but for its own journal, and drop the enclosing work's copies."""
        for path in sorted(folder.rglob("*"), key=lambda path: path.name == JOURNAL):
            if self.outer:
                self.outer.files.pop(path, None)
            ours = path.stem in SNAPSHOT_STEMS or (path.name == JOURNAL and path.parent != folder)
            if ours and path.is_file():
                self.keep(path, chunks_of(path), path.stat().st_size)

    def copy(self, folder: Path, to: Path) -> None:
        for path, backup in self.files.items():
            backup.put_back(to / path.relative_to(folder))

    def restore(self) -> list[str]:
        """Write back missing files and changed journals, and return a notice for each journal."""
        notices = []
        for path, backup in self.files.items():
            with writing(path):
                if path.name != JOURNAL:
                    if not os.path.lexists(path):
                        backup.put_back(path)
                elif backup.is_lost(path):
                    place = path
                    if files.is_held(path.parent):  # by new work, in the place of the old
                        place = unused(path.with_name(f"rescued-{JOURNAL}"))
                    notices.append(written_back(place, backup.put_back(place)))
        return notices


_current: ContextVar[Backups | None] = ContextVar("backups", default=None)


@contextmanager
def kept() -> Iterator[Backups]:
    """Collect backups. Inner work hands its own on: a run to its sweep, that to its command."""
    with ExitStack() as closing:
        token = _current.set(backups := Backups(_current.get(), closing))
        closing.callback(_current.reset, token)
        yield backups


def restore(folder: Path) -> list[str]:
    """Write finished work back, if its journal has been lost since."""
    backups = _current.get()
    backup = backups and backups.files.get(folder / JOURNAL)
    return backups.restore() if backups and backup and backup.is_lost(folder / JOURNAL) else []


def new_store(closing: ExitStack) -> IO[bytes]:
    return closing.enter_context(tempfile.TemporaryFile(buffering=0, prefix="sgqt-backup-"))


def chunks_of(path: Path) -> Iterator[bytes]:
    with patiently(lambda: path.open("rb")) as file:
        yield from iter(lambda: file.read(_CHUNK_BYTES), b"")


def written_back(path: Path, aside: Path | None) -> str:
    kept_too = f" What was found there is kept as {aside.name}." if aside else ""
    return (
        f"Another program replaced, changed or removed {path}. Every line is written back."
        f"{kept_too} Keep runs out of synced folders and editors."
    )
