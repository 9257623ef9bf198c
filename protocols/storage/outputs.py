"""The one guard on the files that a command writes for its user.

No output replaces one of the command's inputs, or a file that any run needs. Beyond that, a file
that the user named may be replaced. Any other is replaced only if sgqt wrote it.
"""

import os
from contextlib import suppress
from pathlib import Path

from instruments.errors import BadInput
from instruments.user_files import inputs
from instruments.user_files.warnings import caution
from protocols.storage import backups, folder_lock, journal
from protocols.storage.files import numbered, write_file

MAKER = "sgqt"  # every picture names this as its software
# What sgqt's own files contain, by their ending. A table is known by its headings instead.
_SIGNATURES = {
    ".png": b"tEXtSoftware\0" + MAKER.encode("ascii"),
    ".pdf": f"/Creator ({MAKER})".encode("ascii"),
    ".html": b"content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
    ".json": b'"AlgorithmSettings": {',
}
_MAX_BYTES = 256 * 1024 * 1024  # chosen: more than any output, so a huge file is not read whole


def write_output(path: Path, data: bytes | str, *, named: bool) -> str:
    """Write a file, and return the path that it got.

    If the user has not `named` the path and its file must stay, the output becomes NAME-2.
    """
    content = data.encode("utf-8", "replace") if isinstance(data, str) else data
    if named:
        require_replaceable(free := path)
    elif (free := next(p for p in numbered(path) if _is_free(p, content))) != path:
        reason = _protection(path) or "is not a file that sgqt knows as its own"
        caution(f"{path} {reason}, so it is left as it is. The new file is {free}.")
    write_file(free, content)
    return str(free)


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
        return folder.parents[1] if Path(name).stem in backups.SNAPSHOT_STEMS else None
    if not os.path.isfile(folder / journal.NAME):
        return None
    if name in (journal.NAME, folder_lock.NAME, "config.yaml"):
        return folder
    for header in journal.lines_of_kind(folder / journal.NAME, "header"):
        if isinstance(copies := header.get("files"), dict):
            return folder if name in map(str.casefold, copies) else None
    return folder if Path(name).stem in backups.SNAPSHOT_STEMS else None  # the header is damaged


def _is_free(path: Path, content: bytes) -> bool:
    """Whether nothing is there, or only an earlier output of the kind that `content` is."""
    if _protection(path):
        return False
    if not os.path.lexists(path):
        return True
    with suppress(OSError):
        if path.is_file() and not path.is_symlink() and path.stat().st_size <= _MAX_BYTES:
            earlier, signature = path.read_bytes(), _SIGNATURES.get(path.suffix.lower())
            if signature:
                return signature in earlier
            return earlier.partition(b"\n")[0] == content.partition(b"\n")[0]
    return False
