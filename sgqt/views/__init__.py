"""How each kind of work is shown, the same in the terminal, the report and the exports."""

from pkgutil import resolve_name

from protocols.plans.kinds import known
from protocols.storage.record import Record
from sgqt.views.base import View

VIEWS = {
    "run": "sgqt.views.run:RunView",
}


def view_of(record: Record) -> View:
    return resolve_name(VIEWS[known(record.protocol, record.folder)])(record)
