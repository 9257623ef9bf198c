"""Commands that open no instrument: they read a folder, or they simulate."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import click

from sgqt.cli.common import (
    PATH,
    Document,
    command,
    details_option,
    out_option,
    with_page,
)

run_argument = click.argument("folder", metavar="RUN", type=PATH)


@command
@click.argument("folder", metavar="[RUN]", type=PATH, required=False)
@click.argument("later", metavar="[LATER]", type=PATH, required=False)
@details_option
def show(folder: Path | None, later: Path | None, details: bool) -> Document:
    """Print a result again, or list all those under runs/.

    RUN may also be a calibration file. Given two calibrations, each a file or a folder, it says
    what moved from the first to the second.
    """
    from sgqt.show import result_in, terminal
    from sgqt.show.progress import progress

    if folder and not later and (folder / "journal.jsonl").is_file():  # at once, if it is stored
        with progress("Fitting"):
            result = result_in(folder)
        return terminal.show(result, details)

    from protocols.config.calibration import is_file
    from protocols.experiments import listed
    from protocols.storage import listing
    from protocols.storage.record import RUNS

    if folder and (later or is_file(folder)):
        from protocols.calibration.comparison import compare, describe

        return terminal.show(compare(folder, later) if later else describe(folder), details)
    with progress("Listing"):
        rows = list(map(listed, listing.entries(folder or RUNS)))
    if folder is not None and not rows:
        return terminal.show(result_in(folder), details)
    terminal.show_runs(rows)
    return {"runs": [about for about, _ in rows]}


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
    from sgqt.show.progress import progress
    from sgqt.show.terminal import show_facts

    with progress("Drawing the report"):
        files = page.write(record := read(folder), output, figures)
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
    from sgqt.show.progress import progress

    with progress("Exporting"):
        rows, each_row, matrices = write(record := read(folder), output, everything)
    counted: Document = {"file": str(output), "measurements": 0, f"{each_row}s": rows}
    click.echo(f"Wrote {rows} {each_row}s to {output}")
    if (others := len(record.measurements) - rows) > 0:
        click.echo(f"It leaves out {others} that do not count; --all writes those too.")
    for name, file in matrices.items():
        click.echo(f"Wrote the {name} matrix to {file}")
        counted[f"{name.lower()}_file"] = file
    return counted | record.config.provenance


_METHODS = ("spi", "sgi", "ogi", "ghost")


@command
@click.argument("picture", type=PATH, required=False)
@click.option(
    "--method",
    "methods",
    type=click.Choice(_METHODS, case_sensitive=False),
    multiple=True,
    default=_METHODS,
    help="Single-pixel (spi), self-guided (sgi), orthogonalised (ogi) or plain ghost imaging. "
    "It can be repeated, and by default all are run.",
)
@click.option(
    "--masks",
    type=click.Choice(["hadamard", "random"], False),
    default="hadamard",
    show_default=True,
    help="The kind of mask.",
)
@click.option(
    "--count",
    type=click.IntRange(1, 1_000_000),
    help="How many masks. By default it is a whole Hadamard set, or 4 random ones a pixel.",
)
@click.option(
    "--noise",
    type=click.FloatRange(0, 1e6),
    default=0,
    help="The noise γ on each reading, for a picture whose norm is 1.",
)
@click.option(
    "--size",
    type=click.IntRange(2, 256),
    default=64,
    show_default=True,
    help="A larger picture is shrunk to this many pixels a side.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="The seed of the random masks and the noise.",
)
@out_option
def image(
    picture: Path | None,
    methods: tuple[str],
    masks: Literal["hadamard", "random"],
    count: int | None,
    noise: float,
    size: int,
    seed: int,
    out: Path | None,
) -> Document:
    """Simulate single-pixel imaging of a picture.

    PICTURE may have up to 25 megapixels. Without one, a test picture is used.
    """
    from algorithms.imaging import sample_picture
    from protocols.storage import folder
    from sgqt.pictures import read_picture
    from sgqt.show import terminal
    from sgqt.show.progress import progress
    from sgqt.studies import study

    if noise != noise:
        raise click.BadParameter("nan is not a noise level; give a number.", param_hint="--noise")
    values = read_picture(picture, size) if picture else sample_picture(size)
    folder.require_free(out := out or folder.fresh("image"))
    with progress("Reconstructing"):
        result = study(values, methods, masks, count, noise, seed, out)
    return terminal.show(result)


@command
@click.option("--out", type=PATH, help="A new folder, or that of an unfinished `reproduce`.")
def reproduce(out: Path | None) -> Document:
    """Remake the figures of arXiv:2604.08057 by simulation.

    It prints each simulated value beside the published one.
    """
    from protocols.storage import folder
    from sgqt import studies
    from sgqt.show import terminal
    from sgqt.show.progress import progress

    with progress("Simulating") as observer:
        result = studies.reproduce(out or folder.fresh("reproduce"), observer)
    return terminal.show(result)
