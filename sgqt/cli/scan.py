"""The command that scans a setting or a table of states."""

from pathlib import Path

import click

from sgqt.cli.common import PATH, Document, command, details_option, out_option, with_config
from sgqt.cli.outcome import carried_out


@command
@click.option("--vary", multiple=True, metavar="KEY=FIRST:LAST:POINTS", help="Once or twice.")
@click.option("--states", type=PATH, metavar="TABLE", help="Columns a0, … and b0, …; or c0, ….")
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
    """Count while a config key varies, or for each row of a table of states.

    With --vary, both halves show state.target. Name one of a pair of numbers as in
    slm.sigma.centre_px.x. A table's a0, … go on the ψ half, and its b0, … or c0, … on the σ half.
    """
    from protocols.config.load import ConfigSource
    from protocols.plans.scan import plan

    given = ConfigSource(config, settings, dry_run)
    return carried_out(lambda observer: plan.scan(given, vary, states, out, observer), details)
