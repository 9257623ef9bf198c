"""What lab scripts call. `sgqt` offers these names itself."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import protocols.resume
from protocols import runner
from protocols.analysis.outcome import outcome
from protocols.config.load import load_config
from protocols.storage import record

if TYPE_CHECKING:
    import xarray


def run(
    config: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> Path:
    """Run a config file, with `settings` by dotted key as for --set. Gives the run's folder."""
    words = [f"{key}={_as_yaml(value)}" for key, value in (settings or {}).items()]
    loaded = load_config(Path(config), words, dry_run)
    return runner.run(loaded, None if out is None else Path(out), lambda line: None)


def resume(folder: str | os.PathLike[str] | None = None, *, iterations: int | None = None) -> Path:
    """Continue a run (by default the latest unfinished), or extend it to `iterations` in all."""
    path = None if folder is None else Path(folder)
    return protocols.resume.resume(path, lambda line: None, iterations)


def summary(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """What `sgqt show --json` prints."""
    return outcome(record.read(Path(folder)))


def load(folder: str | os.PathLike[str]) -> "xarray.Dataset":
    """Every measurement and estimate of a run, finished or not."""
    from sgqt.export import dataset  # a run has no need to wait for xarray

    return dataset(record.read(Path(folder)))


def _as_yaml(value: Any) -> str:
    def plain(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

    return json.dumps(value, default=plain, ensure_ascii=False)
