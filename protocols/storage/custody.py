"""Keeps a growing journal whole, whatever another program does to it or to its folder.

Each write looks at the file's name before and after, which takes microseconds. If anything is
amiss, and once more at the end, the whole file is compared with a spare.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, NamedTuple

from instruments.errors import BadInput, StorageFault
from protocols.storage import lock, spares
from protocols.storage.files import append, patiently, unused, writing


class Displaced(StorageFault):
    """The folder is no longer where the work began. Nothing is lost."""


class _Look(NamedTuple):
    identity: tuple[int, int] | None = None
    size: int = 0
    times: tuple[int, int] = (0, 0)


def _look(path: Path) -> _Look:
    try:
        stat = os.stat(path)
    except OSError:
        return _Look()
    return _Look((stat.st_dev, stat.st_ino), stat.st_size, (stat.st_mtime_ns, stat.st_ctime_ns))


class Custody:
    """Of a journal whose folder is locked. `folder` is None once its place is unknown."""

    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        self.folder: Path | None = path.parent
        self._path, self._tell, self.displaced = path, tell, False
        with ExitStack() as closing:
            with writing(path):
                self._file = self._open()
            closing.callback(lambda: self._file.close())
            self._seen, self._lock = _look(path), _look(path.with_name(lock.NAME)).identity
            with writing(Path(tempfile.gettempdir())):
                self._others = closing.enter_context(spares.kept())
                self._others.keep_folder(path.parent)
                self._spare = spares.Spare(spares.new_store(closing), 0)
                for chunk in spares.chunks_of(path):
                    self._spare.extend(chunk)
            self._closing = closing.pop_all()

    def write(self, data: bytes) -> None:
        """When this returns or raises `Displaced`, the data is on the disk."""
        before, written = self._seen, self._spare.size
        if intact := self.displaced or _look(self._path) == before:
            with writing(self._path):
                append(self._file, data)
                self._seen, written = _look(self._path), written + len(data)
                os.fsync(self._file.fileno())
            intact = self.displaced or self._seen[:2] == (before.identity, written)
        self._spare.extend(data)
        if not intact:
            self._recover(written, before)

    def check(self) -> None:
        """As a write does; for work that is about to put more into the folder."""
        if _look(self._path) != self._seen:
            self._recover(self._spare.size, self._seen)

    def close(self, sound: bool) -> None:
        """After a failed write, the file is not `sound`, and is left as it is."""
        with self._closing:
            if not sound or self.displaced:
                return
            whole = self._spare.found_at(self._path) == self._spare.size
            if not whole or _look(self._path).identity != self._seen.identity:
                self._recover(self._spare.size, self._seen)
            for message in self._others.restore():
                self._tell(message)
            if outer := self._others.outer:
                outer.files |= self._others.files
                with suppress(OSError, StorageFault):  # the journal itself is safe
                    outer.keep(self._path, self._spare.chunks(), self._spare.size)

    def _open(self) -> IO[bytes]:
        return patiently(lambda: self._path.open("a+b", buffering=0))

    def _recover(self, written: int, before: _Look) -> None:
        """Bring the journal up to the spare, of which `written` bytes should be there."""
        folder = self._path.parent
        same_file = _look(self._path).identity == before.identity
        if same_file and self._spare.found_at(self._path) == written:  # it was only touched
            with writing(self._path):
                self._spare.complete(self._file, written)
            self._seen = _look(self._path)
            return
        same_lock = _look(folder / lock.NAME).identity == self._lock
        if not (same_file or same_lock) and self._follow():
            self.displaced = True
            raise Displaced(
                f"{folder} was moved{f' to {self.folder}' if self.folder else ''} while it was "
                "being written. Every measurement is in it, and it can be resumed there."
            )
        if same_lock or (folder.is_dir() and self._reclaim(folder)):
            with suppress(OSError, StorageFault):
                aside = self._put_back(self._path)
                for message in [spares.written_back(self._path, aside), *self._others.restore()]:
                    self._tell(message)
                return
        self._rescue(folder)

    def _follow(self) -> bool:
        """Whether the open file lives on in a moved folder. If so, complete it there."""
        place = None
        with suppress(OSError):  # only Linux tells
            place = Path(os.readlink(f"/proc/self/fd/{self._file.fileno()}"))
        with suppress(OSError):
            there = place is None or (place.name == self._path.name and place.exists())
            if there and os.fstat(self._file.fileno()).st_nlink:
                held = self._spare.shared(self._file)
                if held is not None and held <= self._spare.size:
                    self._spare.complete(self._file, held)
                    self.folder = place and place.parent
                    return True
        return False

    def _reclaim(self, folder: Path) -> bool:
        """Lock a folder that has taken the place of ours, unless it is other work's."""
        if self._spare.found_at(folder / self._path.name) is None:
            return False
        try:
            self._closing.enter_context(lock.held(folder))
        except (BadInput, StorageFault):
            return False
        self._lock = _look(folder / lock.NAME).identity
        return True

    def _put_back(self, path: Path) -> Path | None:
        self._file.close()  # Windows renames no open file
        aside, self._path = self._spare.put_back(path), path
        self._file, self._seen = self._open(), _look(path)
        return aside

    def _rescue(self, folder: Path) -> None:
        self.displaced = True
        for place in _places(folder):
            with suppress(OSError):
                self._put_back(place / self._path.name)
                self._others.copy(folder, place)
                self.folder = place
                raise Displaced(
                    f"{folder} was deleted, moved or taken over while it was being written. "
                    f"Every measurement is written back to {place}."
                )
        self.folder = None
        raise StorageFault(
            f"{folder} is gone or unwritable, and no other place can be written. "
            "Its measurements may be lost."
        )


def _places(folder: Path) -> Iterator[Path]:
    """Its own place if that is free, then beside it, then where a lost drive does not matter."""
    if not os.path.lexists(folder):
        yield folder
    with suppress(OSError, RuntimeError):
        folder = folder.resolve()
    name = f"{folder.name}-rescued"
    yield unused(folder.parent / name)
    with suppress(RuntimeError):
        yield unused(Path.home() / name)
    yield unused(Path(tempfile.gettempdir(), name))
