"""What lab scripts call to measure. `sgqt` offers these names itself."""

import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from instruments.errors import BadInput
from instruments.files import inputs
from protocols import work
from protocols.config.load import ConfigSource
from protocols.experiments import calibrate as calibration
from protocols.experiments import script
from protocols.experiments.process import Process
from protocols.experiments.run import Run
from protocols.experiments.source import Source
from protocols.storage.journal import Line, Observer
from sgqt import notebook
from sgqt.notebook import Folder
from sgqt.show.progress import NotebookBar


@inputs.tracked()
def run(
    config: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> Path:
    """Run a config file, with `settings` by dotted key as for --set. Gives the run's folder."""
    setup = Run().prepare(ConfigSource(Path(config), _as_words(settings), dry_run, tomography=True))
    return Folder(work.start(Run(), setup, None if out is None else Path(out), _observer()))


@inputs.tracked()
def calibrate(
    what: str,
    config: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> Path:
    """As `sgqt calibrate`: one step or "all", into the file `output`. Gives the folder."""
    measures_settle = what in ("all", "settle")
    given = ConfigSource(Path(config), _as_words(settings), dry_run, measures_settle)
    out = None if out is None else Path(out)
    output = None if output is None else Path(output)
    return Folder(calibration.calibrate(what, given, output, out, _observer()))


@inputs.tracked()
def measure_source(
    what: str,
    config: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    bases: int | None = None,
) -> Path:
    """As `sgqt source`: `what` is "spectrum", "certify", "mub", "tomography" or "bell"."""
    setup = Source().prepare(ConfigSource(Path(config), _as_words(settings), dry_run), what, bases)
    return Folder(work.start(Source(), setup, None if out is None else Path(out), _observer()))


@inputs.tracked()
def measure_process(
    config: str | os.PathLike[str],
    *,
    target: str | ArrayLike | None = None,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> Path:
    """As `sgqt process`. `target` is a matrix, or a name as "rotation 30". Gives the folder."""
    changes = dict(settings or {}) | ({} if target is None else {"process.target": target})
    setup = Process().prepare(ConfigSource(Path(config), _as_words(changes), dry_run))
    return Folder(work.start(Process(), setup, None if out is None else Path(out), _observer()))


@contextmanager
def open_bench(
    config: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    resume: bool = False,
) -> Iterator[script.ScriptBench]:
    """The bench for a script of your own, with `folder` and `measure(psi, sigma, seconds)`.

    With `resume`, the journal in `out` answers the calls that it holds, and the rest are measured.
    """
    with inputs.tracked():
        given = ConfigSource(Path(config), _as_words(settings), dry_run)
        with script.opened(given, None if out is None else Path(out), resume, _observer()) as bench:
            bench.folder = Folder(bench.folder)
            yield bench


def resume(
    folder: str | os.PathLike[str] | None = None,
    *,
    iterations: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Path:
    """Continue a run (by default the latest unfinished), or extend it to `iterations` in all."""
    if iterations is not None:
        if iterations % 1:
            raise BadInput(f"iterations is {iterations}; give a whole number.")
        iterations = int(iterations)
    path = None if folder is None else Path(folder)
    return Folder(work.resume(path, _observer(), iterations, _as_words(settings)))


def _observer() -> Observer:
    bar = NotebookBar() if notebook.is_running() else None

    def observe(line: Line) -> None:
        if "message" in line:
            logging.getLogger("sgqt").warning(line["message"])
        if line["kind"] == "result" and line.get("failure"):
            logging.getLogger("sgqt").warning("Step %s failed: %s", line["step"], line["failure"])
        if bar:
            bar.observe(line)

    return observe


def _as_words(settings: Mapping[str, Any] | None) -> list[str]:
    def plain(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

    encode = json.JSONEncoder(default=plain, ensure_ascii=False).encode  # JSON is YAML
    return [f"{key}={encode(value)}" for key, value in (settings or {}).items()]
