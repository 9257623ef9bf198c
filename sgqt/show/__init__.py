"""The renderers of a `Result` for people: in a terminal, and as a page."""

from protocols import experiments
from protocols.result import Result
from protocols.storage.record import Record


def result_of(record: Record, page: bool = False, finished: bool = False) -> Result:
    """TEMPORARY: `experiments.result_of`, or for a kind that is not yet ported, its old view."""
    if record.protocol in experiments.EXPERIMENTS:
        return experiments.finish(record) if finished else experiments.result_of(record)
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
