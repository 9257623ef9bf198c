"""How a command ends that has measured, or has looked at a folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sgqt.cli.common import Document

if TYPE_CHECKING:
    from protocols.result import Result


def carried_out(work: Callable[[Callable[[Document], None]], Path], details: bool) -> Document:
    """Do `work` under a progress bar, which it takes as its observer, and describe its folder.

    All work but a run also leaves its tables and plots there.
    """
    from protocols.experiments import EXPERIMENTS
    from protocols.storage import folder, results
    from sgqt.cli.progress import progress
    from sgqt.show import result_of, terminal

    with progress() as observer:
        path = work(observer)
        result = results.read(path, with_plots=False)
        if not result or result.value("protocol") != "run":
            result = result_of(record := folder.finished(path), finished=True)
            if record.protocol != "run" and record.protocol in EXPERIMENTS:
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
