"""A calibration, as it is shown."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from protocols.plans.calibration.summary import CalibrationSummary
from sgqt.phrases import Facts, Table, Variables, duration, with_error, with_failures
from sgqt.views.base import View

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_CAPTION = "Points are measured, with their shot noise; lines are fits."


class CalibrationView(View):
    summary: CalibrationSummary

    def table(self) -> Table:
        rows = []
        for name, step in self.summary.steps.items():
            for i, (quantity, value) in enumerate((step.measured or {"no value": ""}).items()):
                text = with_error(*value) if isinstance(value, list) else str(value)
                rows.append(["" if i else name, quantity, text])
            for key, value in step.settings.items():
                if key.endswith(("settle_s", "window_ps", "flip")):  # not simply what was measured
                    rows.append(["", f"sets {key}", str(value)])
        return ["step", "quantity", "value"], rows

    def status(self) -> str:
        return with_failures(super().status(), self.summary.failures)

    def facts(self) -> Facts:
        spent, file = duration(self.summary.elapsed_s), self.summary.file
        return [("bench time", spent), ("calibration file", file), *super().facts()]

    def warnings(self) -> list[str]:
        summary = self.summary
        warnings = [f"Step {name} failed: {why}" for name, why in summary.failures.items()]
        warnings += [f"Step {name}: {s.doubt}" for name, s in summary.steps.items() if s.doubt]
        warnings += [f"Step {name} was skipped: {why}." for name, why in summary.skipped.items()]
        return warnings + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.calibration import scans
        from sgqt.figures.style import Panel

        for line in self.record.of_kind("result"):
            if line["plots"] and (step := line["step"]).isalpha():  # it names a file
                usual = line["plots"][0].get("caption", _CAPTION)
                yield Panel(step, step.capitalize(), line["failure"] or usual, scans(line["plots"]))

    def exported(self) -> Variables:
        scans = [json.dumps(m.scan or {}) for m in self.record.measurements]
        return {"scan": ("measurement", np.array(scans, str))}

    def finish(self) -> None:
        self.result.files, self.result.passed = self.save_panels(), not self.summary.failures
