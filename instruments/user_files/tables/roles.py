"""The one place that decides what each column of a table is, from its heading and its contents.

`assign` takes the roles in turn, each from the columns that are still free: the inputs, the time
and the accidentals, the probes, and then the counts, which are judged by how they follow the
probes. The spellings are in `spellings`, and the evidence about a single column is in `columns`.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from algorithms.states import MAX_MODES, Real
from instruments.user_files.cells import words
from instruments.user_files.numbers.parsing import RATE, TIME
from instruments.user_files.numbers.units import READINGS, parse_unit, split_unit
from instruments.user_files.tables import headings, labels, spellings
from instruments.user_files.tables.columns import FEWEST_FOR_A_PATTERN, Column, unexplained_variance
from instruments.user_files.tables.headings import Rank
from instruments.user_files.tables.probes import Coefficients, Indexed, Labelled, Photon
from instruments.user_files.tables.sheet import EXAMPLE, SAMPLE_ROWS, Sheet
from instruments.user_files.tables.spellings import Role

# These are chosen, not derived. The tests in test_roles.py hold tables on each side of them.
LARGEST_COEFFICIENT = 10  # every mode's column comes down to this somewhere, and singles never do
LARGEST_STEP_IN_L = 10  # between neighbouring values of ℓ; angles go in larger steps
ANGLE_STEP_DEG = 22.5  # a half-wave plate's, from H to D
SINGLES_DRIFT = 0.15  # rms share of the mean; a Bell state's 36 counts scatter by 0.41 of theirs
SHOT_NOISE_ROOM = 1.5  # times the Poisson variance, which a few dozen rows estimate roughly
ROUNDING = 0.02  # share of the largest count within which two columns hold the same numbers
ALIKE = 0.9  # the correlation above which two columns follow the same probes
NO_TIME = 1e-30  # dividing by less could overflow; the reader refuses such a time later
SINGLES_PER_PAIR = 1.5  # a column that is this much larger than another may be its singles


@dataclass(frozen=True)
class Roles:
    photons: Sequence[Photon]  # the first, and any second
    counts: Column
    time: Column | None
    accidentals: Column | None
    columns: list[Column]  # all of them
    inputs: Sequence[Labelled | Coefficients]  # each photon's state that was sent in, if given
    group: Column | None  # the user's choice of a column that divides the rows

    @property
    def read(self) -> list[Column]:
        probes = [column for photon in (*self.inputs, *self.photons) for column in photon.columns]
        return [*probes, *filter(None, (self.counts, self.time, self.accidentals))]

    @property
    def unread(self) -> list[Column]:
        read = {*self.read, self.group}
        return [column for column in self.columns if column not in read]


def assign(sheet: Sheet, counts_heading: str | None = None, by: str | None = None) -> Roles:
    """`counts_heading` and `by` are the user's own choices: a heading, or a column's number."""
    columns = [Column(sheet, place) for place in range(len(sheet.header.cells))]
    group = None if by is None else _chosen(sheet, columns, by, "--by")
    if counts_heading is None:
        chosen = _readings(sheet, [column for column in columns if column is not group])
    else:
        chosen = _chosen(sheet, columns, counts_heading, "--counts")
    if chosen:
        chosen.meaning = headings.as_counts(chosen.heading)
        written = [chosen.meaning.bracket, *sheet.below.get(chosen.place, [])]
        units = map(parse_unit, [*written, split_unit(chosen.cells[0])[1]])
        is_named = headings.meaning(chosen.heading).role is Role.COUNTS
        if not is_named and any(unit and unit.kind in READINGS for unit in units):
            chosen.meaning = replace(chosen.meaning, counted=False)
    inputs = _inputs(sheet, [column for column in columns if column is not chosen])
    taken = {chosen, group, *(column for photon in inputs for column in photon.columns)}
    free = [column for column in columns if column not in taken]
    time, accidentals = (_named(sheet, free, role) for role in (Role.TIME, Role.ACCIDENTALS))
    named = [c for c in free if c.meaning.role is Role.COUNTS and not c.photons]
    likeliest = chosen or max(named, key=lambda column: column.meaning.rank, default=None)
    photons = _photons(sheet, free, likeliest.place if likeliest else len(columns))
    probes = {column for photon in photons for column in photon.columns}
    free = [column for column in free if column not in probes and not column.photons]
    counts = chosen or _counts(sheet, free, photons, time)
    time = time if counts.meaning.counted else None  # a power does not grow with it
    return Roles(photons, counts, time, accidentals, columns, inputs, group)


def _chosen(sheet: Sheet, columns: list[Column], heading: str, option: str) -> Column:
    matches = (
        [column for column in columns if column.heading == heading]
        or [column for column in columns if words(column.heading) == words(heading)]
        or [column for column in columns if str(column.place + 1) == heading]
    )
    if len(matches) != 1:
        trouble = f"{'several columns are' if matches else 'no column is'} headed {heading!r}"
        raise sheet.bad_header(
            f"{trouble}; give {option} one of the headings, or a column's number."
        )
    return matches[0]


def _readings(sheet: Sheet, columns: list[Column]) -> Column | None:
    """The column of readings that are not counts, unless another may hold counts."""
    for column in columns:
        is_idle = column.numbers_the_rows or not column.varies or not column.is_whole
        if column.meaning.role is Role.COUNTS and (column.meaning.rank > Rank.LOOSE or not is_idle):
            return None
    named = [column for column in columns if headings.names_readings(column.heading)]
    named = [column for column in named if column.varies] or named
    if len(named) > 1:
        raise sheet.bad_header(
            f"{named[0].shown} and {named[1].shown} could each hold the readings to fit; choose "
            f'one with --counts, as in --counts "{named[0].heading[:40]}".'
        )
    return named[0] if named else None


def _inputs(sheet: Sheet, free: list[Column]) -> Sequence[Labelled | Coefficients]:
    """The state that was sent in: coefficients as `in0, in1, …`, or else labels as `input`.

    A counter's inputs are headed so too, and hold singles. With no probe beside them, labels
    under `input` are the probes.
    """
    labelled = [c for c in free if c.photons and spellings.INPUT_LABEL.fullmatch(c.name)]
    written = [c for c in free if c.is_numeric and spellings.INPUT_MODE.fullmatch(c.name)]
    others = [column for column in free if column not in labelled + written]
    if not any(c.photons or c.is_complex or c.meaning.role is Role.MODE for c in others):
        return []
    if len({column.name for column in _without_singles(written)}) > 1:
        return [Coefficients.of(sheet, written)]
    labelled = _first_photon_first(sheet, labelled) if len(labelled) == 2 else labelled
    if sum(column.photons for column in labelled) > 2:
        raise sheet.bad_header("these are inputs of more than two photons, which is the limit.")
    return [Labelled(c, k, c.photons) for c in labelled for k in range(c.photons)]


def _named(sheet: Sheet, free: list[Column], role: Role) -> Column | None:
    """The column whose heading names `role` most plainly. A clock is no exposure's length."""
    named = [
        column
        for column in free
        if column.meaning.role is role and not column.photons
        if column.meaning.rank == Rank.PLAIN or not column.tells_the_time_of_day
    ]
    best = [c for c in named if c.meaning.rank == max(other.meaning.rank for other in named)]
    if len(best) > 1:
        raise sheet.bad_header(f"{best[0].shown} and {best[1].shown} mean the same; keep one.")
    return best[0] if best else None


# The probes


def _photons(sheet: Sheet, free: list[Column], counts_at: int) -> Sequence[Photon]:
    polar = [column for column in free if column.meaning.role is Role.PHASE]
    if polar and not any(column.photons for column in free):
        raise sheet.bad_header(
            f"{polar[0].name!r}: amplitudes and phases are not read. Give each mode a complex "
            "column, or `re0` and `im0`."
        )
    labelled = _label_columns(free)
    third = [c for c in free if c.photons and c.varies and c.name in ("c", "charlie")]
    if third and len(labelled) == 2 and third[0] not in labelled:
        raise sheet.bad_header("these are labels of more than two photons, which is the limit.")
    if not labelled and (indexed := _index_columns(sheet, free)):
        return [Indexed(column) for column in _first_photon_first(sheet, indexed)]
    if sheet.is_matrix and [column.photons for column in labelled] != [1, 1]:
        raise sheet.bad_header(
            f"label both sides of a matrix with {', '.join(spellings.STATES)}, or with values of "
            "ℓ; angles are not read."
        )
    angles = [c for c in free if c.meaning.role is Role.ANGLE or _holds_angles(c)]
    written = _coefficient_columns([c for c in free if c not in labelled + angles], counts_at)
    photons: Sequence[Labelled | Coefficients]
    if len(labelled) == 1 and (pair := _one_of_each(sheet, labelled[0], written)):
        photons = pair
    elif written and not _labels_win(labelled, written):
        photons = _by_photon(sheet, written)
        guessed = {column.name: None for column in written if column.meaning.role is not Role.MODE}
        if guessed.keys() - {"h", "v"}:
            modes = ", ".join(guessed)
            sheet.doubts.append(
                f"The modes were taken to be {modes}; to be sure, name them c0, c1, …"
            )
    else:
        columns = _first_photon_first(sheet, labelled) if len(labelled) == 2 else labelled
        photons = [Labelled(c, k, c.photons or 1) for c in columns for k in range(c.photons or 1)]
        names = headings.two_names(columns[0].heading) if len(columns) == 1 else None
        if names and not headings.named_in_order(*names):
            photons = photons[::-1]
    _check_size(sheet, [len(photon.modes) for photon in photons], bool(angles))
    return photons


def _holds_angles(column: Column) -> bool:
    """Such as a polariser's 0, 45, 90 and 135, under a heading that does not say so."""
    values = column.values
    is_free = column.is_numeric and column.meaning.role is not Role.COUNTS
    return (
        is_free
        and column.varies
        and bool(values.any())  # a mode's column may well be 0 in all the sampled rows
        and not (column.is_complex or (values.real % ANGLE_STEP_DEG).any())
    )


def _first_photon_first(sheet: Sheet, pair: list[Column]) -> list[Column]:
    in_order = headings.in_order(pair[0].heading, pair[1].heading)
    if in_order is None:
        mend = "write a\\b or b\\a in the corner" if sheet.is_matrix else "head them `a` and `b`"
        sheet.warnings.append(
            f"Nothing says which photon is the first, so it was taken to be {pair[0].shown}, and "
            f"the second {pair[1].shown}; {mend}."
        )
    return pair[::-1] if in_order is False else pair


def _label_columns(free: list[Column]) -> list[Column]:
    """A column for each photon, or one for both."""
    text = [column for column in free if not column.is_numeric]
    expected = [column for column in text if words(column.heading) in spellings.OF_LABELS]
    arms = [column for column in expected if column.name in ("a", "b")]
    singly = [c for c in text if (c.photons == 1 and c.varies) or c in arms]
    if len(arms) == 2 or not singly:
        by_use = sorted((c for c in text if c.photons), key=lambda column: not column.varies)
        return arms or by_use[:1] or expected[:1]
    if len(singly) == 1:
        bases = {"HV", "DA", "RL", "VH", "AD", "LR"}  # which name a basis, not two photons
        both = [c for c in text if c.photons > 1 and {*map(labels.letters, c.cells)} - bases]
        return [column for column in both if column.varies][:1] or singly
    pairs = [
        [one, other]
        for one, other in combinations(singly[:10], 2)
        if headings.named_in_order(one.heading, other.heading) is not None
    ]
    return pairs[0] if len(pairs) == 1 else singly


def _index_columns(sheet: Sheet, free: list[Column]) -> list[Column]:
    """The two columns of ℓ₁ and ℓ₂, if that is what they are.

    `l1` and `l2` may also head two coefficients. Indices are whole numbers that fill a grid, pass
    ±1, or are both 0 in a row, which a probe's coefficients never are.
    """
    allowed = spellings.OF_INDEX | headings.PHOTON_WORDS | {"0", "1", "2"}
    pair, worded = [], []
    for column in free[:2] if sheet.is_matrix else free:
        indices = [index for index in map(labels.index, column.cells) if index is not None]
        steps, tokens = np.diff(sorted(set(indices))), set(headings.tokens(column.heading))
        headed = sheet.is_matrix or (tokens and tokens <= allowed and tokens != {"index"})
        small = 2 * len(indices) > len(column.cells) and min(steps, default=0) <= LARGEST_STEP_IN_L
        if headed and small:
            pair.append(column)
            worded += [column] if tokens & spellings.OF_INDEX else []
    pair = worded if len(worded) >= 2 else pair
    others = [c for c in free if c not in pair and c.meaning.role is Role.MODE and c.is_signed]
    if len(pair) != 2 or others or any(column.is_complex for column in free):
        return []
    cells = set(zip(*(sheet.cells(column.place) for column in pair), strict=True))
    rows = {(labels.index(x), labels.index(y)) for x, y in cells}
    sizes = [len({row[side] for row in rows}) for side in (0, 1)]
    is_grid = min(sizes) > 1 and len(rows) == math.prod(sizes)
    beyond_one = any(abs(index or 0) > 1 for row in rows for index in row)
    of_photons = bool(worded) or headings.named_in_order(*(c.heading for c in pair)) is not None
    are_indices = is_grid or (bool(worded) and (beyond_one or (0, 0) in rows))
    return pair if sheet.is_matrix or (of_photons and are_indices) else []


def _coefficient_columns(free: list[Column], counts_at: int) -> list[Column]:
    """Those that are headed like modes, or else those that nothing else explains.

    Complex cells overrule that order, since nothing but a coefficient is complex.
    """
    hints = [c for c in free if c.meaning.role is Role.COUNTS and c.meaning.rank == Rank.HINT]
    stems = {_stem(column) for column in free if column.meaning.role is Role.MODE}
    for column in hints:  # c12 may be the pairs of the channels 1 and 2, or a mode
        if _stem(column) in stems and (column.place != counts_at or column.is_signed):
            column.meaning = headings.Meaning(Role.MODE)
    named = [column for column in free if column.meaning.role is Role.MODE]
    unknown = [
        column
        for column in free
        if column.meaning.role in (Role.UNKNOWN, Role.DETECTOR, Role.MODE)
        if column.is_numeric and not column.numbers_the_rows
    ]
    before = [column for column in unknown if column.place < counts_at]  # the rest is about counts
    choices = [_without_singles(c) for c in (named, _likeliest(before), _likeliest(unknown))]
    with_phases = (columns for columns in choices if any(column.is_complex for column in columns))
    return next(with_phases, choices[0] or choices[1 if before else 2] or named)


def _stem(column: Column) -> str:
    """What the columns of one family share: c# for c0 and C3. H and V are one family."""
    return re.sub(r"[-+]?\d+", "#", column.name).replace("v", "h")


def _likeliest(columns: list[Column]) -> list[Column]:
    """H and V go without words beside them, and any two words without a detector's name."""
    kept = {column.name for column in columns if column.meaning.role is not Role.DETECTOR}
    if {"h", "v"} <= kept:
        kept = {name for name in kept if len(name) == 1}
    elif len(kept) < 2 or any(name[-1].isdigit() for name in kept):
        return columns
    return [column for column in columns if column.name in kept]


def _without_singles(columns: list[Column]) -> list[Column]:
    """Singles are large. A counter's idle inputs are not, but are numbered like the others."""
    scale = max((np.abs(c.values).max() for c in columns if c.is_signed), default=np.inf)
    families = defaultdict(list)
    for column in columns:
        families[_stem(column)].append(column)

    def is_large(column: Column) -> bool:
        values = column.values.real
        if column.is_signed or not len(values):
            return False
        return bool(max(values.min(), values.max() / max(scale, 1)) > LARGEST_COEFFICIENT)

    inputs = {
        stem
        for stem, family in families.items()
        if "#" in stem and not any(column.is_signed for column in family)
        if any(map(is_large, family)) or all(c.is_numeric and not c.values.any() for c in family)
    }
    return [column for column in columns if _stem(column) not in inputs and not is_large(column)]


def _are_probes(written: list[Column]) -> bool:
    """Beyond doubt: they change, and have phases, or signs within the unit circle."""
    signed = [column for column in written if column.is_signed and column.varies]
    small = all((np.abs(column.values) <= 1).all() for column in written)
    enough = len({column.name for column in written}) > 1
    return enough and any(column.is_complex or small for column in signed)


def _labels_win(labelled: list[Column], written: list[Column]) -> bool:
    """Coefficients beside labels are read only if they are clearly the probes written out."""
    if not labelled:
        return False
    photons, modes = sum(c.photons or 1 for c in labelled), len({c.name for c in written})
    named = all(column.meaning.role is Role.MODE for column in written)
    if not any(column.photons and column.varies for column in labelled):  # remarks, or other names
        return not (_are_probes(written) or (named and not any(c.photons for c in labelled)))
    return not (_are_probes(written) and (modes == 2**photons or (named and len(labelled) == 1)))


def _one_of_each(
    sheet: Sheet, label: Column, written: list[Column]
) -> list[Labelled | Coefficients]:
    """One photon labelled and the other written out, as in `a, b0, b1`; or nothing."""
    if label.photons > 1 or not _are_probes(written):
        return []
    shared = set.intersection(*(set(headings.tokens(column.name)) for column in written))
    in_order = headings.named_in_order(label.heading, " ".join(sorted(shared)))
    pair: list[Labelled | Coefficients] = [Labelled(label), Coefficients.of(sheet, written)]
    return [] if in_order is None else pair if in_order else pair[::-1]


def _by_photon(sheet: Sheet, columns: list[Column]) -> list[Coefficients]:
    """Two photons, if one token of every heading tells them apart; otherwise one.

    A name, as in `a0` or `c0_idler`, settles it. A number, as in `c0_1`, is left to `_by_number`.
    """
    tokens = {column: headings.tokens(column.name) for column in columns}
    names = {column.name for column in columns}
    if copies := [c for c in columns if c.heading.endswith(".1") and c.name[:-2] in names]:
        raise sheet.bad_header(f"{copies[0].shown} repeats a heading; use a0, a1, … and b0, b1, ….")
    shortest, numbered = min(map(len, tokens.values())), {}
    for at in (*range(min(shortest, 4)), -1) if shortest else ():
        groups = defaultdict(list)
        for column in columns:
            groups[tokens[column][at]].append(column)
        for one, other in combinations(sorted(groups)[:4], 2):
            in_order = headings.named_in_order(one, other)
            pair = [groups[name] for name in ((one, other) if in_order else (other, one))]
            if in_order is None or min(len(tokens[c]) for c in pair[0] + pair[1]) < 2:
                continue
            photons = [Coefficients.of(sheet, side, at) for side in pair]
            polarised = all({"h", "v"} & set(tokens[column]) for column in columns)
            if not one.isdecimal() or (polarised and (one, other) == ("1", "2") and at):
                if rest := [column for column in columns if column not in pair[0] + pair[1]]:
                    raise sheet.bad_header(
                        f"{rest[0].shown} belongs to neither photon a nor b, and the limit is two "
                        "photons; rename or delete it."
                    )
                if not one.isdecimal():
                    return photons
            if len(groups) == 2 and min(len(photon.modes) for photon in photons) > 1:
                numbered[frozenset(pair[0])] = (one, other) == ("1", "2"), photons
    return _by_number(sheet, list(numbered.values())) or [Coefficients.of(sheet, columns)]


def _by_number(sheet: Sheet, splits: list[tuple[bool, list[Coefficients]]]) -> list[Coefficients]:
    """In `c0_1`, either number may be the photon's, or neither. The contents decide.

    Each split comes with whether its photons are called 1 and 2, which settles a tie.
    """
    possible = [split for split in splits if _are_two_probes(split[1])]
    likely = [split for split in possible if split[0]] or possible
    if len(likely) > 1:
        raise sheet.bad_header(
            f"the first photon may be {likely[0][1][0].shown} or {likely[1][1][0].shown}; head "
            "the columns a0, a1, … and b0, b1, …."
        )
    if not likely and any(one_and_two for one_and_two, _ in splits):
        sheet.warnings.append(
            "The columns are numbered like two photons', but do not hold two probes in every row, "
            "so they were read as one photon's; for two, head them a0, a1, … and b0, b1, …."
        )
    return likely[0][1] if likely else []


def _are_two_probes(photons: list[Coefficients]) -> bool:
    """Neither is ever zero, and they are not the halves of one unit vector."""
    if len({len(column.values) for photon in photons for column in photon.columns}) > 1:
        return True  # a cell is no number, and will be named when it is read
    norms = np.array([sum(np.abs(c.values) ** 2 for c in photon.columns) for photon in photons])
    return bool(norms.all()) and not np.allclose(norms.sum(axis=0), 1, atol=ROUNDING)


def _check_size(sheet: Sheet, sizes: list[int], angles: bool) -> None:
    if len(sizes) > 2:
        raise sheet.bad_header("these are labels of more than two photons, which is the limit.")
    if math.prod(sizes) > MAX_MODES:
        raise sheet.bad_header(
            f"{' × '.join(map(str, sizes))} modes are over the limit of {MAX_MODES}; fit fewer."
        )
    if min(sizes, default=0) < 2:
        raise sheet.bad_header(
            f"{'angles are not read; ' if angles else 'no column gives the probes; '}"
            f"give each of 2 to {MAX_MODES} modes a "
            f"column, {EXAMPLE}; for two photons a0, a1, … and b0, b1, …; or give the labels "
            f"{', '.join(spellings.STATES)} under `state`, or under `a` and `b`."
        )


# The counts


def _counts(
    sheet: Sheet, free: list[Column], photons: Sequence[Photon], time: Column | None
) -> Column:
    """The column that is most plainly named so, unless its contents or a rival speak against it."""
    named = [column for column in free if column.meaning.role is Role.COUNTS]
    best = max(named, key=lambda c: (c.meaning.rank, c.meaning.of_pairs), default=None)
    roles = [Role.UNKNOWN, Role.LIKE_COUNTS, Role.DETECTOR, Role.MODE]
    roles += [] if best and best.varies else [Role.OTHER, Role.LIKE_SCALE]
    judge = _Judge(photons, time, min(len(sheet.rows), SAMPLE_ROWS))
    others = named + [c for c in free if c.meaning.role in roles and c.is_numeric]
    others = [c for c in others if c is not best and judge.may_be_pairs(c)]
    if best is None:
        others = [c for c in free if c.meaning.role is Role.UNKNOWN and c.is_numeric] or others
        likely = f" It may be {' or '.join(c.shown for c in others[:6])}." if others else ""
        if len(others) > 1:
            likely += " If these are an analyser's ports, give each its own row, with its probe."
        raise sheet.bad_header(f"there is no `counts` column; choose one with --counts.{likely}")
    if judge.may_be_pairs(best) or (best.meaning.of_pairs and best.varies):
        rivals = [column for column in others if judge.rivals(column, best)]
    else:
        rivals = [column for column in others if not judge.repeats(column, best)]
        plain = [c for c in rivals if c in named and (c.meaning.of_pairs or not best.varies)]
        if plain:
            return _counts(sheet, [c for c in free if c is not best], photons, time)
        if not rivals and len(photons) == 2 and not best.meaning.of_pairs:
            doubt = (
                f"{best.shown} does not follow both photons' probes, and so looks like singles or "
                "a number of repeats. If it does hold the pairs, head it `coincidences`."
            )
            if any(judge.are_both_singles(best, column) for column in free):
                raise sheet.bad_header(doubt)
            sheet.warnings.append(doubt)
    if rivals:
        candidates = sorted([best, *rivals], key=lambda column: column.place)[:6]
        twice = any(words(column.heading) == words(best.heading) for column in rivals)
        example = rivals[0].place + 1 if twice else f'"{rivals[0].heading[:40]}"'
        raise sheet.bad_header(
            f"{' and '.join(column.shown for column in candidates)} could each hold the counts to "
            f"fit; choose one with --counts, as in --counts {example}."
        )
    return best


class _Judge:
    """Tells the pairs from singles, repeats and copies, by the sampled rows."""

    def __init__(self, photons: Sequence[Photon], time: Column | None, rows: int) -> None:
        self._rows, self._timed = rows, time is not None
        usable = time is not None and len(time.amounts) == rows and (time.amounts > NO_TIME).all()
        self._seconds = time.amounts * TIME[time.meaning.unit] if time and usable else np.ones(rows)
        self._groupings = [[0] * rows, *(p.settings() for p in photons if len(photons) == 2)]

    def _rates(self, column: Column) -> Real:
        """In counts for each exposure of the mean length."""
        meaning = column.meaning
        is_rate = meaning.unit in RATE
        seconds = 1 / RATE[meaning.unit] if is_rate else meaning.seconds or self._seconds
        return column.amounts / seconds * self._seconds.mean()

    def may_be_pairs(self, column: Column) -> bool:
        """Singles follow one photon's probe at most, and a number of repeats follows neither."""
        named = column.meaning.role is Role.COUNTS
        if len(column.amounts) != self._rows or self._rows < FEWEST_FOR_A_PATTERN:
            return named
        if column.is_complex or column.numbers_the_rows:
            return False
        if not named and (column.amounts < 0).any():
            return False
        return not any(self._explained(column))

    def _explained(self, column: Column) -> list[bool]:
        """Whether a constant, the first photon's probe alone, and the second's, explain it.

        They do if the variance that is left is within (SINGLES_DRIFT·m)² + SHOT_NOISE_ROOM·m, for
        the mean m. An average or a rate has no known shot noise, and so lacks the second term.
        """
        rates, meaning = self._rates(column), column.meaning
        mean = abs(rates.mean())
        counted = meaning.role is not Role.COUNTS or (column.is_whole and not meaning.unit)
        noise = (SINGLES_DRIFT * mean) ** 2 + SHOT_NOISE_ROOM * mean * counted
        return [unexplained_variance(rates, groups) <= noise for groups in self._groupings]

    def are_both_singles(self, one: Column, other: Column) -> bool:
        """Whether each follows its own photon, and `other` is too small to be `one`'s singles."""
        if not len(one.amounts) == len(other.amounts) == self._rows or not other.is_whole:
            return False
        sides = sorted(self._explained(column) for column in (one, other))
        apart = sides == [[False, False, True], [False, True, False]]
        overlap = (other.amounts < one.amounts).any() and other.amounts.max() > one.amounts.min()
        return apart and bool(overlap)

    def repeats(self, other: Column, best: Column) -> bool:
        """Whether `other` is `best` again: as a rate, as an average, or less the accidentals."""
        if not len(other.amounts) == len(best.amounts) == self._rows:
            return other.meaning.role is Role.COUNTS and other.meaning.rank < best.meaning.rank
        x, y = self._rates(other), self._rates(best)
        if any(c.meaning.unit or c.meaning.seconds or c.meaning.averaged for c in (other, best)):
            x = x * y.sum() / (x.sum() or 1)
        room = 1 / SINGLES_PER_PAIR if other.meaning.net != best.meaning.net else ROUNDING
        return bool(np.abs(x - y).max() <= room * np.abs(y).max())

    def rivals(self, other: Column, best: Column) -> bool:
        """Whether `other` could be the pairs as well as `best`, when both vary as pairs do."""
        theirs, ours = other.meaning, best.meaning
        if theirs.role is Role.COUNTS and theirs.rank == ours.rank:
            return True
        if self.repeats(other, best) or (ours.of_pairs and not theirs.of_pairs):
            return False
        if theirs.of_pairs != ours.of_pairs or theirs.averaged:
            return True
        if not len(other.amounts) == len(best.amounts) == self._rows:
            return False
        if (self._rates(other) > SINGLES_PER_PAIR * self._rates(best)).all():
            return False
        if theirs.role is Role.COUNTS:  # without times, a rate may only show that they differ
            return self._timed or bool(ours.unit) or not theirs.unit
        if not (other.is_whole and best.varies and other.varies):
            return False
        is_error_bar = np.abs(other.amounts - np.sqrt(np.abs(best.amounts))).max() <= 1
        are_singles = other.amounts.sum() > SINGLES_PER_PAIR * best.amounts.sum()
        alike = np.corrcoef(other.amounts, best.amounts)[0, 1] > ALIKE
        return bool(alike and not (is_error_bar or are_singles))
