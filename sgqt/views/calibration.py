"""A calibration, as it is shown."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sgqt.views.base import View
from sgqt.views.phrases import Facts, Result, Table, duration, with_error, with_failures

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_CAPTION = "Points are measured, with their shot noise; lines are fits."


class CalibrationView(View):
    def table(self) -> Table:
        rows = []
        for step, found in self.result["steps"].items():
            for i, (name, value) in enumerate((found["measured"] or {"no value": ""}).items()):
                text = with_error(*value) if isinstance(value, list) else str(value)
                rows.append(["" if i else step, name, text])
            for key, value in found["settings"].items():
                if key.endswith(("settle_s", "window_ps", "flip")):  # not simply what was measured
                    rows.append(["", f"sets {key}", str(value)])
        return ["step", "quantity", "value"], rows

    def status(self) -> str:
        return with_failures(super().status(), self._failures)

    def facts(self) -> Facts:
        spent, file = duration(self.result["elapsed_s"]), self.result["file"]
        return [("bench time", spent), ("calibration file", file), *super().facts()]

    def warnings(self) -> list[str]:
        said = [f"Step {name} failed: {failure}" for name, failure in self._failures.items()]
        steps = self.result["steps"].items()
        said += [f"Step {name}: {found['doubt']}" for name, found in steps if "doubt" in found]
        said += [f"Step {name} was skipped: {why}." for name, why in self.result["skipped"].items()]
        return said + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures.calibration import scans
        from sgqt.figures.style import Panel

        for line in self.record.of_kind("result"):
            if line["plots"] and (step := line["step"]).isalpha():  # it names a file
                usual = line["plots"][0].get("caption", _CAPTION)
                yield Panel(step, step.capitalize(), line["failure"] or usual, scans(line["plots"]))

    def exported(self) -> dict[str, Any]:
        scans = [json.dumps(m.scan or {}) for m in self.record.measurements]
        return {"scan": ("measurement", np.array(scans, str))}

    def finish(self) -> Result:
        return {"files": self.save_panels(), "passed": not self._failures}

    @property
    def _failures(self) -> dict[str, str]:
        return {name: s["failure"] for name, s in self.result["steps"].items() if s["failure"]}
