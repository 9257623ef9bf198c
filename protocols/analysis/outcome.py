"""The JSON document that describes any folder."""

from typing import Any

from algorithms.fit import Fit
from protocols.analysis import fitting, summary
from protocols.calibration import results
from protocols.storage.record import Record
from protocols.sweep import table


def outcome(record: Record, found: Fit | None = None) -> dict[str, Any]:
    """A finished run gets its fit, unless the caller has `found` one already."""
    common = summary.describe(record)
    if record.protocol == "sweep":
        return common | {"cells": [cell.row for cell in table.cells(record)]}
    if record.protocol == "calibration":
        return common | results.describe(record)
    if found is None and record.status == "complete" and fitting.is_quick(record):
        found = fitting.fit_run(record)
    fit = found and fitting.describe(found, record.config.overlap(), record.target)
    return common | summary.summarise(record) | {"fit": fit}
