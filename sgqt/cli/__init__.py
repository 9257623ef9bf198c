"""The `sgqt` command. Each command imports what it needs when called, to keep `--help` quick."""

import io
import os
import sys

import click

from sgqt.cli import align, analysis, bench_setup, fit, process, runs, scan, source, studies


def _show_version(context: click.Context, _: click.Parameter, is_wanted: bool) -> None:
    if is_wanted:
        from protocols.version import identity

        version, commit = identity()["sgqt"], identity().get("commit")
        click.echo(f"sgqt, version {version}" + (f", commit {commit}" if commit else ""))
        context.exit()


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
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


for module in (runs, bench_setup, align, scan, source, process, studies, fit, analysis):
    for member in vars(module).values():
        if isinstance(member, click.Command):
            sgqt.add_command(member)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or file a code page with no Greek letters.
            own = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if own else "utf-8", errors="backslashreplace")
    sgqt()
