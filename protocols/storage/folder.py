"""Begins or reopens the folder of any kind of work."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from instruments.errors import BadInput, Fault, StorageFault
from protocols import interrupts
from protocols.config.schema import Config
from protocols.storage import journal, lock, record, snapshot, spares
from protocols.storage.files import sync_folder, unused, write_file, writing
from protocols.storage.journal import Journal, Observer
from protocols.storage.record import RUNS, Record

_PACKAGES = ("sgqt", "numpy", "scipy", "pydantic", "slmsuite", "pyglet", "snapi", "pyvisa")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "system": platform.platform()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def fresh(name: str) -> Path:
    """An unused path under `runs`, safe on every system."""
    slug = re.sub(r"[^\w-]+", "-", name).strip("-")[:40]
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{slug}".rstrip("-")
    return unused(RUNS / stem)


def require_free(folder: Path) -> None:
    """An empty folder is free, and so is one of ours that never got as far as a journal."""
    if os.path.exists(folder / journal.NAME):
        raise BadInput(
            f"{folder} already holds a run, which is never overwritten. Choose another --out, "
            "or continue it with `sgqt resume`."
        )
    if os.path.isfile(folder) or (
        os.path.isdir(folder) and any(folder.iterdir()) and not (folder / lock.NAME).exists()
    ):
        raise BadInput(f"{folder} already exists and is not empty; choose another --out.")


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and hold its lock."""
    require_free(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    sync_folder(folder.parent)
    with interrupts.handled(), lock.held(folder):
        require_free(folder)  # another process may have come and gone meanwhile
        yield


def begin(folder: Path, protocol: str, config: Config, **fields: Any) -> Record:
    """Write the header into a claimed folder. From here on the work can be resumed."""
    header = {
        "format": journal.FORMAT,
        "protocol": protocol,
        **config.provenance,
        "seed": config.seed,
        "versions": versions(),
        **fields,
        **snapshot.save(config, folder),
    }
    write_file(folder / journal.NAME, journal.seal(journal.stamp("header", 1, header)))
    try:
        return record.read(folder, ours=True)
    except BadInput as error:
        raise StorageFault(f"{folder} changed before anything was measured. {error}") from None


@contextmanager
def reopen(path: Path) -> Iterator[Record]:
    """Hold an existing folder's lock, and read it."""
    folder = record.find(path)
    with interrupts.handled(), lock.held(folder):
        found = record.read(folder, ours=True)
        snapshot.verify(found.header, folder)
        yield found


def finished(folder: Path, observer: Observer) -> Record:
    """Read work that has just ended, and write it back first if it has been lost since."""
    for message in spares.restore(folder):
        observer({"kind": "notice", "message": message})
    if (found := record.read(folder)).status == "interrupted":
        raise StorageFault(
            f"{folder} was complete, but another program has cut its journal short. Restore it "
            "from a backup, or measure the rest again with `sgqt resume`."
        )
    return found


@contextmanager
def appending(found: Record, observer: Observer) -> Iterator[Journal]:
    """Open the journal for the work that remains, and record how that work ends."""
    observer(found.header | {"folder": found.folder, "config": found.config})
    for message in found.config.notices:
        observer({"kind": "notice", "message": message})
    log = None
    try:
        found.reader.require_unchanged()
        aside = journal.mend_tail(found.reader)
        with closing(log := Journal(found.reader.path, found.reader.lines, observer)):
            if aside:
                notice = f"The journal's last line was torn; it is set aside in {aside.name}."
                log.append("notice", message=notice)
            try:
                yield log
            except (Fault, KeyboardInterrupt) as cause:
                _log_stop(log, str(cause) or "Interrupted.")
                raise
            log.append("end")
    except (Fault, KeyboardInterrupt) as cause:
        place = vars(cause)["folder"] = log.custody.folder if log else found.folder
        note = f'What was logged is kept. Continue with: sgqt resume "{place}"'
        cause.__notes__ = [note] if place else []
        raise


def _log_stop(log: Journal, reason: str) -> None:
    known = log.custody.displaced
    try:
        log.append("stop", reason=reason)
    except StorageFault as fault:
        if log.custody.displaced and not known:
            log.observer({"kind": "notice", "message": str(fault)})
