"""Commands for setting the bench up."""

from collections.abc import Iterator
from pathlib import Path

import click

from protocols.calibration import COMMANDS
from sgqt.cli.common import (
    PATH,
    Document,
    Seconds,
    carried_out,
    command,
    details_option,
    out_option,
    with_config,
    with_page,
)


@command
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FRAME.png",
    help="The picture to write. By default it is hologram.png.",
)
@click.option("--show", "seconds", type=Seconds(), help="Hold the frame on the SLM this long.")
@with_config
def hologram(
    config: Path, output: Path | None, seconds: float | None, settings: tuple[str], dry_run: bool
) -> Document:
    """Save the SLM's frame as a picture, or show it on the SLM.

    The ψ half has the hologram of state.target, and the σ half that of the first probe, which
    is the conjugate of state.start. A second panel gets a picture of its own, FRAME-sigma.png.
    """
    from protocols.config.load import load_config
    from protocols.experiments.check import first_frame, hold
    from sgqt.pictures import save_picture
    from sgqt.show.progress import progress

    with progress("Drawing the frame"):
        loaded = load_config(config, settings, dry_run)
        frame = first_frame(loaded)
    if output or not seconds:
        first, named = loaded.slm.panel_frame(frame, "psi"), bool(output)
        output = Path(save_picture(first, output or Path("hologram.png"), named=named))
        click.echo(f"Wrote {output}")
        if loaded.slm.sigma.panel:
            beside = output.with_stem(f"{output.stem}-sigma")
            second = save_picture(loaded.slm.panel_frame(frame, "sigma"), beside, named=named)
            click.echo(f"Wrote {second}")
    if seconds:
        simulated = " simulated" if loaded.slm.driver == "simulated" else ""
        click.echo(f"Showing the frame on the{simulated} SLM for {seconds:g} s.")
        hold(loaded, seconds)
    return {"file": output and str(output), "shown_s": seconds, "seed": loaded.seed}


@command
@with_config
@details_option
def check(config: Path, settings: tuple[str], dry_run: bool, details: bool) -> Document:
    """Test the instruments, the light and the calibration.

    It says whether the bench is ready for CONFIG. The exit code is 3 if a check fails.
    """
    from protocols.config.load import load_run
    from protocols.experiments.check import readiness
    from sgqt.show import terminal
    from sgqt.show.progress import progress

    with progress("Checking the bench"):
        result = readiness(load_run(config, settings, dry_run), config, settings)
    return terminal.show(result, details)


@command
@click.option(
    "--interval",
    type=Seconds(),
    default=0.2,
    show_default=True,
    help="The counting time of each reading.",
)
@click.option(
    "--samples",
    type=click.IntRange(1),
    help="Stop after this many readings, and not only at Ctrl-C.",
)
@with_config
def counts(
    config: Path, interval: float, samples: int | None, settings: tuple[str], dry_run: bool
) -> Document:
    """Show live count rates in the terminal, for aligning by hand.

    The probe is set equal to the target, which gives the most coincidences.
    """
    from contextlib import closing, suppress
    from itertools import islice

    from protocols.config.load import load_config
    from protocols.experiments.check import rates
    from protocols.result import Result, unlabelled
    from sgqt.show.progress import Meter

    loaded = load_config(config, settings, dry_run)
    if samples is None:  # someone is watching, so a simulation keeps to real time
        loaded = loaded.changed({"simulation.time_scale": 1})
    lines = rates(loaded, interval)
    with suppress(KeyboardInterrupt), closing(Meter(loaded)) as meter, closing(lines):
        for line in islice(lines, samples):
            meter.update(line)
    quantities = unlabelled(**loaded.provenance, readings=list(meter.readings))
    return Result(quantities=quantities, is_raw=True).document()


@command
@click.argument("what", type=str.lower, metavar=f"{{{'|'.join(COMMANDS)}}}")
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="The calibration file, by default the config's. A copy of its old values is kept.",
)
@out_option
@with_config
@details_option
def calibrate(
    what: str,
    config: Path,
    output: Path | None,
    out: Path | None,
    settings: tuple[str],
    dry_run: bool,
    details: bool,
) -> Document:
    """Calibrate the bench, and say whether it is fit for use.

    Start with `all`, which takes the steps in this order. The exit code is 3 if one fails.

    \b
    delay    the delay between the two detectors
    settle   how long the SLM takes to change its hologram
    grey     the SLM's phase response, and the grey level of 2π
    model    the beams, their wavefronts and their imaging, for every basis

    After a night or a knock, `refresh` finds the beams again and tests the model. For work with
    no model, `centre` finds only the beams' centres.
    """
    from protocols.config.load import ConfigSource
    from protocols.experiments import calibrate as calibration

    source = ConfigSource(config, settings, dry_run, measures_settle=what in ("all", "settle"))
    return carried_out(
        lambda observer: calibration.calibrate(what, source, output, out, observer), details
    )


@command
@click.argument("file", metavar="FILE.ptu", type=PATH)
@click.option(
    "--channels",
    nargs=2,
    type=click.IntRange(0, 64),
    required=True,
    metavar="A B",
    help="The two detectors' channels. The sync input is 0, and the others count from 1.",
)
@click.option(
    "--window-ps",
    type=click.IntRange(0, 10**12),
    required=True,
    metavar="W",
    help="Half the width of the coincidence window.",
)
@click.option(
    "--delay-ps",
    type=click.IntRange(-(10**12), 10**12),
    default=0,
    metavar="D",
    help="How much later detector B clicks than A. By default it is 0.",
)
def tags(file: Path, channels: tuple[int, int], window_ps: int, delay_ps: int) -> Document:
    """Count coincidences in a PicoQuant file of time tags.

    Two clicks are a coincidence if |t_B − t_A − D| ≤ W.
    """
    from protocols.experiments.check import count_pairs
    from sgqt.show import terminal
    from sgqt.show.progress import progress

    with progress("Counting"):
        result = count_pairs(file, channels, window_ps, delay_ps)
    return terminal.show(result)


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
    if alignment.config.calibration:
        click.echo("If you moved any optics, test the calibration with `sgqt check`.")


@command
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
def init(folder: Path) -> Document:
    """Write starter configs to DIR/configs, and example scripts to DIR/examples."""
    from sgqt import starters

    outcome = starters.write(folder)
    for verb, paths in outcome.items():
        for path in paths:
            click.echo(f"{verb:<8}{path}")
    click.echo(f'Next: sgqt run "{folder / "configs" / "paper.yaml"}" --dry-run')
    return outcome
