"""What a measurement of the source found, from its journal alone."""

from typing import Any

import numpy as np

from algorithms.source import spectrum
from algorithms.source.grid import Grid
from protocols.plans.source import tasks
from protocols.plans.source.counts import Counted
from protocols.storage.listing import Entry
from protocols.storage.record import Record

_LOW_VISIBILITY = 0.5


def counted(record: Record) -> Counted:
    task = tasks.load(str(record.header.get("task")))
    return Counted.of(record, task.probes(record.config.state.mode_basis), task.ROUNDS)


def summarise(record: Record) -> dict[str, Any]:
    data = counted(record)
    own = tasks.load(record.header["task"]).findings(data)
    return {
        "task": record.header["task"],
        "modes": data.modes,
        **_spectrum(data.modes, data.vortices),
        **own,
        "warnings": _doubts(data.vortices) + own["warnings"],
        "rates_hz": {name: _with_nulls(grid) for name, grid in data.grids.items()},
        "probe_pairs": len(data.exposures),
        "planned_probe_pairs": sum(grid.counts.size for grid in data.grids.values()),
        "measurements": len(record.measurements),
        "elapsed_s": record.elapsed_s,
        "planned_bench_s": record.header["planned_bench_s"],
    }


def listed(entry: Entry) -> dict[str, Any]:
    return {"method": f"source {entry.header['task']}"}


def _spectrum(modes: list[int], grid: Grid) -> dict[str, Any]:
    keys = ("spectrum", "spectrum_errors", "width_rms", "width_fwhm", "effective_modes")
    visibility = {"visibility": grid.visibility() if grid.covered else None}
    if (found := spectrum.weights(grid)) is None:
        return dict.fromkeys(keys) | visibility
    shares, errors = found
    widths = spectrum.rms_width(modes, shares), spectrum.full_width(modes, shares)
    values = (shares.tolist(), errors.tolist(), *widths, float(1 / (shares @ shares)))
    return dict(zip(keys, values, strict=True)) | visibility


def _doubts(grid: Grid) -> list[str]:
    if not grid.covered:
        return []
    if not grid.has_pairs:
        return [
            "Hardly any pairs stand above the accidentals. Count for longer, or try `sgqt check`."
        ]
    if grid.visibility(net=True) < _LOW_VISIBILITY:
        return [
            "Most pairs lie off the ℓ matrix's diagonal, so that is no spectrum to quote. Unless "
            "the source is so noisy, a flip or a centre is wrong: see `sgqt calibrate`."
        ]
    return []


def _with_nulls(grid: Grid) -> list[list[float | None]]:
    return [[None if np.isnan(rate) else rate for rate in row] for row in grid.rates().tolist()]
