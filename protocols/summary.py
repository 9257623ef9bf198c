"""What a run found, from its journal alone."""

from typing import Any

import numpy as np

from algorithms.overlaps import Overlap
from algorithms.states import Real, to_pairs
from protocols import experiment
from protocols.storage.record import Measurement, Record


def describe(record: Record) -> dict[str, Any]:
    """What runs, sweeps and calibrations have in common."""
    return {
        "folder": str(record.folder),
        "protocol": record.protocol,
        "name": record.config.name,
        "note": record.config.note,
        "status": record.status,
        **record.config.provenance,
        "seed": record.config.seed,
        "started": record.header["time"],
        "torn_last_line": record.reader.torn and record.status != "running",
    }


def summarise(record: Record) -> dict[str, Any]:
    config, psi, estimate = record.config, record.target, record.estimates[-1]
    plain = Overlap(config.state.modes, "projector")
    complete = record.status == "complete"
    iterations = record.iterations if complete else config.algorithm.iterations
    return describe(record) | {
        "method": config.algorithm.method,
        "encoding": config.state.encoding,
        "modes": config.state.modes,
        "iterations": record.iterations,
        "planned_iterations": config.algorithm.iterations,
        "measurements": len(record.measurements),
        "unused_measurements": sum(not m.used for m in record.measurements),
        "target": to_pairs(psi),
        "estimate": to_pairs(estimate),
        "fidelity": None if psi is None else float(config.overlap().fidelity(psi, estimate)),
        "coefficient_fidelity": None if psi is None else float(plain.fidelity(psi, estimate)),
        "count_fidelity": count_fidelity(record),
        "elapsed_s": record.elapsed_s,
        "planned_bench_s": experiment.exposures(config, iterations) * experiment.exposure_s(config),
    }


def count_fidelity(record: Record) -> float | None:
    """The last N(σ) over the last N(σ = ψ), never clipped."""
    monitored, references = record.used("estimate"), record.used("reference")
    if record.target is None or not monitored or not references or not references[-1].rate_hz:
        return None
    sigma, psi = bright_rates(record, [monitored[-1], references[-1]])
    return float(sigma / psi)


def bright_rates(record: Record, measurements: list[Measurement]) -> Real:
    """Coincidences per second, with each `amplitude` hologram's known efficiency divided out."""
    efficiency = record.config.overlap().efficiency
    return np.array([m.rate_hz / efficiency(np.asarray(m.state)) for m in measurements])
