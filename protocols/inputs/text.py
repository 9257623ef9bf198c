"""The one place where people's text files are read, however they were saved."""

import codecs
from pathlib import Path

from instruments.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            trouble = "is not a file" if path.exists() else "does not exist"
            raise BadInput(f"{path} {trouble}; check the path.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}); check the path.") from None
    if len(data) > limit:
        raise BadInput(f"{path} is over the limit of {limit // 1024} kB; is it the right file?")
    return data


def read_text(path: Path, limit: int) -> str:
    """The text with plain line ends and spaces, from UTF-8, UTF-16, UTF-32 or cp1252."""
    data = read_bytes(path, limit)
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        big = data[0:200:2].count(0) > data[1:200:2].count(0)
        encodings = ["utf-16-be" if big else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise BadInput(f"{path} is not a text file; save it as plain text in UTF-8.")
