"""A lookup table: the greys of evenly spaced phases in [0, 2π), or a measured curve."""

from math import tau
from pathlib import Path

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.user_files.panel.curves import in_turns, resampled, rising
from instruments.user_files.panel.entries import WANTED, Entries, read_entries
from instruments.user_files.panel.roles import phase_unit, role
from instruments.user_files.warnings import caution

LEAST_SPAN = 16  # greys, as for `grey_2pi`
MOST_DIP = 4  # greys; chosen, as a deeper dip is more than a measurement's noise


def read_lut(path: Path) -> Real:
    """The greys, from 0 to 255, of the n phases 2πk/n; the shape is (n,)."""
    entries = read_entries(path)
    greys, other = _pick(entries)
    if other is None:
        greys = _checked(entries, greys)
        _require_every_entry(entries, greys)
        return greys
    if greys[-1] < greys[0] and entries.columns[other][-1] < entries.columns[other][0]:
        entries = Entries(path, entries.headings, entries.columns[:, ::-1], entries.lines[::-1])
        greys = greys[::-1]
    greys = _checked(entries, greys)
    return resampled(entries, in_turns(entries, other), greys)


def _pick(entries: Entries) -> tuple[Real, int | None]:
    """The greys, and the column of their phases or of an index."""
    path, columns = entries.path, entries.columns
    roles, spans = list(map(role, entries.headings)), np.ptp(columns, axis=1)
    if roles.count("grey") == 1 and len(columns) > 1:
        rest = [i for i, named in enumerate(roles) if named != "grey"]
        rest = [i for i in rest if roles[i] == "phase"] or [i for i in rest if roles[i]] or rest
        if len(rest) == 1 and roles[rest[0]] != "other":
            return columns[roles.index("grey")], rest[0]
    if "other" in roles:
        heading = entries.headings[roles.index("other")]
        raise BadInput(f"{path}: {heading!r} is neither a grey nor a phase; {WANTED}.")
    if len(columns) > 2 or roles == ["index"]:
        raise BadInput(
            f"{path}: it is not clear which column is meant; head one `grey`, and {WANTED}."
        )
    if len(columns) == 2:
        ranks = [
            (named == "phase", named == "index", span < LEAST_SPAN, np.ptp(np.diff(column)) == 0)
            for named, span, column in zip(roles, spans, columns, strict=True)
            if len(column) > 1
        ]
        other = int(bool(ranks) and ranks[1] > ranks[0])
        counts_rows = roles[1 - other] == "index" or (np.diff(columns[1 - other]) == 1).all()
        if not counts_rows or spans[1 - other] > 127:
            return columns[1 - other], other
    elif roles != ["phase"] or (spans[0] > 4 * tau and not phase_unit(entries.headings[0])):
        return columns[0], None
    elif columns.shape[1] == 256:
        return np.arange(256.0), 0
    raise BadInput(
        f"{path} seems to list phases, or fractions from 0 to 1, and no greys; add a column "
        "`grey`, from 0 to 255."
    )


def _checked(entries: Entries, greys: Real) -> Real:
    path, span = entries.path, np.ptp(greys)
    if len(wrong := np.flatnonzero((greys < 0) | (greys > 255))):
        raise BadInput(
            f"{entries.place(wrong[0])}: {greys[wrong[0]]:g} is not a grey level from 0 to 255. "
            "Scale a deeper table to 8 bits, or head a column of phases with its unit."
        )
    if greys[-1] <= greys[0]:
        raise BadInput(
            f"{path}: list at least two greys, in rising order. If the phase falls as the grey "
            "rises, set slm.phase_sign to -1."
        )
    mend = (
        "Multiply fractions from 0 to 1 by 255. If these are phases, head them `phase_rad`, with "
        "one for each of the 256 greys or a column `grey` beside them."
    )
    if span < LEAST_SPAN * (2 if (greys % 1).any() else 1):  # as radians up to 10π would
        raise BadInput(f"{path} spans only {span:.3g} greys, so its scale is wrong. {mend}")
    if span < 4 * LEAST_SPAN:
        caution(f"{path} reaches 2π within {span:.3g} greys, which is unusually few. {mend}")
    return rising(entries, greys, MOST_DIP, "grey")


def _require_every_entry(entries: Entries, greys: Real) -> None:
    """A lost entry respaces all the others. It leaves a double step, and often an empty line.

    A step counts as double if it passes 1.6 times the largest of its four neighbours, and by more
    than the 2 greys of rounding. These limits are chosen; test_lookup.py tries them.
    """
    steps, count = np.diff(greys), len(greys)
    beside = np.pad(steps, 2)
    usual = np.max([beside[k : k + len(steps)] for k in (0, 1, 3, 4)], axis=0)
    jumps = (steps > 1.6 * usual) & (steps > usual + 2) & (count > 3)
    skipped = np.diff(entries.lines or range(count)) > 1
    skipped &= 2 * skipped.sum() < count  # or the file is double-spaced
    one_short = count >= 7 and (count + 1).bit_count() == 1
    jumps[[0, -1]] &= skipped[[0, -1]]  # a curve may well be steep at its ends
    lost = (jumps | skipped) if one_short else (jumps & skipped)
    if len(gaps := np.flatnonzero(lost if lost.any() else jumps)):
        k = gaps[0]
        if skipped[k]:
            place = f"{entries.path}, line {entries.lines[k] + 1}"
        else:
            place = entries.place(k + 1)
        trouble = f"{place}: an entry seems to be missing between {greys[k]:g} and {greys[k + 1]:g}"
        if lost.any():
            raise BadInput(
                f"{trouble}; fill it in, or give each grey's phase in a column `phase_rad`."
            )
        caution(
            f"{trouble}; the greys were taken to be of evenly spaced phases. If they are not, give "
            "each one's phase in a column `phase_rad`."
        )
    elif one_short and steps[0] > 2 and 0.5 < greys[0] / steps[0] < 1.5:
        raise BadInput(
            f"{entries.place(0)}: the entry for the phase 0 seems to be missing; add it."
        )
    elif one_short or (count > 16 and (count - 1).bit_count() == 1):
        caution(
            f"{entries.path} has {count} entries, where {2 ** round(np.log2(count))} is usual; see "
            "that none is missing, and that none is a heading or stands for 2π itself."
        )
