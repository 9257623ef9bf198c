"""A sweep, as it is shown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from instruments.errors import BadInput
from protocols.phrases import (
    Facts,
    Table,
    Variables,
    at_most,
    counted,
    duration,
    errors_included,
    fidelity_name,
    listed,
    percent,
    with_error,
)
from protocols.plans.sweep import summary
from protocols.plans.sweep.summary import Cell, RunFindings
from protocols.storage import record
from sgqt.spreadsheets import write_csv
from sgqt.views import lock
from sgqt.views.base import View
from sgqt.views.fits import jumps_matter
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_MOST_RUNS, _MOST_WARNINGS = 100, 10  # that are listed on a page or in the terminal
_MOST_IN_WORDS = 3  # settings whose means a sentence can hold
_ERROR = ("±", "one standard error of the mean over the runs")
_BOUND = "on the fit's infidelity with the true state, at 95 % confidence"
_NO_BOUND = "there is none on the true states; that takes a valid `sgqt calibrate all`"
_JUMPS = (
    "In {} the field nearly vanishes, so the hologram's phase jumps, and the bound allows for "
    "where the pixels put each jump. The amplitude encoding has no such limit, but needs a bench "
    "model of its own."
)
_FIT_COLUMNS = ("fit_fidelity_mean", "infidelity_95_median", "total_infidelity_95_median", "warned")


class SweepView(View):
    summary: summary.SweepSummary
    row = "run"

    def answer(self) -> Answer:
        """A queue answers with its runs' fits. A simulated batch makes none."""
        cells, runs, name = self.summary.cells, self._fitted, self._fidelity_name
        if not runs:
            means = "in the table"
            if len(cells) <= _MOST_IN_WORDS:
                means = listed(
                    _mean(cell.values("fidelity")) + f" for {cell.label}" * (len(cells) > 1)
                    for cell in self._cells
                )
            text = (
                f"over {counted(cells[0].repeats, 'repeat')}, the mean {name} of the method's own "
                f"last estimate with the target is {means}"
            )
            notes = [_ERROR] * (cells[0].repeats > 1)
            notes.append(("exposures to 90 %", "the median number until that fidelity"))
            return Answer(f"{text}.", self._estimates(), notes)
        whose = f"the fitted states' mean {name} with their targets"
        text = f"over {counted(len(runs), 'run')}, "
        if self._is_one_setting:
            text += f"{whose} is {_mean([run.fit_fidelity for run in runs])}.{self._bounds()}"
        else:
            text += f"the table gives for each setting {whose}, and the runs' median bound."
        if doubtful := sum(run.is_doubtful for run in runs):
            text += f" The mean includes {counted(doubtful, 'run')} in doubt, with no bound."
        table = self.so_far()
        notes = [
            *[_ERROR] * ("±" in f"{text}{table}"),
            ("bound", _BOUND if any(map(self._bound_of, runs)) else _NO_BOUND),
            *self._why_wide(),
            ("method's own fidelity", "is among the details, for comparing methods"),
            ("to quote one run", f"sgqt show {Path(self.result.folder, 'runs', 'RUN')}"),
        ]
        return Answer(text, table, notes)

    def _bounds(self) -> str:
        """The median over all runs, and for chosen states the worst."""
        bounds = [self._bound_of(run.findings) for run in self.summary.runs or []]
        if (median := summary.median(bounds)) is None:
            return ""
        text = f" The median 95 % bound on a run's infidelity is {at_most(median)}"
        if len(self.summary.cells) > 1 and None not in bounds:
            text += f", and the worst is {at_most(max(bound or 0 for bound in bounds))}"
        return f"{text} ({errors_included(True)})."

    @staticmethod
    def _bound_of(run: RunFindings) -> float | None:
        return None if run.is_doubtful else run.total_infidelity_95

    def _why_wide(self) -> Facts:
        names = [
            Path(run.folder).name
            for run in self.summary.runs or []
            if self._bound_of(run.findings)
            and jumps_matter(run.findings.jump_infidelity, run.findings.infidelity_95)
        ]
        which = listed(names) if len(names) <= _MOST_IN_WORDS else f"{len(names)} runs"
        return [("why a bound is wide", _JUMPS.format(which))] * bool(names)

    def kind(self) -> str:
        return "queue" if self.summary.runs or record.run_journals(self.record.folder) else "sweep"

    def progress(self) -> str:
        cells = self.record.header["cells"]
        planned = len(cells) * self.record.config.sweep.repeats
        done = f"{sum(cell.repeats for cell in self.summary.cells)} of {planned} runs"
        now = record.present_progress(self.record)
        return f"{done}, and {now}" if now else done

    def so_far(self) -> Table:
        if not self._fitted:
            return self._estimates()
        return self._runs() if self._is_one_setting else self._fits()

    @cached_property
    def _cells(self) -> list[Cell]:
        return summary.cells(self.record)

    @property
    def _is_one_setting(self) -> bool:
        """Whether the runs differ in nothing but their states, and so can be averaged."""
        return len(self.summary.cells) == 1 or [*self.summary.cells[0].params] == ["state.target"]

    @property
    def _fitted(self) -> list[RunFindings]:
        return [r.findings for r in self.summary.runs or [] if r.findings.fit_fidelity is not None]

    @property
    def _fidelity_name(self) -> str:
        cells = self.record.header["cells"]
        names = {fidelity_name(cell["config"]["state"]["encoding"]) for cell in cells}
        return names.pop() if len(names) == 1 else "fidelity (each encoding's own)"

    def _estimates(self) -> Table:
        headings = ["repeats", "mean fidelity", "median", "exposures to 90 %"]
        cells = self._cells
        return [*cells[0].params, *headings], list(map(_row, cells))

    def _fits(self) -> Table:
        cells, rows = self._cells, []
        for cell in cells:
            row, mean = cell.row, _mean([run.fit_fidelity for run in cell.findings.values()])
            bound = _bound(summary.median(list(map(self._bound_of, cell.findings.values()))))
            doubtful = sum(run.is_doubtful for run in cell.findings.values())
            own = [str(row.repeats), mean, bound, str(doubtful)]
            rows.append([*cell.typed, *own])
        return [*cells[0].params, "runs", "mean fidelity", "median bound", "in doubt"], rows

    def _runs(self) -> Table:
        runs, cells, rows = self.summary.runs or [], self._cells, []
        for run in runs[-_MOST_RUNS:]:
            own = run.findings
            bound = _bound(self._bound_of(own))
            fit = [_mean([own.fit_fidelity]), bound, "yes" if own.is_doubtful else ""]
            rows.append([Path(run.folder).name, *cells[run.cell].typed, *fit])
        headings = [*cells[0].params, "fidelity", "bound", "in doubt"]
        if earlier := len(runs) - len(rows):
            rows.insert(0, [f"({earlier} more in repeats.csv)", *[""] * len(headings)])
        return ["run", *headings], rows

    def tables(self) -> dict[str, Table]:
        if not self._fitted:
            return {}
        each = {} if self._is_one_setting else {"Each run's fit": self._runs()}
        if self._is_one_setting and 1 < len(self.summary.cells) < len(self._fitted):
            each["Each target's fits"] = self._fits()
        return {"The method's own last estimates": self._estimates(), **each}

    def warnings(self) -> list[str]:
        by_text = defaultdict(list)
        for run in self.summary.runs or []:
            for text in run.findings.warnings:
                by_text[text].append(Path(run.folder).name)
        warnings = [
            names[0] + f" and {len(names) - 1} more" * (len(names) > 1) + f": {text}"
            for text, names in by_text.items()
        ]
        if more := warnings[_MOST_WARNINGS:]:
            warnings[_MOST_WARNINGS:] = [
                f"`sgqt export` lists {len(more)} more of the runs' warnings."
            ]
        return warnings + super().warnings()

    def facts(self) -> Facts:
        rows = [("seed", str(self.result.seed))]
        for name, spans in record.run_pauses(self.record).items():
            lasted = duration(sum(end - start for start, end in spans))
            rows.append(("paused", f"{name}: {counted(len(spans), 'time')}, for {lasted}"))
        return rows + super().facts()

    def procedure(self) -> Facts:
        config = self.record.config
        each = (
            f"{config.algorithm.method}, {config.algorithm.iterations} iterations, "
            f"{config.state.encoding} encoding, {config.measurement.integration_s:g} s an exposure"
        )
        return [
            ("settings", "as follows, except for the keys that head the table's columns"),
            ("each run", each),
            *measuring.modes(self.record),
            *calibrated.calibration(self.record),
        ]

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.style import Panel
        from sgqt.figures.sweep import curves

        if (timeline := summary.timeline(self.record)).runs:
            from sgqt.figures import pointing

            caption = "Each run's fit is drawn at its end."
            caption += f" {pointing.CAPTION}" if timeline.rounds else " No lock held the beams."
            figure = pointing.night(timeline, self.record.config.light_is_simulated)
            yield Panel("night", "Through the queue", caption, figure)

        cells, caption = self.record.header["cells"], "The method's own estimates."
        shared = {"seed", "state", "state.target", "state.start", "state.modes", "state.basis"}
        if len(cells) > 1 and shared.isdisjoint(cells[0]["params"]):
            caption += " Every setting has the same targets and starts."
        if any(cell["config"]["algorithm"]["method"] == "adaptive" for cell in cells):
            caption += " The adaptive method's curve drops at its first fit, after 4d exposures."
        figure = curves(self._cells, self._fidelity_name)
        yield Panel("sweep", "Convergence", caption, figure)

    def exported(self) -> Variables:
        if not (runs := self.summary.runs):
            raise BadInput(
                f"{self.record.folder} is a sweep that has no measured run to export; name a run. "
                "A finished sweep's results are in its table.csv and repeats.csv."
            )
        rows = [self.summary.cells[run.cell].params | _flat(run) for run in runs]
        data: Variables = {key: (self.row, _column([row[key] for row in rows])) for key in rows[0]}
        return data | lock.exported(summary.timeline(self.record).rounds)

    def finish(self) -> None:
        cells, marks = self._cells, self.record.config.provenance
        tables: dict[str, list[dict[str, object]]] = {"table.csv": [], "repeats.csv": []}
        for cell in cells:  # a queue's own columns come last, after those of every sweep
            row, findings = cell.row.document(), cell.findings
            fits = {key: row.pop(key, None) for key in _FIT_COLUMNS if findings}
            del row["params"]
            tables["table.csv"].append(cell.params | row | marks | fits)
            for one in cell.repeats:
                run = findings.get(int(one["repeat"] or 0))
                if run:  # the plainest name holds the figure to quote
                    one |= {"fidelity": run.fit_fidelity, "method_fidelity": one["fidelity"]}
                row = cell.params | one | marks | (_flat(run) if run else {})
                tables["repeats.csv"].append(row)
        files = []
        for name, rows in tables.items():
            keys = list(dict.fromkeys(key for row in rows for key in row))
            values = ([row.get(key) for key in keys] for row in rows)
            files.append(write_csv(self.record.folder / name, keys, values))
        self.result.files, self.result.passed = files + self.save_panels(), True


def _flat(run: summary.QueuedRun | RunFindings) -> dict[str, object]:
    """Its keys as a table's cells."""
    keys = run.document()
    return keys | {"total_note": keys["total_note"] or "", "warnings": " ".join(keys["warnings"])}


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


def _mean(fidelities: Iterable[float | None]) -> str:
    """Of those that are known, with its standard error if there are two or more."""
    if len(known := [each for each in fidelities if each is not None]) < 2:
        return "".join(map(percent, known))
    error = np.std(known, ddof=1) / np.sqrt(len(known))
    return f"{with_error(100 * float(np.mean(known)), 100 * float(error))} %"


def _bound(bound: float | None) -> str:
    return "" if bound is None else at_most(bound)


def _row(cell: Cell) -> list[str]:
    row, numbers = cell.row, ["", "", ""]
    if row.fidelity_median is not None:
        needed = "not reached" if row.exposures_to_90 is None else f"{row.exposures_to_90:g}"
        numbers = [_mean(cell.values("fidelity")), percent(row.fidelity_median), needed]
    return [*cell.typed, str(row.repeats), *numbers]
