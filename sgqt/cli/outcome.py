"""How a command ends that has measured, or has looked at a folder."""

from collections.abc import Callable
from pathlib import Path

from sgqt.cli.common import Document


def carried_out(work: Callable[[Callable[[Document], None]], Path], details: bool) -> Document:
    """Do `work` under a progress bar, which it takes as its observer, and describe its folder."""
    from sgqt.cli.progress import progress

    with progress() as observer:
        folder = work(observer)
    return described(folder, details)


def described(folder: Path, details: bool, finished: bool = True) -> Document:
    """Having `finished` the work, also write the tables and plots that it leaves."""
    from protocols.storage import folder as folders
    from protocols.storage.record import read
    from sgqt.show import terminal
    from sgqt.views import view_of

    def warn(line: Document) -> None:
        terminal.show_warnings([line["message"]])

    view = view_of(folders.finished(folder) if finished else read(folder))
    if finished:
        view.finish()
    terminal.show(view.statement(), details)
    return view.result.document()
