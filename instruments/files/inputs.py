"""The bytes and the text of people's files, and how a reader says that it had to guess.

The files that a command has read are remembered, so that none of its outputs replaces one.
"""

import codecs
import locale
import math
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from instruments.errors import BadInput

MB = 1024 * 1024
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file",
    b"PK\x03\x04": "a zip archive or an Office file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
}
_WIDE_ENCODINGS = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060"  # picked up by copying and pasting
_paths: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


class InputWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""


def caution(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def printed() -> Iterator[None]:
    """Print each caution once, as a plain sentence."""
    shown, usual = set[str](), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category is not InputWarning:
            usual(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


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


def read_bytes(path: Path, limit: int) -> bytes:
    note(path)
    try:
        if not path.is_file():
            trouble = "is not a file" if path.exists() else "does not exist"
            raise BadInput(f"{path} {trouble}; check the path.")
        check_size(path, path.stat().st_size, limit)
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}); check the path.") from None
    check_size(path, len(data), limit)
    return data


def check_size(path: Path, size: int, limit: int, how: str = "") -> None:
    if size > limit:
        shown = f"{limit // MB} MB" if limit >= MB else f"{limit // 1024} kB"
        raise BadInput(f"{path} is over the limit of {shown}{how}; is it the right file?")


def read_text(path: Path, limit: int) -> str:
    return decode(path, read_bytes(path, limit))


def decode(path: Path, data: bytes) -> str:
    """The text with plain line ends and spaces, and without the code fence of a pasted example."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise BadInput(f"{path} is {kind}, not a text file; save it as plain text in UTF-8.")
    narrow = ["utf_8", codecs.lookup(locale.getencoding()).name, "cp1252", "latin_1"]
    encodings = _WIDE_ENCODINGS if b"\0" in data else narrow
    matches = from_bytes(data, cp_isolation=encodings, threshold=math.inf)
    # The library ranks by likeness to prose, and so would take the UTF-8 of √2/2 for cp1252.
    own = (match for name in narrow for match in matches if name in match.could_be_from_charset)
    match = next(own, matches.best())
    if match is None or "\0" in (text := str(match)):
        raise BadInput(f"{path} is not a text file; save it as plain text in UTF-8.")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    text = text.rstrip("\x1a").replace("\xa0", " ").replace("\r\n", "\n").replace("\r", "\n")
    if not match.encoding.startswith("utf") and not text.isascii():
        number, line = next(
            pair for pair in enumerate(text.split("\n"), 1) if not pair[1].isascii()
        )
        caution(
            f"{path}, line {number}: the encoding can only be guessed. As {match.encoding} it "
            f"reads {line[:60]!r}; if that is garbled, save the file as UTF-8."
        )
    if fence := re.match(r"(\s*)```\w* *(?=\n)", text):
        text = fence[1] + text[fence.end() :].rstrip().removesuffix("```")
    return text
