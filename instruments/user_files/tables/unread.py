"""Names the columns that were not read and may matter, before the bench is blamed."""

from instruments.user_files.cells import words
from instruments.user_files.tables import headings
from instruments.user_files.tables.probes import Labelled
from instruments.user_files.tables.roles import Roles
from instruments.user_files.tables.sheet import Sheet
from instruments.user_files.tables.spellings import Role


def note_unread(sheet: Sheet, roles: Roles) -> None:
    """Some always get a warning. Any other that varies is a suspect if the fit is poor."""
    labelled, suspects = any(isinstance(photon, Labelled) for photon in roles.photons), []
    for column in roles.unread:
        role, values = column.meaning.role, column.values
        is_clock = "elapsed" in column.name and (values.real[1:] > values.real[:-1]).all()
        is_singles = role is Role.DETECTOR and not column.is_complex
        if is_clock or is_singles or role in (Role.HARMLESS, Role.ANGLE):
            continue
        is_rate = role is Role.COUNTS and column.meaning.unit
        of_a_photon = headings.PHOTON_WORDS & set(headings.tokens(column.name))
        unread = f"The column {column.shown} was not read"
        if not roles.counts.meaning.counted and role in (Role.TIME, Role.LIKE_TIME):
            if column.varies:
                sheet.warnings.append(f"{unread}; if the readings grow with it, divide them by it.")
        elif not roles.time and not column.photons and (is_rate or role is Role.LIKE_TIME):
            sheet.warnings.append(
                f"{unread}, and the exposures were taken to be equally long; give their lengths "
                "as `time_s`."
            )
        elif column.is_numeric and (column.is_complex or column.name != words(column.heading)):
            sheet.warnings.append(f"{unread}; if it is a mode, name it like the others.")
        elif column.photons == 1 and column.varies and (labelled or of_a_photon):
            sheet.warnings.append(f"{unread}; name two photons' labels `a` and `b`.")
        elif values.any() and column.varies and role is Role.LIKE_SCALE:
            sheet.warnings.append(
                f"{unread}. If it is a background, name it `accidentals`. If it scales the rate, "
                "multiply `time_s` by it."
            )
        elif len(values) and (column.varies or role is Role.LIKE_SCALE):
            suspects.append(column.shown)
    if suspects:
        sheet.doubts.append(
            f"Not read: {', '.join(suspects)}. If one is the time, the accidentals or a mode, name "
            "it `time_s`, `accidentals` or like the other modes, before suspecting the bench."
        )
