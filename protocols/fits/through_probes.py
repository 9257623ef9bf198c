"""`sgqt fit --probes`: the fits of a table through learnt probes, with the total bound."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.fit.design import OperatorDesign
from algorithms.fit.probes import fit_state
from algorithms.fit.pure import Fit
from algorithms.fit.statistics import student_factor
from algorithms.states import Complex, Indices
from instruments.errors import BadInput
from instruments.files.tables import Table
from protocols.fits import mixed, pure, readings
from protocols.fits.misfits import Rows
from protocols.fits.results import StateFit
from protocols.fits.state import conclude, require_purity
from protocols.storage import probes_file
from protocols.storage.probes_file import Probes

_SAME_PROBE = 1e-4  # the infidelity that typing a vector with two or three decimals can leave
_BLOCK = 10_000  # rows that are matched at once; a limit of memory


def read_for(table: Table, path: Path) -> Probes:
    """The file's probes, with their modes in the table's order."""
    probes = probes_file.read(path)
    if len(probes.modes) != len(table.modes):
        raise BadInput(
            f"{path} holds probes of {len(probes.modes)} modes, and the table has "
            f"{len(table.modes)}; name the file of this bench."
        )
    if sorted(probes.modes) == sorted(table.modes):
        order = [probes.modes.index(mode) for mode in table.modes]
        budget = replace(probes.budget, states=probes.budget.states[:, order])
        operators = probes.operators[:, order][:, :, order]
        probes = Probes(probes.table, table.modes, probes.designed[:, order], operators, budget)
    if len(lacking := np.flatnonzero(_places(table, probes) < 0)):
        raise BadInput(
            f"{path} lacks the probe on line {table.lines[lacking[0]]} of the table"
            + f", and those of {len(lacking) - 1} more rows" * (len(lacking) > 1)
            + ". Only probes that the known states were measured with are learnt. Delete these "
            "rows, or learn them too, or name the file of this bench."
        )
    return probes


def _places(table: Table, probes: Probes) -> Indices:
    """Which of the file's probes each row has, or −1."""
    places = []
    for first in range(0, len(table.exposures), _BLOCK):
        rows = table.exposures[first : first + _BLOCK].joint().probes
        overlaps = np.abs(rows @ probes.designed.conj().T) ** 2
        places.append(np.where(overlaps.max(axis=1) > 1 - _SAME_PROBE, overlaps.argmax(axis=1), -1))
    return np.concatenate(places)


def fit(table: Table, probes: Probes, psi: Complex | None, is_pure: bool) -> tuple[StateFit, bool]:
    """The result, and whether the probes fit the counts worse than they did the known states.

    The pure fit is the very one that the held-out states had, so that their bound applies to it.
    """
    readings.require_light(table)
    places, budget, data = _places(table, probes), probes.budget, table.exposures.joint()
    operators = probes.operators[places]
    with threadpool_limits(1):
        state = fit_state(operators, readings.provisional(table))
        reason = budget.void_reason(state, len(set(places.tolist())))
    total, misfits = budget.bound(state.infidelity_95), budget.misfits(state)
    if not table.exposures.counted:
        state = _with_own_scatter(state, table)
    design = OperatorDesign(probes.designed[places], operators, table.exposures.dimensions)
    numbers = data.counts, data.seconds, data.accidentals
    matrix = mixed.fit_counts(design, *numbers, blur=budget.blur, counted=table.exposures.counted)
    result = pure.describe(state, judged=False)  # the held-out check judges it instead
    result.total_infidelity_95, result.total_note = max(total, state.infidelity_95), None
    if isinstance(matrix, mixed.NoMatrix) and not table.exposures.counted:
        matrix = mixed.as_counted(matrix, state)
    conclude(result, state, matrix, psi, taken_as_pure=is_pure, rows=Rows(table.lines, data.counts))
    if is_pure:
        require_purity(result, state)
    if not table.exposures.counted:
        readings.restore_unit(
            result, state.likelihood.data.counts.sum() / data.counts.clip(0).sum()
        )
    if reason and result.mixture.is_mixed:
        result.warnings.append(
            "These counts are unlike those of the known states. Make sure that they are not from "
            "another bench than the learnt probes."
        )
    elif reason:
        result.doubt = "the error bound is void, as the learnt probes do not hold for these counts"
        result.total_infidelity_95, result.total_note = None, reason
        result.warnings.insert(0, f"The total bound is void, and the fit may be far off. {reason}")
    elif psi is not None and 1 - (result.pure_fidelity or 0) > (result.total_infidelity_95 or 1):
        result.warnings.append(
            "The fit is further from the target than its total bound. That happens by chance once "
            "in 20 times; otherwise the state is not the target, or the bench has changed. If it "
            "happens again, run `sgqt learn` on new known states."
        )
    return result, misfits


def _with_own_scatter(state: Fit, table: Table) -> Fit:
    """The same maximum, with the readings scaled to as many counts as their scatter stands for."""
    if state.chi2_reduced is None:
        raise BadInput(readings.too_few(table))
    return state.scaled(1 / max(state.chi2_reduced * student_factor(state.freedom), 1))
