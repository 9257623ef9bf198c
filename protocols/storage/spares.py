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

from protocols.storage import lock
from protocols.storage.files import append, patiently, sync_folder, unused, writing

JOURNAL = "journal.jsonl"
SNAPSHOT_STEMS = (
    "config",
    "calibration",
    "lut",
    "correction",
)  # of what a snapshot saves
_MOST_BYTES = 1 << 30
_CHUNK = 1 << 18


@dataclass
class Spare:
    store: IO[bytes]
    start: int
    size: int = 0
    _unstored: bytearray = field(default_factory=bytearray)  # the end, up to a chunk of it

    def extend(self, data: bytes) -> None:
        """Only the last spare in its store can grow."""
        self._unstored += data
        self.size += len(data)
        if len(self._unstored) >= _CHUNK:
            self.flush()

    def flush(self) -> None:
        with writing(Path(tempfile.gettempdir())):
            self.store.seek(self.start + self.size - len(self._unstored))
            append(self.store, bytes(self._unstored))
        self._unstored.clear()

    def chunks(self, skip: int = 0) -> Iterator[bytes]:
        stored = self.size - len(self._unstored)
        for at in range(skip, stored, _CHUNK):
            self.store.seek(self.start + at)
            yield self.store.read(min(_CHUNK, stored - at))
        yield bytes(self._unstored[max(skip - stored, 0) :])

    def shared(self, file: IO[bytes]) -> int | None:
        """The file's length, if they agree as far as both go."""
        file.seek(0)
        if all(chunk.startswith(file.read(len(chunk))) for chunk in self.chunks()):
            return file.seek(0, os.SEEK_END)
        return None

    def complete(self, file: IO[bytes], held: int) -> None:
        for chunk in self.chunks(held):
            append(file, chunk)
        os.fsync(file.fileno())

    def found_at(self, path: Path) -> int | None:
        """As `shared`; a missing file is an empty one."""
        if not os.path.lexists(path):
            return 0
        with suppress(OSError), patiently(lambda: path.open("rb")) as file:
            return self.shared(file)
        return None

    def is_lost(self, path: Path) -> bool:
        """A file that goes on beyond this has been resumed, and lost nothing."""
        return (self.found_at(path) or 0) < self.size

    def put_back(self, path: Path) -> Path | None:
        """Make `path` equal to this. Gives the new name of anything else that was there."""
        held, aside = self.found_at(path), None
        linked = path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1)
        if held is None or held > self.size or (linked and held < self.size):
            aside, held = unused(path.with_name(f"found-{path.name}")), 0
            patiently(lambda: path.rename(aside))
        path.parent.mkdir(parents=True, exist_ok=True)
        with patiently(lambda: path.open("ab", buffering=0)) as file:
            self.complete(file, held)
        sync_folder(path.parent)
        return aside


class Spares:
    """Of the files that no longer grow: the snapshots, and the journals of finished work."""

    def __init__(self, outer: "Spares | None", closing: ExitStack) -> None:
        self.outer, self._closing = outer, closing
        self.files: dict[Path, Spare] = {}

    @cached_property
    def _store(self) -> IO[bytes]:
        return self.outer._store if self.outer else new_store(self._closing)

    def keep(self, path: Path, chunks: Iterator[bytes], size: int) -> None:
        spare = Spare(self._store, self._store.seek(0, os.SEEK_END))
        if spare.start + size <= _MOST_BYTES:
            for chunk in chunks:
                spare.extend(chunk)
            spare.flush()
            self.files[path] = spare

    def keep_folder(self, folder: Path) -> None:
        """All but its own journal. Whatever enclosing work kept of it is now out of date."""
        for path in sorted(folder.rglob("*"), key=lambda path: path.name == JOURNAL):
            if self.outer:
                self.outer.files.pop(path, None)
            ours = path.stem in SNAPSHOT_STEMS or (path.name == JOURNAL and path.parent != folder)
            if ours and path.is_file():
                self.keep(path, chunks_of(path), path.stat().st_size)

    def copy(self, folder: Path, to: Path) -> None:
        for path, spare in self.files.items():
            spare.put_back(to / path.relative_to(folder))

    def restore(self) -> list[str]:
        """Write back what is lost, and say so. Only a journal is restored where it was changed."""
        said = []
        for path, spare in self.files.items():
            with writing(path):
                if path.name != JOURNAL:
                    if not os.path.lexists(path):
                        spare.put_back(path)
                elif spare.is_lost(path):
                    place = path
                    if lock.is_held(path.parent):  # by new work, in the place of the old
                        place = unused(path.with_name(f"rescued-{JOURNAL}"))
                    said.append(written_back(place, spare.put_back(place)))
        return said


_current: ContextVar[Spares | None] = ContextVar("spares", default=None)


@contextmanager
def kept() -> Iterator[Spares]:
    """Work in here hands its spares on as it ends: a run to its sweep, a sweep to its command."""
    with ExitStack() as closing:
        token = _current.set(spares := Spares(_current.get(), closing))
        closing.callback(_current.reset, token)
        yield spares


def restore(folder: Path) -> list[str]:
    """Write finished work back, if its journal has been lost since."""
    spares = _current.get()
    spare = spares and spares.files.get(folder / JOURNAL)
    return spares.restore() if spares and spare and spare.is_lost(folder / JOURNAL) else []


def new_store(closing: ExitStack) -> IO[bytes]:
    return closing.enter_context(tempfile.TemporaryFile(buffering=0, prefix="sgqt-spare-"))


def chunks_of(path: Path) -> Iterator[bytes]:
    with patiently(lambda: path.open("rb")) as file:
        yield from iter(lambda: file.read(_CHUNK), b"")


def written_back(path: Path, aside: Path | None) -> str:
    kept_too = f" What was found there is kept as {aside.name}." if aside else ""
    return (
        f"Another program replaced, changed or removed {path}. Every line is written back."
        f"{kept_too} Keep runs out of synced folders and editors."
    )
