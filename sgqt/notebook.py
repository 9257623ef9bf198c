"""In a notebook, work shows a progress bar, and its folder displays its result and figures."""

import sys
import time
from html import escape
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from protocols.storage import journal, record
from protocols.storage.journal import Line

if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())  # Python 3.11 cannot subclass Path itself

_REDRAW_S = 0.25


class Folder(_SystemPath):
    """The path of a piece of work. A path that is made from it displays as any other does."""

    def _repr_html_(self) -> str | None:
        if not (self / journal.NAME).is_file():
            return None
        from sgqt.show import page, result_of

        return page.cell(result_of(record.read(Path(self)), page=True))


def is_running() -> bool:
    """Whether this is a notebook's kernel. It imports nothing to find out."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class Bar:
    """Drawn from the journal's lines, as plain HTML that needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._folder, self._done, self._total, self._exposures = "", 0, 0, 0
        self._drawn_at = 0.0

    def observe(self, line: Line) -> None:
        match line["kind"]:
            case "header":
                self._folder = str(line["folder"])
            case "progress":
                self._done, self._total = line["done"], line["total"]
            case "step" | "result":
                self._done += len(line.get("repeats", [0]))
            case "measurement":
                self._exposures += 1
        state = {"end": "finished", "stop": "stopped", "pause": "paused"}.get(line["kind"], "")
        if self._folder and (state or time.monotonic() - self._drawn_at > _REDRAW_S):
            self._draw(state)

    def _draw(self, state: str) -> None:
        """A script has no total, so its bar only shows that it is going."""
        done, total = (self._done, self._total) if self._total else (state == "finished", 1)
        value = f' value="{done:d}" max="{total}"' if self._total or state else ""
        parts = [f"{self._done} of {self._total}" * bool(self._total), state]
        text = ", ".join(filter(None, [*parts, f"{self._exposures} exposures"]))
        text += f", in {self._folder}"
        bundle = {"text/html": f"<progress{value}></progress> {escape(text)}", "text/plain": text}
        if self._handle is None:
            display = import_module("IPython.display").display
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)
        self._drawn_at = time.monotonic()
