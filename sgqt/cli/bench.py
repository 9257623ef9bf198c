"""Commands for setting the bench up."""

from pathlib import Path

import click

from sgqt.cli.common import (
    PATH,
    Result,
    Seconds,
    command,
    config_argument,
    dry_run_option,
    set_option,
)


@command
@config_argument
@click.option("-o", "--output", type=PATH, metavar="FRAME.png", help="By default hologram.png.")
@click.option("--show", "seconds", type=Seconds(), help="Hold the frame on the SLM this long.")
@set_option
@dry_run_option
def hologram(
    config: Path, output: Path | None, seconds: float | None, settings: tuple[str], dry_run: bool
) -> Result:
    """Save or show a frame: state.target beside the conjugate of state.start."""
    from protocols import alignment
    from protocols.config.load import load_config
    from sgqt.pictures import save_picture

    loaded = load_config(config, settings, dry_run)
    frame = alignment.first_frame(loaded)
    if output or not seconds:
        save_picture(frame, output := output or Path("hologram.png"))
        click.echo(f"Wrote {output}")
    if seconds:
        simulated = " simulated" * (loaded.slm.driver == "simulated")
        click.echo(f"Showing the frame on the{simulated} SLM for {seconds:g} s.")
        alignment.hold(loaded, seconds)
    return {"file": output and str(output), "shown_s": seconds, "seed": loaded.seed}
