"""Cells that name a probe: a polarisation, or the ℓ of a single mode."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from instruments.user_files.numbers.parsing import tidy
from instruments.user_files.tables.spellings import LABELS, LONE_LABELS

CONVENTION = "H = (1, 0), V = (0, 1), D = (1, 1), A = (1, −1), R = (1, i), L = (1, −i)"
LARGEST_L = 999  # anything larger is a count

_LABEL = re.compile("|".join(map(re.escape, sorted(LABELS, key=len, reverse=True))))
_DECORATION = re.compile(r"°|º|(?<=\d)( ?deg|o\b|[.,]0+\b)|(?<=[a-z])-(?=[a-z])|(?<=anti) ")
_BETWEEN = re.compile(r"[|<>⟨⟩〈〉()\[\]'⊗,;/_ ]+")
_INDEX = re.compile(
    r"[|<⟨]?(?:(?:l|ell|m|oam) ?[12abis]? ?=|l)? ?"
    r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[|>⟩]?"
)


@lru_cache(4096)
def spelt(cell: str) -> tuple[str, ...]:
    """Each photon's label as written: h, +45 for `|H⟩|+45°⟩`. Empty if the cell is no label."""
    parts = _BETWEEN.sub(" ", _DECORATION.sub("", tidy(cell[:100]))).split()
    if len(parts) == 1 and parts[0] in LONE_LABELS:
        return (parts[0],)
    if any(_LABEL.sub("", part) for part in parts):
        return ()
    return tuple(label for part in parts for label in _LABEL.findall(part))


def letters(cell: str) -> str:
    """HD, from `hd`, `HP`, `H, +` or `H⊗45`."""
    return "".join(LABELS.get(label) or LONE_LABELS[label] for label in spelt(cell))


def photons_in(cells: Sequence[str]) -> int:
    """How many photons most of these cells label; 0 if they are something else.

    Numbers and signs, such as 45 and −, count only beside a letter or a word, or as 0, 1, + and −.
    """
    labelled = [cell for cell in cells if spelt(cell)]
    worded = (re.search("[a-hj-z]", "".join(spelt(cell))) for cell in labelled)  # i is a number
    of_a_qubit = {("0",), ("1",), ("+",), ("-",)} <= set(map(spelt, labelled))
    if 2 * len(labelled) <= len(cells) or not (any(worded) or of_a_qubit):
        return 0
    sizes = [len(spelt(cell)) for cell in labelled]
    return max(set(sizes), key=sizes.count)


def index(cell: str) -> int | None:
    """ℓ, from `-2`, `+1.0e+00` or `l=3`."""
    match = _INDEX.fullmatch(tidy(cell))
    value = float(match[1].replace(",", ".")) if match else math.nan
    return int(value) if value.is_integer() and abs(value) <= LARGEST_L else None
