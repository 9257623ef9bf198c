"""Names the columns that were not read and may matter, before the bench is blamed."""

import re

from instruments.user_files.cells import words
from instruments.user_files.tables.counting import Counting
from instruments.user_files.tables.labels import STATES, letters
from instruments.user_files.tables.modes import mode_name
from instruments.user_files.tables.sheet import Sheet

_HARMLESS = re.compile(
    r"|(.* )?(err\w*|std\w*|sd|unc\w*|id|index|idx|row|no|nr|trial|label|name|note|comment)( .*)?"
    r"|.*(stamp|date|clock|start|single|[hq]wp|angle).*|(s|det|ch|apd) ?[\dab]"
)
_TIME = re.compile(
    r".*(time|zeit|dauer|temps|tempo|tiempo|dur|integ|acq|expos|时间).*|.* (m?s|sec\w*)"
)
_SCALES = re.compile(
    r".*(backg|dark|noise|accid|efficien|weight|norm|power|intensity).*|(.* )?(bg|bkg|eta)"
)


def note_unread(sheet: Sheet, columns: list[int], counting: Counting, labelled: bool) -> None:
    """Some always get a warning. Any other that varies is a suspect if the fit is poor."""
    timed, suspects = "time" in counting.read, []
    for column in columns:
        name, heading = words(sheet.header.cells[column]), sheet.heading(column)
        values, said = sheet.sample(column), counting.known.get(column)
        varies = len(cells := set(sheet.cells(column))) > 1
        is_clock = "elapsed" in name and (values.real[1:] > values.real[:-1]).all()
        if is_clock or _HARMLESS.fullmatch(name):
            continue
        if not timed and (_TIME.fullmatch(name) or (said and said.kind == "counts" and said.unit)):
            sheet.warnings.append(
                f"The column {heading!r} was not read, and the exposures were taken to be equally "
                "long; give their lengths as `time_s`."
            )
        elif values.imag.any() or (len(values) and mode_name(name) != name):
            sheet.warnings.append(
                f"The column {heading!r} was not read; if it is a mode, name it like the others."
            )
        elif labelled and varies and any(letters(cell) in STATES for cell in cells):
            sheet.warnings.append(
                f"The column {heading!r} was not read; name two photons' labels `a` and `b`."
            )
        elif values.any() and varies and _SCALES.fullmatch(name):
            sheet.warnings.append(
                f"The column {heading!r} was not read. Name a background `accidentals`, and "
                "multiply `time_s` by anything that scales the rate."
            )
        elif len(values) and (varies or _SCALES.fullmatch(name)):
            suspects.append(repr(heading))
    if suspects:
        sheet.doubts.append(
            f"Not read: {', '.join(suspects)}. If one is the time, the accidentals or a mode, name "
            "it `time_s`, `accidentals` or like the other modes, before suspecting the bench."
        )
