"""A sweep, as it is shown."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from algorithms.encodings import ENCODINGS
from instruments.errors import BadInput
from protocols.plans.sweep import summary
from sgqt.phrases import Facts, Table, Variables, at_most, duration, percent
from sgqt.spreadsheets import write_csv
from sgqt.views import lock
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_MOST_RUNS, _MOST_WARNINGS = 100, 10  # that are listed on a page or in the terminal
_FIT_COLUMNS = ("fit_fidelity_mean", "infidelity_95_median", "total_infidelity_95_median", "warned")


class SweepView(View):
    summary: summary.SweepSummary
    row = "run"

    def table(self) -> Table:
        cells = self.summary.cells
        headings = ["repeats", "mean fidelity", "standard error", "median", "exposures to 90 %"]
        rows = list(map(_row, cells))
        if any(cell.warned is not None for cell in cells):
            headings += ["mean fit fidelity", "median statistical bound", "median total bound"]
            for row, cell in zip(rows, cells, strict=True):
                bounds = cell.infidelity_95_median, cell.total_infidelity_95_median
                row += (
                    [""] * 3 if cell.warned is None else _fit_cells(cell.fit_fidelity_mean, *bounds)
                )
        return [*cells[0].params, *headings], rows

    def details(self) -> dict[str, Table]:
        runs, rows = self.summary.runs or [], []
        for run in runs[-_MOST_RUNS:]:
            if (own := run.findings).ended_s is not None:
                fit = _fit_cells(own.fit_fidelity, own.infidelity_95, own.total_infidelity_95)
                notes = [str(own.left_out), str(len(own.warnings))]
                rows.append([Path(run.folder).name, duration(own.ended_s), *fit, *notes])
        headings = ["run", "ended after", "fit fidelity", "statistical bound", "total bound"]
        title = "Each run's fit, with its 95 % bounds on the infidelity"
        title += f" (the last {_MOST_RUNS}; the export has all)" * (len(runs) > _MOST_RUNS)
        return {title: ([*headings, "probes left out", "warnings"], rows)} if rows else {}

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
            warnings[_MOST_WARNINGS:] = [f"The export has {len(more)} more warnings of the runs."]
        return warnings + super().warnings()

    def facts(self) -> Facts:
        return [("seed", str(self.result.seed)), *super().facts()]

    def procedure(self) -> Facts:
        config = self.record.config
        each = (
            f"{config.algorithm.method}, {config.algorithm.iterations} iterations, "
            f"{config.state.encoding} encoding, {config.measurement.integration_s:g} s an exposure"
        )
        return [
            ("cells", "as follows, except for the keys that head the table's columns"),
            ("each run", each),
            *measuring.modes(self.record),
            *calibrated.calibration(self.record),
            ("fidelity", "of the method's own last estimate, unless it is called the fit's"),
        ]

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.style import Panel
        from sgqt.figures.sweep import curves

        states = [cell["config"]["state"] for cell in self.record.header["cells"]]
        names = {ENCODINGS[state["encoding"]].fidelity_name for state in states}
        name = names.pop() if len(names) == 1 else "each encoding's fidelity"
        caption = "Every cell sees the same targets and starts."
        yield Panel("sweep", "Convergence", caption, curves(summary.cells(self.record), name))

        if (timeline := summary.timeline(self.record)).runs:
            from sgqt.figures import pointing

            caption = "Each run's fit is drawn at its end."
            caption += f" {pointing.CAPTION}" if timeline.rounds else " No lock held the beams."
            if timeline.rounds and self.record.config.light_is_simulated:
                caption += " A simulated source is scaled to each target, so its rate steps."
            yield Panel("night", "Through the queue", caption, pointing.night(timeline))

    def exported(self) -> Variables:
        if not (runs := self.summary.runs):
            raise BadInput(
                f"{self.record.folder} is a sweep with no finished run of a queue; name a run. See "
                "its table.csv, repeats.csv and any `runs` folder."
            )
        rows = [self.summary.cells[run.cell].params | _flat(run) for run in runs]
        data: Variables = {key: (self.row, _column([row[key] for row in rows])) for key in rows[0]}
        return data | lock.exported(summary.timeline(self.record).rounds)

    def finish(self) -> None:
        cells, marks = summary.cells(self.record), self.record.config.provenance
        tables: dict[str, list[dict[str, object]]] = {"table.csv": [], "repeats.csv": []}
        for cell in cells:  # a queue's own columns come last, after those of every sweep
            row, findings = cell.row.document(), cell.findings
            fits = {key: row.pop(key, None) for key in _FIT_COLUMNS if findings}
            del row["params"]
            tables["table.csv"].append(cell.params | row | marks | fits)
            for one in cell.repeats:
                run = findings.get(int(one["repeat"] or 0))
                tables["repeats.csv"].append(
                    cell.params | one | marks | (_flat(run) if run else {})
                )
        files = []
        for name, rows in tables.items():
            keys = list(dict.fromkeys(key for row in rows for key in row))
            values = ([row.get(key) for key in keys] for row in rows)
            files.append(write_csv(self.record.folder / name, keys, values))
        self.result.files, self.result.passed = files + self.save_panels(), True


def _flat(run: summary.QueuedRun | summary.RunFindings) -> dict[str, object]:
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


def _fit_cells(fidelity: float | None, statistical: float | None, total: float | None) -> list[str]:
    bounds = ["none" if bound is None else at_most(bound) for bound in (statistical, total)]
    return ["" if fidelity is None else percent(fidelity), *bounds]


def _row(cell: summary.CellResult) -> list[str]:
    numbers = ["", "", "", ""]
    if cell.fidelity_mean is not None and cell.fidelity_median is not None:
        sem, needed = cell.fidelity_sem, cell.exposures_to_90
        numbers = [
            percent(cell.fidelity_mean),
            "" if sem is None else f"{100 * sem:.2g} %",
            percent(cell.fidelity_median),
            "not reached" if needed is None else f"{needed:g}",
        ]
    return [*map(str, cell.params.values()), str(cell.repeats), *numbers]
