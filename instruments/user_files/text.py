"""The one place where people's text files are read, however they were saved."""

import codecs
import locale
import re
from pathlib import Path

from instruments.errors import BadInput
from instruments.user_files import inputs
from instruments.user_files.warnings import caution

MB = 1024 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file",
    b"PK\x03\x04": "a zip archive or an Office file",
    b"\x1f\x8b": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh9": "compressed with bzip2",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060"  # picked up by copying and pasting


def read_bytes(path: Path, limit: int) -> bytes:
    inputs.note(path)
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
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
        big = data[0:200:2].count(0) > data[1:200:2].count(0)
        encoding = "utf-16-be" if big else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        guessable = encoding == "utf-8" and b"\0" not in data
        text = _guess(path, data.removeprefix(codecs.BOM_UTF8), error) if guessable else "\0"
    if "\0" in text:
        raise BadInput(f"{path} is not a text file; save it as plain text in UTF-8.")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    text = text.rstrip("\x1a").replace("\xa0", " ").replace("\r\n", "\n").replace("\r", "\n")
    if fence := re.match(r"(\s*)```\w* *(?=\n)", text):
        text = fence[1] + text[fence.end() :].rstrip().removesuffix("```")
    return text


def _guess(path: Path, data: bytes, error: UnicodeDecodeError) -> str:
    """Nothing in a file names its code page. This PC's is the likeliest, or else the Western."""
    page = locale.getencoding()
    page = page if page.startswith("cp") and page != "cp65001" else "cp1252"
    sample = data[:MB].decode("utf-8", "replace")
    if len(sample) - len(sample.encode("ascii", "ignore")) < 2 * sample.count("\ufffd"):
        text = data.decode(page, "replace")
    else:  # UTF-8, but for stray bytes
        strays = {0xDC00 + byte: bytes([byte]).decode(page, "replace") for byte in range(128, 256)}
        text = data.decode("utf-8", "surrogateescape").translate(strays)
    number = len(error.object[: error.start + 1].splitlines())
    line = re.split("\r\n?|\n", text, maxsplit=number)[number - 1]
    caution(
        f"{path}, line {number}: the encoding can only be guessed. As {page} it reads "
        f"{line[:60]!r}; if that is garbled, save the file as UTF-8."
    )
    return text
