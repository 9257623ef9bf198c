"""Commands that start, continue and describe runs."""

from pathlib import Path

import click

from sgqt.cli.common import (
    PATH,
    Document,
    command,
    details_option,
    out_option,
    set_option,
    with_config,
)
from sgqt.cli.outcome import carried_out


@command
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
def init(folder: Path) -> Document:
    """Write starter configs to DIR/configs."""
    from sgqt import starters

    outcome = starters.write(folder)
    for verb, paths in outcome.items():
        for path in paths:
            click.echo(f"{verb:<8}{path}")
    click.echo(f'Next: sgqt run "{folder / "configs" / "paper.yaml"}" --dry-run')
    return outcome


@command
@out_option
@with_config
@details_option
def run(
    config: Path, out: Path | None, settings: tuple[str], dry_run: bool, details: bool
) -> Document:
    """Measure a state by tomography, as CONFIG describes."""
    from protocols import work
    from protocols.config.load import ConfigSource
    from protocols.experiments.run import Run

    setup = Run().prepare(ConfigSource(config, settings, dry_run, tomography=True))
    return carried_out(lambda observer: work.start(Run(), setup, out, observer), details)


@command
@click.argument("folder", metavar="[RUN]", type=PATH, required=False)
@click.option(
    "--iterations",
    type=int,
    metavar="N",
    help="Extend a run to N iterations in all, ignoring its rule for stopping early.",
)
@set_option
@click.option(
    "--dry-run", is_flag=True, help="Resume only simulated work, so that no real instrument opens."
)
@details_option
def resume(
    folder: Path | None, iterations: int | None, settings: tuple[str], dry_run: bool, details: bool
) -> Document:
    """Continue a measurement that was stopped, or extend a run.

    Without RUN, it continues the latest unfinished one, but no calibration that later work has
    passed. With --iterations it takes the newest folder, finished or not.
    """
    from protocols.plans.resume import resume as carry_on

    return carried_out(
        lambda observer: carry_on(folder, observer, iterations, settings, dry_run), details
    )


@command
@click.argument("folder", metavar="[RUN]", type=PATH, required=False)
@click.argument("later", metavar="[LATER]", type=PATH, required=False)
@details_option
def show(folder: Path | None, later: Path | None, details: bool) -> Document:
    """Print a result again, or list all those under runs/.

    RUN may also be a calibration file. Given two calibrations, each a file or a folder, it says
    what moved from the first to the second.
    """
    from protocols.config.calibration_file import is_file
    from protocols.storage import listing
    from sgqt.show import result_in, terminal

    if folder and (later or is_file(folder)):
        from protocols.calibration.comparison import compare, describe

        return terminal.show(compare(folder, later) if later else describe(folder), details)
    rows = listing.rows() if folder is None else listing.rows(folder)
    if folder is not None and not rows:
        return terminal.show(result_in(folder), details)
    terminal.show_runs(rows)
    return {"runs": [row.document for row in rows]}
