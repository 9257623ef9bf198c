"""What a sweep keeps of each repeat, and the statistics of each cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.draws import repeat_seed
from algorithms.states import Real
from protocols.fits.locked import HeldRound
from protocols.results import IfKnown, Judged, Merged, Result
from protocols.storage.journal import Line
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record

_CURVE_POINTS = 501  # the most that are kept of each mean curve, so that journal lines stay short
_THRESHOLD = 0.1  # the infidelity that `exposures_to_90` counts up to


class CellResult(Result):
    params: dict[str, object]
    """The cell's value of each key of `sweep.grid`."""
    repeats: int
    """How many of its repeats are done."""
    fidelity_mean: float | None
    """The mean fidelity of the method's own last estimates, by which methods are compared."""
    fidelity_sem: float | None
    """Its standard error."""
    fidelity_median: float | None
    """Their median."""
    exposures_to_90: float | None
    """The median number of probes until the infidelity is first under 0.1; `null` unless most
    repeats got there."""
    reached_90: int
    """How many repeats reached an infidelity under 0.1."""
    fit_fidelity_mean: IfKnown[float] = None
    """In a queue, the mean of its runs' `fit_fidelity`, if all have one."""
    infidelity_95_median: IfKnown[float] = None
    """The median of their statistical bounds, if most have one."""
    total_infidelity_95_median: IfKnown[float] = None
    """The median of their total bounds, if most have one."""
    warned: IfKnown[int] = None
    """How many of its runs have a warning."""


class RunFindings(Result):
    """What a queue's journal keeps of a run. Earlier releases kept none of it."""

    verdict: str | None = None
    """The run's own verdict; `null` if the journal does not hold it."""
    ended_s: float | None = None
    """When it ended, in seconds since the queue began."""
    fit_fidelity: float | None = None
    """Its fit's fidelity with the target, or that of ρ if the state is mixed."""
    infidelity_95: float | None = None
    """The fit's statistical bound; `null` if the state is mixed."""
    total_infidelity_95: float | None = None
    """The fit's total bound."""
    total_note: str | None = "The sweep's journal holds no fit; see `sgqt show` of the run."
    """Why there is no total bound; otherwise `null`."""
    rate_hz: float | None = None
    """The pairs per second at σ = ψ, by the fit."""
    left_out: int | None = None
    """The probes that the fit left out, since the lock did not hold the beams for them."""
    warnings: list[str] = []
    """Reasons to doubt these figures."""
    jump_infidelity: float | None = None
    """The part of `infidelity_95` that allows for a phase hologram's jumps."""

    @property
    def is_doubtful(self) -> bool:
        """Without a verdict, a warning stands for one."""
        return self.verdict != "quote" if self.verdict else bool(self.warnings)


class QueuedRun(Result):
    folder: str
    """The run's folder, within the sweep's."""
    cell: int
    """Its place in `cells`, from 0."""
    repeat: int
    """Its repeat, from 0."""
    seed: int
    """Its seed."""
    fidelity: float | None
    """**Its fit's fidelity with the target**, which is `fit_fidelity`."""
    method_fidelity: float
    """The fidelity of the method's own last estimate."""
    findings: Merged[RunFindings]


class SweepSummary(Judged):
    cells: list[CellResult]
    """One for each combination of `sweep.grid`."""
    runs: IfKnown[list[QueuedRun]] = None
    """In a queue, each finished run, in the order measured."""


@dataclass(frozen=True)
class Timeline:
    """A queue's runs and its lock's rounds, in the order measured."""

    runs: list[RunFindings]
    rounds: list[HeldRound]


def run_folder(cell: int, repeat: int) -> str:
    """Within the sweep's folder."""
    return f"runs/cell{cell:03d}-repeat{repeat:04d}"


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
    params: dict[str, object]
    seed: int
    results: list[Line]  # in the order of their repeats, however they came in

    def values(self, key: str) -> list[Any]:
        return [value for result in self.results for value in result[key]]

    @property
    def typed(self) -> list[str]:
        """Its values as a config has them, without Python's quotes inside a list."""
        return [v if isinstance(v, str) else str(v).replace("'", "") for v in self.params.values()]

    @property
    def label(self) -> str:
        words = [
            value if key == "algorithm.method" else f"{key.rpartition('.')[2]} = {value}"
            for key, value in zip(self.params, self.typed, strict=True)
        ]
        return ", ".join(words) or "all repeats"

    @property
    def row(self) -> CellResult:
        fidelity = np.array(self.values("fidelity"), float)
        n = len(fidelity)
        needed, findings = self.values("exposures_to_90"), self.findings
        runs = [findings.get(r, RunFindings()) for r in self.values("repeats") if findings]
        fitted = [run.fit_fidelity for run in runs if run.fit_fidelity is not None]
        return CellResult(
            params=self.params,
            repeats=n,
            fidelity_mean=float(fidelity.mean()) if n else None,
            fidelity_sem=float(fidelity.std(ddof=1) / np.sqrt(n)) if n > 1 else None,
            fidelity_median=float(np.median(fidelity)) if n else None,
            exposures_to_90=median(needed),
            reached_90=sum(each is not None for each in needed),
            fit_fidelity_mean=float(np.mean(fitted)) if n and len(fitted) == n else None,
            infidelity_95_median=median([run.infidelity_95 for run in runs]),
            total_infidelity_95_median=median([run.total_infidelity_95 for run in runs]),
            warned=sum(bool(run.warnings) for run in runs) if runs else None,
        )

    @property
    def findings(self) -> dict[int, RunFindings]:
        """By repeat, of the runs whose fits the journal holds."""
        return {r["repeats"][0]: RunFindings(**r["run"]) for r in self.results if "run" in r}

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


def median(values: list[float | None]) -> float | None:
    """A missing value counts as the largest, so the median needs most of them."""
    middle = np.median([np.inf if value is None else value for value in values] or [np.inf])
    return float(middle) if middle < np.inf else None


def cells(record: Record) -> list[Cell]:
    grid = [Cell(c["params"], c["config"]["seed"], []) for c in record.header["cells"]]
    for result in sorted(record.of_kind("result"), key=lambda result: result["repeats"]):
        grid[result["cell"]].results.append(result)
    return grid


def summarise(record: Record) -> SweepSummary:
    grid = cells(record)
    runs = [
        QueuedRun(
            folder=run_folder(line["cell"], repeat),
            cell=line["cell"],
            repeat=repeat,
            seed=repeat_seed(grid[line["cell"]].seed, repeat),
            fidelity=line.get("run", {}).get("fit_fidelity"),
            method_fidelity=line["fidelity"][0],
            findings=RunFindings(**line.get("run", {})),
        )
        for line in record.of_kind("result")
        for repeat in line["repeats"][:1]
        if "run" in line or (record.folder / run_folder(line["cell"], repeat)).is_dir()
    ]
    summary = SweepSummary(cells=[cell.row for cell in grid], runs=runs or None)
    summary.judge_by_majority(sum(run.findings.is_doubtful for run in runs), len(runs), "runs")
    return summary


def timeline(record: Record) -> Timeline:
    lines = [line for line in record.of_kind("result") if "run" in line]
    rounds = [HeldRound(**each) for line in lines for each in line["rounds"]]
    return Timeline([RunFindings(**line["run"]) for line in lines], rounds)


def listed(entry: Entry) -> Progress:
    return Progress()
