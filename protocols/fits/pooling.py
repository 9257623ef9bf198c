"""Keeps a table of several states from being fitted as one."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from algorithms.fit.design import Design
from algorithms.fit.mixed import MOST_DIMENSION, disagreement
from algorithms.states import Indices
from instruments.errors import BadInput
from instruments.files.tables import Table, rows_by_value
from protocols.fits import readings

# Of `disagreement`, which is roughly the purity that is lost. Both are chosen by judgement.
_REFUSED, _NOTABLE = 0.02, 0.002
_MOST_COLUMNS = 20  # a limit of time


def check(path: Path, table: Table) -> list[str]:
    """Refuse where a column divides the rows into plainly different states, or else warn.

    With no such column, the first measurement of each probe is held against its repeats.
    """
    data = readings.provisional(table)
    photons = table.exposures.photons if table.inputs is None else (table.inputs, data.probes)
    if math.prod(states.shape[1] for states in photons) > min(len(data) / 4, MOST_DIMENSION):
        return []  # too short for two states, or too large for a fit
    if 2 * (design := Design(*photons)).dimension > len(data) - design.distinct:
        return []  # hardly a probe is repeated

    what = "processes" if table.has_several_inputs else "states"

    def difference(groups: list[Indices]) -> float:
        return disagreement(
            replace(data, probes=photons[0], probes_b=photons[1] if photons[1:] else None), groups
        )

    most_groups = len(data) // (2 * design.dimension)
    names = [name for name, cells in table.unread.items() if len(set(cells)) <= most_groups]
    columns = {
        name: [*rows_by_value(table.unread[name]).values()] for name in names[:_MOST_COLUMNS]
    }
    sizes = {name: difference(groups) for name, groups in columns.items()}
    if sizes and sizes[name := max(sizes, key=sizes.__getitem__)] > _NOTABLE:
        trouble = (
            f"its {len(columns[name])} values of {name[:40]!r} give different results behind the "
            "same probes, far beyond their noise"
        )
        mend = f'Fit each by itself with --by "{name[:40]}"'
        if sizes[name] > _REFUSED:
            raise BadInput(
                f"{path} holds several {what}: {trouble}. {mend}. To fit their mixture, delete "
                "that column."
            )
        return [f"The table was fitted as one, but {trouble}, which lowers the purity. {mend}."]
    if difference(_passes(design.group)) > _NOTABLE:
        return [
            f"The table seems to hold several {what}, and this is the fit of their mixture: "
            "repeats of the same probes differ far beyond their noise. To fit each by itself, add "
            "a column that tells them apart, and name it with --by."
        ]
    return []


def _passes(probe_of: Indices) -> list[Indices]:
    """The rows that are their probe's first measurement, those that are its second, and so on."""
    order = np.argsort(probe_of, kind="stable")
    repeat = np.arange(len(order)) - np.searchsorted(probe_of[order], probe_of[order])
    return np.split(order[np.argsort(repeat, kind="stable")], np.cumsum(np.bincount(repeat))[:-1])
