"""Commands that read a run and never change it."""

from collections.abc import Iterator
from pathlib import Path

import click

from sgqt.cli.common import PATH, Result, command

run_argument = click.argument("folder", metavar="RUN", type=PATH)


@command
@click.argument("source", metavar="RUN|TABLE.csv", type=PATH)
def fit(source: Path) -> Result:
    """Fit a state to a run, or to a table of projectors and counts."""
    from algorithms.overlaps import Overlap
    from protocols.fits import pure
    from protocols.plans import kinds
    from protocols.plans.tomography import fitting
    from protocols.storage import journal, record
    from protocols.tables.reader import read_table
    from sgqt.cli import terminal
    from sgqt.views import fits
    from sgqt.views.phrases import provenance

    about: Result
    doubts = []
    if source.name != journal.NAME and (source.is_file() or source.suffix.lower() == ".csv"):
        table = read_table(source)
        overlap = Overlap(range(len(table.modes)), "projector")
        found = pure.fit_exposures(overlap, table.exposures)
        described = pure.describe(found)
        about = {"modes": table.modes, "ignored_columns": table.ignored}
        doubts = table.doubts if found.poor or not found.determined else []
    else:
        run = kinds.require(record.read(source), "run")
        overlap, described = run.config.overlap(), fitting.described(run)
        about = {"modes": run.config.state.modes, **run.config.provenance}
    result: Result = {
        **about,
        "encoding": overlap.encoding,
        **described,
    }
    result["warnings"] += doubts
    terminal.say(f"Fit of {source}{provenance(result)}", "bold")
    terminal.table(*fits.states(result["modes"], {}, result))
    rates = f"{result['rate_hz']:.5g} /s, on a background of {result['background_hz']:.3g} /s"
    terminal.show_facts([*fits.facts(result, overlap.encoding), ("rate at σ = ψ", rates)])
    if ignored := result.get("ignored_columns"):
        terminal.show_facts([("columns not read", ", ".join(ignored))])
    terminal.show_warnings(result["warnings"])
    return result


@command
@run_argument
@click.option("-o", "--output", type=PATH, metavar="FILE.html", help="By default RUN/report.html.")
@click.option("--figures", type=PATH, metavar="DIR", help="Also save each as PNG and PDF.")
def report(folder: Path, output: Path | None, figures: Path | None) -> Result:
    """Write a run, sweep or calibration as one web page."""
    from protocols.storage.record import read
    from sgqt.cli.terminal import show_facts
    from sgqt.report import page

    record = read(folder)
    files = page.write(record, output or record.folder / "report.html", figures)
    show_facts(("wrote", file) for file in files)
    return {"file": files[0], "figures": files[1:], **record.config.provenance}


@command
@click.argument("folder", metavar="[RUN]", type=PATH, required=False)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default any free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def watch(folder: Path | None, port: int, no_browser: bool) -> Iterator[Result]:
    """Follow a run in the browser. By default it is the running or the newest one."""
    import sys
    import threading
    import webbrowser
    from contextlib import suppress

    from protocols.storage import listing, record
    from sgqt.report.live import Server

    folder = record.find(folder or listing.latest("running", "*"))
    with Server(folder, port) as server, suppress(KeyboardInterrupt):
        click.echo(f"Watching {folder} at {server.url}\nCtrl-C stops watching, not the run.")
        if not no_browser and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        yield {"folder": str(folder), "url": server.url}
        server.serve_forever()


@command
@run_argument
@click.option("-o", "--output", type=PATH, required=True, metavar="FILE.csv|FILE.nc")
def export(folder: Path, output: Path) -> Result:
    """Write every measurement as a tidy CSV, or as netCDF for xarray."""
    from protocols.storage.record import read
    from sgqt.export import write

    write(record := read(folder), output)
    click.echo(f"Wrote {len(record.measurements)} measurements to {output}")
    counted = {"file": str(output), "measurements": len(record.measurements)}
    return counted | record.config.provenance
