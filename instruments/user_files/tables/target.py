"""The state that a fit is compared with."""

import re
from collections.abc import Sequence

import numpy as np

from algorithms.states import Complex, normalise
from instruments.errors import BadInput
from instruments.user_files.numbers.parsing import parse_complex, tidy

_ITEMS = re.compile(r",(?![^(\[]*[)\]])")  # the commas outside a pair's brackets


def parse_target(text: str, modes: Sequence[object]) -> Complex:
    """The unit vector that `--target 1,0,0,1i` means, in the order of `modes`."""
    text = tidy(text).strip("'\"")  # the Windows prompt passes single quotes on
    if listed := re.fullmatch(r"\[(.*)\]|\{(.*)\}|\(([^()]*(?:\([^()]*\)[^()]*)*)\)", text):
        text = "".join(filter(None, listed.groups()))
    if ";" in text:
        items = text.replace(",", ".").split(";")
    else:
        items = _ITEMS.split(text) if "," in text else text.split()  # as PowerShell passes a list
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
