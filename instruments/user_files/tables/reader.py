"""A table of projectors and their counts, as a spreadsheet saves it."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from algorithms.fitting.likelihood import Exposures
from algorithms.states import Complex, normalise
from instruments.errors import BadInput
from instruments.user_files.cells import words
from instruments.user_files.tables.counting import Counting
from instruments.user_files.tables.layout import read_sheet
from instruments.user_files.tables.photons import Photon, find_photons
from instruments.user_files.tables.sheet import Sheet
from instruments.user_files.tables.unread import note_unread


@dataclass(frozen=True)
class Table:
    modes: list[str]
    exposures: Exposures
    ignored: list[str]  # headings of the columns that were not read
    warnings: list[str]  # what was assumed, to be said whatever the fit
    doubts: list[str]  # how the table may have been misread, to be said if the fit is poor
    dimensions: tuple[int, ...]  # of each photon; the joint index is a·d_b + b
    local: tuple[Complex, Complex] | None  # each of two photons' unit probes, a row an exposure
    convention: str | None  # what the labels were taken to mean, if there are any


def read_table(path: Path) -> Table:
    sheet = read_sheet(path)
    headings = sheet.header.cells
    if {"role", "encoding"} <= set(map(words, headings)):
        raise sheet.bad_header("this is the export of a run; fit the run's folder instead.")
    counting = Counting(sheet)
    free = [i for i in range(len(headings)) if i not in counting.known]
    photons = find_photons(sheet, free, counting.read["counts"])
    read = {*counting.read.values(), *(i for photon in photons for i in photon.columns)}
    sheet.prepare(read)
    sides = [_unit_probes(sheet, photon) for photon in photons]
    local = (sides[0], sides[1]) if len(sides) == 2 else None
    probes = np.einsum("na,nb->nab", *local).reshape(len(sheet.rows), -1) if local else sides[0]
    exposures = Exposures(probes, *counting.values())
    unread = [i for i in range(len(headings)) if i not in read]
    convention = next((photon.convention for photon in photons if photon.convention), None)
    note_unread(sheet, unread, counting, labelled=convention is not None)
    return Table(
        ["".join(names) for names in product(*(photon.modes for photon in photons))],
        exposures,
        [headings[i] for i in unread if headings[i]],
        sheet.warnings,
        sheet.doubts,
        tuple(len(photon.modes) for photon in photons),
        local,
        convention,
    )


def _unit_probes(sheet: Sheet, photon: Photon) -> Complex:
    probes = np.ascontiguousarray(photon.probes(sheet))
    if len(empty := np.flatnonzero(np.abs(probes).max(axis=1) < 1e-15)):
        line = sheet.rows[empty[0]].line
        raise BadInput(f"{sheet.path}, line {line}: every coefficient is 0; mend or delete it.")
    return normalise(probes)
