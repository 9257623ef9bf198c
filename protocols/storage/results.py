"""The result that finished work keeps in its folder, so that a published number can be shown again.

A later release may fit the same counts a little differently. `sgqt show` still gives this result,
and `sgqt fit` a fresh one. The file names the journal's last line, so it lapses if a run is
extended.
"""

import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from protocols import version
from protocols.result import Result
from protocols.storage import journal
from protocols.storage.files import write_file

NAME, FORMAT = "result.jsonl", 1
_TAIL_BYTES = 4096  # more than the journal's `end` line has


def write(folder: Path, result: Result) -> None:
    """Three lines: what it belongs to, the result, and its plots, which a listing need not read."""
    about = {"format": FORMAT, "journal_ends": _last_line(folder), "versions": version.identity()}
    fields = _adapter().dump_python(result, mode="json")
    plots = fields.pop("plots")
    write_file(folder / NAME, "".join(json.dumps(part) + "\n" for part in (about, fields, plots)))


def read(folder: Path, with_plots: bool = True) -> Result | None:
    """None if there is no readable result of the journal as it now stands."""
    with suppress(OSError, ValueError, KeyError, TypeError), (folder / NAME).open("rb") as file:
        about = json.loads(file.readline())
        if about["format"] == FORMAT and about["journal_ends"] == _last_line(folder):
            fields = json.loads(file.readline())
            fields["plots"] = json.loads(file.readline()) if with_plots else []
            return _adapter().validate_python(fields)
    return None


def _last_line(folder: Path) -> str:
    """It has its number, its time and its checksum."""
    with (folder / journal.NAME).open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return file.read().splitlines()[-1].decode("utf-8", "replace")


@cache
def _adapter() -> TypeAdapter[Result]:
    return TypeAdapter(Result)
