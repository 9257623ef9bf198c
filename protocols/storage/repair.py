"""Keeps a growing journal whole, whatever another program does to it or to its folder.

Each write checks the status of the path before and after, which takes microseconds. If that has
changed, and once more at the end, the whole file is compared with a backup.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, NamedTuple

from instruments.errors import BadInput, StorageFault
from protocols.storage import backups, files
from protocols.storage.files import append, patiently, unused, writing


class Displaced(StorageFault):
    """The folder is no longer where the work began. Nothing is lost."""


class _Status(NamedTuple):
    """A file's device and inode, size and times of change. The default is a missing file."""

    identity: tuple[int, int] | None = None
    size: int = 0
    times: tuple[int, int] = (0, 0)


def _status(path: Path) -> _Status:
    try:
        stat = os.stat(path)
    except OSError:
        return _Status()
    return _Status((stat.st_dev, stat.st_ino), stat.st_size, (stat.st_mtime_ns, stat.st_ctime_ns))


class RepairingWriter:
    """Appends to a journal whose folder is locked, and repairs it if another program changes it.

    `folder` is where the journal is now, or None once that is unknown. `displaced` becomes true
    when the folder has been moved or deleted, and the work must stop.
    """

    def __init__(self, path: Path, observer: Callable[[dict[str, str]], None]) -> None:
        self.folder: Path | None = path.parent
        self._path, self._observer, self.displaced = path, observer, False
        with ExitStack() as closing:
            with writing(path):
                self._file = self._open()
            closing.callback(lambda: self._file.close())
            self._last_status = _status(path)
            self._lock = _status(path.with_name(files.LOCK_NAME)).identity
            with writing(Path(tempfile.gettempdir())):
                self._others = closing.enter_context(backups.kept())
                self._others.keep_folder(path.parent)
                self._backup = backups.Backup(backups.new_store(closing), 0)
                for chunk in backups.chunks_of(path):
                    self._backup.extend(chunk)
            self._closing = closing.pop_all()

    def write(self, data: bytes) -> None:
        """When this returns or raises `Displaced`, the data is on the disk."""
        before, written = self._last_status, self._backup.size
        if intact := self.displaced or _status(self._path) == before:
            with writing(self._path):
                append(self._file, data)
                self._last_status, written = _status(self._path), written + len(data)
                os.fsync(self._file.fileno())
            intact = self.displaced or self._last_status[:2] == (before.identity, written)
        self._backup.extend(data)
        if not intact:
            self._recover(written, before)

    def check(self) -> None:
        """Repair the journal as a write would, before the work puts other files in the folder."""
        if _status(self._path) != self._last_status:
            self._recover(self._backup.size, self._last_status)

    def close(self, sound: bool) -> None:
        """Compare and repair once more. After a failed write the file is not `sound`, and stays."""
        with self._closing:
            if not sound or self.displaced:
                return
            whole = self._backup.matching_size_at(self._path) == self._backup.size
            if not whole or _status(self._path).identity != self._last_status.identity:
                self._recover(self._backup.size, self._last_status)
            for message in self._others.restore():
                self._notify(message)
            if outer := self._others.outer:
                outer.files |= self._others.files
                with suppress(OSError, StorageFault):  # the journal itself is safe
                    outer.keep(self._path, self._backup.chunks(), self._backup.size)

    def _notify(self, message: str) -> None:
        self._observer({"kind": "notice", "message": message})

    def _open(self) -> IO[bytes]:
        return patiently(lambda: self._path.open("a+b", buffering=0))

    def _recover(self, written: int, before: _Status) -> None:
        """Bring the journal up to the backup, of which `written` bytes should be there."""
        folder = self._path.parent
        same_file = _status(self._path).identity == before.identity
        if same_file and self._backup.matching_size_at(self._path) == written:  # only touched
            with writing(self._path):
                self._backup.complete(self._file, written)
            self._last_status = _status(self._path)
            return
        same_lock = _status(folder / files.LOCK_NAME).identity == self._lock
        if not (same_file or same_lock) and self._follow():
            self.displaced = True
            raise Displaced(
                f"{folder} was moved{f' to {self.folder}' if self.folder else ''} while it was "
                "being written. Every measurement is in it, and it can be resumed there."
            )
        if same_lock or (folder.is_dir() and self._reclaim(folder)):
            with suppress(OSError, StorageFault):
                aside = self._put_back(self._path)
                for message in [backups.written_back(self._path, aside), *self._others.restore()]:
                    self._notify(message)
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
                size_there = self._backup.matching_size(self._file)
                if size_there is not None and size_there <= self._backup.size:
                    self._backup.complete(self._file, size_there)
                    self.folder = place and place.parent
                    return True
        return False

    def _reclaim(self, folder: Path) -> bool:
        """Lock a folder that has taken the place of ours, unless it is other work's."""
        if self._backup.matching_size_at(folder / self._path.name) is None:
            return False
        try:
            self._closing.enter_context(files.folder_held(folder))
        except (BadInput, StorageFault):
            return False
        self._lock = _status(folder / files.LOCK_NAME).identity
        return True

    def _put_back(self, path: Path) -> Path | None:
        self._file.close()  # Windows renames no open file
        aside, self._path = self._backup.put_back(path), path
        self._file, self._last_status = self._open(), _status(path)
        return aside

    def _rescue(self, folder: Path) -> None:
        """Write the whole folder again from the backups, in the first place that takes it."""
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
            f"{folder} is gone or unwritable, and no other place can be written. Its measurements "
            "may be lost. Check the disk or the network drive."
        )


def _places(folder: Path) -> Iterator[Path]:
    """Where to rescue a folder: its own place if free, then beside it, then on another drive."""
    if not os.path.lexists(folder):
        yield folder
    with suppress(OSError, RuntimeError):
        folder = folder.resolve()
    name = f"{folder.name}-rescued"
    yield unused(folder.parent / name)
    with suppress(RuntimeError):
        yield unused(Path.home() / name)
    yield unused(Path(tempfile.gettempdir(), name))
