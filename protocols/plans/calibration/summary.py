"""The result of a calibration, from its journal alone."""

from typing import Any

from protocols.calibration.output import location
from protocols.results import IfKnown, Judged, Result
from protocols.storage import journal
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record


class StepResult(Result, extra="ignore"):
    """Read from the step's `result` line in the journal."""

    settings: dict[str, Any]
    """The new values of config keys, by their dotted names."""
    measured: dict[str, Any]
    """Each quantity by name, as `[value, standard error]` or a plain value."""
    failure: str | None
    """Why the step gave no value, and the mend."""
    doubt: IfKnown[str] = None
    """Why its values are less than the step usually gives."""


class CalibrationSummary(Judged):
    file: str
    """The calibration file that it wrote to."""
    steps: dict[str, StepResult]
    """Each finished step, by name."""
    skipped: dict[str, str]
    """The reason for each step that `all` left out."""
    measurements: int
    """The exposures so far."""
    elapsed_s: float
    """The bench time so far."""
    planned_bench_s: float
    """The bench time that was announced."""

    @property
    def failures(self) -> dict[str, str]:
        return {name: step.failure for name, step in self.steps.items() if step.failure}


def summarise(record: Record) -> CalibrationSummary:
    summary = CalibrationSummary(
        file=str(location(record)),
        steps={line["step"]: line for line in record.of_kind("result")},
        skipped=record.header.get("skipped", {}),
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
        planned_bench_s=record.header["planned_bench_s"],
    )
    summary.is_raw = not {"model", "refresh"} & summary.steps.keys()  # only they test the bench
    if failed := list(summary.failures):
        summary.doubt = f"the calibration failed at {' and '.join(f'`{step}`' for step in failed)}"
    return summary


def listed(entry: Entry) -> Progress:
    """A step may have failed long before the journal's tail."""
    results = journal.lines_of_kind(entry.folder / journal.NAME, "result")
    return Progress(failed=[result["step"] for result in results if result["failure"]])
