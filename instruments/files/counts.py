"""A table's counts, times and accidentals, whether as counts, rates, means or other readings."""

import re
from dataclasses import replace

import numpy as np

from algorithms.exposures import Exposures
from algorithms.states import Complex, Real
from instruments.files import headings
from instruments.files.headings import KINDS, PLAIN, STRANGE, Role
from instruments.files.numbers import READINGS, Unit, parse_unit, split_unit
from instruments.files.sheet import Column, Sheet, listed

SHORTEST_EXPOSURE_S = 1e-9  # anything shorter is a clock that starts at 0
FEWEST_FOR_A_CLOCK = 4  # rows; fewer may rise by chance
NET_ROUNDING = 0.5  # counts by which rounded net counts and accidentals may add up to less than 0
DEEPEST_NOISE = 0.2  # chosen: how far a reading may lie below 0, as a share of the largest
LIKE_SHOT_NOISE = 1.25  # chosen: a stated variance within this factor of shot noise is shot noise


def choose_counts(sheet: Sheet, heading: str | None, group: Column | None) -> list[Column]:
    """The column of the counts, or one for each port of the analysers. `heading` is `--counts`."""
    named = [c for c in sheet.unused(Role.COUNTS, Role.READINGS) if not c.photons and c != group]
    names = [headings.words(column.heading) for column in sheet.columns]
    if heading is None and not named and "c12" in names and "c11" not in names:
        heading = "c12"  # the pairs of channels 1 and 2, and not a mode
    if heading is not None:
        best = sheet.chosen(heading, "--counts")
        best.meaning = headings.as_chosen(best.heading)
        written = [best.meaning.unit, *best.under, split_unit(best.cells[0])[1]]
        if best not in named and any(u and u.kind in READINGS for u in map(parse_unit, written)):
            best.meaning = replace(best.meaning, role=Role.READINGS)
    elif named:
        best = max(named, key=_standing)
        rivals = [c for c in named if _standing(c) == _standing(best) and not c.meaning.ports]
        if len(rivals := list(dict.fromkeys([best, *rivals]))) > 1:
            raise sheet.bad_header(
                f"{' and '.join(c.shown for c in rivals[:6])} could each hold the counts to fit; "
                f"choose one with --counts, as in --counts {rivals[-1].place + 1}."
            )
    else:
        likely = [c.shown for c in sheet.unused(Role.OTHER, Role.MODE) if c.is_numeric]
        advice = f" It may be {' or '.join(likely[:-4:-1])}." if likely else ""
        raise sheet.bad_header(f"there is no `counts` column; choose one with --counts.{advice}")
    columns = [best]
    if photons := len(best.meaning.ports):
        columns = [column for column in named if len(column.meaning.ports) == photons]
        if not len(columns) == len({column.meaning.ports for column in columns}) == 2**photons:
            raise sheet.bad_header(
                f"the ports {listed(columns)} are not one of each; give TT, TR, RT and RR, or give "
                "each port a row of its own, with its probe."
            )
    for column in columns:
        column.is_used = True
    return columns


def _standing(column: Column) -> tuple[bool, ...]:
    """The higher is read. A column that is constant or numbers the rows, as `N` may, comes last."""
    meaning, first = column.meaning, int(column.cells[0] == "1")
    numbers_the_rows = all(cell == str(k) for k, cell in enumerate(column.cells, first))
    is_measured = column.varies and not numbers_the_rows
    return (
        is_measured or (meaning.of_pairs and meaning.rank == PLAIN),
        meaning.of_pairs,
        meaning.role is Role.COUNTS and meaning.rank > STRANGE,
        meaning.rank == PLAIN,
        not meaning.is_rate,
        not meaning.is_net,
    )


def read_counts(sheet: Sheet, column: Column, probes: list[Complex]) -> Exposures:
    """The exposures of one column that `choose_counts` gave, behind each photon's `probes`."""
    counted = column.meaning.role is Role.COUNTS
    ports = [c for c in sheet.columns if c.is_used and c.meaning.role is column.meaning.role]
    sheet.take("counts" if counted else "readings, not counts", ports)
    numbers = _counts(sheet, column) if counted else _readings(sheet, column)
    second = probes[1] if len(probes) == 2 else None
    return Exposures(probes[0], *numbers, second, lines=np.array(sheet.lines), counted=counted)


def _named(sheet: Sheet, role: Role, what: str) -> Column | None:
    """The column whose heading names `role` most plainly. A time of day is no exposure's length."""

    def standing(column: Column) -> tuple[int, bool, bool]:
        return column.meaning.rank, not column.meaning.is_rate, column.meaning.name != "t"

    named = [
        column
        for column in sheet.columns
        if column.meaning.role is role and not column.photons
        if column.meaning.rank == PLAIN or not re.search(r"\d:\d\d", column.cells[0])
    ]
    best = [column for column in named if standing(column) == max(map(standing, named))]
    if len(best) > 1:
        raise sheet.bad_header(f"{best[0].shown} and {best[1].shown} mean the same; keep one.")
    if best:
        sheet.take(what, best)
    return best[0] if best else None


def _counts(sheet: Sheet, column: Column) -> tuple[Real, Real, Real]:
    """The raw counts, the seconds and the expected accidental counts, each of shape (rows,)."""
    time = _named(sheet, Role.TIME, "time")
    values, unit = column.amounts(KINDS[Role.COUNTS], signed=True)
    unit = unit or Unit("count")
    seconds = _seconds(time) if time else np.full(len(values), float(unit.seconds or 1))
    is_rate = unit.kind == "rate" and not unit.seconds
    counts, accidentals = _as_counts(values, unit, seconds), np.zeros_like(values)
    mend = "for net counts, add a column `accidentals`"
    if chance := _named(sheet, Role.ACCIDENTALS, "accidentals"):
        if column.meaning.ports:
            raise sheet.bad_header(
                f"{chance.shown} may be each port's or their sum; give each port a row of its own."
            )
        accidentals, own = chance.amounts(KINDS[Role.ACCIDENTALS])
        if is_rate and not own and "count" not in chance.meaning.name:
            own = unit
            sheet.warnings.append(
                f"{chance.shown} was taken to be a rate, like the counts; if it is not, name it "
                "`accidental counts`."
            )
        accidentals = _as_counts(accidentals, own or Unit("count"), seconds)
        in_brackets = np.array([cell.startswith("(") for cell in column.cells])  # as in accounts
        column.refuse(in_brackets, "this may be negative; write it with or without a minus sign.")
        mend = "net counts may be negative by no more than their accidentals"
        if not column.meaning.is_net and (counts < 0).any():
            sheet.warnings.append(
                f"{column.shown} goes below 0, so it was taken for net counts, and {chance.shown} "
                "was added back; if that is right, give it the heading `net counts`."
            )
        if column.meaning.is_net or (counts < 0).any():
            counts = counts + accidentals
    column.refuse(
        counts < -NET_ROUNDING * (accidentals > 0), f"write a number not below 0; {mend}."
    )
    counts = counts.clip(0)
    is_mean = column.meaning.is_mean or is_rate or bool((values % 1).any())
    weight = _weight(sheet, column, counts, unit, seconds, is_mean)
    if weight is not None:
        return weight * counts, weight * seconds, weight * accidentals
    if is_rate and not time:
        sheet.warnings.append(
            f"{column.shown} is a rate, and no time is given, so the error bars assume exposures "
            "of 1 s; add a column `time_s`."
        )
    return counts, seconds, accidentals


def _as_counts(values: Real, unit: Unit, seconds: Real) -> Real:
    if unit.seconds:  # in this order, whole counts per 10 s stay whole
        return values * round(unit.size * unit.seconds) * (seconds / unit.seconds)
    return values * unit.size * (seconds if unit.kind == "rate" else 1)


def _weight(
    sheet: Sheet, column: Column, counts: Real, unit: Unit, seconds: Real, is_mean: bool
) -> Real | None:
    """How many exposures each row's mean stands for, (rows,); None if the table does not say.

    A mean n of m exposures has the variance n/m, so it is as good as m·n counts in m times as long.
    Stated errors σ give m·c in place of m, where c = Σ(n/m) / Σσ². It is pooled, since one row's
    σ is itself rough. A known m is never exceeded, as nothing is steadier than shot noise.
    """
    given = {c.meaning.role: c for c in sheet.columns if c.is_numeric and c.distinct != ["0"]}
    given = {role: c for role, c in given.items() if c.meaning.rank > STRANGE}
    role = Role.ERROR if Role.ERROR in given else Role.SPREAD
    number, stated = given.get(Role.SAMPLES), given.get(role)
    if number and number.varies and not (stated or column.meaning.is_mean):
        raise sheet.bad_header(
            f"{column.shown} may be the mean of the samples, or their sum. Head a mean `mean "
            "counts`. For a sum, give the whole time as `time_s`, and delete the samples."
        )
    by_samples = number and (stated or column.meaning.is_mean)
    if column.meaning.ports or not (by_samples or (Role.ERROR in given and is_mean)):
        return None
    samples = np.ones_like(counts)
    if number and _named(sheet, Role.SAMPLES, "samples"):
        samples = number.amounts(())[0]
        number.refuse((samples < 1) | (samples % 1 > 0), "write a whole number from 1.")
    if not (stated and _named(sheet, role, "errors")):
        return samples
    errors, own = stated.amounts(KINDS[role])
    variances = _as_counts(errors, own or unit, seconds) ** 2
    variances /= samples if role is Role.SPREAD else 1
    shot_noise = counts / samples
    dim, bright = np.array_split(np.argsort(shot_noise), 2)
    # Errors below shot noise are believed only if they grow at least half as fast as it does.
    is_steady = LIKE_SHOT_NOISE * variances.sum() < shot_noise.sum()
    growth = variances[bright].sum() * shot_noise[dim].sum()
    is_flat = 2 * growth <= variances[dim].sum() * shot_noise[bright].sum()
    if not counts.any() or (is_steady and (is_flat or not np.median(variances))):
        raise sheet.bad_header(
            f"{stated.shown} does not grow with the counts, so it may be a relative error or a "
            "flag; give it in the unit of the counts, or delete it."
        )
    factor = float(shot_noise.sum() / variances.sum())
    if 1 / LIKE_SHOT_NOISE < factor < (np.inf if number else LIKE_SHOT_NOISE):
        factor = 1
    return factor * samples


def _readings(sheet: Sheet, column: Column) -> tuple[Real, Real, Real]:
    """Powers and their background in their own unit, each given 1 s. Noise may pass below 0."""
    readings, unit = column.amounts(KINDS[Role.READINGS], signed=True)
    mend = "write a power, which only its noise can take below 0; convert any dB first."
    column.refuse(readings < -DEEPEST_NOISE * readings.max(), mend)
    background = np.zeros_like(readings)
    if chance := _named(sheet, Role.ACCIDENTALS, "accidentals"):
        background, own = chance.amounts((unit.kind,) if unit else ())
        background *= own.size / unit.size if own and unit else 1
    return readings, np.ones_like(readings), background


def _seconds(column: Column) -> Real:
    times, unit = column.amounts(KINDS[Role.TIME])
    seconds = times * (unit.size if unit else 1)
    mend = "if it is a clock, head it `clock`"
    column.refuse(seconds < SHORTEST_EXPOSURE_S, f"write the exposure's length, above 0; {mend}.")
    always_rises = len(seconds) >= FEWEST_FOR_A_CLOCK and (np.diff(seconds) > 0).all()
    if always_rises and column.meaning.rank < PLAIN:
        raise column.sheet.bad_header(
            f"{column.shown} always rises. If it is each exposure's length, head it `duration`; "
            f"{mend}."
        )
    return seconds
