"""What a sweep keeps of each repeat, and the statistics of each cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.draws import repeat_seed
from algorithms.states import Real
from protocols.results import Result
from protocols.storage.journal import Line
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record

_CURVE_POINTS = 501  # the most that are kept of each mean curve, so that journal lines stay short
_THRESHOLD = 0.1  # the infidelity that `exposures_to_90` counts up to


class CellResult(Result):
    params: dict[str, Any]
    """The cell's value of each key of `sweep.grid`."""
    repeats: int
    """How many are done."""
    fidelity_mean: float | None
    """The mean of their final fidelities."""
    fidelity_sem: float | None
    """Its standard error."""
    fidelity_median: float | None
    """Their median."""
    exposures_to_90: float | None
    """The median number of probes until the infidelity is first under 0.1; `null` unless most
    repeats got there."""
    reached_90: int
    """How many got there."""


class SweepSummary(Result):
    cells: list[CellResult]
    """One for each combination of `sweep.grid`."""


def condense(fidelities: Real, iterations: int) -> Line:
    """From one row per repeat. A run that stopped early keeps its last value."""
    infidelity = 1 - fidelities[:, : iterations + 1]
    curves = infidelity[:, np.minimum(_marks(iterations), infidelity.shape[1] - 1)]
    below = infidelity < _THRESHOLD
    return {
        "iterations": iterations,
        "fidelity": (1 - infidelity[:, -1]).tolist(),
        "exposures_to_90": [2 * int(row.argmax()) if row.any() else None for row in below],
        "sum": curves.sum(axis=0).tolist(),
        "squares": (curves**2).sum(axis=0).tolist(),
    }


def _marks(iterations: int) -> NDArray[np.int64]:
    return np.unique(np.linspace(0, iterations, _CURVE_POINTS).round().astype(np.int64))


@dataclass(frozen=True)
class Cell:
    params: dict[str, Any]
    seed: int
    results: list[Line]  # in the order of their repeats, however they came in

    def values(self, key: str) -> list[Any]:
        return [value for result in self.results for value in result[key]]

    @property
    def label(self) -> str:
        words = [
            str(value) if key == "algorithm.method" else f"{key.rpartition('.')[2]} = {value}"
            for key, value in self.params.items()
        ]
        return ", ".join(words) or "all repeats"

    @property
    def row(self) -> CellResult:
        fidelity = np.array(self.values("fidelity"), float)
        n = len(fidelity)
        needed = [np.inf if e is None else e for e in self.values("exposures_to_90")]
        median = float(np.median(needed)) if n else np.inf
        return CellResult(
            params=self.params,
            repeats=n,
            fidelity_mean=float(fidelity.mean()) if n else None,
            fidelity_sem=float(fidelity.std(ddof=1) / np.sqrt(n)) if n > 1 else None,
            fidelity_median=float(np.median(fidelity)) if n else None,
            exposures_to_90=median if median < np.inf else None,
            reached_90=int(np.isfinite(needed).sum()),
        )

    @property
    def repeats(self) -> list[dict[str, float | None]]:
        """The rows of `repeats.csv`."""
        columns = map(self.values, ("repeats", "fidelity", "exposures_to_90"))
        return [
            {"repeat": r, "seed": repeat_seed(self.seed, r), "fidelity": f, "exposures_to_90": e}
            for r, f, e in zip(*columns, strict=True)
        ]

    def curve(self) -> tuple[NDArray[np.int64], Real, Real]:
        """Iterations, and the infidelity x's mean and standard error, √((⟨x²⟩ − ⟨x⟩²)/(n − 1))."""
        n = len(self.values("repeats"))
        mean, square = (np.sum([r[k] for r in self.results], 0) / n for k in ("sum", "squares"))
        error = np.sqrt(np.maximum(square - mean**2, 0) / max(n - 1, 1))
        return _marks(self.results[0]["iterations"]), mean, error


def cells(record: Record) -> list[Cell]:
    grid = [Cell(c["params"], c["config"]["seed"], []) for c in record.header["cells"]]
    for result in sorted(record.of_kind("result"), key=lambda result: result["repeats"]):
        grid[result["cell"]].results.append(result)
    return grid


def summarise(record: Record) -> SweepSummary:
    return SweepSummary(cells=[cell.row for cell in cells(record)])


def listed(entry: Entry) -> Progress:
    return Progress()
