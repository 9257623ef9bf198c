"""The command that fits a run or a table."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from instruments.errors import BadInput
from sgqt.cli.common import PATH, Document, command, counts_option

if TYPE_CHECKING:
    from protocols.fits.groups import GroupFits
    from protocols.fits.process_table import ProcessReport
    from protocols.fits.results import FitReport
    from protocols.fits.spiral_table import TableSpectrum


@command
@click.argument("source", metavar="RUN|TABLE.csv", type=PATH)
@click.option(
    "--target", metavar="1,0,0,1i", help="The state, or a process's operator, to compare with."
)
@counts_option
@click.option("--by", metavar="COLUMN", help="Fit each of this column's values by itself.")
@click.option("--probes", type=PATH, metavar="FILE", help="Use the probes that `learn` wrote.")
@click.option("--figures", type=PATH, metavar="DIR", help="Save the result's picture.")
def fit(
    source: Path,
    target: str | None,
    counts: str | None,
    by: str | None,
    probes: Path | None,
    figures: Path | None,
) -> Document:
    """Fit a pure state and a density matrix to a run, or to a table of projectors and counts.

    A table with several inputs gives a process, and so does a folder of `sgqt process`.
    """
    from protocols.fits.process_table import ProcessReport
    from protocols.storage import journal

    of_tables = {"--counts": counts, "--by": by, "--probes": probes}
    is_table = source.is_file() or source.suffix.lower() in (".csv", ".xlsx")
    if is_table and source.name != journal.NAME:
        from protocols.fits.groups import GroupFits
        from protocols.fits.spiral_table import TableSpectrum
        from protocols.fits.table import fit_table

        result = fit_table(source, target, counts, by, probes)
        if isinstance(result, GroupFits):
            return _show_groups(source, result, figures)
        if isinstance(result, TableSpectrum):
            return _show_spectrum(source, result, figures)
    elif given := [name for name, value in of_tables.items() if value is not None]:
        raise BadInput(f"{given[0]} is for a table, and {source} is no table; leave it out.")
    else:
        result = _of_run(source, target)
    if isinstance(result, ProcessReport):
        return _show_process(source, result, figures)
    if figures and (matrix := result.fit.mixture.mixed):
        from sgqt.figures import density, style
        from sgqt.phrases import marks
        from sgqt.views import fits

        panel = density.panel(matrix, fits.labels(result))
        figure = style.marked(panel.figure, marks(result.provenance))
        result.figures = style.save(figure, figures / panel.name, ("png", "pdf"), 300)
    _show(source, result)
    return result.document()


def _of_run(folder: Path, target: str | None) -> "FitReport | ProcessReport":
    from instruments.user_files.tables.target import parse_target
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
    return FitReport(
        modes=state.modes,
        other_basis=OtherBasis.of(state),
        provenance=marks,
        encoding=state.encoding,
        fit=fit,
    )


def _show(source: Path, result: "FitReport") -> None:
    from sgqt.cli import terminal
    from sgqt.phrases import headed
    from sgqt.views import fits, mixed

    fit = result.fit
    terminal.say(headed(f"Fit of {source}", result.provenance), "bold")
    if matrix := fit.mixture.proven:
        terminal.show_facts(mixed.facts(fit.mixture))
        terminal.table(*mixed.matrix(fits.labels(result), matrix))
        terminal.say("The pure fit, which leaves the mixture out:", "bold")
    terminal.table(*fits.states(fits.labels(result), {}, fit))
    counted = result.table is None or result.table.counted
    name, unit = ("rate", " /s") if counted else ("reading", "")
    rates = f"{fit.rate_hz:.5g}{unit}, on a background of {fit.background_hz:.3g}{unit}"
    rows = [*fits.facts(fit, result.encoding, counted), (f"{name} at σ = ψ", rates)]
    rows += [] if matrix else mixed.facts(fit.mixture)
    rows += fits.basis_facts(result) + fits.reading(result.table)
    rows += [("wrote", file) for file in result.figures or []]
    terminal.show_facts(row for row in rows if row[1])
    terminal.show_warnings(fit.warnings)


def _show_process(source: Path, result: "ProcessReport", figures: Path | None) -> Document:
    from sgqt.cli import terminal
    from sgqt.phrases import headed, marks
    from sgqt.views import fits, process

    if figures:
        from sgqt.figures import style
        from sgqt.figures.process import panels

        result.figures = []
        for panel in panels(result.process, result.modes):
            figure = style.marked(panel.figure, marks(result.provenance))
            result.figures += style.save(figure, figures / panel.name, ("png", "pdf"), 300)
    terminal.say(headed(f"Process of {source}", result.provenance), "bold")
    terminal.table(*process.operator(result.process, result.modes))
    rows = [*process.facts(result.process), ("convention", result.direction)]
    written = [("wrote", file) for file in result.figures or []]
    terminal.show_facts([*rows, *fits.reading(result.table), *written])
    terminal.show_warnings(result.warnings)
    return result.document()


def _show_spectrum(source: Path, result: "TableSpectrum", figures: Path | None) -> Document:
    from sgqt.cli import terminal
    from sgqt.phrases import with_error
    from sgqt.views.source import spectrum_facts

    terminal.say(f"Spiral spectrum of {source}, with {result.correlation}", "bold")
    if result.spectrum and result.spectrum_errors:
        weights = map(with_error, result.spectrum, result.spectrum_errors)
        terminal.table(
            ["ℓ₁", "ℓ₂", "weight"], zip(result.modes, result.partners, weights, strict=True)
        )
    if result.spectrum and figures:
        from sgqt.figures import style
        from sgqt.figures.source import spectrum_figure

        result.figures = style.save(
            spectrum_figure(result), figures / "spectrum", ("png", "pdf"), 300
        )
    rows = [*spectrum_facts(result), ("read as", result.read_as)]
    rows.append(("columns not read", ", ".join(result.ignored_columns)))
    rows += [("wrote", file) for file in result.figures]
    terminal.show_facts(row for row in rows if row[1])
    terminal.show_warnings(result.warnings)
    return result.document()


def _show_groups(source: Path, result: "GroupFits", figures: Path | None) -> Document:
    from sgqt.cli import terminal
    from sgqt.views import fits, groups

    if figures:
        from sgqt.figures import style
        from sgqt.figures.groups import groups_figure

        result.figures = style.save(groups_figure(result), figures / "groups", ("png", "pdf"), 300)
    terminal.say(f"Fits of {source}, by {result.by}", "bold")
    terminal.table(*groups.table(result))
    written = [("wrote", file) for file in result.figures or []]
    terminal.show_facts([*groups.facts(result), *fits.reading(result.table), *written])
    terminal.show_warnings(result.warnings)
    return result.document()
