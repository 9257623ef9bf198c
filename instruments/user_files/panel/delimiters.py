"""How the text of a lookup table divides into cells. It may have no header to tell by."""

import re

import numpy as np

from instruments.user_files.cells import MISSING

_LIST = re.compile(r"(?:\w+ *= *)?(?:(?:np\.)?array\()?[\[{]([^\[\]{}]*)[\]}]\)?;?")
_AFTER = re.compile(r"(?<=[\d\",;. \t])(#|%(?= ?[^\W\d])).*")  # a comment, but not 50%
_ONE_COMMA = re.compile(r"(\d{1,9})(?:,(\d{1,20}))?([eE][-+]?\d+)?")


def bare(lines: list[str]) -> list[str]:
    """Without comments after numbers. A list in brackets becomes a row, and `1: 6` two cells."""
    lines = [re.sub(r"^( *\d+) *[:=] *(?=\d)", r"\1;", _without_comment(line)) for line in lines]
    code = [k for k, line in enumerate(lines) if line.strip()[:1] not in "#%"]
    if listed := _LIST.fullmatch(" ".join(lines[k].strip() for k in code)):
        items = re.split(r"\s*[,;]\s*|\s+", listed[1].strip(" ,;"))
        return [*lines[: code[0]], ";".join(items)]
    return lines


def _without_comment(line: str) -> str:
    note = _AFTER.search(line) if "#" in line or "%" in line else None
    if not note or not re.search(r"\d", line[: note.start()]):
        return line
    return line if MISSING.fullmatch(re.split(r"[\s,;\"]", note[0])[0]) else line[: note.start()]


def choose(lines: list[str]) -> str:
    data = [line.strip(" ") for line in lines if re.match(r"[^#%\d]*\d", line)][-300:]
    plain = [line for line in data if not re.search(r"[^\W\d]{2}", line)]  # which no title is
    data = plain if 4 * len(plain) >= len(data) else data
    for delimiter, pattern in (("\t", "\t"), (";", ";"), ("|", r"\|"), (" ", r"\d +[-+.\d]")):
        if 2 * sum(bool(re.search(pattern, line)) for line in data) >= max(len(data), 1):
            return delimiter
    return "," if any("," in line for line in data) and not _are_decimals(data) else ";"


def _are_decimals(lines: list[str]) -> bool:
    """`1,6` is an index and a grey, or a decimal. A column of greys rises; decimals do not."""
    lone = [match for line in lines if (match := _ONE_COMMA.fullmatch(line))]
    if 2 * len(lone) <= len(lines):
        return False
    pairs = [match for match in lone if match[2]]
    if len(pairs) < max(0.9 * len(lone), 3) or any(re.match(r"0\d", m[2]) or m[3] for m in pairs):
        return True
    before, after = np.array([(float(match[1]), float(match[2])) for match in pairs]).T
    if not np.ptp(after):
        return True
    return not (
        (np.diff(before) == 1).all() or abs(np.corrcoef(after, range(len(after)))[0, 1]) > 0.9
    )
