"""An alignment by hand, as it is shown afterwards."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from protocols.phrases import Facts, Table, Variables, counted, duration
from protocols.plans.align.summary import AlignSummary
from sgqt.views.base import View
from sgqt.views.psi_columns import psi_columns
from sgqt.views.statement import Answer

if TYPE_CHECKING:
    from sgqt.figures.style import Panel


class AlignView(View):
    summary: AlignSummary

    def answer(self) -> Answer:
        if not (saved := self.summary.saved):
            return Answer("the bench was aligned by hand, and no setting was saved.")
        text = "the bench was aligned by hand, and these settings were saved."
        return Answer(text, (["config key", "value"], [[k, str(saved[k])] for k in saved]))

    def kind(self) -> str:
        return "alignment"

    def progress(self) -> str:
        return counted(self.summary.measurements, "exposure")

    def so_far(self) -> Table | None:
        return self.answer().table

    def facts(self) -> Facts:
        count, spent = str(self.summary.measurements), duration(self.summary.elapsed_s)
        return [("exposures", count), ("bench time", spent), *super().facts()]

    def warnings(self) -> list[str]:
        voided = [
            f"The saved settings made {name} invalid; run `sgqt calibrate all` again."
            for name in self.summary.voided
        ]
        return voided + super().warnings()

    def draw(self) -> Iterator["Panel"]:
        from sgqt.figures import bench_health, rates
        from sgqt.figures.style import Panel

        if rows := self.record.measurements:
            yield Panel("rates", "Coincidences", rates.CAPTION, rates.in_order(rows, "exposure"))
            caption = "The singles also follow the patterns that were shown."
            yield Panel("bench", "The bench", caption, bench_health.readings(self.record))

    def exported(self) -> Variables:
        """With the pattern's name, and the settings that differed from the config's, as JSON."""
        rows = self.record.measurements
        texts = {
            "pattern": [(m.scan or {}).get("pattern", "") for m in rows],
            "settings": [json.dumps(m.settings or {}) for m in rows],
        }
        columns = {name: ("measurement", np.array(each, str)) for name, each in texts.items()}
        return psi_columns(self.record, [m.psi for m in rows]) | columns
