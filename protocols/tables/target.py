"""The state that a table's fit is compared with."""

import re

import numpy as np

from algorithms.states import Complex, normalise
from instruments.errors import BadInput
from instruments.settings.numbers import parse_complex
from protocols.tables.reader import Table


def parse_target(text: str, table: Table) -> Complex:
    """The unit vector that `--target 1,0,0,1i` means, in the order of the table's modes."""
    try:
        numbers = np.array([parse_complex(item) for item in re.split("[,;]", text.strip("[] "))])
    except ValueError as error:
        raise BadInput(f"--target: {error}.") from None
    if len(numbers) != len(table.modes):
        raise BadInput(
            f"--target has {len(numbers)} coefficients, but the table has {len(table.modes)} modes."
        )
    if not numbers.any():
        raise BadInput("--target is a zero state; make at least one coefficient non-zero.")
    return normalise(numbers / np.abs(numbers).max())
