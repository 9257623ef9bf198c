"""The target of a fit as people type it: a state, or a process's name or matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from algorithms.process.choi import TARGETS
from algorithms.states import Complex, normalise
from instruments.errors import BadInput
from instruments.files.numbers import parse_complex, parse_real, tidy

_NAMED = re.compile(rf"({'|'.join(TARGETS)})[ :=]*(.*)")
_FORMS = f"write {', '.join(TARGETS)}, or a matrix with ; between its rows, as in 0,1;1,0"


@dataclass(frozen=True)
class Target:
    """`operator` is (d, d), in any scale, and `meaning` defines it in words."""

    operator: Complex
    meaning: str


def parse_target(text: str, modes: Sequence[object]) -> Complex:
    """The unit vector that `--target 1,0,0,1i` means, in the order of `modes`."""
    text = tidy(text).strip("'\"")  # the Windows prompt passes single quotes on
    if listed := re.fullmatch(r"\[(.*)\]|\{(.*)\}|\(([^()]*(?:\([^()]*\)[^()]*)*)\)", text):
        text = "".join(filter(None, listed.groups()))
    if ";" in text:
        items = text.replace(",", ".").split(";")
    else:
        items = _split(text, ",") if "," in text else text.split()  # as PowerShell passes a list
    try:
        numbers = np.array([parse_complex(item) for item in items])
    except ValueError as error:
        raise BadInput(f"--target: {error}, with commas between the coefficients.") from None
    if len(numbers) != len(modes):
        shown = ", ".join(map(str, modes if len(modes) < 10 else [*modes[:4], "…", modes[-1]]))
        raise BadInput(
            f"--target has {len(numbers)} coefficients, but there are {len(modes)} modes; "
            f"give one for each of {shown}."
        )
    if not numbers.any():
        raise BadInput("--target is a zero state; make at least one coefficient non-zero.")
    return normalise(numbers / np.abs(numbers.view(float)).max())


def parse_operator(text: str, size: int, orders: Sequence[int] | None) -> Target:
    """Read `fourier`, `shift 2`, `rotation 30`, `0,1;1,0` or `[[0,1],[1,0]]`.

    `orders` has each mode's ℓ, if the modes are of orbital angular momentum.

    Raises:
        ValueError: with the mend.
    """
    named = _NAMED.fullmatch(tidy(text))
    target = _named(named[1], named[2], size, orders) if named else _matrix(text, size)
    if not 1e-100 < np.abs(target.operator).max() < 1e100:
        raise ValueError(
            f"{text[:40]!r} transmits none of these modes, or its numbers are too large or too "
            "small to normalise"
        )
    return target


def as_text(target: Any) -> Any:
    """A list of rows as `parse_operator` reads it. Anything but a list stays as it is."""
    if not isinstance(target, list):
        return target
    if not all(isinstance(row, list) for row in target):
        raise ValueError("write a name, or a list of rows, as in [[0, 1], [1, 0]]")
    return "".join(",".join(str(parse_complex(cell)) for cell in row) + ";" for row in target)


def _named(name: str, written: str, size: int, orders: Sequence[int] | None) -> Target:
    named, amount = TARGETS[name], 1.0
    if named.needs_oam and orders is None:
        raise ValueError(f"`{name}` needs modes that are values of ℓ; give its matrix instead")
    if written and not named.amount:
        raise ValueError(f"`{name}` takes no number; write it alone")
    if named.amount == "deg":
        if not written:
            raise ValueError(f"give the angle in degrees, as in `{name} 30`")
        amount = parse_real(re.sub(r"^\((.*)\)$", r"\1", written), "deg")
    elif written and ((amount := parse_real(written)) % 1 or abs(amount) > 1000):
        raise ValueError(f"give a small whole number of steps, as in `{name} 2`")
    modes = np.array(orders if named.needs_oam else range(size))
    operator = np.asarray(named.make(modes, amount), complex)
    return Target(operator, f"{name}: {named.meaning.format(amount)}")


def _matrix(text: str, size: int) -> Target:
    text = text.strip()
    if nested := re.fullmatch(r"\[\s*\[(.*)\]\s*\]", text, re.S):
        rows = _split(f"[{nested[1]}]", ",")
        rows = [row.removeprefix("[").removesuffix("]") for row in rows]
    elif ";" in text:
        rows = _split(
            text[1:-1] if text[0] + text[-1] == "[]" and text.count("[") == 1 else text, ";"
        )
    else:
        raise ValueError(f"{text[:40]!r} is not an operator; {_FORMS}")
    cells = [_split(row, ",") if "," in row else row.split() for row in rows]
    if len(cells) != size or any(len(row) != size for row in cells):
        raise ValueError(f"for {size} modes, give {size} rows of {size} numbers")
    operator = np.array([[parse_complex(cell) for cell in row] for row in cells])
    return Target(operator, "the matrix given, acting on a column of coefficients")


def _split(text: str, mark: str) -> list[str]:
    """At each `mark` outside brackets, so that [re, im] stays whole. An empty last part goes."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == mark and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in (parts if parts[-1].strip() else parts[:-1])]
