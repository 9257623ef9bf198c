"""Commands that measure, and that continue a measurement."""

from pathlib import Path

import click

from sgqt.cli.common import (
    PATH,
    Document,
    carried_out,
    command,
    details_option,
    out_option,
    set_option,
    with_config,
)

TASKS = ("spectrum", "certify", "mub", "tomography", "bell")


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

    First run `sgqt calibrate refresh` with the element out, and with state.encoding: amplitude.

    A target is identity, shift, clock, fourier, mirror, "spiral 1", "rotation 30" (in degrees),
    or a matrix such as "0,1;1,0".
    """
    from protocols import work
    from protocols.config.load import ConfigSource
    from protocols.experiments.process import Process

    setup = Process().prepare(ConfigSource(config, settings, dry_run), target)
    return carried_out(lambda observer: work.start(Process(), setup, out, observer), details)


@command
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=FIRST:LAST:POINTS",
    help="The config key to scan, and its range. Give it twice for a map.",
)
@click.option(
    "--states",
    type=PATH,
    metavar="TABLE",
    help="A table with the states to show, one row for each exposure.",
)
@out_option
@with_config
@details_option
def scan(
    config: Path,
    vary: tuple[str],
    states: Path | None,
    out: Path | None,
    settings: tuple[str],
    dry_run: bool,
    details: bool,
) -> Document:
    """Count pairs while a setting varies, or for a table of states.

    With --vary, both halves show state.target. To scan one of a pair of numbers, add .x or .y, as
    in slm.sigma.centre_px.x.

    In a table, the columns a0, a1, … are the coefficients of the state on the ψ half, and b0, b1, …
    those on the σ half. With only c0, c1, …, these go on the σ half.
    """
    from protocols import work
    from protocols.config.load import ConfigSource
    from protocols.experiments.scan import Scan

    setup = Scan().prepare(ConfigSource(config, settings, dry_run), vary, states)
    return carried_out(lambda observer: work.start(Scan(), setup, out, observer), details)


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
    from protocols.work import resume as carry_on

    return carried_out(
        lambda observer: carry_on(folder, observer, iterations, settings, dry_run), details
    )


def plain_command(name: str) -> click.Command | None:
    """`sgqt NAME CONFIG`, for an experiment with no options, which needs no command written."""
    from protocols import experiments, work
    from protocols.config.load import ConfigSource

    if name not in experiments.EXPERIMENTS.keys() - {"calibration", "script"}:
        return None
    experiment = experiments.named(name)

    def measure(
        config: Path, out: Path | None, settings: tuple[str], dry_run: bool, details: bool
    ) -> Document:
        setup = experiment.prepare(ConfigSource(config, settings, dry_run))
        return carried_out(lambda observer: work.start(experiment, setup, out, observer), details)

    measure.__doc__ = experiment.__doc__
    return command(out_option(with_config(details_option(measure))))
