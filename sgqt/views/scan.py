"""A scan, as it is shown."""

import math
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from protocols.phrases import Facts, Table, Variables, bench_time, command_line, counted, listed
from protocols.plans.scan.summary import ROW, SERIES, ScanSummary
from sgqt.views import lock
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.psi_columns import psi_columns
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_MOST_ROWS = 25  # beyond this, the table gives each axis's range
_BEST_POINT = "the highest rate is the best point measured, and noise may have chosen it"
_CENTROID = ". The centre is a centroid; repeat the scan to test it"


class ScanView(View):
    summary: ScanSummary

    def answer(self) -> Answer:
        summary, peak = self.summary, self.summary.peak
        text = f"the coincidences were counted at {counted(summary.points, 'point')}"
        if peak:
            at = listed(f"{key} = {value:g}" for key, value in peak.at.items())
            text += f". The highest rate was {peak.rate_hz:.1f} /s, at {at}"
        if peak and peak.centre:
            centre = listed(f"{k} = {self._rounded(k, v)}" for k, v in peak.centre.items())
            text += f". The peak's centre, which noise moves less, is at {centre}"
        notes = [("rates", "are raw, with accidentals left in"), ("the SLM showed", self._shown())]
        if peak:
            notes.append(("no error bar", _BEST_POINT + _CENTROID * (peak.centre is not None)))
        answer = Answer(f"{text}.", self.so_far(), notes)
        if summary.planned_points > _MOST_ROWS:
            answer.next_step = "For the rate at every point"
            answer.command = command_line(["export", self.result.folder, "-o", "scan.csv"])
        return answer

    def progress(self) -> str:
        return f"{self.summary.points} of {self.summary.planned_points} points"

    def so_far(self) -> Table:
        axes = self.summary.axes
        if self.summary.planned_points > _MOST_ROWS:
            ranges = [[key, f"{v[0]:g}", f"{v[-1]:g}", str(len(v))] for key, v in axes.items()]
            return ["varied", "first", "last", "points"], ranges
        rates = np.array(self.summary.rates_hz, float).ravel()
        rows = [
            [*(f"{value:g}" for value in point), "" if np.isnan(rate) else f"{rate:.1f}"]
            for point, rate in zip(product(*axes.values()), rates, strict=True)
        ]
        return [*axes, "coincidences (1/s)"], rows

    def facts(self) -> Facts:
        return [bench_time(self.summary.elapsed_s, self.summary.planned_bench_s), *super().facts()]

    def _rounded(self, key: str, value: float) -> str:
        """To about a tenth of the scan's step."""
        first, second, *_ = self.summary.axes[key]
        return f"{value:z.{max(1 - math.floor(math.log10(abs(second - first))), 0)}f}"

    def _shown(self) -> str:
        states = self.record.header.get("states", {})
        if "psi" in states:
            return "each row's two states"
        is_known = self.record.target is not None
        psi = "state.target" if is_known else self.record.config.slm.unknown_shows
        sigma = "each row's state" if states else "state.target" if is_known else "state.start"
        if psi == sigma:
            return f"{psi} on both halves"
        return f"{psi} on the ψ half, and {sigma} on the σ half"

    def procedure(self) -> Facts:
        method = ("method", f"a scan of {' and '.join(self.summary.axes)}, in order")
        return [
            method,
            *measuring.facts(self.record),
            *calibrated.calibration(self.record),
            *lock.procedure(self.record, self.result.lock),
        ]

    def warnings(self) -> list[str]:
        return self.summary.warnings + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import rates
        from sgqt.figures.style import Panel

        if rows := list(self.record.by_iteration(SERIES).values()):
            is_map = len(self.summary.axes) == 2
            figure = rates.two_keys(self.summary) if is_map else rates.curve(self.summary, rows)
            yield Panel("scan", "The scan", rates.CAPTION, figure)

    def exported(self) -> Variables:
        """`rates_hz` over the dimensions KEY_axis, and each measurement's own value of KEY."""
        rows, axes = self.record.measurements, self.summary.axes
        data = psi_columns(self.record, [m.psi for m in rows]) if ROW in axes else {}
        names = ["".join(c if c.isalnum() else "_" for c in key).strip("_") for key in axes]
        points = np.array([*product(*axes.values()), [np.nan] * len(axes)], float)
        own = points[[m.iteration if m.series == SERIES else -1 for m in rows]]
        for name, values, column in zip(names, axes.values(), own.T, strict=True):
            data[name] = ("measurement", column)
            data[f"{name}_axis"] = (f"{name}_axis", np.array(values, float))
        dimensions = [f"{name}_axis" for name in names]
        return data | {"rates_hz": (dimensions, np.array(self.summary.rates_hz, float))}
