"""What every command shares: its options, `--json`, and turning failures into exit codes."""

import functools
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from instruments.errors import BadInput, Fault

Document = dict[str, Any]  # what --json prints
Body = TypeVar("Body", bound=Callable[..., Document | Iterator[Document]])
PATH = click.Path(path_type=Path, readable=False)

set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a config key, as in --set algorithm.iterations=50. It can be repeated.",
)
counts_option = click.option(
    "--counts", metavar="COLUMN", help="The table's column of counts, by its heading or number."
)
details_option = click.option(
    "--details", is_flag=True, help="After the answer, print all the other numbers too."
)
out_option = click.option(
    "--out", type=PATH, help="The new folder to save in. By default it is one under runs/."
)


def with_config(body: Body) -> Body:
    """The argument CONFIG, with --set and --dry-run."""
    dry_run = click.option(
        "--dry-run", is_flag=True, help="Use simulated instruments, and open no real one."
    )
    return click.argument("config", type=PATH)(set_option(dry_run(body)))


def with_page(body: Body) -> Body:
    """--port and --no-browser, for a command that serves a page."""
    ports = click.IntRange(0, 65535)
    port = click.option(
        "--port",
        type=ports,
        default=0,
        help="The page's port on this PC. By default it is any free one.",
    )
    return port(
        click.option(
            "--no-browser", is_flag=True, help="Print the page's address without opening it."
        )(body)
    )


class Seconds(click.FloatRange):
    name = "seconds"

    def __init__(self) -> None:
        super().__init__(0.001, 1e6)

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        seconds = super().convert(value, param, ctx)
        if seconds != seconds:
            self.fail("nan is not a time; give a number of seconds.", param, ctx)
        return seconds


def command(body: Callable[..., Document | Iterator[Document]]) -> click.Command:
    """`body` prints for people, to stderr under --json, and returns the JSON document.

    One that goes on until Ctrl-C yields its document instead, so that a script gets it at once.
    """

    @functools.wraps(body)
    def wrapper(as_json: bool, **arguments: Any) -> None:
        from instruments.files import inputs
        from protocols import interrupts

        stdout, code = sys.stdout, 0

        def answer(result: Document) -> None:
            if as_json:
                click.echo(json.dumps(result), stdout)

        with redirect_stdout(sys.stderr if as_json else stdout), inputs.tracked():
            try:
                with interrupts.handled(), inputs.printed():
                    given = body(**arguments)
                    for result in [given] if isinstance(given, dict) else given:
                        code = 0 if result.get("passed", True) else 3
                        answer(result)
            except (BadInput, Fault, OSError, KeyboardInterrupt) as cause:
                interrupts.ignore()
                result, code = _failure(cause)
                answer(result)
        sys.exit(code)

    json_option = click.option(
        "--json", "as_json", is_flag=True, help="Print the whole result as JSON, for a script."
    )
    return json_option(click.command()(wrapper))


def _failure(cause: BaseException) -> tuple[Document, int]:
    code = 2 if isinstance(cause, BadInput) else 130 if isinstance(cause, KeyboardInterrupt) else 3
    message = "\n".join([str(cause) or "Interrupted.", *getattr(cause, "__notes__", [])])
    with suppress(OSError):  # the terminal may be gone, or the log's disk full
        click.echo(message, err=True)
    result: Document = {"error": message, "exit_code": code}
    if folder := getattr(cause, "folder", None):
        from sgqt.show import result_in

        with suppress(BadInput):
            result |= result_in(folder).document()
    return result, code


if TYPE_CHECKING:
    from protocols.result import Result


def carried_out(work: Callable[[Callable[[Document], None]], Path], details: bool) -> Document:
    """Do `work` under a progress bar, which it takes as its observer, and describe its folder.

    All work but a run also leaves its tables and plots there.
    """
    from protocols.experiments import result_of
    from protocols.storage import folder, results
    from sgqt.show import terminal
    from sgqt.show.progress import progress

    with progress("Opening the bench") as observer:
        path = work(observer)
        result = results.read(path, with_plots=False)
        if not result or result.value("protocol") != "run":
            result = result_of(record := folder.finished(path), with_plots=True)
            if record.protocol != "run":
                leave_files(result, path)
    return terminal.show(result, details)


def leave_files(result: "Result", folder: Path, kinds: Sequence[str] = ("png",)) -> None:
    """Save a result's sheets and plots, and name the files in it."""
    from protocols.result import Quantity
    from sgqt import figures
    from sgqt.spreadsheets import write_csv

    files = []
    for name, rows in result.sheets.items():
        keys = list(dict.fromkeys(key for row in rows for key in row))
        files.append(write_csv(folder / name, keys, ([row.get(k) for k in keys] for row in rows)))
    files += figures.save(result.plots, result.marks, folder, kinds)
    result.quantities.append(Quantity("files", "", files))
    result.details += [("wrote", file) for file in files]
