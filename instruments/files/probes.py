"""A table's probes, as coefficients, labels, angles, values of ℓ or the numbers of outcomes.

Each layout is one function, from its columns to a `Photon`. `read_probes` chooses among them.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from algorithms.draws import generator
from algorithms.states import MAX_MODES, Complex, Real, normalise, random_states
from instruments.errors import BadInput
from instruments.files import headings
from instruments.files.headings import ANGLES, STATES, Role, letters, photon_places, spelt
from instruments.files.numbers import parse_unit
from instruments.files.sheet import Column, Sheet, listed

EXAMPLE = "as in `c0,c1,c2,counts,time_s`"
ZERO_COEFFICIENT = 1e-15  # the rounding of a double, as in cos(π/2)
LARGEST_STEP_IN_L = 10  # between neighbouring values of ℓ; angles go in larger steps
_BASES = {"HV", "DA", "RL", "VH", "AD", "LR"}  # labels that may name a basis, not two photons


@dataclass(frozen=True)
class Photon:
    states: Complex  # (rows, d), each of unit length
    modes: Sequence[str]
    columns: list[Column]
    ells: list[int] = field(default_factory=list)  # in each row, where each is a single mode
    is_stand_in: bool = False
    part: str = ""  # of its column, if that labels both photons


def read_inputs(sheet: Sheet) -> list[Photon]:
    """The state that was sent in, as `in0, in1, …` or as labels under `input`; or nothing.

    With no probe beside them, labels under `input` are the probes.
    """
    named = [c for c in sheet.unused(Role.MODE) if re.fullmatch(headings.SENT, _photon_name(c))]
    labelled = [column for column in named + sheet.unused(Role.INPUT) if column.photons]
    others = [column for column in sheet.unused() if column not in labelled + named]
    if not any(c.photons or c.meaning.role in (Role.MODE, Role.OUTCOME, *ANGLES) for c in others):
        return []
    written = [column for column in named if column.is_numeric]
    photons = [written_out(written)] if len(written) > 1 else _labels(sheet, labelled)
    for photon in photons:
        sheet.take("input", photon.columns, photon.part)
    return photons


def read_probes(sheet: Sheet, analyser: str | None, modes: Sequence[str] | None) -> list[Photon]:
    """Each photon's probes. Numbered outcomes are read only if their `modes` are known.

    Of several layouts in one table, the first below whose cells vary is read. Headings such as `C1`
    also stand over singles, so coefficients come first only if they are complex or signed.
    """
    labelled, written = _label_columns(sheet), _coefficient_columns(sheet)
    angles = [column for column in sheet.unused(*ANGLES) if not column.photons]
    is_complex = any(column.is_complex for column in written)
    is_signed = is_complex or any(cell[:1] in "-−" for c in written for cell in c.distinct if cell)
    layouts: list[tuple[list[Column], Callable[[Sheet, list[Column]], list[Photon]]]] = [
        (written if is_complex else [], _coefficients),
        (labelled, _labels),
        (written if is_signed else [], _coefficients),
        (sheet.unused(Role.ELL), _single_modes),
        (angles, Analyser(analyser).photons),
        (sheet.unused() if sheet.is_matrix else [], _single_modes),
        (written, _coefficients),
        (sheet.unused(Role.OUTCOME) if modes else [], lambda _, own: _numbered(own, modes or ())),
    ]
    columns, read = max(layouts, key=lambda each: (any(c.varies for c in each[0]), bool(each[0])))
    is_misnamed = any(column.is_complex for column in sheet.unused(Role.OTHER))
    if not columns or (is_misnamed and columns is not labelled and not is_signed):
        raise _no_probes(sheet)
    if analyser and columns is not angles:
        raise sheet.bad_header("no angles of wave plates were read; leave out --analyser.")
    photons = read(sheet, columns)
    sizes = [len(photon.modes) for photon in photons]
    if min(sizes) < 2 and not photons[0].ells:
        raise _no_probes(sheet)
    if max(sizes) > MAX_MODES and not photons[0].ells:
        shown = " × ".join(map(str, sizes))
        raise sheet.bad_header(f"{shown} modes are over the limit of {MAX_MODES}; fit fewer.")
    alone = "probe" if sheet.read_as else "one photon"
    names = ["first photon", "second photon"] if len(photons) == 2 else [alone]
    for name, photon in zip(names, photons, strict=True):
        sheet.take(name, photon.columns, photon.part)
    if len(photons) == 1:
        _require_no_second_photon(sheet, photons[0])
    return photons


def behind(sheet: Sheet, photons: list[Photon], ports: str) -> list[Complex]:
    """Each photon's probes at its port: t has the probe itself, and r the orthogonal state."""
    if not ports:
        return [photon.states for photon in photons]
    if [len(photon.modes) for photon in photons] != [2] * len(ports) or photons[0].ells:
        raise sheet.bad_header(
            "the ports do not match the probes. Give one probe of two modes for each letter of a "
            "port's heading, or give each port a row of its own."
        )
    sheet.conventions.append(
        "the port T or + has the row's probe, R or − the orthogonal state, and all ports are "
        "equally efficient"
    )
    return [
        photon.states if port == "t" else photon.states[:, ::-1].conj() * [1, -1]
        for photon, port in zip(photons, ports, strict=True)
    ]


def _no_probes(sheet: Sheet) -> BadInput:
    if numbered := [column for column in sheet.unused(Role.OUTCOME) if column.is_numeric]:
        return sheet.bad_header(
            f"{numbered[0].shown} gives the probes only by number. Learn them from known states "
            "with `sgqt learn`, and give that file with --probes."
        )
    return sheet.bad_header(
        f"no column gives the probes. Give each of 2 to {MAX_MODES} modes a column, {EXAMPLE}, or "
        f"for two photons a0, a1, … and b0, b1, …; or the labels {', '.join(STATES)} under "
        "`state`, or under `a` and `b`; or angles under `polariser_a`, `hwp_a`, `qwp_a`, …."
    )


def _require_no_second_photon(sheet: Sheet, photon: Photon) -> None:
    """Leaving one out would give the other's mixed state in place of the pair's."""
    own = photon.columns[0]
    others = [c for c in sheet.unused() if c.varies and photon_places(c.heading)]
    labelled = [column for column in others if column.photons]
    is_twin = re.compile(re.sub(r"(?i)\d|[ab]$", ".", re.escape(own.heading)), re.I).fullmatch
    twins = [column for column in others if own.photons and is_twin(column.heading)]
    if rivals := twins or (labelled if len(labelled) == 1 else []):
        raise sheet.bad_header(
            f"{rivals[0].shown} seems to give a second photon in another way than "
            f"{listed(photon.columns)}; give both as labels, or both as coefficients."
        )


def _in_order(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """One column of each photon, with the first photon's first."""
    if len(columns) > 2:
        raise sheet.bad_header(f"{listed(columns)} give more than two photons, which is the limit.")
    if len(columns) < 2:
        return columns
    # An unnamed column comes after `a` and before `b` or `2`, but beside `1` it may be either.
    one, other = ([*photon_places(column.heading), 1][0] for column in columns)
    if one == other:
        mend = "write a\\b or b\\a in the corner" if sheet.is_matrix else "head them `a` and `b`"
        sheet.warnings.append(
            f"Nothing says which photon is the first, so it was taken to be {columns[0].shown}, "
            f"and the second {columns[1].shown}; {mend}."
        )
    return columns if one <= other else columns[::-1]


# Coefficients


def _photon_name(column: Column) -> str:
    return headings.mode_of(column.heading)["photon"]


def _coefficient_columns(sheet: Sheet) -> list[Column]:
    """`l1` and `l2` are among them only beside another such mode, and `V` only beside `H`."""
    columns = [column for column in sheet.unused(Role.MODE) if not column.photons]
    if any(headings.mode_of(column.heading)["stem"] == "l" for column in columns):
        columns += [c for c in sheet.unused(Role.ELL) if headings.mode_of(c.heading)]
    lone = [column for column in columns if headings.mode_name(column.heading) in ("h", "v")]
    return sorted(set(columns) - set(lone if len(lone) == 1 else ()), key=lambda c: c.place)


def _coefficients(sheet: Sheet, columns: list[Column]) -> list[Photon]:
    if polar := [
        c for c in sheet.unused(Role.ANGLE) if re.search(r"(ph|φ|arg)\D*\d", c.meaning.name)
    ]:
        raise sheet.bad_header(
            f"{polar[0].shown}: amplitudes and phases are not read. Give each mode a complex "
            "column, or `re0` and `im0`."
        )
    photons = defaultdict(list)
    for column in columns:
        photons[_photon_name(column)].append(column)
    names = sorted(photons, key=photon_places)
    numbers = {headings.mode_of(column.heading)["mode"] for column in columns}
    is_numbered = any(name.isdecimal() for name in names)
    is_clear = names == ["1", "2"] and numbers != {"1", "2"}  # in c1_2, either may be the photon
    places = {tuple(photon_places(name)) for name in names} - {()}
    if (is_numbered and not is_clear) or (len(names) > 1 and not len(places) == len(names) == 2):
        raise sheet.bad_header(
            f"it is not clear whose modes {listed(columns)} are, and the limit is two photons. "
            "Head them c0, c1, …, or a0, a1, … and b0, b1, …, and any singles `singles`."
        )
    return [written_out(photons[name]) for name in names]


def written_out(columns: list[Column]) -> Photon:
    """Each mode has a complex column, or one for each part."""
    sheet = columns[0].sheet
    parts: dict[str, dict[complex, Column]] = defaultdict(dict)  # by the factor, 1 or i
    for column in columns:
        factor = 1j if headings.is_imaginary_part(column.heading) else 1
        if parts[headings.mode_name(column.heading)].setdefault(factor, column) is not column:
            raise sheet.bad_header(f"{column.shown} is there twice; rename one.")
        if any(len(text) > 1 and parse_unit(text) for text in column.under):
            column.stated_units(kinds=())  # which refuses it; a letter may name the photon
    named = {mode: headings.mode_of(mode) for mode in parts}
    is_split = all(headings.words(c.heading) not in parts for c in columns)  # into re and im
    if len({(n["stem"], n["mode"].isalpha()) for n in named.values()}) > 1 and not is_split:
        raise sheet.bad_header(
            f"{listed(columns)} are not named alike, so some may be singles; head the modes c0, "
            "c1, …, and any singles `singles`."
        )
    # c0, c1, … and H, V have an order of their own. Others, such as ℓ, keep the table's.
    modes = list(parts)
    if all(n["mode"].isalpha() for n in named.values()):
        modes.sort()
    elif all(
        n["mode"].isdecimal() and (n["stem"] or (n["photon"] and "c")) == "c"
        for n in named.values()
    ):
        modes.sort(key=lambda mode: int(named[mode]["mode"]))
    sums = [sum(factor * c.coefficients() for factor, c in parts[mode].items()) for mode in modes]
    states = np.ascontiguousarray(np.array(sums).T)
    is_empty = np.abs(states).max(axis=1) < ZERO_COEFFICIENT
    if is_empty.any():
        line = sheet.lines[is_empty.argmax()]
        raise BadInput(f"{sheet.path}, line {line}: every coefficient is 0; mend or delete it.")
    return Photon(normalise(states), modes, [c for mode in modes for c in parts[mode].values()])


# Labels


def _label_columns(sheet: Sheet) -> list[Column]:
    """A column for each photon, or one for both. Those that name their photons go before others."""
    text = [column for column in sheet.unused() if not column.is_numeric]
    arms = [column for column in text if headings.words(column.heading) in ("a", "b")]
    labelled = [column for column in text if column.photons or column in arms]
    if not labelled and not sheet.unused(Role.MODE, Role.ELL, Role.OUTCOME, *ANGLES):
        return [c for c in text if headings.words(c.heading) in ("state", "basis")][:1]
    varied = [column for column in labelled if column.varies or column in arms] or labelled
    named = [c for c in varied if c.photons < 2 and photon_places(c.heading)]
    states = [c for c in varied if {*map(letters, c.distinct)} - _BASES]
    singly = [column for column in states if column.photons < 2]
    return next((each for each in (named, singly) if len(each) > 1), states or varied)


def _labels(sheet: Sheet, columns: list[Column]) -> list[Photon]:
    columns = _in_order(sheet, columns)
    photons = [_labelled(column, k) for column in columns for k in range(column.photons or 1)]
    if len(photons) > 2:
        raise sheet.bad_header(f"{listed(columns)} give more than two photons, which is the limit.")
    places = photon_places(columns[0].heading) if len(columns) == 1 else []  # as in `Bob/Alice`
    return photons[::-1] if len(places) == 2 and places[0] > places[1] else photons


def _labelled(column: Column, letter: int) -> Photon:
    """The photon whose probe is one letter of the column's labels."""
    for cell in column.distinct:
        if len(letters(cell)) != (column.photons or 1):
            many = f"{'two' if column.photons > 1 else 'one'} of {', '.join(STATES)}"
            trouble = f"{cell[:40]!r} is not a known label; write {many}, or give coefficients."
            raise column.bad_cell(column.cells.index(cell), trouble)
    meant = {spelt(cell)[letter].upper(): letters(cell)[letter] for cell in column.distinct}
    states = list(meant.values())
    if "+" in meant and states.count("D") > 1 and not {"R", "L"} & set(states):
        raise column.bad_cell(
            [spelt(cell)[letter] for cell in column.cells].index("+"),
            "+ is read as D, which is there already; if + and − are circular, write R and L.",
        )
    column.sheet.conventions.append(headings.CONVENTION)
    if others := [
        f"{label} is {state}" for label, state in sorted(meant.items()) if label != state
    ]:
        column.sheet.conventions.append(", ".join(others))
    kets = [STATES[letters(cell)[letter]] for cell in column.distinct]
    part = f"the {'second' if letter else 'first'} label of " if column.photons > 1 else ""
    return Photon(
        _by_row(column, normalise(np.array(kets, complex))), ("H", "V"), [column], part=part
    )


def _by_row(column: Column, states: Complex) -> Complex:
    """From a state for each distinct cell to one for each row."""
    places = {cell: place for place, cell in enumerate(column.distinct)}
    return states[[places[cell] for cell in column.cells]]


# Angles


class Analyser:
    """Wave plates before a polariser, described as in `qwp,hwp,H,R`, which is the default.

    That is the order in which the light meets the plates; what the polariser passes, where the
    table gives no angle for it; and the state that a quarter-wave plate at 45° turns into H. Any
    part may be left out.
    """

    def __init__(self, text: str | None) -> None:
        parts = re.findall(r"[^\s,'\"]+", (text or "").upper())
        choices = [{"QWP"}, {"HWP"}, {"H", "V"}, {"R", "L"}]
        if sum(bool(choice & set(parts)) for choice in choices) != len(parts):
            raise BadInput(
                f"--analyser: {(text or '')[:40]!r} is not understood. Write the plates in the "
                "order that the light meets them, H or V for what then passes, and R or L for what "
                "a quarter-wave plate at 45° turns into H, as in qwp,hwp,H,R."
            )
        order = dict.fromkeys(name for name in [*parts, "QWP", "HWP"] if name.endswith("WP"))
        self._plates = [Role[name] for name in order]
        self._passes, self._hand = "V" if "V" in parts else "H", "L" if "L" in parts else "R"

    def photons(self, sheet: Sheet, columns: list[Column]) -> list[Photon]:
        arms: dict[tuple[int, ...], dict[Role, Column]] = defaultdict(dict)
        unclear = [column for column in sheet.unused(Role.ANGLE) if column.varies]
        for column in columns:
            arm = arms[tuple(photon_places(column.meaning.name)[:1])]
            if arm.setdefault(column.meaning.role, column) is not column:
                unclear.append(column)
        if unclear or (len(arms) > 1 and () in arms):
            raise sheet.bad_header(
                f"it is not clear what {listed(unclear or [*arms[()].values()])} turns. Head each "
                "angle `polariser`, `hwp` or `qwp`, with `_a` or `_b` for two photons."
            )
        if len(arms) > 2:
            raise sheet.bad_header(f"{listed(columns)} give more than two photons, the limit.")
        return [self._photon(sheet, arms[place]) for place in sorted(arms)]

    def _photon(self, sheet: Sheet, arm: dict[Role, Column]) -> Photon:
        """The probe is J₁†·J₂†·p, for the plates' Jones matrices and the state p that then passes.

        With its fast axis along f and its slow one along s, a plate has J = |f⟩⟨f| + e^(iδ)|s⟩⟨s|.
        """
        if Role.POLARISER in arm:
            states = _direction(arm[Role.POLARISER]).astype(complex)
            last = "a polariser that passes (cos θ, sin θ)"
        else:
            states = np.tile(np.array(STATES[self._passes], complex), (len(sheet.lines), 1))
            last = f"a polariser that passes {self._passes}"
        plates = [role for role in self._plates if role in arm]
        for role in reversed(plates):
            fast = _direction(arm[role])
            along = fast * (fast * states).sum(axis=1, keepdims=True)
            delay = -1 if role is Role.HWP else 1j if self._hand == "R" else -1j  # e^(iδ)
            states = along + np.conj(delay) * (states - along)
        met = [f"the {'half' if role is Role.HWP else 'quarter'}-wave plate" for role in plates]
        sheet.conventions.append(
            "H = (1, 0), V = (0, 1), and angles run from H towards V; the light meets "
            + ", then ".join([*met, last])
        )
        if Role.QWP in arm:
            turned = "R = (1, i)" if self._hand == "R" else "L = (1, −i)"
            sheet.conventions.append(
                f"a quarter-wave plate at 45° turns {turned} into H (--analyser changes these)"
            )
        return Photon(states, ("H", "V"), list(arm.values()))


def _direction(column: Column) -> Real:
    """(cos θ, sin θ) in each row. Angles without a unit are in degrees."""
    values, unit = column.amounts(("angle",), signed=True)
    if unit is None and 0 < np.abs(values).max() <= math.tau:
        raise column.sheet.bad_header(
            f"{column.shown} may be in radians or in degrees; add (rad) or (deg) to its heading. "
            "If it is a coefficient, head the modes c0, c1, …."
        )
    radians = values * unit.size if unit else np.radians(values)
    return np.column_stack([np.cos(radians), np.sin(radians)])


# Single modes, and outcomes


def _single_modes(sheet: Sheet, columns: list[Column]) -> list[Photon]:
    if len(columns) != 2:
        raise sheet.bad_header(f"give ℓ for exactly two photons, not as {listed(columns)}.")
    photons = []
    for column in _in_order(sheet, columns):
        known = {cell: ell for cell in column.distinct if (ell := headings.ell(cell)) is not None}
        values = sorted(set(known.values()))
        is_whole = np.array([cell in known for cell in column.cells])
        is_coarse = min(np.diff(values), default=0) > LARGEST_STEP_IN_L
        if column.meaning.role is not Role.ELL and (is_coarse or not is_whole.all()):
            raise sheet.bad_header(
                f"label both sides of a matrix with {', '.join(STATES)}, or with values of ℓ. For "
                "polarisers' angles, write polariser_a\\polariser_b in the corner."
            )
        column.refuse(~is_whole, "write ℓ, a whole number. Head coefficients l=1, l=2, ….")
        if len(values) > MAX_MODES:
            raise sheet.bad_header(f"a photon has over {MAX_MODES} values of ℓ, the limit.")
        ells = [known[cell] for cell in column.cells]
        states = np.equal.outer(ells, values).astype(complex)
        photons.append(Photon(states, [str(value) for value in values], [column], ells))
    return photons


def _numbered(columns: list[Column], modes: Sequence[str]) -> list[Photon]:
    """Each outcome gets a stand-in: an arbitrary state, which depends on nothing but its name.

    Learning replaces it by what the known states show, and a later table finds that probe by it.
    """
    column = columns[0]
    if len(columns) > 1:
        raise column.sheet.bad_header(f"{listed(columns)} may each number the outcomes; keep one.")
    column.refuse(np.array(column.cells) == "", "the cell is empty; give the outcome's number.")
    names = (re.sub(r"[.,]0*$", "", cell.lower()) for cell in column.distinct)
    states = [random_states(generator(0, f"outcome/{name}"), 1, len(modes))[0] for name in names]
    return [Photon(_by_row(column, np.array(states)), modes, [column], is_stand_in=True)]
