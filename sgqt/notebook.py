"""In a notebook, the folder of some work displays its result and figures."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from protocols.storage import journal, record

if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())  # Python 3.11 cannot subclass Path itself


class Folder(_SystemPath):
    """The path of a piece of work. A path that is made from it displays as any other does."""

    def _repr_html_(self) -> str | None:
        if not (self / journal.NAME).is_file():
            return None
        from protocols.experiments import result_of
        from sgqt.show import page

        return page.cell(result_of(record.read(Path(self)), with_plots=True))


def is_running() -> bool:
    """Whether this is a notebook's kernel. It imports nothing to find out."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")
