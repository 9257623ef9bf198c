"""The command that serves the page for aligning by hand."""

from collections.abc import Iterator
from pathlib import Path

import click

from sgqt.cli.common import Document, Seconds, command, out_option, with_config, with_page


@command
@click.option(
    "--interval", type=Seconds(), help="The counting time of each reading. By default it is 0.1 s."
)
@with_page
@out_option
@with_config
def align(
    config: Path,
    interval: float | None,
    port: int,
    no_browser: bool,
    out: Path | None,
    settings: tuple[str],
    dry_run: bool,
) -> Iterator[Document]:
    """Align the bench by hand, with live count rates in the browser.

    Keys on the page move the holograms. Closing the page, or Ctrl-C, frees the instruments.
    """
    from contextlib import suppress

    from protocols.config.load import ConfigSource
    from protocols.experiments.align import opened
    from sgqt.web.align import Controls, Page

    source = ConfigSource(config, settings, dry_run)
    with Page(port) as server:
        controls = Controls(server, lambda message: click.echo(message, err=True))
        with (
            opened(source, interval, out, controls.observe) as alignment,
            suppress(KeyboardInterrupt),
        ):
            title = f"Aligning {config}"
            if mark := controls.begin(alignment):
                title += f" ({mark})"
            click.echo(f"{title} at {server.url}\nClose the page, or press Ctrl-C, to end.")
            if not no_browser:
                server.open_in_browser()
            yield {"folder": str(alignment.folder), "url": server.url} | alignment.config.provenance
            controls.work(alignment)
    click.echo(f"The instruments are free. The readings are in {alignment.folder}.")
    if alignment.config.lock.learnt or alignment.config.models:
        click.echo("If you moved any optics, test the calibration with `sgqt check`.")
