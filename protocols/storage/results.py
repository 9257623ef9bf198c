"""The result that finished work keeps in its folder, so that a published number can be shown again.

A later release may fit the same counts a little differently. `sgqt show` still gives this result,
and `sgqt fit` a fresh one. The file has the journal's digest, so it lapses if a run is extended or
its journal is damaged.
"""

import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from protocols import version
from protocols.phrases import quoted_word
from protocols.result import Result
from protocols.storage import journal
from protocols.storage.files import write_file

NAME, FORMAT = "result.jsonl", 1
_TAIL_BYTES = 4096  # more than the journal's `end` line has


def write(folder: Path, result: Result) -> None:
    """Three lines: what it belongs to, the result, and its plots, which only a page needs."""
    about = {
        "format": FORMAT,
        "journal_ends": _last_line(folder),
        "journal_sha256": _digest(folder),
        "versions": version.identity(),
    }
    fields = _adapter().dump_python(result, mode="json")
    plots = fields.pop("plots")
    lines = (json.dumps(part, separators=(",", ":")) + "\n" for part in (about, fields, plots))
    write_file(folder / NAME, "".join(lines))


def read(folder: Path, with_plots: bool = True, glance: bool = False) -> Result | None:
    """None if there is no readable result of the journal as it now stands.

    A `glance` compares only the journal's last line, so that a long list of folders is quick.
    """
    with suppress(OSError, ValueError, LookupError, TypeError), (folder / NAME).open("rb") as file:
        about = json.loads(file.readline())
        if about["format"] != FORMAT or about["journal_ends"] != _last_line(folder):
            return None
        if glance or about["journal_sha256"] == _digest(folder):
            fields = json.loads(file.readline())
            fields["plots"] = json.loads(file.readline()) if with_plots else []
            return _moved(_adapter().validate_python(fields), str(folder))
    return None


def _moved(result: Result, folder: str) -> Result:
    """The folder may have been renamed since, or be named from somewhere else."""
    before, now = quoted_word(result.folder or folder), quoted_word(folder)
    result.command = f"{result.command} ".replace(f" {before} ", f" {now} ", 1).strip()
    result.folder = folder
    if quantity := result.quantity("folder"):
        quantity.value = folder
    return result


def _digest(folder: Path) -> str:
    with (folder / journal.NAME).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _last_line(folder: Path) -> str:
    """It has its number, its time and its checksum."""
    with (folder / journal.NAME).open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return file.read().splitlines()[-1].decode("utf-8", "replace")


@cache
def _adapter() -> TypeAdapter[Result]:
    return TypeAdapter(Result)
