"""The result of a measurement of the source, from its journal alone."""

from dataclasses import replace

import numpy as np

from algorithms.bases import Oam
from algorithms.pairs.bell import QUANTUM_LIMIT
from algorithms.pairs.grid import Grid, vortices
from protocols.config.schema import Config
from protocols.fits import locked
from protocols.fits.spectrum import MISMATCHED
from protocols.plans.source import evened, tasks
from protocols.plans.source.counts import Counted
from protocols.plans.source.results import SourceSummary
from protocols.plans.source.tasks import certify_evened
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Record

_NO_PAIRS = "Hardly any pairs stand above the accidentals. Count for longer, or try `sgqt check`."
_UNHELD = (
    "the lock did not hold the beams for most of the exposures, so the result may describe a "
    "misaligned bench and not the source"
)
_AS_DESIGNED = (
    "These modes' holograms differ in brightness, and the spectrum is corrected with each one's "
    "designed efficiency. A real panel's efficiencies differ, and the errors leave that out."
)


def counted(record: Record) -> Counted:
    what, config = str(record.header.get("task")), record.config
    if evened.applies(what, config):
        return Counted.shaped(record, evened.shapes(config.state.dimension))
    task = tasks.load(what)
    return Counted.of(record, task.probes(config.state.mode_basis), task.ROUNDS)


def summarise(record: Record) -> SourceSummary:
    data, what = counted(record), record.header["task"]
    findings = (certify_evened if data.is_evened else tasks.load(what)).findings(data)
    shown = {n: grid for n, grid in data.grids.items() if n not in evened.PILOT_ROWS_PER_MODE}
    findings.warnings += locked.doubts(record, data.exposures)
    summary = SourceSummary(
        task=what,
        modes=data.modes,
        visibility=None,
        findings=findings,
        rates_hz={name: _with_nulls(grid) for name, grid in shown.items()},
        probe_pairs=len(data.exposures),
        planned_probe_pairs=sum(grid.counts.size for grid in data.grids.values()),
        measurements=len(record.measurements),
        elapsed_s=record.elapsed_s,
        planned_bench_s=record.header["planned_bench_s"],
    )
    if not data.is_evened:
        findings.warnings[:0] = _add_spectrum(summary, data.vortices, record.config)
    elif data.complete and not data.grids[evened.BLOCKS].has_pairs:
        findings.warnings.insert(0, _NO_PAIRS)
    if what != "spectrum":
        summary.judge_as(findings)
    if test := findings.bell:
        if test.chsh_95 is None:
            summary.lacking = "a setting gave no pairs, so the CHSH parameter is not known"
        elif test.chsh_95[0] > QUANTUM_LIMIT:
            summary.doubt = "S is higher than any quantum state allows"
    if not any(grid.has_pairs for grid in shown.values()):
        summary.doubt, summary.lacking = None, "hardly any pairs stand above the accidentals"
    elif 2 * locked.unheld(record, data.exposures) > len(data.exposures):
        summary.doubt = _UNHELD
    return summary


def _add_spectrum(summary: SourceSummary, grid: Grid, config: Config) -> list[str]:
    """Gives the doubts about it. A hologram that passes less light has in effect had less time."""
    basis = config.basis
    if not grid.covered:
        return []
    if basis.has_waist:
        shares = config.overlap().efficiency(vortices(basis.dimension))
        grid = replace(grid, seconds=grid.seconds * np.outer(shares, shares))
    summary.visibility = grid.visibility()
    summary.weigh(grid, has_widths=isinstance(basis, Oam))
    summary.judge(grid)
    if not grid.has_pairs:
        return [_NO_PAIRS]
    if summary.doubt == MISMATCHED:
        return [
            f"Most pairs lie off the {basis.heading} matrix's diagonal, so that is no spectrum to "
            "quote. Unless the source is so noisy, a flip or a centre is wrong: run `sgqt "
            "calibrate all`."
        ]
    return [_AS_DESIGNED] * basis.has_waist


def listed(entry: Entry) -> Progress:
    return Progress(method=f"source {entry.header['task']}")


def _with_nulls(grid: Grid) -> list[list[float | None]]:
    return [[None if np.isnan(rate) else rate for rate in row] for row in grid.rates().tolist()]
