"""The command that measures the source of pairs."""

from pathlib import Path

import click

from sgqt.cli.common import Document, carried_out, command, details_option, out_option, with_config

TASKS = ("spectrum", "certify", "mub", "tomography", "bell")


@command
@click.argument("what", type=click.Choice(TASKS, case_sensitive=False))
@click.option("--bases", type=int, metavar="N", help="For mub: measure only the N brightest bases.")
@out_option
@with_config
@details_option
def source(
    what: str,
    bases: int | None,
    config: Path,
    out: Path | None,
    settings: tuple[str],
    dry_run: bool,
    details: bool,
) -> Document:
    """Measure the photon pairs' spectrum or entanglement.

    \b
    spectrum    the weight of each mode, and the crosstalk between modes
    certify     entanglement: a lower bound on the fidelity, and the Schmidt number
    mub         unbiased bases: the error rate, the key rate, and steering
    tomography  the two photons' density matrix
    bell        a CHSH Bell test, in two modes
    """
    from protocols import work
    from protocols.config.load import ConfigSource
    from protocols.experiments.source import Source

    setup = Source().prepare(ConfigSource(config, settings, dry_run), what, bases)
    return carried_out(lambda observer: work.start(Source(), setup, out, observer), details)
