"""What shows while work goes on: a bar drawn from the journal's lines, and the live count rates."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rich.live import Live
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    Task,
    TextColumn,
    TimeRemainingColumn,
)
from rich.text import Text

from protocols.phrases import duration, percent
from sgqt.show.terminal import console

if TYPE_CHECKING:
    from protocols.config.schema import Config
    from protocols.storage.journal import Line, Observer

_FIRST_LOG_S, _LOG_EVERY_S = 1.5, 30  # without a terminal, when a plain line is printed
_REDRAW_S = 0.25
_METER_WIDTH = 50
_STATES = {"end": "finished", "stop": "stopped", "pause": "paused"}  # by a line's kind


@contextmanager
def progress(doing: str) -> Iterator["Observer"]:
    """Show that a command is `doing` something, in a terminal or in a log.

    Work with a journal takes the observer, which adds how far it has got, and prints its notices.
    """
    bar, has_ended = TerminalBar(doing), threading.Event()
    logger = threading.Thread(target=bar.log_until, args=[has_ended], daemon=True)
    if is_terminal := bar.display.console.is_terminal:
        bar.display.start()
    else:
        logger.start()
    try:
        yield bar.observe
    finally:
        has_ended.set()
        if is_terminal:
            with suppress(OSError):
                bar.display.stop()
        else:
            logger.join()


def _titled(title: str, config: "Config") -> str:
    marks = ", ".join(mark.upper() for mark, applies in config.provenance.items() if applies)
    return f"{title} ({marks})" if marks else title


class _Bar:
    """How far the work has got. rich keeps the count, and estimates the time that is left."""

    def __init__(self, display: Progress, doing: str = "") -> None:
        self.display = display
        display.add_task(doing, total=None, counts="", fidelity="")
        self.task = display.tasks[0]

    def count(self, line: "Line") -> None:
        update, task = self.display.update, self.task.id
        match line["kind"]:
            case "header":
                update(task, description=_titled(line["config"].name[:20], line["config"]))
            case "progress" if line["total"] == self.task.total:  # this keeps the pace so far
                update(task, completed=line["done"])
            case "progress":
                self.display.reset(task, completed=line["done"], total=line["total"])
            case "measurement" if "reading" in line:
                update(task, counts=f"{line['reading']:.3g} W")
            case "measurement":
                update(task, counts=f"{line['coincidences']:.0f} counts")
            case "step":
                fidelity = "" if line["fidelity"] is None else f"F = {percent(line['fidelity'])}"
                update(task, advance=1, fidelity=fidelity)
            case "result" if "run" not in line:  # in a queue, the bar counts one run's iterations
                update(task, advance=len(line.get("repeats", [0])))
            case "end":  # work may meet its aim before its total
                update(task, counts="analysing", total=self.task.completed or None)


class _Done(MofNCompleteColumn):
    def render(self, task: Task) -> Text:
        return super().render(task) if task.total else Text()


class _Time(TimeRemainingColumn):
    """The time that is left, or where that is not known the time that has passed."""

    def render(self, task: Task) -> Text:
        if task.total and task.time_remaining:
            return Text(f"{duration(task.time_remaining)} left")
        return Text(f"{duration(task.elapsed or 0)} so far")


class TerminalBar(_Bar):
    def __init__(self, doing: str) -> None:
        display = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(20),
            _Done(),
            TextColumn("{task.fields[counts]}  {task.fields[fidelity]}", markup=False),
            _Time(),
            console=console(stderr=True),
            transient=True,
            refresh_per_second=1 / _REDRAW_S,
            speed_estimate_period=300,
            redirect_stdout=False,
        )
        super().__init__(display, doing)

    def observe(self, line: "Line") -> None:
        screen = self.display.console
        with suppress(OSError):  # a lost terminal is no reason to lose the run
            self.count(line)
            if "message" in line:
                screen.print(line["message"], style="yellow", soft_wrap=True)
            if line["kind"] == "header":
                screen.print(f"Logging to {line['folder']}", soft_wrap=True)

    def log_until(self, has_ended: threading.Event) -> None:
        """In a thread of its own, so that a long fit or a long exposure is not silent."""
        task, wait_s = self.task, _FIRST_LOG_S
        while not has_ended.wait(wait_s):
            parts = [task.description, _Done().render(task), *task.fields.values()]
            with suppress(OSError):
                self.display.console.print(*filter(None, parts), _Time().render(task), sep="  ")
            wait_s = _LOG_EVERY_S


class NotebookBar(_Bar):
    """Plain HTML, since rich would need widgets to draw in a notebook."""

    def __init__(self) -> None:
        super().__init__(Progress(disable=True))
        self._handle: Any = None
        self._folder, self._exposures, self._drawn_at = "", 0, -math.inf

    def observe(self, line: "Line") -> None:
        self.count(line)
        if line["kind"] == "header":
            self._folder = str(line["folder"])
        elif line["kind"] == "measurement":
            self._exposures += 1
        state = _STATES.get(line["kind"], "")
        if self._folder and (state or time.monotonic() - self._drawn_at > _REDRAW_S):
            self._drawn_at = time.monotonic()
            self._draw(state)

    def _draw(self, state: str) -> None:
        done, total = self.task.completed, self.task.total
        parts = [state, f"{self._exposures} exposures", f"in {self._folder}"]
        if total:
            parts.insert(0, f"{done} of {total}")
        else:  # a script has none, so its bar only shows that it is going
            done, total = int(state == "finished"), 1
        value = f' value="{done}" max="{total}"' if self.task.total or state else ""
        text = ", ".join(filter(None, parts))
        bundle = {"text/html": f"<progress{value}></progress> {escape(text)}", "text/plain": text}
        if self._handle is None:
            display = import_module("IPython.display").display
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)


class Meter:
    """For `sgqt counts`. It redraws in place in a terminal, and elsewhere prints each reading."""

    def __init__(self, config: "Config") -> None:
        self.readings: deque[Line] = deque(maxlen=10_000)
        self._config, self._best, self._console = config, 0.0, console()
        title = "The power" if config.has_laser else "Rates per second"
        self._console.print(f"{_titled(title, config)}; Ctrl-C stops.")
        self._live = Live(console=self._console, auto_refresh=False)
        if self._console.is_terminal:
            self._live.start()

    def update(self, line: "Line") -> None:
        seconds, monitors = line["integration_s"], line.get("monitors", {})
        if "reading" in line:
            level, digits = line["reading"], ".4g"
            self.readings.append({"reading_w": level, "monitors": monitors})
            text = f"reading {level:11.4g} W"
        else:
            level, digits = line["coincidences"] / seconds, ".0f"
            chance, psi, sigma = (n / seconds for n in (line["accidentals"], *line["singles"]))
            rates = {"coincidences_hz": level, "accidentals_hz": chance, "singles_hz": [psi, sigma]}
            self.readings.append(rates | {"monitors": monitors})
            text = f"pairs {level:7.0f}   accidental {chance:6.1f}   "
            text += f"singles ψ {psi:7.0f}  σ {sigma:7.0f}"
        self._best = max(self._best, level)
        for name, value in monitors.items():
            unit = self._config.monitors[name].reading_unit
            text += f"   {name} " + ("none" if value is None else f"{value:.5g} {unit}")
        if self._console.is_terminal:
            bar = "█" * round(_METER_WIDTH * level / (self._best or 1))
            self._live.update(
                Text(f"{text}\n{bar:·<{_METER_WIDTH}} best {self._best:{digits}}"), refresh=True
            )
        else:
            self._console.print(text)

    def close(self) -> None:
        self._live.stop()
