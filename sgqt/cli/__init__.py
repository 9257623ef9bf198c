"""The `sgqt` command. Each command imports what it needs when called, to keep `--help` quick."""

import gc
import io
import os
import sys

import click

from sgqt.cli import bench, fit, measure, results

# In the order of a day's work, as `--help` lists them.
_DAY = {
    "Set the bench up": [
        *(bench.init, bench.hologram, bench.counts, bench.align),
        *(bench.calibrate, bench.check, bench.tags),
    ],
    "Measure": [
        *(measure.run, measure.sweep, measure.source, measure.process),
        *(measure.scan, measure.resume),
    ],
    "Look at the results": [results.watch, results.show, results.report, results.export],
    "Fit your own counts": [fit.fit, fit.learn],
    "Simulate the paper": [results.image, results.reproduce],
}


class _Group(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return self.commands.get(cmd_name) or measure.plain_command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in _DAY.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{each.name:{width}}", each.get_short_help_str(100)) for each in commands]
                )


def _show_version(context: click.Context, _: click.Parameter, is_wanted: bool) -> None:
    if is_wanted:
        from protocols.version import identity

        version, commit = identity()["sgqt"], identity().get("commit")
        click.echo(f"sgqt, version {version}" + (f", commit {commit}" if commit else ""))
        context.exit()


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the git commit, and exit.",
)
def sgqt() -> None:
    """Self-guided quantum tomography. Start with `sgqt init`.

    The exit code is 0 when the work is done, 2 for bad input, 3 for a failed check or a fault of
    an instrument or the disk, and 130 after Ctrl-C. `sgqt resume` continues work that was stopped.
    """


for commands in _DAY.values():
    for command in commands:
        sgqt.add_command(command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or file a code page with no Greek letters.
            own = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if own else "utf-8", errors="backslashreplace")
    # Python's full searches for garbage, among all that the libraries define, took a quarter of a
    # short command's time. So they come a tenth as often, and not at all on the way out.
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    try:
        sgqt()
    finally:
        gc.freeze()
