"""The one guard on the files that a command writes for its user.

No output replaces one of the command's inputs, or a file that any run needs. Any other file is
first copied to NAME.DATE-TIME.bak, unless it is byte for byte what sgqt wrote under that name.

A receipt in the user's cache folder says so. A lost receipt costs only a needless copy.
"""

import hashlib
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from platformdirs import user_cache_path

from instruments.errors import BadInput, StorageFault
from instruments.files import inputs
from instruments.files.inputs import caution
from protocols.storage import files, journal
from protocols.storage.files import numbered, patiently, unused, write_file, writing

MAKER = "sgqt"  # every picture names this as its software


def write_output(path: Path, data: bytes | str, *, named: bool) -> str:
    """Write a file, and return the path that it got.

    If the user has not `named` the path and it must not be written, the output becomes NAME-2.
    """
    content = data.encode("utf-8", "replace") if isinstance(data, str) else data
    if not named and (reason := _protection(path)):
        wanted, path = path, next(name for name in numbered(path) if not _protection(name))
        caution(f"{wanted} {reason}, so it is left as it is. The new file is {path}.")
    require_replaceable(path)
    old = _content(path)
    if old is None or old == content or os.path.exists(_receipt(path, old)):
        write_file(path, content)
    else:
        copy = replace_with_copy(path, content)
        caution(f"{path} held something that sgqt has no record of writing. It is kept as {copy}.")
    with suppress(OSError):
        if old is not None:
            _receipt(path, old).unlink(missing_ok=True)
        receipt = _receipt(path, content)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.touch()
    return str(path)


def replace_with_copy(path: Path, data: bytes | str) -> Path:
    """Replace a file once its copy is on the disk, and give that copy."""
    copy = keep_copy(path)
    try:
        write_file(path, data)
    except StorageFault:
        with suppress(OSError):  # the file is as it was, so the copy would only be clutter
            copy.unlink()
        raise
    return copy


def keep_copy(path: Path) -> Path:
    """Copy a file to NAME.DATE-TIME.bak beside it, and give that path."""
    copy = unused(path.with_name(f"{path.name}.{datetime.now():%Y%m%d-%H%M%S}.bak"))
    write_file(copy, _content(path) or b"")
    return copy


def _content(path: Path) -> bytes | None:
    """None if there is no file. One that cannot be read cannot be copied, so that is a fault."""
    with writing(path):
        return patiently(path.read_bytes) if os.path.isfile(path) else None


def _receipt(path: Path, content: bytes) -> Path:
    """An empty file, which exists if sgqt wrote this content under this name, in any folder."""
    digest = hashlib.sha256(os.fsencode(path.name) + b"/" + content).hexdigest()[:32]
    cache = os.environ.get("SGQT_CACHE") or user_cache_path("sgqt", appauthor=False)
    return Path(cache, "written", digest)


def require_replaceable(path: Path, builds_on_it: bool = False) -> None:
    """Refuse a path that must stay. A command that `builds_on_it` reads its own output first."""
    if reason := _protection(path, builds_on_it):
        raise BadInput(f"{path} {reason}, and is never replaced; choose another name.")


def _protection(path: Path, builds_on_it: bool = False) -> str | None:
    """Why this path must not be written, if there is a reason."""
    for place in (Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))):
        if run := _needed_by(place):
            return f"is a file that the run in {run} needs"
    return "is an input of this command" if inputs.includes(path) and not builds_on_it else None


def _needed_by(path: Path) -> Path | None:
    """The folder of the work that needs this path, even if its file is missing just now."""
    folder, name = path.parent, path.name.casefold()  # as Windows and macOS compare names
    if folder.parent.name == "cells" and os.path.isfile(folder.parents[1] / journal.NAME):
        return folder.parents[1] if Path(name).stem in journal.COPY_STEMS else None
    if not os.path.isfile(folder / journal.NAME):
        return None
    if name in (journal.NAME, files.LOCK_NAME, "config.yaml"):
        return folder
    for header in journal.lines_of_kind(folder / journal.NAME, "header"):
        if isinstance(copies := header.get("files"), dict):
            return folder if name in map(str.casefold, copies) else None
    return folder if Path(name).stem in journal.COPY_STEMS else None  # the header is damaged
