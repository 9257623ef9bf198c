"""The command that learns a bench's probes from a table of known states."""

from pathlib import Path

import click

from sgqt.cli.common import PATH, Document, command, counts_option, details_option


@command
@click.argument("table", metavar="TABLE.csv", type=PATH)
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="The file of probes to write."
)
@counts_option
@click.option(
    "--figures",
    type=PATH,
    metavar="DIR",
    help="Save a figure of the held-out states' errors in DIR.",
)
@details_option
def learn(
    table: Path, output: Path, counts: str | None, figures: Path | None, details: bool
) -> Document:
    """Learn your real probes from a table of known states.

    This is detector tomography. `sgqt fit --probes FILE` then uses the result, and can bound the
    systematic errors.
    """
    from protocols.fits.learning import learn_table
    from sgqt.show import terminal
    from sgqt.views import learning

    result = learn_table(table, output, counts)
    if figures:
        from sgqt.figures import style
        from sgqt.figures.learning import learning_figure

        figure = learning_figure(result)
        result.figures = style.save(figure, figures / "probes", ("png", "pdf"), 300)
    statement = learning.statement(table, result)
    statement.answer.notes += [("wrote", file) for file in result.figures or []]
    terminal.show(statement, details)
    return result.document()
