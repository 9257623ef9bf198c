"""The renderers of a `Result` for people: in a terminal, and as a page."""

from pathlib import Path
from typing import TYPE_CHECKING

from protocols.result import Result
from protocols.storage import results

if TYPE_CHECKING:
    from protocols.storage.record import Record


def result_in(folder: Path) -> Result:
    """What `show` says of a folder. A stored result needs neither a fit nor the journal's lines."""
    if not (result := results.read(folder, with_plots=False)):
        from protocols.storage import record

        result = result_of(record.read(folder))
    # Only the command that finishes the work passes or fails.
    result.quantities = [each for each in result.quantities if each.key != "passed"]
    return result


def result_of(record: "Record", page: bool = False, finished: bool = False) -> Result:
    """TEMPORARY: `experiments.result_of`, or for a kind that is not yet ported, its old view."""
    from protocols import experiments

    if record.protocol in experiments.EXPERIMENTS:
        return experiments.result_of(record, page or finished)
    from sgqt.views import view_of
    from sgqt.views.procedure import origin
    from sgqt.views.statement import adapted

    view = view_of(record)
    if page:
        view.catch_up()
    if finished:
        view.finish()
    result = adapted(view.statement(), view.result)
    if page:
        result.plots = view.panels()  # type: ignore[assignment]
        result.methods = [*origin.data(record), *view.procedure(), *origin.software(record)]
    return result
