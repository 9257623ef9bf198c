"""Writes that reach the disk whole, or say why not."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO, TypeVar

from instruments.errors import StorageFault

T = TypeVar("T")
_PATIENCE_S = 3.0


def patiently(action: Callable[[], T]) -> T:
    """On Windows, a virus scanner or a backup may hold a file for a moment."""
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageFault(
            f"Cannot write {path}: {error.strerror or error}. Check the path, free some disk "
            "space, make the folder writable, or close the program that holds the file."
        ) from None


def append(file: IO[bytes], data: bytes) -> None:
    """All of it: an unbuffered file may take only a part at a time."""
    while data:
        data = data[patiently(partial(file.write, data)) :]


def numbered(path: Path) -> Iterator[Path]:
    """This name, then name-2, name-3 and so on."""
    return (path if n == 1 else path.with_stem(f"{path.stem}-{n}") for n in count(1))


def unused(path: Path) -> Path:
    """The first of the `numbered` names that nothing has."""
    return next(name for name in numbered(path) if not os.path.lexists(name))


def write_file(path: Path, data: bytes | str) -> None:
    """Readers see the old file or the new one, never a part; also after a power cut."""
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
