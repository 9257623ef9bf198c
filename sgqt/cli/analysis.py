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
    from sgqt.cli.terminal import show_facts
    from sgqt.report import page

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
    from sgqt.report.live import Server

    folder = record.find(folder or listing.latest("running", "*"))
    with Server(folder, port) as server, suppress(KeyboardInterrupt):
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
def export(folder: Path, output: Path) -> Document:
    """Write the counts as CSV, or as netCDF for xarray.

    There is a row for each exposure, or for each run of a queue.
    """
    from protocols.storage.record import read
    from sgqt.export import write
    from sgqt.views import view_of

    beside = write(record := read(folder), output)
    counted = {"file": str(output), "measurements": len(record.measurements)}
    if record.protocol == "sweep":
        counted["runs"] = len(view_of(record).summary.runs)
    rows = "runs" if "runs" in counted else "measurements"
    click.echo(f"Wrote {counted[rows]} {rows} to {output}")
    if locking := sum(m.role == "lock" for m in record.measurements):
        click.echo(
            f"{locking} of them are the lock's own test patterns. Leave out the rows whose `role` "
            "is `lock`."
        )
    if beside:
        matrix = "Choi" if record.protocol == "process" else "density"
        click.echo(f"Wrote the {matrix} matrix to {beside}")
        counted[f"{matrix.lower()}_file"] = beside
    return counted | record.config.provenance
