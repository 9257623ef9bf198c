"""One process to a folder. The system holds the lock, so it dies with its process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from instruments.errors import BadInput
from protocols.storage.files import writing

NAME = ".lock"


@contextmanager
def held(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / NAME)
    with writing(folder):
        try:
            lock.acquire(timeout=1)  # long enough for a reader's look to pass
        except Timeout:
            raise BadInput(
                f"{folder} is in use: another sgqt process is running it and holds its lock. "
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
        with FileLock(folder / NAME).acquire(timeout=0.05, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only copy
        return False
