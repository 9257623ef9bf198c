"""Remembers which files a command has read, so that none of its outputs replaces one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_paths: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def tracked() -> Iterator[None]:
    """The span of one command, or of one call from a script."""
    token = _paths.set(set())
    try:
        yield
    finally:
        _paths.reset(token)


def note(path: Path) -> None:
    if (paths := _paths.get()) is not None:
        paths.add(path)


def includes(path: Path) -> bool:
    """Whether this is one of the inputs, under any spelling or through any link."""
    for known in _paths.get() or ():
        with suppress(OSError, ValueError):
            if os.path.samefile(path, known):
                return True
    return False
