"""Slow results, kept in the user's cache folder, so that looking at a run never changes it.

An entry's name is a digest of the journal and of the code, so none is ever out of date.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

import algorithms
import instruments
import protocols
from instruments.errors import StorageFault
from protocols.storage.files import write_file
from protocols.storage.record import Record

_MOST_ENTRIES = 500


def remembered(record: Record, name: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """What `make` gives. A cache that cannot be used costs only time."""
    digest = hashlib.sha256(_code() + record.reader.digest.digest()).hexdigest()[:32]
    root = Path(os.environ.get("SGQT_CACHE") or user_cache_path("sgqt", appauthor=False))
    path = root / f"sgqt-{name}-{digest}.json"
    with suppress(OSError, ValueError):
        return json.loads(path.read_text(encoding="utf-8"))
    text = json.dumps(make())
    with suppress(OSError, StorageFault):
        write_file(path, text)
        for old in sorted(root.glob("sgqt-*.json"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
            old.unlink()
    return json.loads(text)


@cache
def _code() -> bytes:
    digest = hashlib.sha256()
    for package in (algorithms, instruments, protocols):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()
