"""Lets only one process write to a folder, or to a calibration file.

The operating system holds the lock, so a process that dies leaves none behind.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from instruments.errors import BadInput
from protocols.storage.files import writing

NAME = ".lock"
_LOOK_S = 0.05  # chosen: how long a reader tries the lock, to see whether it is held
_WAIT_S = 1  # chosen: how long a writer waits, which must outlast a reader's look


def held(folder: Path) -> AbstractContextManager[None]:
    return _held(folder, folder / NAME)


def file_held(path: Path) -> AbstractContextManager[None]:
    """The lock is a hidden file beside it, since the file itself is replaced as it is written."""
    real = Path(os.path.realpath(path))
    return _held(path, real.with_name(f".{real.name}{NAME}"))


@contextmanager
def _held(place: Path, lock_file: Path) -> Iterator[None]:
    lock = FileLock(lock_file)
    with writing(place):
        try:
            lock.acquire(timeout=_WAIT_S)
        except Timeout:
            raise BadInput(
                f"{place} is in use: another sgqt process is working on it and holds its lock. "
                "Let that one finish, or stop it."
            ) from None
    try:
        yield
    finally:
        lock.release()


def is_held(folder: Path) -> bool:
    if not (folder / NAME).is_file() or (folder / NAME).is_symlink():
        return False
    try:
        with FileLock(folder / NAME).acquire(timeout=_LOOK_S, poll_interval=_LOOK_S / 5):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only copy
        return False
