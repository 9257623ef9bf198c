"""Begins or reopens the folder of any kind of work."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from instruments.errors import BadInput, Fault, StorageFault
from instruments.files.inputs import caution
from protocols import interrupts, version
from protocols.config.schema import Config
from protocols.storage import files, journal, outputs, record
from protocols.storage.files import sync_folder, unused, write_file, writing
from protocols.storage.journal import Journal, Observer
from protocols.storage.record import RUNS, Record

_PACKAGES = ("numpy", "scipy", "pydantic", "slmsuite", "pyglet", "snapi", "pyvisa")
_MAX_NAME_CHARACTERS = 40  # chosen to leave room in the 260 characters of a Windows path


@cache
def versions() -> dict[str, str]:
    """The versions of sgqt, Python, the system and each package that could change a result."""
    installed = {"python": platform.python_version(), "system": platform.platform()}
    installed |= version.identity()
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            installed[name] = metadata.version(name)
    return installed


def fresh(name: str) -> Path:
    """An unused path under `runs`, with a name that is valid on every system."""
    slug = re.sub(r"[^\w-]+", "-", name).strip("-")[:_MAX_NAME_CHARACTERS]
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
        os.path.isdir(folder) and any(folder.iterdir()) and not (folder / files.LOCK_NAME).exists()
    ):
        raise BadInput(f"{folder} already exists and is not empty; choose another --out.")


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and hold its lock."""
    require_free(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    sync_folder(folder.parent)
    with interrupts.handled(), files.folder_held(folder):
        require_free(folder)  # another process may have come and gone meanwhile
        for path in sorted(folder.iterdir()):  # of a start that failed, and perhaps edited since
            if path.stem.casefold() in journal.COPY_STEMS and path.is_file():
                caution(f"{path} was there already. It is kept as {outputs.keep_copy(path)}.")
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
        **record.save_config(config, folder),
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
    with interrupts.handled(), files.folder_held(folder):
        work = record.read(folder, ours=True)
        record.verify_copies(work.header, folder)
        yield work


def finished(folder: Path) -> Record:
    """Read work that has just ended."""
    if (work := record.read(folder)).status == "interrupted":
        raise StorageFault(
            f"{folder} was complete, but another program has cut its journal short. Restore it "
            "from a backup, or measure the rest again with `sgqt resume`."
        )
    return work


@contextmanager
def appending(work: Record, observer: Observer) -> Iterator[Journal]:
    """Open the journal for the work that remains, and record how that work ends."""
    observer(work.header | {"folder": work.folder, "config": work.config})
    for message in work.config.notices:
        observer({"kind": "notice", "message": message})
    log = None
    try:
        work.reader.require_unchanged()
        aside = journal.mend_tail(work.reader)
        with journal.opened(work.reader.path, work.reader.lines, observer) as log:
            if aside:
                notice = (
                    "The journal's last line was torn, as by a crash while it was written. It is "
                    f"set aside in {aside.name}."
                )
                log.append("notice", message=notice)
            try:
                yield log
            except (Fault, KeyboardInterrupt) as cause:
                if not (log.has_failed or log.rescued_to):
                    _log_stop(log, str(cause) or "Interrupted.")
                raise
            log.append("end")
    except (Fault, KeyboardInterrupt) as cause:
        place = vars(cause)["folder"] = (log and log.rescued_to) or work.folder
        if os.path.exists(place / journal.NAME):
            cause.__notes__ = [f"What was logged is kept. {how_to_continue(work.protocol, place)}"]
        raise


def how_to_continue(protocol: str, folder: object) -> str:
    if protocol == "script":
        return f'Continue by running the script again, with out=r"{folder}" and resume=True.'
    if protocol == "align":
        return "Start `sgqt align` again to go on aligning."
    return f'Continue with: sgqt resume "{folder}"'


def _log_stop(log: Journal, reason: str) -> None:
    """A disk that refuses this line must not hide the reason itself."""
    try:
        log.append("stop", reason=reason)
    except StorageFault:
        if log.rescued_to:
            raise
