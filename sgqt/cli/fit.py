"""The command that fits a run or a table."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from instruments.errors import BadInput
from sgqt.cli.common import PATH, Document, command, counts_option, details_option

if TYPE_CHECKING:
    from protocols.fits.groups import GroupFits
    from protocols.fits.process_table import ProcessReport
    from protocols.fits.results import FitReport
    from protocols.fits.spiral_table import TableSpectrum
    from sgqt.views.statement import Statement

    Fitted = FitReport | ProcessReport | GroupFits | TableSpectrum


@command
@click.argument("source", metavar="RUN|TABLE.csv", type=PATH)
@click.option(
    "--target", metavar="1,0,0,1i", help="The state, or a process's operator, to compare with."
)
@counts_option
@click.option("--by", metavar="COLUMN", help="Make a separate fit for each value in this column.")
@click.option(
    "--probes",
    type=PATH,
    metavar="FILE",
    help="Use the measured probes that `sgqt learn` wrote, in place of the ideal ones.",
)
@click.option(
    "--pure",
    is_flag=True,
    help="State that a table's state is pure. Otherwise any mixture that fits is allowed for.",
)
@click.option(
    "--figures", type=PATH, metavar="DIR", help="Save the result's figure in DIR, as PNG and PDF."
)
@details_option
def fit(
    source: Path,
    target: str | None,
    counts: str | None,
    by: str | None,
    probes: Path | None,
    pure: bool,
    figures: Path | None,
    details: bool,
) -> Document:
    """Fit a state to a run, or to your own table of counts.

    It gives the density matrix, or the range of fidelity that the counts allow. A table with
    several input states gives a process, and so does a folder of `sgqt process`.
    """
    from sgqt.show import terminal

    result = fitted(source, target, counts, by, probes, pure)
    statement = _statement(source, result)
    if figures and (files := _save_figures(result, statement, figures)):
        result.figures = files
        statement.answer.notes += [("wrote", file) for file in files]
    terminal.show(statement, details)
    return result.document()


def fitted(
    source: Path,
    target: str | None,
    counts: str | None,
    by: str | None,
    probes: Path | None,
    pure: bool,
) -> "Fitted":
    """Of a folder or a table. An export stands for its folder, while the two have the same rows."""
    from protocols import exported
    from protocols.fits.table import fit_table
    from protocols.storage import journal

    of_tables = {"--counts": counts, "--by": by, "--probes": probes, "--pure": pure or None}
    given = [name for name, value in of_tables.items() if value is not None]
    is_table = source.is_file() or source.suffix.lower() in (".csv", ".xlsx")
    if is_table and source.name != journal.NAME:
        if not given and (export := exported.read(source)) and (folder := export.folder()):
            return _of_run(folder, target)
        return fit_table(source, target, counts, by, probes, pure)
    if given:
        raise BadInput(
            f"{given[0]} applies only to a table, and {source} is not one; leave it out."
        )
    return _of_run(source, target)


def _of_run(folder: Path, target: str | None) -> "FitReport | ProcessReport":
    from instruments.files.operators import parse_target
    from protocols.fits.results import FitReport, OtherBasis
    from protocols.plans import kinds
    from protocols.plans.process.summary import refitted
    from protocols.plans.tomography import fitting
    from protocols.storage import record

    if (run := record.read(folder)).protocol == "process":
        return refitted(run, target)
    kinds.require(run, "run")
    state, marks = run.config.state, run.config.provenance
    if target is None:
        fit = fitting.described(run)
    else:
        psi = parse_target(target, state.mode_basis.labels)
        fit = fitting.describe(run, fitting.fit_run(run), psi)
    if run.status != "complete":
        unfinished = f"the run is not finished: it has done {run.iterations} iterations"
        fit.doubt = fit.doubt or unfinished
    return FitReport(
        modes=state.modes,
        other_basis=OtherBasis.of(state),
        provenance=marks,
        encoding=state.encoding,
        fit=fit,
    )


def _statement(source: Path, result: "Fitted") -> "Statement":
    from protocols.fits.groups import GroupFits
    from protocols.fits.process_table import ProcessReport
    from protocols.fits.spiral_table import TableSpectrum
    from sgqt.views import fits, groups, process, spectrum

    match result:
        case GroupFits():
            return groups.statement(source, result)
        case TableSpectrum():
            return spectrum.statement(source, result)
        case ProcessReport():
            return process.statement(source, result)
    return fits.statement(source, result)


def _save_figures(result: "Fitted", statement: "Statement", folder: Path) -> list[str]:
    from protocols.fits.groups import GroupFits
    from protocols.fits.process_table import ProcessReport
    from protocols.fits.results import FitReport
    from protocols.fits.spiral_table import TableSpectrum
    from protocols.phrases import marks
    from sgqt.figures import density, groups, process, source, style
    from sgqt.views.fits import labels

    drawn = {}
    match result:
        case GroupFits():
            drawn = {"groups": groups.groups_figure(result)}
        case TableSpectrum() if result.spectrum:
            drawn = {"spectrum": source.spectrum_figure(result)}
        case ProcessReport():
            drawn = {p.name: p.figure for p in process.panels(result.process, result.modes)}
        case FitReport() if matrix := result.fit.mixture.mixed:
            drawn = {"density": density.panel(matrix, labels(result)).figure}
    files = []
    for name, figure in drawn.items():
        style.marked(figure, marks(statement.provenance))
        files += style.save(figure, folder / name, ("png", "pdf"), 300)
    return files
