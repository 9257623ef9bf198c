"""What a user's table gives: one state, a process, a spectrum, or one of those for each group."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from algorithms.exposures import Exposures
from algorithms.fit import readings
from algorithms.fit.design import Design
from algorithms.fit.mixed import MOST_DIMENSION, MixedFit, disagreement
from algorithms.overlap import Overlap
from algorithms.states import MAX_MODES, Complex, Indices
from instruments.errors import BadInput
from instruments.files.operators import parse_target
from instruments.files.tables import Reading, SpiralTable, Table, rows_by_value
from protocols.analysis import density, groups, learning, pairs, process, spectrum, state
from protocols.analysis.state import StateFit
from protocols.phrases import counted
from protocols.result import Result, unlabelled

if TYPE_CHECKING:  # a table that needs no file of probes does not wait for pydantic
    from protocols.storage.probes_file import Probes

# Of `disagreement`, which is roughly the purity that pooling loses. Both are chosen by judgement.
_REFUSED, _NOTABLE = 0.02, 0.002
_AS_STATES = "To fit each input's state by itself, give --by a column that tells them apart."
_MOST_COLUMNS = 20  # that are tested for dividing the rows; a limit of time


@dataclass(frozen=True)
class Request:
    """The options of `sgqt fit`. `pure` is the user's own statement that each state is pure."""

    target: str | None = None
    by: str | None = None
    probes: Path | None = None
    pure: bool = False


def analyse(path: Path, table: Table | SpiralTable, request: Request) -> Result:
    if isinstance(table, SpiralTable):
        if request.probes:
            raise BadInput(f"{path} gives a spectrum, and no state; leave out --probes.")
        result = spectrum.of_table(table.exposures, table.first, table.second)
        result.title = f"Spiral spectrum of {path}"
        return with_reading(result, table)
    probes = learning.probes_for(table, request.probes) if request.probes else None
    if request.by is not None:
        return with_reading(_of_groups(path, table, request, probes), table)
    table.warnings[:0] = _check_pooling(path, table)
    if table.has_several_inputs and not probes:
        return with_reading(_of_process(path, table, request.target), table)
    # Only holograms make bases unequally bright, so polarisations are always tested by a fit.
    if not (probes or request.pure or table.convention) and len(table.exposures.photons) == 2:
        psi = None if request.target is None else parse_target(request.target, table.modes)
        if of_bases := pairs.of_bases(table.exposures, psi, table.photon_modes):
            of_bases.quantities += unlabelled(modes=table.modes, encoding="projector")
            of_bases.title = f"Fit of {path}"
            return with_reading(of_bases, table)
    return with_reading(_of_state(path, table, _fit(path, table, probes), request), table)


def with_reading(result: Result, table: Reading) -> Result:
    """Add how the table was read. A misreading changes the answer, so this stands beside it."""
    convention = getattr(table, "convention", None)
    result.quantities += unlabelled(
        read_as=table.read_as,
        ignored_columns=table.ignored,
        convention=convention,
        counted=table.exposures.counted,
    )
    notes = {"read as": table.read_as, "taken to mean": convention}
    notes["columns not read"] = ", ".join(table.ignored)
    result.notes += [(label, text) for label, text in notes.items() if text]
    result.warnings[:0] = table.warnings
    return result


def _fit(path: Path, table: Table, probes: "Probes | None") -> StateFit:
    data = table.exposures
    if table.has_several_inputs:
        raise BadInput(
            f"{path}: the rows from line {table.lines[0]} on have several inputs. To fit each "
            "state by itself, give --by a column that tells them apart. To fit a process, "
            "leave out --probes."
        )
    if len(table.modes) > MAX_MODES:
        raise BadInput(
            f"{path}: {' × '.join(map(str, data.dimensions))} modes are over the limit of "
            f"{MAX_MODES} for a state; fit fewer. Only counts in matched, unbiased bases may have "
            "more."
        )
    if not data.counted and data.counts.sum() <= data.accidentals.sum():
        raise BadInput(
            f"The readings from line {table.lines[0]} on show no light above the background; "
            "check that the right column was read, or delete these rows."
        )
    return learning.fit_through(probes, data) if probes else fit_projections(data)


def fit_projections(data: Exposures) -> StateFit:
    """Through the probes as they are given. Readings take their errors from their own scatter."""
    matrix, overlap = density.fit(data), Overlap(range(math.prod(data.dimensions)), "projector")
    if data.counted:
        return StateFit(state.fit_pure(overlap, data), matrix, table=data)
    known = state.Systematics()
    if not (isinstance(matrix, MixedFit) and (noise := matrix.readings)):
        first = state.fit_pure(overlap, readings.provisional(data))
        if first.freedom < 1:
            raise BadInput(learning.too_few_readings(data))
        noise = readings.about_pure_state(data, first.expected, len(data) - first.freedom)
        known.warnings.append(density.not_counts(noise))
    fit = state.fit_pure(overlap, noise.as_counts(data))
    return StateFit(fit, matrix, known, data, noise.counts_per_unit)


def _of_state(path: Path, table: Table, fitted: StateFit, request: Request) -> Result:
    """Without a target, a state is compared with the input, if the table gives it."""
    psi: Complex | None = None
    if request.target is not None:
        psi = parse_target(request.target, table.modes)
    elif table.inputs is not None and len(table.input_modes) == len(table.modes):
        psi = table.inputs[0]
    result = state.analyse(fitted, table.modes, psi, assume_pure=request.pure)
    result.quantities += unlabelled(modes=table.modes, encoding="projector")
    result.title = f"Fit of {path}"
    total, fidelity = result.value("total_infidelity_95"), result.value("pure_fidelity")
    if total is not None and fidelity is not None and 1 - fidelity > total:
        result.warnings.append(learning.BEYOND_THE_BOUND)
    if not request.probes:
        pairs.extend(result, table.exposures, psi, fitted.matrix, table.photon_modes)
    return result


def _of_process(path: Path, table: Table, target: str | None) -> Result:
    """The inputs' columns are matched to the probes' by their numbers, if they have the same."""
    assert table.inputs is not None
    if len(table.input_modes) != len(table.modes):
        raise BadInput(
            f"{path}: the inputs have {len(table.input_modes)} modes and the probes "
            f"{len(table.modes)}, but a process needs as many of each. {_AS_STATES}"
        )
    inputs, data = table.inputs, table.exposures.joint()
    sent, seen = process.charges(table.input_modes), process.charges(table.modes)
    if sent and seen and set(sent) == set(seen):
        inputs = inputs[:, [sent.index(number) for number in seen]]
    data = replace(data, probes=inputs.conj(), probes_b=data.probes)
    try:
        result = process.analyse(data, table.modes, target)
    except ValueError as cause:
        raise BadInput(
            f"--target: {path} has several inputs, so it gives a process. {cause}."
        ) from None
    if reason := result.value("no_process_fit"):
        raise BadInput(f"{path} gives no process, as {reason}. {_AS_STATES}")
    result.title = f"Process of {path}"
    result.notes.append(("not a process?", f"{_AS_STATES} To learn the probes, run `sgqt learn`."))
    return result


def _of_groups(path: Path, table: Table, request: Request, probes: "Probes | None") -> Result:
    """Each group is a state, or each is a process."""
    by = str(request.by)
    if (most := max(map(len, table.groups.values()))) < len(table.modes):
        raise BadInput(
            f"{path}: no value of {by!r} has more than {counted(most, 'row')}, too few for a "
            "state; give --by the column that is the same throughout one state's rows."
        )
    parts = {group: replace(table.part(rows), warnings=[]) for group, rows in table.groups.items()}
    of_processes = not probes and any(part.has_several_inputs for part in parts.values())
    fits, results = dict[str, StateFit](), dict[str, Result]()
    for group, part in parts.items():
        try:
            if of_processes:
                results[group] = _of_process(path, part, request.target)
            else:
                fits[group] = _fit(path, part, probes)
        except BadInput as error:
            raise BadInput(f"Where {by} is {group[:40]!r}: {error}") from None
    learning.void_if_many_misfit([fitted.systematics for fitted in fits.values()])
    for group, fitted in fits.items():
        results[group] = _of_state(path, parts[group], fitted, request)
    each = {group: with_reading(result, parts[group]) for group, result in results.items()}
    result = groups.side_by_side(by, table.modes, each, "processes" if of_processes else "states")
    result.title = f"Fits of {path}, by {by}"
    return result


def _check_pooling(path: Path, table: Table) -> list[str]:
    """Refuse where a column divides the rows into plainly different states, or else warn.

    With no such column, the first measurement of each probe is held against its repeats.
    """
    data = readings.provisional(table.exposures)
    if table.inputs is not None:
        data = replace(data, probes=table.inputs, probes_b=data.joint().probes)
    if math.prod(data.dimensions) > min(len(data) / 4, MOST_DIMENSION):
        return []  # too short for two states, or too large for a fit
    if 2 * (design := Design(*data.photons)).dimension > len(data) - design.distinct:
        return []  # hardly a probe is repeated
    what = "processes" if table.has_several_inputs else "states"
    most_groups = len(data) // (2 * design.dimension)
    names = [name for name, cells in table.unread.items() if len(set(cells)) <= most_groups]
    columns = {
        name: [*rows_by_value(table.unread[name]).values()] for name in names[:_MOST_COLUMNS]
    }
    sizes = {name: disagreement(data, rows) for name, rows in columns.items()}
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
    if disagreement(data, _passes(design.group)) > _NOTABLE:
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
