"""What a calibration found, from its journal alone."""

from typing import Any

from protocols.plans.calibration.output import location
from protocols.storage import journal
from protocols.storage.listing import Entry
from protocols.storage.record import Record


def summarise(record: Record) -> dict[str, Any]:
    keys = ("settings", "measured", "failure", "doubt")
    return {
        "file": str(location(record)),
        "steps": {
            r["step"]: {key: r[key] for key in keys if key in r} for r in record.of_kind("result")
        },
        "skipped": record.header.get("skipped", {}),
        "measurements": len(record.measurements),
        "elapsed_s": record.elapsed_s,
        "planned_bench_s": record.header["planned_bench_s"],
    }


def listed(entry: Entry) -> dict[str, Any]:
    """A step may have failed long before the journal's tail."""
    results = journal.lines_of_kind(entry.folder / journal.NAME, "result")
    return {"failed": [result["step"] for result in results if result["failure"]]}
