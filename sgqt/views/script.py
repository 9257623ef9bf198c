"""A script's measurements, as they are shown. What they mean, only the script knows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from protocols.phrases import Facts, Table, Variables, command_line, counted, duration
from protocols.plans.script.summary import ScriptSummary, answered
from protocols.storage.record import Measurement
from sgqt.views import lock
from sgqt.views.base import View
from sgqt.views.procedure import calibrated, measuring
from sgqt.views.psi_columns import psi_columns
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel

_MOST_ROWS, _MOST_MODES = 12, 9


class ScriptView(View):
    summary: ScriptSummary

    def answer(self) -> Answer:
        return Answer(
            f"a script made {self.progress()}. The counts below are raw, with accidentals left in; "
            "sgqt does not know what they mean, and so gives no result of its own.",
            self.so_far(),
            next_step="For a table of every count",
            command=command_line(["export", self.result.folder, "-o", "counts.csv"]),
        )

    def progress(self) -> str:
        return counted(len(self.summary.rates_hz), "measurement")

    def so_far(self) -> Table:
        rows = [
            [_name(m), *_halves(m), f"{m.integration_s:g}", f"{m.coincidences:.0f}"]
            for m in answered(self.record)
        ]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["…", "", "", "", ""]]
        return ["measurement", "ψ", "σ", "time (s)", "coincidences"], rows

    def facts(self) -> Facts:
        return [("bench time", duration(self.summary.elapsed_s)), *super().facts()]

    def procedure(self) -> Facts:
        method = ("method", "a script of the user's own, which the folder does not hold")
        return [
            method,
            *measuring.facts(self.record),
            *calibrated.calibration(self.record),
            *lock.procedure(self.record, self.result.lock),
        ]

    def warnings(self) -> list[str]:
        return self.summary.warnings + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import bench_health, rates
        from sgqt.figures.style import Panel

        if rows := answered(self.record):
            figure = rates.in_order(rows, "measurement")
            yield Panel("rates", "Coincidences", rates.CAPTION, figure)
            caption = "The singles also follow the patterns that were shown."
            yield Panel("bench", "The bench", caption, bench_health.readings(self.record))

    def exported(self) -> Variables:
        rows = self.record.measurements
        data = psi_columns(self.record, [m.psi for m in rows])
        for half in ("psi", "sigma"):
            digests = [str((m.scan or {}).get(half, "")) for m in rows]
            data[f"{half}_field"] = ("measurement", np.array(digests, str))
        labels = list(map(_label, rows))
        if any(isinstance(label, str) for label in labels):
            texts = ["" if label is None else str(label) for label in labels]
            data["label"] = ("measurement", np.array(texts, str))
        elif any(label is not None for label in labels):
            data["label"] = ("measurement", np.array(labels, float))
        return data


def _label(m: Measurement) -> float | str | None:
    return (m.scan or {}).get("label")


def _name(m: Measurement) -> str:
    """Its number from 1, and any label."""
    number, label = str(m.iteration + 1), _label(m)
    if label is None:
        return number
    return f"{number}: {label:g}" if isinstance(label, float) else f"{number}: {label}"


def _halves(m: Measurement) -> Iterator[str]:
    for half, state in (("psi", m.psi), ("sigma", m.state)):
        if state is None:
            yield f"field {str((m.scan or {}).get(half))[:8]}"
        else:
            parts = [f"{c:z.2f}" if abs(c.imag) >= 0.005 else f"{c.real:z.2g}" for c in state]
            yield ", ".join(parts[:_MOST_MODES] + ["…"] * (len(state) > _MOST_MODES))
