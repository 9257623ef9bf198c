"""The progress bar and the notices, drawn from the journal's lines as they are written."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from protocols.phrases import duration, headed, percent
from protocols.results import Provenance
from protocols.storage.journal import Line, Observer
from sgqt.show.terminal import console

_LOG_EVERY_S = 30  # without a terminal, a plain line this often


@contextmanager
def progress() -> Iterator[Observer]:
    view = _View()
    try:
        yield view.observe
    finally:
        with suppress(OSError):
            view.bar.stop()


class _View:
    def __init__(self) -> None:
        self._console = console(stderr=True)
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(20),
            MofNCompleteColumn(),
            TextColumn("{task.fields[counts]}  {task.fields[fidelity]}", markup=False),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            speed_estimate_period=300,
            redirect_stdout=False,
        )
        self._task = self.bar.add_task("", total=None, counts="", fidelity="")
        self._logged = time.monotonic()

    def observe(self, line: Line) -> None:
        with suppress(OSError):  # a lost terminal is no reason to lose the run
            self._draw(line)

    def _draw(self, line: Line) -> None:
        if "message" in line:
            self._console.print(line["message"], style="yellow", soft_wrap=True)
        match line["kind"]:
            case "header":
                config = line["config"]
                label = config.name[:20] + headed("", Provenance(**config.provenance)).lower()
                self.bar.update(self._task, description=label)
                self._console.print(f"Logging to {line['folder']}", soft_wrap=True)
                if self._console.is_terminal:
                    self.bar.start()
            case "progress" if line["total"] == self.bar.tasks[0].total:  # keeps the pace so far
                self.bar.update(self._task, completed=line["done"])
            case "progress":
                self.bar.reset(self._task, completed=line["done"], total=line["total"])
            case "measurement":
                self.bar.update(self._task, counts=f"{line['coincidences']:.0f} counts")
            case "step":
                fidelity = "" if line["fidelity"] is None else f"F = {percent(line['fidelity'])}"
                self.bar.update(self._task, advance=1, fidelity=fidelity)
            case "result" if "run" not in line:  # in a queue, the bar counts one run's iterations
                self.bar.update(self._task, advance=len(line.get("repeats", [0])))
        if not self._console.is_terminal and time.monotonic() - self._logged > _LOG_EVERY_S:
            self._logged, task = time.monotonic(), self.bar.tasks[0]
            left = f"{duration(task.time_remaining)} left" if task.time_remaining else ""
            fields = "  ".join([*task.fields.values(), left])
            self._console.print(f"{task.description} {task.completed}/{task.total}  {fields}")
