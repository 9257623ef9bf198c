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
    """Run a grid of configs over the same targets and starts."""
    from protocols.config.load import ConfigSource
    from protocols.plans.sweep import plan

    given = ConfigSource(config, settings, dry_run, tomography=True)
    return carried_out(lambda observer: plan.sweep(given, out, observer), details)


@command
@click.argument("picture", type=PATH, required=False)
@click.option(
    "--method",
    "methods",
    type=click.Choice(_METHODS, case_sensitive=False),
    multiple=True,
    default=_METHODS,
    help="Repeatable; by default all.",
)
@click.option("--masks", type=click.Choice(["hadamard", "random"], False), default="hadamard")
@click.option(
    "--count",
    type=click.IntRange(1, 1_000_000),
    help="Of masks; by default a whole Hadamard set, or 4 random ones a pixel.",
)
@click.option("--noise", type=click.FloatRange(0, 1e6), default=0, help="γ, for ⟨O|O⟩ = 1.")
@click.option(
    "--size",
    type=click.IntRange(2, 256),
    default=64,
    show_default=True,
    help="A larger picture is shrunk to this many pixels a side.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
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
    """Simulate single-pixel imaging. PICTURE has up to 25 megapixels, or is a test image."""
    from algorithms.imaging import sample_picture
    from protocols.storage import folder
    from sgqt.cli import terminal
    from sgqt.pictures import read_picture
    from sgqt.studies.imaging import study

    if noise != noise:
        raise click.BadParameter("nan is not a width.", param_hint="--noise")
    values = read_picture(picture, size) if picture else sample_picture(size)
    folder.require_free(out := out or folder.fresh("image"))
    result = study(values, methods, masks, count, noise, seed, out)
    terminal.say(f"{result.title} (SIMULATED)", "bold")
    terminal.table(["method", "1 − ⟨σ|O⟩"], [(m, f"{e:.3g}") for m, e in result.errors.items()])
    terminal.show_facts(("wrote", file) for file in result.files)
    return result.document()


@command
@click.option("--out", type=PATH, help="A new folder, or that of an unfinished `reproduce`.")
def reproduce(out: Path | None) -> Document:
    """Make the paper's figures by simulation. It prints our values beside the published."""
    from protocols.storage import folder
    from sgqt.cli import terminal
    from sgqt.cli.progress import progress
    from sgqt.studies import paper

    with progress() as observer:
        result = paper.reproduce(out or folder.fresh("reproduce"), observer)
    terminal.say("arXiv:2604.08057 against sgqt (SIMULATED)", "bold")
    rows = [(value.quantity, value.published, value.ours) for value in result.values]
    terminal.table(("quantity", "published", "ours"), rows)
    terminal.show_facts(("wrote", file) for file in result.files)
    return result.document()
