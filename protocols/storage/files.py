"""Writes that reach the disk whole or say why not, and locks that let one process write at a time.

The operating system holds each lock, so a process that dies leaves none behind.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO, TypeVar

from filelock import FileLock, Timeout

from instruments.errors import BadInput, StorageFault

T = TypeVar("T")
_PATIENCE_S = 3.0  # chosen: how long to wait for a file that another program holds
_RETRY_S = 0.05
LOCK_NAME = ".lock"
_LOOK_S = 0.05  # chosen: how long a reader tries the lock, to see whether it is held
_WAIT_S = 1  # chosen: how long a writer waits, which must outlast a reader's look


def patiently(action: Callable[[], T]) -> T:
    """Repeat a refused action, as a virus scanner on Windows may hold a file for a moment."""
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_S)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an error of the operating system into a fault that names `path` and the mend."""
    try:
        yield
    except OSError as error:
        raise StorageFault(
            f"Cannot write {path}: {error.strerror or error}. Check the path, free some disk "
            "space, make the folder writable, or close the program that holds the file."
        ) from None


def append(file: IO[bytes], data: bytes) -> None:
    """Write all of `data`, although an unbuffered file may take only a part at a time."""
    while data:
        data = data[patiently(partial(file.write, data)) :]


def numbered(path: Path) -> Iterator[Path]:
    """This name, then name-2, name-3 and so on."""
    return (path if n == 1 else path.with_stem(f"{path.stem}-{n}") for n in count(1))


def unused(path: Path) -> Path:
    """The first of the `numbered` names that nothing has."""
    return next(name for name in numbered(path) if not os.path.lexists(name))


def write_file(path: Path, data: bytes | str) -> None:
    """Replace a file in one step, so that even a power cut leaves the old one or the new one.

    It replaces whatever is there. A file for the user goes through `outputs.write_output`.
    """
    draft = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with patiently(lambda: draft.open("wb")) as file:
                file.write(data.encode("utf-8", "replace") if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            patiently(lambda: os.replace(draft, path))
        finally:
            with suppress(OSError):
                draft.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder, and journals its entries itself
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def folder_held(folder: Path) -> AbstractContextManager[object]:
    return _held(folder, folder / LOCK_NAME)


def file_held(path: Path) -> AbstractContextManager[object]:
    """The lock is a hidden file beside it, since the file itself is replaced as it is written."""
    real = Path(os.path.realpath(path))
    return _held(path, real.with_name(f".{real.name}{LOCK_NAME}"))


def _held(place: Path, lock_file: Path) -> AbstractContextManager[object]:
    with writing(place):
        try:
            return FileLock(lock_file).acquire(timeout=_WAIT_S)
        except Timeout:
            raise BadInput(
                f"{place} is in use: another sgqt process is working on it and holds its lock. "
                "Let that one finish, or stop it."
            ) from None


def is_held(folder: Path) -> bool:
    if not (folder / LOCK_NAME).is_file() or (folder / LOCK_NAME).is_symlink():
        return False
    try:
        with FileLock(folder / LOCK_NAME).acquire(timeout=_LOOK_S, poll_interval=_LOOK_S / 5):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only copy
        return False
