"""Slow results, kept in the user's cache folder, so that looking at a run never changes it.

An entry's name is a digest of all that the result depends on: the code, the journal, and the
panel's files as they are now. So none is ever out of date.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path

import algorithms
import instruments
import protocols
from instruments.errors import StorageFault
from protocols.config.schema import Config
from protocols.results import Result
from protocols.storage import journal
from protocols.storage.files import write_file
from protocols.storage.record import Record

_MOST_ENTRIES = 5000  # chosen; the oldest beyond this are deleted
R = TypeVar("R", bound=Result)


def remembered(record: Record, kind: type[R], make: Callable[[], R]) -> R:
    """The result of `make`, from the cache if it is there.

    A cache that cannot be used costs only time.
    """
    path = _path(kind.__name__, record.reader.digest.digest(), record.config)
    with suppress(OSError, ValueError):
        return kind.model_validate(json.loads(path.read_bytes()))
    result = make()
    with suppress(OSError, StorageFault):
        write_file(path, json.dumps(result.model_dump()))
        for old in sorted(path.parent.glob("sgqt-*.json"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
            old.unlink()
    return result


def recalled(folder: Path, config: Config, kind: type[R]) -> R | None:
    """What `remembered` has kept for a folder, if anything, without parsing its journal."""
    with suppress(OSError, ValueError):
        path = _path(kind.__name__, _file_digest(folder / journal.NAME), config)
        return kind.model_validate(json.loads(path.read_bytes()))
    return None


def _path(name: str, journal_digest: bytes, config: Config) -> Path:
    """The panel's files count because a bench model holds only with those it was learnt with."""
    files = (config.slm.lut_file, config.slm.correction_file)
    panel = b"".join(_file_digest(Path(file)) for file in files if file)
    digest = hashlib.sha256(_code() + journal_digest + panel).hexdigest()[:32]
    root = Path(os.environ.get("SGQT_CACHE") or user_cache_path("sgqt", appauthor=False))
    return root / f"sgqt-{name}-{digest}.json"


def _file_digest(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:
        return b"missing"


@cache
def _code() -> bytes:
    digest = hashlib.sha256()
    for package in (algorithms, instruments, protocols):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()
