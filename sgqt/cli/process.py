"""The command that measures an element between the two halves."""

from pathlib import Path

import click

from sgqt.cli.common import Document, carried_out, command, details_option, out_option, with_config


@command
@click.option("--target", metavar="NAME|MATRIX", help="The operator to compare with.")
@out_option
@with_config
@details_option
def process(
    config: Path,
    target: str | None,
    out: Path | None,
    settings: tuple[str],
    dry_run: bool,
    details: bool,
) -> Document:
    """Measure an optical element in one arm by process tomography.

    First run `sgqt calibrate all` with the element out, and with state.encoding: amplitude.

    A target is identity, shift, clock, fourier, mirror, "spiral 1", "rotation 30" (in degrees),
    or a matrix such as "0,1;1,0".
    """
    from protocols import work
    from protocols.config.load import ConfigSource
    from protocols.experiments.process import Process

    setup = Process().prepare(ConfigSource(config, settings, dry_run), target)
    return carried_out(lambda observer: work.start(Process(), setup, out, observer), details)
