"""The fits of a table, as `sgqt fit` reports them."""

from pathlib import Path

from algorithms.overlap import Overlap
from algorithms.states import Complex
from instruments.errors import BadInput
from instruments.files.operators import parse_target
from instruments.files.tables import SpiralTable, Table, read_table
from protocols import exported
from protocols.fits import groups, mixed, pooling, pure, readings, state, through_probes
from protocols.fits.groups import GroupFit, GroupFits
from protocols.fits.misfits import Rows
from protocols.fits.process_table import ProcessReport, process_of
from protocols.fits.results import FitReport, StateFit, TableReading
from protocols.fits.spiral_table import TableSpectrum, spectrum_of
from protocols.storage import probes_file
from protocols.storage.probes_file import Probes


def fit_table(
    path: Path,
    target: str | None,
    counts: str | None = None,
    by: str | None = None,
    probes: Path | None = None,
    is_pure: bool = False,
    analyser: str | None = None,
) -> FitReport | TableSpectrum | GroupFits | ProcessReport:
    """`counts` and `by` choose columns, and `probes` is a file that `sgqt learn` wrote.

    `is_pure` is the user's own statement that each state is pure.
    """
    if export := exported.read(path):
        if counts is not None or by is not None or probes:
            raise BadInput(f"{path} is a run's export; leave out --counts, --by and --probes.")
        report = _fit_one(path, export.table(), target, None, is_pure)[0]
        report.provenance, report.fit.doubt = export.provenance, report.fit.doubt or export.doubt
        return report
    modes = probes_file.read(probes).modes if probes else None
    table = read_table(path, counts, by, analyser=analyser, learnt_modes=modes)
    if isinstance(table, SpiralTable):
        if probes:
            raise BadInput(f"{path} gives a spectrum, and no state; leave out --probes.")
        return spectrum_of(table)
    learnt = through_probes.read_for(table, probes) if probes else None
    if by is not None:
        return _fit_groups(path, table, by, target, learnt, is_pure)
    table.warnings[:0] = pooling.check(path, table)
    if table.has_several_inputs and not learnt:
        return process_of(path, table, target)
    return _fit_one(path, table, target, learnt, is_pure)[0]


def _fit_groups(
    path: Path, table: Table, by: str, target: str | None, probes: Probes | None, is_pure: bool
) -> GroupFits:
    """Each group is a state, or each is a process."""
    if (most := max(map(len, table.groups.values()))) < len(table.modes):
        raise BadInput(
            f"{path}: no value of {by!r} has more than {most} row{'s' * (most > 1)}, too few for "
            "a state; give --by the column that is the same throughout one state's rows."
        )
    parts = {group: table.part(rows) for group, rows in table.groups.items()}
    of_processes = not probes and any(part.has_several_inputs for part in parts.values())
    fits, misfits = [], 0
    for group, part in parts.items():
        try:
            if of_processes:
                fits.append(GroupFit(group=group, report=process_of(path, part, target)))
            else:
                report, poor = _fit_one(path, part, target, probes, is_pure)
                fits.append(GroupFit(group=group, report=report))
                misfits += poor
        except BadInput as error:
            raise BadInput(f"Where {by} is {group[:40]!r}: {error}") from None
    reading = TableReading.of(table)
    result = GroupFits(by=by, modes=table.modes, table=reading, fits=fits, warnings=[])
    groups.void_if_many_misfit(result.states, misfits)
    result.judge_by_majority(sum(result.doubts), len(fits), "fits")
    result.warnings = groups.gathered_warnings(fits)
    return result


def _fit_one(
    path: Path, table: Table, target: str | None, probes: Probes | None, is_pure: bool
) -> tuple[FitReport, bool]:
    """The fit of all these rows, and whether learnt probes misfit them."""
    if table.has_several_inputs:
        raise BadInput(
            f"{path}: the rows from line {table.lines[0]} on have several inputs. To fit each "
            "state by itself, give --by a column that tells them apart. To fit a process, "
            "leave out --probes."
        )
    psi = _target(table, target)
    if probes:
        result, misfits = through_probes.fit(table, probes, psi, is_pure)
    else:
        result, misfits = _as_designed(table, psi, is_pure), False
    result.warnings[:0] = table.warnings
    reading = TableReading.of(table)
    return FitReport(modes=table.modes, table=reading, encoding="projector", fit=result), misfits


def _target(table: Table, target: str | None) -> Complex | None:
    """Without one, a state is compared with the input, if the table gives it."""
    if target is not None:
        return parse_target(target, table.modes)
    if table.inputs is None or len(table.input_modes) != len(table.modes):
        return None
    return table.inputs[0]


def _as_designed(table: Table, psi: Complex | None, is_pure: bool) -> StateFit:
    data = table.exposures.joint()
    numbers = data.counts, data.seconds, data.accidentals
    matrix = mixed.fit_counts(table.exposures.photons, *numbers, counted=table.exposures.counted)
    judged = is_pure and not mixed.is_mixed(matrix)
    if table.exposures.counted:
        fit = pure.fit_exposures(Overlap(range(len(table.modes)), "projector"), data)
        result = pure.describe(fit, judged)
    else:
        fit, scatter = readings.fit_pure(table, matrix)
        result = pure.describe(fit, judged)
        readings.restore_unit(result, scatter.counts_per_unit)
        if isinstance(matrix, mixed.NoMatrix):
            result.warnings.insert(0, mixed.not_counts(scatter))
            matrix = mixed.as_counted(matrix, fit)
    rows = Rows(table.lines, data.counts, table.exposures.photons)
    state.conclude(result, fit, matrix, psi, taken_as_pure=is_pure, rows=rows)
    if is_pure:
        state.require_purity(result, fit)
    return result
