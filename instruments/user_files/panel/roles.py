"""What the heading of a lookup table's column says that it holds."""

import math
import re

from instruments.user_files.cells import words
from instruments.user_files.numbers.parsing import ANGLE

PHASE_UNITS = ANGLE | dict.fromkeys(("pi", "π", "pi rad", "π rad"), math.pi)
PHASE_UNITS |= dict.fromkeys(("2pi", "2π", "2 pi", "lambda"), math.tau)
_UNIT = "|".join(PHASE_UNITS)
_PHASE = re.compile(
    r"(?:(?:measured|target|unwrapped) )?(?:phases?|phi|φ|δφ|retard\w+|delay)(?: ?shift| delay)?"
    rf"(?: ?(?:in )?(?:units of |x )?(?P<unit>{_UNIT}))?|(?P<alone>{_UNIT})"
)
_ROLES = {
    "phase": _PHASE,
    "index": re.compile(r"index|idx|[ikn]|no|nr|step|entry|address|(\w+ )?in(put)?|input \w+"),
    "other": re.compile(r"(\w+ )?(volts?|voltage|m?v|percent|power|intensity|counts)( \w+)?"),
    "grey": re.compile(r".*(gr[ae]y|level).*|g|gl|gv|(lut|out(put)?|pixel|value)s?( \w+)?"),
}


def role(heading: str) -> str | None:
    return next((name for name, form in _ROLES.items() if form.fullmatch(words(heading))), None)


def phase_unit(heading: str) -> float | None:
    """In radians, if the heading names one."""
    match = _PHASE.fullmatch(words(heading))
    return PHASE_UNITS.get(match["unit"] or match["alone"]) if match else None
