"""The command that fits a run or a table."""

from pathlib import Path

import click

from sgqt.cli.common import PATH, Result, command


@command
@click.argument("source", metavar="RUN|TABLE.csv", type=PATH)
@click.option("--target", metavar="1,0,0,1i", help="The state to compare with, in any scale.")
@click.option("--figures", type=PATH, metavar="DIR", help="Save the density matrix's picture.")
def fit(source: Path, target: str | None, figures: Path | None) -> Result:
    """Fit a pure state and a density matrix to a run, or to a table of projectors and counts."""
    from protocols.storage import journal

    is_table = source.is_file() or source.suffix.lower() in (".csv", ".xlsx")
    if is_table and source.name != journal.NAME:
        from protocols.fits.table import fit_table

        result = fit_table(source, target)
    else:
        result = _of_run(source, target)
    if figures and result["mixed"]:
        from sgqt.figures import density, style
        from sgqt.views.phrases import marks, provenance_of

        panel = density.panel(result["mixed"], result["modes"])
        figure = style.marked(panel.figure, marks(provenance_of(result)))
        result["figures"] = style.save(figure, figures / panel.name, ("png", "pdf"), 300)
    _show(source, result)
    return result


def _of_run(folder: Path, target: str | None) -> Result:
    from instruments.user_files.tables.target import parse_target
    from protocols.plans import kinds
    from protocols.plans.tomography import fitting
    from protocols.storage import record

    run = kinds.require(record.read(folder), "run")
    state = run.config.state
    if target is None:
        result = fitting.described(run)
    else:
        psi = parse_target(target, state.mode_basis.labels)
        result = fitting.describe(run, fitting.fit_run(run), psi)
    return {"modes": state.modes, **run.config.provenance, "encoding": state.encoding, **result}


def _show(source: Path, result: Result) -> None:
    from sgqt.cli import terminal
    from sgqt.views import fits, mixed
    from sgqt.views.phrases import provenance

    terminal.say(f"Fit of {source}{provenance(result)}", "bold")
    if result["is_mixed"]:
        terminal.show_facts(mixed.facts(result))
        terminal.table(*mixed.matrix(result["modes"], result["mixed"]))
        terminal.say("The pure fit, which leaves the mixture out:", "bold")
    terminal.table(*fits.states(result["modes"], {}, result))
    rates = f"{result['rate_hz']:.5g} /s, on a background of {result['background_hz']:.3g} /s"
    rows = [*fits.facts(result, result["encoding"]), ("rate at σ = ψ", rates)]
    rows += [] if result["is_mixed"] else mixed.facts(result)
    rows.append(("labels", result.get("convention") or ""))
    rows.append(("columns not read", ", ".join(result.get("ignored_columns", []))))
    rows += [("wrote", file) for file in result.get("figures", [])]
    terminal.show_facts(row for row in rows if row[1])
    terminal.show_warnings(result["warnings"])
