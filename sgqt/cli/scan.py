"""The command that scans a setting or a table of states."""

from pathlib import Path

import click

from sgqt.cli.common import PATH, Document, command, details_option, out_option, with_config
from sgqt.cli.outcome import carried_out


@command
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=FIRST:LAST:POINTS",
    help="The config key to scan, and its range. Give it twice for a map.",
)
@click.option(
    "--states",
    type=PATH,
    metavar="TABLE",
    help="A table with the states to show, one row for each exposure.",
)
@out_option
@with_config
@details_option
def scan(
    config: Path,
    vary: tuple[str],
    states: Path | None,
    out: Path | None,
    settings: tuple[str],
    dry_run: bool,
    details: bool,
) -> Document:
    """Count pairs while a setting varies, or for a table of states.

    With --vary, both halves show state.target. To scan one of a pair of numbers, add .x or .y, as
    in slm.sigma.centre_px.x.

    In a table, the columns a0, a1, … are the coefficients of the state on the ψ half, and b0, b1, …
    those on the σ half. With only c0, c1, …, these go on the σ half.
    """
    from protocols import work
    from protocols.config.load import ConfigSource
    from protocols.experiments.scan import Scan

    setup = Scan().prepare(ConfigSource(config, settings, dry_run), vary, states)
    return carried_out(lambda observer: work.start(Scan(), setup, out, observer), details)
