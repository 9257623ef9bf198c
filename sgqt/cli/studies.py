"""Commands that compare methods."""

from pathlib import Path
from typing import Literal

import click

from sgqt.cli.common import PATH, Document, command, details_option, out_option, with_config
from sgqt.cli.outcome import carried_out

_METHODS = ("spi", "sgi", "ogi", "ghost")


@command
@out_option
@with_config
@details_option
def sweep(
    config: Path, out: Path | None, settings: tuple[str], dry_run: bool, details: bool
) -> Document:
    """Repeat a run, as a night's queue or to compare settings.

    It makes sweep.repeats runs for each combination of the values in sweep.grid. Every
    combination has the same targets and starting states, unless the grid varies them.
    """
    from protocols.config.load import ConfigSource
    from protocols.experiments.sweep import sweep as carry_out

    given = ConfigSource(config, settings, dry_run, tomography=True)
    return carried_out(lambda observer: carry_out(given, out, observer), details)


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
    from sgqt.studies.imaging import study

    if noise != noise:
        raise click.BadParameter("nan is not a noise level; give a number.", param_hint="--noise")
    values = read_picture(picture, size) if picture else sample_picture(size)
    folder.require_free(out := out or folder.fresh("image"))
    result = study(values, methods, masks, count, noise, seed, out)
    terminal.say(f"{result.title} (SIMULATED)", "bold")
    terminal.table(
        ["method", "1 − overlap with the picture"],
        [(m, f"{e:.3g}") for m, e in result.errors.items()],
    )
    terminal.show_facts(("wrote", file) for file in result.files)
    return result.document()


@command
@click.option("--out", type=PATH, help="A new folder, or that of an unfinished `reproduce`.")
def reproduce(out: Path | None) -> Document:
    """Remake the figures of arXiv:2604.08057 by simulation.

    It prints each simulated value beside the published one.
    """
    from protocols.storage import folder
    from sgqt.cli.progress import progress
    from sgqt.show import terminal
    from sgqt.studies import paper

    with progress() as observer:
        result = paper.reproduce(out or folder.fresh("reproduce"), observer)
    terminal.say("arXiv:2604.08057 against sgqt (SIMULATED)", "bold")
    rows = [(value.quantity, value.published, value.ours) for value in result.values]
    terminal.table(("quantity", "published", "simulated"), rows)
    terminal.show_facts(("wrote", file) for file in result.files)
    return result.document()
