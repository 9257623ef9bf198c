"""The one place that decides what each column of a table is.

The headings decide, with the kind of the cells: labels, whole numbers or complex ones. Where those
leave two columns for one role, the table is refused and both are named.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from algorithms.states import MAX_MODES, Complex
from instruments.errors import BadInput
from instruments.files import headings
from instruments.files.headings import STATES, Rank, Role, ell, letters, spelt, words
from instruments.files.numbers import READINGS, parse_unit, split_unit
from instruments.files.sheet import FEWEST_FOR_A_PATTERN, Column, Sheet

EXAMPLE = "as in `c0,c1,c2,counts,time_s`"
LARGEST_COEFFICIENT = 10  # every mode's column comes down to this somewhere, and singles never do
LARGEST_STEP_IN_L = 10  # between neighbouring values of ℓ; angles go in larger steps
ANGLE_STEP_DEG = 22.5  # a half-wave plate's, from H to D


@dataclass(frozen=True)
class Labelled:
    """A photon whose probe is one letter of a column's labels."""

    column: Column
    letter: int = 0

    modes = ("H", "V")

    @property
    def columns(self) -> list[Column]:
        return [self.column]

    @property
    def shown(self) -> str:
        which = f"the {('first', 'second')[self.letter]} label of "
        return which + self.column.shown if self.column.photons > 1 else self.column.shown

    def spellings(self) -> dict[str, str]:
        """The labels as they are written, each with the letter that it is taken for."""
        written = {spelt(cell)[self.letter] for cell in self.column.distinct}
        return {label.upper(): letters(label) for label in sorted(written)}

    def probes(self) -> Complex:
        column, photons = self.column, self.column.photons or 1
        for cell in column.distinct:
            if len(letters(cell)) != photons:
                many = f"{'one' if photons == 1 else 'two'} of {', '.join(STATES)}"
                trouble = f"{cell[:40]!r} is not a known label; write {many}, or give coefficients."
                raise column.bad_cell(column.cells.index(cell), trouble)
        meant = list(self.spellings().values())
        if "+" in self.spellings() and meant.count("D") > 1 and not {"R", "L"} & set(meant):
            raise column.bad_cell(
                [spelt(cell)[self.letter] for cell in column.cells].index("+"),
                "+ is read as D, which is there already; if + and − are circular, write R and L.",
            )
        places = {cell: place for place, cell in enumerate(column.distinct)}
        states = np.array([STATES[letters(cell)[self.letter]] for cell in places], complex)
        return states[[places[cell] for cell in column.cells]]


class Coefficients:
    """A photon whose probe is written out. A mode has a complex column, or one for each part."""

    def __init__(self, columns: list[Column], named_at: int | None = None) -> None:
        """`named_at` is the place of the photon's name among the tokens of each heading."""
        self._parts: dict[str, dict[complex, Column]] = defaultdict(dict)  # by the factor, 1 or i
        for column in columns:
            factor = 1j if headings.is_imaginary_part(column.heading) else 1
            if self._parts[column.name].setdefault(factor, column) is not column:
                raise column.sheet.bad_header(f"{column.shown} is there twice; rename one.")
        self.modes = tuple(_ordered(list(self._parts), named_at))
        self.columns = [column for mode in self.modes for column in self._parts[mode].values()]
        names = [column.shown for column in self.columns]
        self.shown = ", ".join(names if len(names) <= 6 else [*names[:2], "…", names[-1]])

    def probes(self) -> Complex:
        modes = [self._parts[mode].items() for mode in self.modes]
        sums = [sum(factor * column.coefficients() for factor, column in mode) for mode in modes]
        return np.ascontiguousarray(np.array(sums).T)


def _ordered(modes: list[str], named_at: int | None) -> list[str]:
    """c0, c1, … and H, V have an order of their own. Others, such as ℓ, keep the table's."""
    bare = {}
    for mode in modes:
        tokens = headings.tokens(mode)
        if named_at is not None:
            tokens[named_at] = "a"
            tokens.insert(0, tokens.pop(named_at))
        bare[mode] = "".join(tokens)
    form = r"(a|b|c|in|input|out|alice|bob|signal|idler|a(?:photon|qubit|arm|p|q))c?(\d+)"
    numbered = {mode: match for mode in modes if (match := re.fullmatch(form, bare[mode]))}
    if len(numbered) == len(modes) and len({match[1] for match in numbered.values()}) == 1:
        return sorted(modes, key=lambda mode: int(numbered[mode][2]))
    pairs = (("h", "v"), ("alpha", "beta"))
    if len(modes) == 2 and any(min(modes).replace(*pair, 1) == max(modes) for pair in pairs):
        return sorted(modes)
    return modes


Photon = Labelled | Coefficients


@dataclass(frozen=True)
class Roles:
    photons: Sequence[Photon]  # the first, and any second; none if there are `ells`
    ells: list[Column]  # ℓ₁ and ℓ₂, where each photon is projected on one mode
    inputs: Sequence[Photon]  # each photon's state that was sent in, if it is given
    counts: Column  # or the readings
    time: Column | None
    accidentals: Column | None
    group: Column | None  # the user's choice of a column that divides the rows

    @property
    def counted(self) -> bool:
        return self.counts.meaning.role is Role.COUNTS

    @property
    def read(self) -> list[Column]:
        probes = [column for photon in (*self.inputs, *self.photons) for column in photon.columns]
        return [*probes, *self.ells, *filter(None, (self.counts, self.time, self.accidentals))]


def assign(sheet: Sheet, counts_heading: str | None = None, by: str | None = None) -> Roles:
    """`counts_heading` and `by` are the user's own choices: a heading, or a column's number."""
    group = None if by is None else _chosen(sheet, by, "--by")
    _settle_c12(sheet, counts_heading)
    free = [column for column in sheet.columns if column is not group]
    if counts_heading is None:
        counts = _counts(sheet, free)
    else:
        counts = _chosen(sheet, counts_heading, "--counts")
        counts.meaning = _as_chosen(counts)
    inputs = _inputs(sheet, [column for column in sheet.columns if column is not counts])
    free = [c for c in free if c is not counts and not any(c in p.columns for p in inputs)]
    time, accidentals = (_named(sheet, free, role) for role in (Role.TIME, Role.ACCIDENTALS))
    ells = _ell_columns(sheet, free)
    photons = [] if ells else _photons(sheet, free, counts.place)
    if counts.meaning.role is Role.READINGS:
        time = None  # a power does not grow with it
    roles = Roles(photons, ells, inputs, counts, time, accidentals, group)
    if counts_heading is None:
        _require_no_rival(sheet, roles)
    return roles


def _settle_c12(sheet: Sheet, counts_heading: str | None) -> None:
    """Beside `c0`, `c12` is a mode, unless nothing else may hold the pairs of channels 1 and 2."""
    families = {_family(column) for column in sheet.columns if column.meaning.role is Role.MODE}
    named = [c for c in sheet.columns if c.meaning.role in (Role.COUNTS, Role.READINGS)]
    for column in named:
        if _family(column) in families and (counts_heading or len(named) > 1 or column.is_signed):
            column.meaning = headings.Meaning(Role.MODE)


def _chosen(sheet: Sheet, heading: str, option: str) -> Column:
    matches = (
        [column for column in sheet.columns if column.heading == heading]
        or [column for column in sheet.columns if words(column.heading) == words(heading)]
        or [column for column in sheet.columns if str(column.place + 1) == heading]
    )
    if len(matches) != 1:
        trouble = f"{'several columns are' if matches else 'no column is'} headed {heading!r}"
        raise sheet.bad_header(f"{trouble}; give {option} one of the headings, or its number.")
    return matches[0]


def _as_chosen(column: Column) -> headings.Meaning:
    """Under a heading that says nothing, a unit such as mW makes it a column of readings."""
    meaning = headings.as_chosen(column.heading)
    units = map(parse_unit, [meaning.unit, *column.under, split_unit(column.cells[0])[1]])
    if column.meaning.role is not Role.COUNTS and any(u and u.kind in READINGS for u in units):
        return replace(meaning, role=Role.READINGS)
    return meaning


def _named(sheet: Sheet, free: list[Column], role: Role) -> Column | None:
    """The column whose heading names `role` most plainly. A time of day is no exposure's length."""
    named = [
        column
        for column in free
        if column.meaning.role is role and not column.photons
        if column.meaning.rank == Rank.PLAIN or not re.search(r"\d:\d\d", column.cells[0])
    ]
    best = [c for c in named if c.meaning.rank == max(other.meaning.rank for other in named)]
    if len(best) > 1:
        raise sheet.bad_header(f"{best[0].shown} and {best[1].shown} mean the same; keep one.")
    return best[0] if best else None


# The counts


def _counts(sheet: Sheet, free: list[Column]) -> Column:
    """Pairs go before other counts, counts before readings, and a plain name before a loose one.

    A column that is constant or numbers the rows, as `N` may, gives way to one that does neither.
    """
    named = [c for c in free if c.meaning.role in (Role.COUNTS, Role.READINGS) and not c.photons]
    if not named:
        unsure = (Role.UNKNOWN, Role.LIKE_COUNTS)
        likely = [c for c in free if c.meaning.role in unsure and c.is_numeric]
        advice = f" It may be {' or '.join(c.shown for c in likely[-6:])}." if likely else ""
        if len(likely) > 1:
            advice += " If these are an analyser's ports, give each its own row, with its probe."
        raise sheet.bad_header(f"there is no `counts` column; choose one with --counts.{advice}")

    has_readings = any(column.meaning.role is Role.READINGS for column in named)

    def standing(column: Column) -> tuple[bool, bool, bool, int]:
        meaning, is_loose = column.meaning, column.meaning.rank <= Rank.LOOSE
        is_measured = column.varies and not column.numbers_the_rows
        is_surely_pairs = meaning.of_pairs and not is_loose
        is_counts = meaning.role is Role.COUNTS and meaning.rank > Rank.STRANGE
        if has_readings and is_loose and (column.sample.real % 1).any():
            is_counts = False  # as a `mean` of the readings
        return is_measured or is_surely_pairs, meaning.of_pairs, is_counts, meaning.rank

    best = max(named, key=standing)
    rivals = [
        column
        for column in named
        if standing(column)[:3] == standing(best)[:3]
        if column.meaning.rank == best.meaning.rank or column.meaning.averaged
    ]
    if len(rivals) > 1:
        raise _either(sheet, rivals)
    return best


def _require_no_rival(sheet: Sheet, roles: Roles) -> None:
    """Plain `counts` may be one repeat of several, their number, or singles beside the pairs."""
    counts, read = roles.counts, {*roles.read, roles.group}
    others = [c for c in sheet.columns if c not in read and c.is_numeric and c.varies]
    repeats = [c for c in others if re.fullmatch(rf"{re.escape(counts.name)} ?\d", c.name)]
    if repeats and [column.name[-1] for column in repeats] != ["1", "2"]:  # those are singles
        raise _either(sheet, [counts, *repeats])
    if counts.meaning.of_pairs or not roles.counted or len(sheet.lines) < FEWEST_FOR_A_PATTERN:
        return
    for column in others:
        if column.meaning.role is not Role.UNKNOWN or column.is_signed or column.numbers_the_rows:
            continue
        cells = list(zip(column.cells, counts.cells, strict=True))
        # Pairs are whole numbers, differ from row to row as singles do, and never outnumber them.
        are_within = all(x.isdecimal() and y.isdecimal() and float(x) <= float(y) for x, y in cells)
        are_varied = 2 * len(column.distinct) > len(counts.distinct)
        if not counts.varies or (are_within and are_varied and len(roles.photons) != 1):
            raise _either(sheet, [counts, column])


def _either(sheet: Sheet, rivals: list[Column]) -> BadInput:
    last, shown = rivals[-1], [c.shown for c in sorted(rivals, key=lambda c: c.place)[:6]]
    is_twice = words(last.heading) == words(rivals[0].heading)
    example = last.place + 1 if is_twice else f'"{last.heading[:40]}"'
    return sheet.bad_header(
        f"{' and '.join(shown)} could each hold the counts to fit; choose one with --counts, as in "
        f"--counts {example}."
    )


# The probes


def _inputs(sheet: Sheet, free: list[Column]) -> Sequence[Photon]:
    """The state that was sent in: coefficients as `in0, in1, …`, or else labels as `input`.

    A counter's inputs are headed so too, and hold singles. With no probe beside them, labels
    under `input` are the probes.
    """
    labelled = [c for c in free if c.photons and headings.INPUT_LABEL.fullmatch(c.name)]
    written = [c for c in free if headings.INPUT_MODE.fullmatch(c.name) and c.is_numeric]
    others = [column for column in free if column not in labelled + written]
    if not any(c.photons or c.meaning.role is Role.MODE or c.is_complex for c in others):
        return []
    if len({column.name for column in _without_singles(written)}) > 1:
        return [Coefficients(written)]
    return _labelled(sheet, labelled)


def _photons(sheet: Sheet, free: list[Column], counts_at: int) -> Sequence[Photon]:
    polar = [column for column in free if column.meaning.role is Role.PHASE]
    if polar and not any(column.photons for column in free):
        raise sheet.bad_header(
            f"{polar[0].name!r}: amplitudes and phases are not read. Give each mode a complex "
            "column, or `re0` and `im0`."
        )
    labelled = _label_columns(free)
    if sheet.is_matrix and [column.photons for column in labelled] != [1, 1]:
        raise sheet.bad_header(
            f"label both sides of a matrix with {', '.join(STATES)}, or with values of ℓ; angles "
            "are not read."
        )
    angles = [column for column in free if _holds_angles(column)]
    written = _coefficient_columns([c for c in free if c not in labelled + angles], counts_at)
    photons = _one_of_each(labelled, written)
    if not photons and written and not _labels_win(labelled, written):
        photons = _by_photon(sheet, written)
        guessed = {column.name: None for column in written if column.meaning.role is not Role.MODE}
        if guessed.keys() - {"h", "v"}:
            sheet.doubts.append(
                f"The modes were taken to be {', '.join(guessed)}; to be sure, name them c0, c1, …"
            )
    photons = photons or _labelled(sheet, labelled)
    sizes = [len(photon.modes) for photon in photons]
    if math.prod(sizes) > MAX_MODES:
        modes = " × ".join(map(str, sizes))
        raise sheet.bad_header(f"{modes} modes are over the limit of {MAX_MODES}; fit fewer.")
    if min(sizes, default=0) < 2:
        raise sheet.bad_header(
            f"{'angles are not read' if angles else 'no column gives the probes'}; give each of 2 "
            f"to {MAX_MODES} modes a column, {EXAMPLE}; for two photons a0, a1, … and b0, b1, …; "
            f"or give the labels {', '.join(STATES)} under `state`, or under `a` and `b`."
        )
    return photons


def _holds_angles(column: Column) -> bool:
    """By its heading, or as a polariser's 0, 45, 90 and 135."""
    if column.meaning.role is Role.ANGLE or {"deg", "rad"} & set(map(words, column.under)):
        return True
    steps = column.sample.real / ANGLE_STEP_DEG
    return column.varies and bool(steps.any()) and not (column.is_complex or (steps % 1).any())


def _first_photon_first(sheet: Sheet, pair: list[Column]) -> list[Column]:
    in_order = headings.in_order(pair[0].heading, pair[1].heading)
    if in_order is None:
        mend = "write a\\b or b\\a in the corner" if sheet.is_matrix else "head them `a` and `b`"
        sheet.warnings.append(
            f"Nothing says which photon is the first, so it was taken to be {pair[0].shown}, and "
            f"the second {pair[1].shown}; {mend}."
        )
    return pair[::-1] if in_order is False else pair


def _labelled(sheet: Sheet, columns: list[Column]) -> Sequence[Photon]:
    columns = _first_photon_first(sheet, columns) if len(columns) == 2 else columns
    photons = [Labelled(column, k) for column in columns for k in range(column.photons or 1)]
    if len(photons) > 2:
        raise sheet.bad_header("these are labels of more than two photons, which is the limit.")
    names = headings.two_names(columns[0].heading) if len(columns) == 1 else None
    return photons[::-1] if names and not headings.named_in_order(*names) else photons


def _label_columns(free: list[Column]) -> list[Column]:
    """A column for each photon, or one for both."""
    text = [column for column in free if not column.is_numeric]
    expected = [column for column in text if column.name in headings.OF_LABELS]
    arms = [column for column in expected if column.name in ("a", "b")]
    singly = [c for c in text if (c.photons == 1 and c.varies) or c in arms]
    third = [column for column in singly if column.name in ("c", "charlie")]
    if len(arms) == 2 or not singly:
        by_use = sorted((c for c in text if c.photons), key=lambda column: not column.varies)
        return arms + third or by_use[:1] or expected[:1]
    if len(singly) == 1:
        bases = {"HV", "DA", "RL", "VH", "AD", "LR"}  # which name a basis, not two photons
        both = [c for c in text if c.photons > 1 and {*map(letters, c.distinct)} - bases]
        return [column for column in both if column.varies][:1] or singly
    pairs = [
        [one, other]
        for one, other in combinations(singly[:10], 2)
        if headings.named_in_order(one.heading, other.heading) is not None
    ]
    return pairs[0] + third if len(pairs) == 1 else singly


def _ell_columns(sheet: Sheet, free: list[Column]) -> list[Column]:
    """The two columns of ℓ₁ and ℓ₂, if that is what they are.

    `l1` and `l2` may also head two coefficients. Values of ℓ are whole numbers that fill a grid,
    pass ±1, or are both 0 in a row, which a probe's coefficients never are.
    """
    if _label_columns(free) or any(column.is_complex for column in free):
        return []
    allowed = headings.OF_INDEX | headings.PHOTON_WORDS | {"0", "1", "2"}
    pair, worded = [], []
    for column in free:
        tokens = set(headings.tokens(column.heading))
        if sheet.is_matrix or (tokens and tokens <= allowed and tokens != {"index"}):
            ells = sorted({value for value in map(ell, column.distinct) if value is not None})
            step = min(np.diff(ells), default=0)
            if 2 * len(ells) > len(column.distinct) and step <= LARGEST_STEP_IN_L:
                pair.append(column)
                worded += [column] if tokens & headings.OF_INDEX else []
    pair = worded if len(worded) >= 2 else pair
    others = [c for c in free if c not in pair and c.meaning.role is Role.MODE and c.is_signed]
    if len(pair) != 2 or others:
        return []
    rows = {(ell(x), ell(y)) for x, y in set(zip(pair[0].cells, pair[1].cells, strict=True))}
    sizes = [len({row[side] for row in rows}) for side in (0, 1)]
    is_grid = min(sizes) > 1 and len(rows) == math.prod(sizes)
    no_probes = (0, 0) in rows or any(abs(value or 0) > 1 for row in rows for value in row)
    of_photons = worded or headings.named_in_order(pair[0].heading, pair[1].heading) is not None
    if sheet.is_matrix or (of_photons and is_grid) or (worded and no_probes):
        return _first_photon_first(sheet, pair)
    return []


def _coefficient_columns(free: list[Column], counts_at: int) -> list[Column]:
    """Those that are headed like modes, or else the unexplained ones left of the counts.

    Complex cells overrule that order, since nothing but a coefficient is complex.
    """
    named = [column for column in free if column.meaning.role is Role.MODE]
    unknown = [
        column
        for column in free
        if column.meaning.role in (Role.UNKNOWN, Role.DETECTOR, Role.MODE)
        if column.is_numeric and not column.numbers_the_rows
    ]
    if {"h", "v"} <= {column.name for column in unknown}:
        unknown = [column for column in unknown if len(column.name) == 1]
    before = [column for column in unknown if column.place < counts_at] or unknown
    choices = [_without_singles(columns) for columns in (named, before, unknown)]
    with_phases = (columns for columns in choices if any(column.is_complex for column in columns))
    return next(with_phases, choices[0] or choices[1] or named)


def _family(column: Column) -> str:
    """What like columns share: c# for c0 and C3. H and V are one family."""
    return re.sub(r"[-+]?\d+", "#", column.name).replace("v", "h")


def _without_singles(columns: list[Column]) -> list[Column]:
    """Singles are large. A counter's idle inputs are not, but are numbered like the others."""
    scale = max((np.abs(c.sample).max() for c in columns if c.is_signed), default=np.inf)
    large = {
        c
        for c in columns
        if c.is_numeric and not c.is_signed
        if max(c.sample.real.min(), c.sample.real.max() / max(scale, 1)) > LARGEST_COEFFICIENT
    }
    families = defaultdict(list)
    for column in columns:
        families[_family(column)].append(column)
    singles = set(large)
    for name, family in families.items():
        is_idle = all(column.is_numeric and not column.sample.any() for column in family)
        is_a_counter = is_idle or not large.isdisjoint(family)
        if "#" in name and is_a_counter and not any(column.is_signed for column in family):
            singles.update(family)
    return [column for column in columns if column not in singles]


def _are_probes(written: list[Column]) -> bool:
    """Beyond doubt: they change, and have phases, or signs within the unit circle."""
    signed = [column for column in written if column.is_signed and column.varies]
    small = all((np.abs(column.sample) <= 1).all() for column in written)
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


def _one_of_each(labelled: list[Column], written: list[Column]) -> Sequence[Photon]:
    """One photon labelled and the other written out, as in `a, b0, b1`; or nothing."""
    if len(labelled) != 1 or labelled[0].photons > 1 or not _are_probes(written):
        return []
    shared = set.intersection(*(set(headings.tokens(column.name)) for column in written))
    in_order = headings.named_in_order(labelled[0].heading, " ".join(sorted(shared)))
    if in_order is None:
        return []
    pair: list[Photon] = [Labelled(labelled[0]), Coefficients(written)]
    return pair if in_order else pair[::-1]


def _by_photon(sheet: Sheet, columns: list[Column]) -> Sequence[Photon]:
    """Two photons, if one token of every heading tells them apart; otherwise one.

    A name, as in `a0` or `c0_idler`, settles it. In `c0_1` either number may be the photon's, or
    neither: photons are called 1 and 2 rather than 0 and 1, and each has a probe in every row.
    """
    tokens = {column: headings.tokens(column.name) for column in columns}
    names = {column.name for column in columns}
    if copies := [c for c in columns if c.heading.endswith(".1") and c.name[:-2] in names]:
        raise sheet.bad_header(f"{copies[0].shown} repeats a heading; use a0, a1, … and b0, b1, ….")
    shortest, splits = min(map(len, tokens.values())), {}
    polarised = all({"h", "v"} & set(tokens[column]) for column in columns)
    for at in (*range(min(shortest, 4)), -1) if shortest else ():
        groups = defaultdict(list)
        for column in columns:
            groups[tokens[column][at]].append(column)
        for one, other in combinations(sorted(groups)[:4], 2):
            in_order, both = headings.named_in_order(one, other), groups[one] + groups[other]
            if in_order is None or min(len(tokens[column]) for column in both) < 2:
                continue
            sides = (one, other) if in_order else (other, one)
            photons = [Coefficients(groups[side], at) for side in sides]
            rest = [column for column in columns if column not in both]
            if rest and (not one.isdecimal() or (polarised and sides == ("1", "2"))):
                raise sheet.bad_header(
                    f"{rest[0].shown} belongs to neither photon a nor b, and the limit is two "
                    "photons; rename or delete it."
                )
            if not one.isdecimal():
                return photons
            if not rest and min(len(p.modes) for p in photons) > 1 and _are_two_probes(photons):
                splits[photons[0].shown] = (sides, photons)
    likely = [photons for sides, photons in splits.values() if sides == ("1", "2")]
    likely = likely or [photons for _, photons in splits.values()]
    if len(likely) > 1:
        raise sheet.bad_header(
            f"the first photon may be {likely[0][0].shown} or {likely[1][0].shown}; head the "
            "columns a0, a1, … and b0, b1, …."
        )
    return likely[0] if likely else [Coefficients(columns)]


def _are_two_probes(photons: list[Coefficients]) -> bool:
    """Neither is ever zero, and they are not the halves of one rounded unit vector."""
    norms = np.array([(np.abs(photon.probes()) ** 2).sum(axis=1) for photon in photons])
    return bool(norms.all()) and not np.allclose(norms.sum(axis=0), 1, atol=0.02)
