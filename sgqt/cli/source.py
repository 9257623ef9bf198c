"""The command that measures the source of pairs."""

from pathlib import Path

import click

from protocols.plans.source.tasks import TASKS
from sgqt.cli.common import Document, carried_out, command, details_option, out_option, with_config


@command
@click.argument("what", type=click.Choice(TASKS, case_sensitive=False))
@out_option
@with_config
@details_option
def source(
    what: str, config: Path, out: Path | None, settings: tuple[str], dry_run: bool, details: bool
) -> Document:
    """Measure the photon pairs' spectrum or entanglement.

    \b
    spectrum    the weight of each mode, and the crosstalk between modes
    certify     entanglement: a lower bound on the fidelity, and the Schmidt number
    tomography  the two photons' density matrix
    bell        a CHSH Bell test, in two modes
    """
    from protocols.config.load import ConfigSource
    from protocols.plans.source import plan

    given = ConfigSource(config, settings, dry_run)
    return carried_out(lambda observer: plan.measure(what, given, out, observer), details)
