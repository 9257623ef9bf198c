"""Commands that read a run and never change it."""

from collections.abc import Iterator
from pathlib import Path

import click

from sgqt.cli.common import PATH, Document, command, with_page

run_argument = click.argument("folder", metavar="RUN", type=PATH)


@command
@run_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE.html",
    help="The page to write. By default it is RUN/report.html.",
)
@click.option(
    "--figures", type=PATH, metavar="DIR", help="Also save each figure in DIR, as PNG and PDF."
)
def report(folder: Path, output: Path | None, figures: Path | None) -> Document:
    """Write the result, figures and methods as one web page."""
    from protocols.storage.record import read
    from sgqt.show import page
    from sgqt.show.terminal import show_facts

    record = read(folder)
    files = page.write(record, output, figures)
    show_facts(("wrote", file) for file in files)
    return {"file": files[0], "figures": files[1:], **record.config.provenance}


@command
@click.argument("folder", metavar="[RUN]", type=PATH, required=False)
@with_page
def watch(folder: Path | None, port: int, no_browser: bool) -> Iterator[Document]:
    """Follow a measurement in the browser as it goes.

    Without RUN, it follows the one that is running, or else the newest.
    """
    from contextlib import suppress

    from protocols.storage import listing, record
    from sgqt.web.server import Watch

    folder = record.find(folder or listing.latest("running", "*"))
    with Watch(folder, port) as server, suppress(KeyboardInterrupt):
        click.echo(f"Watching {folder} at {server.url}\nCtrl-C stops watching, not the run.")
        if not no_browser:
            server.open_in_browser()
        yield {"folder": str(folder), "url": server.url}
        server.serve_forever()


@command
@run_argument
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="FILE.csv|FILE.nc",
    help="The file to write.",
)
@click.option(
    "--all",
    "everything",
    is_flag=True,
    help="Also write the lock's patterns, and the exposures that were discarded.",
)
def export(folder: Path, output: Path, everything: bool) -> Document:
    """Write the counts as CSV, or as netCDF for xarray.

    There is a row for each exposure that counts, or for each run of a queue.
    """
    from protocols.storage.record import read
    from sgqt.export import write

    rows, beside = write(record := read(folder), output, everything)
    counted = {"file": str(output), "measurements": rows}
    if record.protocol == "sweep":
        counted |= {"measurements": len(record.measurements), "runs": rows}
    click.echo(f"Wrote {rows} {'runs' if 'runs' in counted else 'measurements'} to {output}")
    if (others := len(record.measurements) - rows) > 0:
        click.echo(f"It leaves out {others} that do not count; --all writes those too.")
    if beside:
        matrix = "Choi" if record.protocol == "process" else "density"
        click.echo(f"Wrote the {matrix} matrix to {beside}")
        counted[f"{matrix.lower()}_file"] = beside
    return counted | record.config.provenance
