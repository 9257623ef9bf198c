"""The result of a run, from its journal alone."""

from typing import Any

import numpy as np

from algorithms.bases import Mode
from algorithms.overlap import Overlap
from algorithms.states import Complex, Interval, Real, to_pairs
from protocols.config import experiment
from protocols.engine.session import with_lock_s
from protocols.fits import locked
from protocols.fits.results import OtherBasis, Pairs, StateFit
from protocols.plans.tomography import fitting
from protocols.results import IfKnown, Judged, Merged
from protocols.storage import rounds
from protocols.storage.listing import Entry, Progress
from protocols.storage.record import Measurement, Record, pause_spans


class RunSummary(Judged):
    method: str
    """The method that chose the probes."""
    encoding: str
    """The encoding, which decides what a fidelity means."""
    modes: list[Mode]
    """The mode of each coefficient, as `state.modes` lists them."""
    other_basis: Merged[OtherBasis | None] = None
    iterations: int
    """How many iterations are done."""
    planned_iterations: int
    """How many the config asks for."""
    measurements: int
    """All exposures so far."""
    unused_measurements: int
    """The exposures that were discarded, or are half of a pair that was not finished."""
    target: Pairs | None
    """ψ; `null` if it is unknown, and then so are the fidelities."""
    estimate: Pairs
    """The method's own last estimate σ."""
    fidelity: float | None
    """**The fit's fidelity with the target**; `null` until there is a fit."""
    fidelity_95: Interval | None
    """Its 95 % interval, as under `fit`."""
    method_fidelity: float | None
    """The encoding's fidelity of the method's own last estimate with the target."""
    run_fidelity: float | None
    """The latest fidelity there is: `fidelity`, or without one `method_fidelity`."""
    coefficient_fidelity: float | None
    """|⟨σ|ψ⟩|², whatever the encoding."""
    count_fidelity: float | None
    """The last N(σ) over the closing N(σ = ψ), never clipped."""
    count_fidelity_iteration: int | None
    """The iteration at which that N(σ) was counted."""
    elapsed_s: float
    """The bench time so far."""
    planned_bench_s: float
    """The time that its exposures and the lock's rounds take, without overhead and pauses."""
    fit: StateFit | None
    """The fit of all its counts, once the run is complete, unless that would take minutes."""
    lock: IfKnown[locked.LockSummary] = None
    """What the lock did, if it took a round."""


def summarise(record: Record) -> RunSummary:
    config, psi, estimate = record.config, record.target, record.estimates[-1]
    plain = Overlap(config.basis, "projector")
    by_counts = count_fidelities(record)
    complete = record.status == "complete"
    iterations = record.iterations if complete else config.algorithm.iterations
    exposures_s = experiment.exposures(config, iterations) * experiment.exposure_s(config)
    fit = _fit(record)
    own = None if psi is None else config.overlap().quoted_fidelity(psi, estimate)
    summary = RunSummary(
        method=config.algorithm.method,
        encoding=config.state.encoding,
        modes=config.state.modes,
        other_basis=OtherBasis.of(config.state),
        iterations=record.iterations,
        planned_iterations=config.algorithm.iterations,
        measurements=len(record.measurements),
        unused_measurements=sum(not m.used for m in record.measurements),
        target=to_pairs(psi),
        estimate=to_pairs(estimate),
        fidelity=fit.fidelity if fit else None,
        fidelity_95=fit.fidelity_95 if fit else None,
        method_fidelity=own,
        run_fidelity=fit.fidelity if fit and fit.fidelity is not None else own,
        coefficient_fidelity=None if psi is None else float(plain.fidelity(psi, estimate)),
        count_fidelity=float(by_counts[-1]) if len(by_counts) else None,
        count_fidelity_iteration=max((m.iteration for m in record.used("estimate")), default=None),
        elapsed_s=record.elapsed_s,
        planned_bench_s=with_lock_s(config, exposures_s),
        fit=fit,
        lock=locked.summarise(record, fitting.left_out(record)),
    )
    if fit:
        summary.judge_as(fit)
    elif fitting.probes(record):
        summary.lacking = (
            "the counts are not fitted yet, as a run of this size takes minutes to fit"
        )
    else:
        summary.lacking = "no projection was measured, so there is no state"
    return summary


def listed(entry: Entry) -> Progress:
    steps = [line for line in entry.tail if line["kind"] == "step"]
    method = entry.header["config"]["algorithm"]["method"]
    return Progress(method=method, iterations=steps[-1]["iteration"] + 1) if steps else Progress()


def _fit(record: Record) -> StateFit | None:
    complete = record.status == "complete"
    return fitting.described(record) if complete and fitting.is_quick(record) else None


def fidelities(record: Record, psi: Complex | None = None) -> Real:
    """Of the start and of each iteration's estimate, with the target or another `psi`."""
    psi = record.target if psi is None else psi
    assert psi is not None
    overlap = record.config.overlap()
    blocks = _blocks(record.estimates)
    curve = np.concatenate([overlap.fidelity(psi, block) for block in blocks])
    jumps = np.concatenate([overlap.has_jumps(block) for block in blocks]) | overlap.has_jumps(psi)
    for step in {*np.flatnonzero(jumps), record.iterations}:  # elsewhere the two are the same
        curve[step] = overlap.quoted_fidelity(psi, record.estimates[step])
    return curve


def count_fidelities(record: Record) -> Real:
    """Each N(σ) over the closing N(σ = ψ), or the latest; never clipped. Empty without one."""
    # A resume that finds everything measured still takes a reference, which must change nothing.
    closing = [m for m in record.groups.get(("after", record.iterations), []) if m.used]
    references = closing or record.used("reference")[-1:]
    if record.target is None or not references or not references[0].rate_hz:
        return np.empty(0)
    rates = bright_rates(record, references + record.used("estimate"))
    return rates[1:] / rates[0]


def bright_rates(record: Record, measurements: list[Measurement]) -> Real:
    """Coincidences per second, with each `amplitude` hologram's known efficiency divided out."""
    blocks = _blocks([m.state for m in measurements])
    efficiency = np.concatenate(list(map(record.config.overlap().efficiency, blocks)))
    return np.array([m.rate_hz for m in measurements]) / efficiency


def _blocks(states: list[Any]) -> list[Complex]:
    """The fields of a long run would not fit in memory all at once."""
    return np.array_split(np.array(states), len(states) // 256 + 1)


def time_spent(record: Record) -> dict[str, float]:
    """The bench time by use. The time between a stop and its resume is no bench time."""
    locking_s = sum(m.integration_s for m in record.used(rounds.ROLE))
    spent = {
        "counting probes": sum(m.integration_s for m in record.used("plus", "minus", "probe")),
        "counting at σ and ψ": sum(m.integration_s for m in record.used("estimate", "reference")),
        **({"counting for the lock": locking_s} if locking_s else {}),
        "settling": sum(m.settle_s for m in record.measurements if m.used),
        "measured in vain": sum(
            m.settle_s + m.integration_s
            for m in record.measurements
            if not m.used and m.series != "wait"
        ),
        "paused": sum(end - start for start, end in pause_spans(record)),
    }
    return spent | {"overhead and retries": max(record.elapsed_s - sum(spent.values()), 0.0)}
