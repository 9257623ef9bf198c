"""A sweep, as it is shown."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from algorithms.encodings import ENCODINGS
from instruments.errors import BadInput
from protocols.plans.sweep import summary
from sgqt.spreadsheets import write_csv
from sgqt.views.base import View
from sgqt.views.phrases import Facts, Table, Variables, percent
from sgqt.views.procedure import calibrated, measuring

if TYPE_CHECKING:
    from sgqt.figures.style import Panel


class SweepView(View):
    summary: summary.SweepSummary

    def table(self) -> Table:
        cells = self.summary.cells
        headings = ["repeats", "mean fidelity", "standard error", "median", "exposures to 90 %"]
        return [*cells[0].params, *headings], list(map(_row, cells))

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
            ("fidelity", "of the method's own last estimate, not of a fit"),
        ]

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.style import Panel
        from sgqt.figures.sweep import curves

        states = [cell["config"]["state"] for cell in self.record.header["cells"]]
        names = {ENCODINGS[state["encoding"]].fidelity_name for state in states}
        name = names.pop() if len(names) == 1 else "each encoding's fidelity"
        caption = "Every cell sees the same targets and starts."
        yield Panel("sweep", "Convergence", caption, curves(summary.cells(self.record), name))

    def exported(self) -> Variables:
        raise BadInput(
            f"{self.record.folder} is a sweep; name a run. See its table.csv, repeats.csv and any "
            "`runs` folder."
        )

    def finish(self) -> None:
        cells, marks = summary.cells(self.record), self.record.config.provenance
        tables = {
            "table.csv": [cell.params | cell.row.document() | marks for cell in cells],
            "repeats.csv": [cell.params | one | marks for cell in cells for one in cell.repeats],
        }
        files = []
        for name, rows in tables.items():
            keys = [key for key in rows[0] if key != "params"]
            values = ([row[key] for key in keys] for row in rows)
            files.append(write_csv(self.record.folder / name, keys, values))
        self.result.files, self.result.passed = files + self.save_panels(), True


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
