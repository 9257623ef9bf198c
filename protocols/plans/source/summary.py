"""The result of a measurement of the source, from its journal alone."""

import numpy as np

from algorithms.source.grid import Grid
from protocols.fits import locked
from protocols.fits.spectrum import LOW_VISIBILITY
from protocols.plans.source import tasks
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import SourceSummary
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record


def counted(record: Record) -> Counted:
    task = tasks.load(str(record.header.get("task")))
    return Counted.of(record, task.probes(record.config.state.mode_basis), task.ROUNDS)


def summarise(record: Record) -> SourceSummary:
    data = counted(record)
    findings, grid = tasks.load(record.header["task"]).findings(data), data.vortices
    findings.warnings[:0] = _doubts(grid)
    if unheld := locked.unheld(record, data.exposures):
        findings.warnings.append(
            f"The beams jumped or were lost round {unheld} of the exposures, which are counted all "
            "the same. Run `sgqt calibrate refresh`, and measure again."
        )
    summary = SourceSummary(
        task=record.header["task"],
        modes=data.modes,
        visibility=grid.visibility() if grid.covered else None,
        findings=findings,
        rates_hz={name: _with_nulls(grid) for name, grid in data.grids.items()},
        probe_pairs=len(data.exposures),
        planned_probe_pairs=sum(grid.counts.size for grid in data.grids.values()),
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
        planned_bench_s=record.header["planned_bench_s"],
    )
    summary.weigh(grid)
    return summary


def listed(entry: Entry) -> Progress:
    return Progress(method=f"source {entry.header['task']}")


def _doubts(grid: Grid) -> list[str]:
    if not grid.covered:
        return []
    if not grid.has_pairs:
        return [
            "Hardly any pairs stand above the accidentals. Count for longer, or try `sgqt check`."
        ]
    if grid.visibility(net=True) < LOW_VISIBILITY:
        return [
            "Most pairs lie off the ℓ matrix's diagonal, so that is no spectrum to quote. Unless "
            "the source is so noisy, a flip or a centre is wrong: see `sgqt calibrate`."
        ]
    return []


def _with_nulls(grid: Grid) -> list[list[float | None]]:
    return [[None if np.isnan(rate) else rate for rate in row] for row in grid.rates().tolist()]
