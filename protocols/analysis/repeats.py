"""What a sweep keeps of each repeat, and the statistics of each cell of its grid.

A simulated batch has only the method's own estimates. A queue of runs also has each run's fit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from algorithms.draws import repeat_seed
from algorithms.states import Real
from protocols.phrases import at_most, counted, fidelity_name, listed, percent, with_error
from protocols.plots import Chart, Plot, Series
from protocols.result import STATISTICAL, SYSTEMATIC, Quantity, Result, Table, unlabelled
from protocols.storage.journal import Line
from protocols.storage.record import Record

_CURVE_POINTS = 501  # the most that are kept of each mean curve, so that journal lines stay short
_THRESHOLD = 0.1  # the infidelity that `exposures_to_90` counts up to
_MOST_RUNS, _MOST_WARNINGS = 100, 10  # that are listed on a page or in the terminal
_MOST_IN_WORDS = 3  # settings whose means a sentence can hold
_ERROR = ("±", "one standard error of the mean over the runs")
_BOUND = "on the fit's infidelity with the true state, at 95 % confidence"
_NO_BOUND = "there is none on the true states; that takes a valid `sgqt calibrate all`"
_JUMPS = (
    "In {} the field nearly vanishes, so the hologram's phase jumps, and the bound allows for "
    "where the pixels put each jump. The amplitude encoding has no such limit."
)
_FIT_COLUMNS = ("fit_fidelity_mean", "infidelity_95_median", "total_infidelity_95_median", "warned")
_MOST_CURVES = 12
# What a queue's journal keeps of each run, and what stands for a value that it does not hold.
FINDINGS: Line = {
    "verdict": None,
    "ended_s": None,
    "fit_fidelity": None,
    "infidelity_95": None,
    "total_infidelity_95": None,
    "total_note": "The sweep's journal holds no fit; see `sgqt show` of the run.",
    "rate_hz": None,
    "left_out": None,
    "warnings": [],
    "jump_infidelity": None,
}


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
    def fits(self) -> dict[int, Line]:
        """The `FINDINGS` by repeat, of the runs whose fits the journal holds."""
        return {r["repeats"][0]: FINDINGS | r["run"] for r in self.results if "run" in r}

    @property
    def row(self) -> Line:
        """Its statistics, as docs/json.md has them."""
        fidelity, needed = np.array(self.values("fidelity"), float), self.values("exposures_to_90")
        n = len(fidelity)
        row = {
            "params": self.params,
            "repeats": n,
            "fidelity_mean": float(fidelity.mean()) if n else None,
            "fidelity_sem": float(fidelity.std(ddof=1) / np.sqrt(n)) if n > 1 else None,
            "fidelity_median": float(np.median(fidelity)) if n else None,
            "exposures_to_90": _median(needed),
            "reached_90": sum(each is not None for each in needed),
        }
        if not (fits := self.fits):
            return row
        runs = [fits.get(repeat, FINDINGS) for repeat in self.values("repeats")]
        fitted = [run["fit_fidelity"] for run in runs]
        of_fits = (
            None if None in fitted else float(np.mean(fitted)),
            _median(run["infidelity_95"] for run in runs),
            _median(run["total_infidelity_95"] for run in runs),
            sum(bool(run["warnings"]) for run in runs),
        )
        return row | {k: v for k, v in zip(_FIT_COLUMNS, of_fits, strict=True) if v is not None}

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


def analyse(record: Record) -> Result:
    """A queue answers with its runs' fits, and a batch with the method's own estimates."""
    grid, runs = cells(record), _queued_runs(record)
    names = {fidelity_name(cell["config"]["state"]["encoding"]) for cell in record.header["cells"]}
    name = names.pop() if len(names) == 1 else "fidelity (each encoding's own)"
    is_fitted = any(run["fit_fidelity"] is not None for run in runs)
    result = _of_fits(grid, runs, name) if is_fitted else _of_estimates(grid, name)
    result.quantities += unlabelled(cells=[cell.row for cell in grid])
    result.plots = [_convergence(record, grid, name)]
    if runs:
        result.quantities += [*unlabelled(runs=runs), *_exported(grid, runs)]
        result.warnings = _warnings(runs)
        if 2 * (doubtful := sum(map(_is_doubtful, runs))) > len(runs):
            result.doubt = f"{doubtful} of the {len(runs)} runs are not to be quoted"
    if record.status == "complete":
        result.quantities += unlabelled(passed=True)
        result.sheets = _sheets(grid, record.config.provenance)
    return result


def _queued_runs(record: Record) -> list[Line]:
    """Each finished run, in the order measured."""
    runs = []
    for line in record.of_kind("result"):
        cell, repeat = line["cell"], line["repeats"][0]
        if "run" in line or (record.folder / run_folder(cell, repeat)).is_dir():
            findings = FINDINGS | line.get("run", {})
            about = {"folder": run_folder(cell, repeat), "cell": cell, "repeat": repeat}
            about["seed"] = repeat_seed(record.header["cells"][cell]["config"]["seed"], repeat)
            about |= {"fidelity": findings["fit_fidelity"], "method_fidelity": line["fidelity"][0]}
            runs.append(about | findings)
    return runs


def _is_doubtful(run: Line) -> bool:
    """Without a verdict, a warning stands for one."""
    return run["verdict"] != "quote" if run["verdict"] else bool(run["warnings"])


def _bound(run: Line) -> float | None:
    return None if _is_doubtful(run) else run["total_infidelity_95"]


def _median(values: Iterable[float | None]) -> float | None:
    """A missing value counts as the largest, so the median needs most of them."""
    middle = np.median([np.inf if value is None else value for value in values] or [np.inf])
    return float(middle) if middle < np.inf else None


def _mean(fidelities: Iterable[float | None]) -> str:
    """Of those that are known, with its standard error if there are two or more."""
    if len(known := [each for each in fidelities if each is not None]) < 2:
        return "".join(map(percent, known))
    error = np.std(known, ddof=1) / np.sqrt(len(known))
    return f"{with_error(100 * float(np.mean(known)), 100 * float(error))} %"


def _quoted_mean(label: str, fidelities: Iterable[float | None]) -> list[Quantity]:
    """With Student's 95 % interval, which one value alone does not have."""
    if (n := len(known := [each for each in fidelities if each is not None])) < 2:
        return []
    mean, reach = float(np.mean(known)), stdtrit(n - 1, 0.975) * np.std(known, ddof=1) / np.sqrt(n)
    interval = max(mean - reach, 0), min(mean + reach, 1)
    return [Quantity("", label, mean, interval, includes=STATISTICAL, quoted=True)]


def _of_estimates(grid: list[Cell], name: str) -> Result:
    result, means = Result(tables=[_estimates(grid)]), []
    if len(grid) <= _MOST_IN_WORDS:
        for cell in grid:
            which = f" for {cell.label}" if len(grid) > 1 else ""
            means.append(_mean(cell.values("fidelity")) + which)
            result.quantities += _quoted_mean(f"mean {name}{which}", cell.values("fidelity"))
    repeats = len(grid[0].values("repeats"))
    result.sentence = (
        f"over {counted(repeats, 'repeat')}, the mean {name} of the method's own last estimate "
        f"with the target is {listed(means) or 'in the table'}."
    )
    result.notes = [_ERROR] if repeats > 1 else []
    result.notes.append(("exposures to 90 %", "the median number until that fidelity"))
    return result


def _of_fits(grid: list[Cell], runs: list[Line], name: str) -> Result:
    fitted = [run for run in runs if run["fit_fidelity"] is not None]
    bounds, whose = list(map(_bound, runs)), f"the fitted states' mean {name} with their targets"
    result = Result(f"over {counted(len(fitted), 'run')}, ")
    estimates = _estimates(grid, "The method's own last estimates")
    if len(grid) == 1 or [*grid[0].params] == ["state.target"]:  # then the runs can be averaged
        fidelities = [run["fit_fidelity"] for run in fitted]
        result.sentence += f"{whose} is {_mean(fidelities)}."
        result.quantities += _quoted_mean(f"mean {name}", fidelities)
        if (median := _median(bounds)) is not None:
            result.sentence += f" The median 95 % bound on a run's infidelity is {at_most(median)}"
            if len(grid) > 1 and None not in bounds:
                result.sentence += f", and the worst is {at_most(max(b or 0 for b in bounds))}"
            result.sentence += f" ({SYSTEMATIC})."
            label = "median 95 % bound on the infidelity"
            limit = Quantity("", label, float(at_most(median)), includes=SYSTEMATIC, quoted=True)
            result.quantities.append(limit)
        result.tables = [_each_run(grid, runs), estimates]
        if 1 < len(grid) < len(fitted):
            result.tables.append(_each_cell(grid, "Each target's fits"))
    else:
        result.sentence += f"the table gives for each setting {whose}, and the runs' median bound."
        result.tables = [_each_cell(grid), estimates, _each_run(grid, runs, "Each run's fit")]
    if doubtful := sum(map(_is_doubtful, fitted)):
        result.sentence += f" The mean includes {counted(doubtful, 'run')} in doubt, with no bound."
    if "±" in f"{result.sentence}{result.tables[0].rows}":
        result.notes.append(_ERROR)
    result.notes.append(("bound", _BOUND if any(bounds) else _NO_BOUND))
    if wide := [
        Path(run["folder"]).name
        for run in runs
        if _bound(run) and (run["jump_infidelity"] or 0) > (run["infidelity_95"] or 0) / 10
    ]:
        which = listed(wide) if len(wide) <= _MOST_IN_WORDS else f"{len(wide)} runs"
        result.notes.append(("why a bound is wide", _JUMPS.format(which)))
    result.notes.append(("method's own fidelity", "is among the details, for comparing methods"))
    result.notes.append(("to quote one run", "use `sgqt show` on its own folder, under `runs`"))
    return result


def _estimates(grid: list[Cell], title: str = "") -> Table:
    rows = []
    for cell in grid:
        row, numbers = cell.row, ["", "", ""]
        if row["repeats"]:
            needed = row["exposures_to_90"]
            numbers = [_mean(cell.values("fidelity")), percent(row["fidelity_median"])]
            numbers.append("not reached" if needed is None else f"{needed:g}")
        rows.append([*cell.typed, str(row["repeats"]), *numbers])
    headings = ["repeats", "mean fidelity", "median", "exposures to 90 %"]
    return Table([*grid[0].params, *headings], rows, title)


def _each_cell(grid: list[Cell], title: str = "") -> Table:
    rows = []
    for cell in grid:
        fits = cell.fits.values()
        mean, bound = _mean(run["fit_fidelity"] for run in fits), _median(map(_bound, fits))
        figures = [mean, at_most(bound) if bound else "", str(sum(map(_is_doubtful, fits)))]
        rows.append([*cell.typed, str(len(cell.values("repeats"))), *figures])
    headings = ["runs", "mean fidelity", "median bound", "in doubt"]
    return Table([*grid[0].params, *headings], rows, title)


def _each_run(grid: list[Cell], runs: list[Line], title: str = "") -> Table:
    headings, rows = [*grid[0].params, "fidelity", "bound", "in doubt"], []
    if len(runs) > _MOST_RUNS:
        rows.append([f"({len(runs) - _MOST_RUNS} more in repeats.csv)", *[""] * len(headings)])
    for run in runs[-_MOST_RUNS:]:
        bound, doubt = _bound(run), "yes" if _is_doubtful(run) else ""
        figures = [_mean([run["fit_fidelity"]]), at_most(bound) if bound else "", doubt]
        rows.append([Path(run["folder"]).name, *grid[run["cell"]].typed, *figures])
    return Table(["run", *headings], rows, title)


def _warnings(runs: list[Line]) -> list[str]:
    """Each once, with the runs that have it."""
    by_text = defaultdict(list)
    for run in runs:
        for text in run["warnings"]:
            by_text[text].append(Path(run["folder"]).name)
    warnings = [
        f"{first} and {len(others)} more: {text}" if others else f"{first}: {text}"
        for text, (first, *others) in by_text.items()
    ]
    if more := warnings[_MOST_WARNINGS:]:
        warnings[_MOST_WARNINGS:] = [f"`sgqt export` lists {len(more)} more of the runs' warnings."]
    return warnings


def curves(labelled: dict[str, Cell], y_label: str, title: str = "") -> Chart:
    """The mean infidelity. The bands are two standard errors; a standard deviation would run off a
    log scale."""
    series = []
    for label, cell in labelled.items():
        iterations, mean, error = cell.curve()
        low, high = (mean - 2 * error).clip(1e-16), mean + 2 * error
        series.append(Series(label, iterations, mean.clip(1e-16), "line", low, high))
    return Chart("iteration", y_label, series, title, log=True)


def _convergence(record: Record, grid: list[Cell], name: str) -> Plot:
    """Of a large grid, the best cells."""
    measured = {cell.label: cell for cell in grid if cell.results}
    best = sorted(measured, key=lambda label: -measured[label].row["fidelity_mean"])[:_MOST_CURVES]
    shown = {label: cell for label, cell in measured.items() if label in best}
    title = f"best {len(shown)} of {len(measured)}" if len(shown) < len(measured) else ""
    saved = record.header["cells"]
    caption = "The mean of the method's own estimates, in a band of ± 2 standard errors."
    shared = {"seed", "state", "state.target", "state.start", "state.modes", "state.basis"}
    if len(saved) > 1 and shared.isdisjoint(saved[0]["params"]):
        caption += " Every setting has the same targets and starts."
    if any(cell["config"]["algorithm"]["method"] == "adaptive" for cell in saved):
        caption += " The adaptive method's curve drops at its first fit."
    chart = curves(shown, f"1 − {name}", title)
    return Plot("sweep", "Convergence", caption, [chart])


def _flat(run: Line) -> Line:
    """Its keys as a table's cells."""
    return run | {"total_note": run["total_note"] or "", "warnings": " ".join(run["warnings"])}


def _exported(grid: list[Cell], runs: list[Line]) -> Iterator[Quantity]:
    rows = [grid[run["cell"]].params | _flat(run) for run in runs]
    for key in rows[0]:
        yield Quantity("", "", _column([row[key] for row in rows]), variable=key, dims=("run",))


def _column(values: list[Any]) -> NDArray[Any]:
    """Numbers, with NaN for a missing one. Text holds the rest, such as a seed beyond 32 bits."""
    whole = [type(value) is int and abs(value) < 2**31 for value in values]  # as netCDF's are
    if all(whole):
        return np.array(values)
    if all(
        is_whole or v is None or type(v) is float for is_whole, v in zip(whole, values, strict=True)
    ):
        return np.array(values, float)
    return np.array(["" if value is None else str(value) for value in values])


def _sheets(grid: list[Cell], marks: dict[str, bool]) -> dict[str, list[Line]]:
    """A queue's own columns come last, after those of every sweep."""
    table, repeats = [], []
    for cell in grid:
        row, fits = cell.row, cell.fits
        of_fits = {key: row.pop(key, None) for key in _FIT_COLUMNS if fits}
        table.append(row.pop("params") | row | marks | of_fits)
        columns = map(cell.values, ("repeats", "fidelity", "exposures_to_90"))
        for repeat, own, needed in zip(*columns, strict=True):
            one = {"repeat": repeat, "seed": repeat_seed(cell.seed, repeat), "fidelity": own}
            one["exposures_to_90"] = needed
            if run := fits.get(repeat):  # the plainest name holds the figure to quote
                one |= {"fidelity": run["fit_fidelity"], "method_fidelity": own}
            repeats.append(cell.params | one | marks | (_flat(run) if run else {}))
    return {"table.csv": table, "repeats.csv": repeats}
