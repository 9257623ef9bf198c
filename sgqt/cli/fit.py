"""The commands that fit counts."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sgqt.cli.common import PATH, Document, command, counts_option, details_option

if TYPE_CHECKING:
    from protocols.result import Result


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
    "--analyser",
    metavar="qwp,hwp,H,R",
    help="For a table of angles: the plates as the light meets them, what then passes, and what a "
    "quarter-wave plate at 45° turns into H.",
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
    analyser: str | None,
    figures: Path | None,
    details: bool,
) -> Document:
    """Fit a state to your own table of counts, or afresh to any folder of projections.

    It gives the density matrix, or the range of fidelity that the counts allow. A table with
    several input states gives a process, and so does a folder of `sgqt process`.
    """
    from protocols import refit
    from sgqt.show.progress import progress

    request = refit.Request(target, by, probes, pure)
    with progress("Fitting"):
        result = refit.fit(source, request, counts=counts, analyser=analyser)
    return _shown(result, figures, details)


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
    from protocols import refit
    from sgqt.show.progress import progress

    with progress("Learning the probes"):
        result = refit.learn(table, output, counts=counts)
    return _shown(result, figures, details)


def _shown(result: "Result", folder: Path | None, details: bool) -> Document:
    from protocols.result import Quantity
    from sgqt.show import terminal

    if folder:
        from sgqt import figures

        files = figures.save(result.plots, result.marks, folder, ("png", "pdf"), 300)
        result.quantities.append(Quantity("figures", "", files))
        result.notes += [("wrote", file) for file in files]
    return terminal.show(result, details)
