"""A table of probes and their counts, as a spreadsheet saves it."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from algorithms.fitting.likelihood import Exposures
from algorithms.states import MAX_MODES, Complex, Real, normalise
from instruments.user_files.cells import bad_line, words
from instruments.user_files.tables.counting import read_counts
from instruments.user_files.tables.labels import CONVENTION
from instruments.user_files.tables.layout import read_sheet
from instruments.user_files.tables.matrix import COLUMNS, ROWS
from instruments.user_files.tables.probes import Coefficients, Indexed, Labelled
from instruments.user_files.tables.roles import Roles, assign
from instruments.user_files.tables.sheet import Sheet
from instruments.user_files.tables.unread import note_unread

ZERO_COEFFICIENT = 1e-15  # the rounding of a double, as in cos(π/2)


@dataclass(frozen=True)
class Reading:
    """How a table was read."""

    read_as: str  # a line that says which column is which photon, and which holds the counts
    ignored: list[str]  # headings of the columns that were not read
    warnings: list[str]  # what was assumed, to be told whatever the fit
    doubts: list[str]  # how the table may have been misread, to be told if the fit is poor


@dataclass(frozen=True)
class Table(Reading):
    """Counts behind projectors, from which a state can be fitted."""

    modes: list[str]
    exposures: Exposures
    dimensions: tuple[int, ...]  # of each photon; the joint index is a·d_b + b
    local: tuple[Complex, Complex] | None  # each of two photons' unit probes, a row an exposure
    convention: str | None  # what the labels were taken to mean, if there are any


@dataclass(frozen=True)
class SpiralTable(Reading):
    """Counts behind single modes ℓ₁ and ℓ₂. Each field has an entry for each row."""

    first: list[int]
    second: list[int]
    counts: Real
    seconds: Real
    accidentals: Real


def read_table(path: Path, counts: str | None = None) -> Table | SpiralTable:
    """`counts` chooses the column of the counts, by its heading or its number from 1."""
    sheet = read_sheet(path, counts)
    if {"role", "encoding"} <= set(map(words, sheet.header.cells)):
        raise sheet.bad_header("this is the export of a run; fit the run's folder instead.")
    roles = assign(sheet, counts)
    sheet.prepare(column.place for column in roles.read)
    indices = [photon.indices(sheet) for photon in roles.photons if isinstance(photon, Indexed)]
    photons = [photon for photon in roles.photons if not isinstance(photon, Indexed)]
    sides = [_unit_probes(sheet, photon) for photon in photons]
    numbers = read_counts(sheet, roles)
    note_unread(sheet, roles)
    ignored = [column.heading for column in roles.unread if column.heading]
    reading = (_read_as(sheet, roles), ignored, sheet.warnings, sheet.doubts)
    if indices:
        if max(len(set(side)) for side in indices) > MAX_MODES:
            raise sheet.bad_header(
                f"a photon has over {MAX_MODES} values of ℓ, which is the limit."
            )
        return SpiralTable(*reading, indices[0], indices[1], *numbers)
    local = (sides[0], sides[1]) if len(sides) == 2 else None
    probes = np.einsum("na,nb->nab", *local).reshape(len(sheet.rows), -1) if local else sides[0]
    last_named = any(
        re.match(r"[cl] ?[-+]?\d+[- ]", mode) for mode in photons[0].modes
    )  # c0 a⊗c1 b
    return Table(
        *reading,
        [("⊗" if last_named else "").join(names) for names in product(*(p.modes for p in photons))],
        Exposures(probes, *numbers),
        tuple(len(photon.modes) for photon in photons),
        local,
        _convention(sheet, [photon for photon in photons if isinstance(photon, Labelled)]),
    )


def _unit_probes(sheet: Sheet, photon: Labelled | Coefficients) -> Complex:
    probes = np.ascontiguousarray(photon.probes(sheet))
    if len(empty := np.flatnonzero(np.abs(probes).max(axis=1) < ZERO_COEFFICIENT)):
        line = sheet.rows[empty[0]].line
        raise bad_line(sheet.path, line, "every coefficient is 0; mend or delete it.")
    return normalise(probes)


def _convention(sheet: Sheet, photons: list[Labelled]) -> str | None:
    aliases = {key: state for photon in photons for key, state in photon.aliases(sheet).items()}
    others = ", ".join(f"{label} is {state}" for label, state in aliases.items())
    return "; ".join(filter(None, (CONVENTION, others))) if photons else None


def _read_as(sheet: Sheet, roles: Roles) -> str:
    names = ["one photon"] if len(roles.photons) == 1 else ["first photon", "second photon"]
    places = [photon.shown for photon in roles.photons]
    counts = roles.counts.shown
    if sheet.is_matrix:
        sides = [(ROWS, COLUMNS)[p.columns[0].place] for p in roles.photons]
        places = [s if s in p else f"{p} ({s})" for p, s in zip(places, sides, strict=True)]
        counts = "the matrix"
    parts = [*zip(names, places, strict=True), ("counts", counts)]
    parts += [("time", roles.time.shown)] if roles.time else []
    parts += [("accidentals", roles.accidentals.shown)] if roles.accidentals else []
    return "; ".join(f"{role}: {place}" for role, place in parts)
