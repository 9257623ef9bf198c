"""Every method's mean infidelity over random targets, through the real runner.

Name parts to run only those: table, ideal, projector, coverage, optics, misaligned, drift or
computing.
"""

import math
import time

import numpy as np
from threadpoolctl import threadpool_limits

import sgqt
from algorithms.draws import repeat_seed
from benchmarks.common import dry_run, row, run_parts
from protocols import pool
from protocols.analysis import on_bench
from protocols.experiments import batch
from protocols.storage.record import SIGMA_ROLES
from tests.support.helpers import PAPER, config

METHODS = ("sgqt", "osgqt", "osgqt-matched", "adaptive")
BASE = {
    "simulation.model": "overlap",
    "simulation.background_hz": 10,
    "measurement.monitor_every": 0,
}


def one(settings, path):
    record = dry_run(settings, path)
    found, overlap = (
        on_bench.fit(record, record.used(*SIGMA_ROLES), record.target).pure,
        record.config.overlap(),
    )
    own, fitted = (
        1 - overlap.fidelity(record.target, s) for s in (record.estimates[-1], found.estimate)
    )
    return own, fitted, fitted <= found.infidelity_95, found.poor, 2 * record.iterations


def case(label, method, exposures, targets, more=None, path=PAPER):
    settings = BASE | {"algorithm.method": method, "algorithm.iterations": exposures // 2}
    seeds = [repeat_seed(2026, repeat) for repeat in range(targets)]
    calls = [(settings | (more or {}) | {"seed": seed}, path) for seed in seeds]
    found = np.array([result for _, result in pool.spread(one, calls)], float)
    (own, fitted, covered, poor, used), errors = found.mean(0), found.std(0, ddof=1) / targets**0.5
    means = (
        f"{mean:.2e} ± {error:.0e}" for mean, error in zip((own, fitted), errors, strict=False)
    )
    row(label, method, f"{used:.0f}", targets, *means, f"{covered:.1%}", f"{poor:.0%}")


def table():
    """The self-guided methods' mean final phase fidelity, over 2000 targets a cell."""
    for noise in (
        "simulation.shot_noise=false",
        *(f"simulation.pair_rate_hz={r}" for r in (5000, 500)),
    ):
        cells = []
        for method in METHODS[:3]:
            loaded = config("simulation.model=overlap", noise, f"algorithm.method={method}")
            calls = [
                (loaded, [repeat_seed(1, r) for r in range(i, i + 50)]) for i in range(0, 2000, 50)
            ]
            found = 100 * np.ravel(
                [line["fidelity"] for _, line in pool.spread(batch.result, calls)]
            )
            cells.append(f"{found.mean():.2f} ± {found.std(ddof=1) / len(found) ** 0.5:.2f}")
        row(noise, *cells)


def ideal():
    for method in METHODS:
        case("phase, d = 5", method, 700, 400)
    case("phase, d = 5", "adaptive", 34, 400)


def projector():
    for d, targets in ((5, 200), (21, 40)):
        state = {"state.encoding": "projector", "state.modes": list(range(d))}
        case(
            f"projector, d = {d}, bound {(d - 1) ** 2 / 3.5e6:.3g}", "adaptive", 700, targets, state
        )


def coverage():
    for bound in (1e-3, 2e-4):
        case(
            f"phase, stop at {bound:g}",
            "adaptive",
            700,
            200,
            {"algorithm.stop_infidelity_95": bound},
        )


def optics():
    for encoding in ("phase", "amplitude"):
        more = {"simulation.model": "optics", "state.encoding": encoding}
        case(f"optics, {encoding}", "adaptive", 100, 60, more)


def misaligned():
    path = PAPER.with_name("misaligned.yaml")
    for method in METHODS:
        case("misaligned optics", method, 700, 10, {"simulation.model": "optics"}, path)


def drift():
    fading = {"simulation.drift_per_hour": math.log(0.8) * 3600 / (700 * 1.3)}
    for method in METHODS:
        case("rate falls by 20 %", method, 700, 100, fading)


def computing():
    rng, overlap, totals, longest = np.random.default_rng(0), sgqt.Overlap(range(-2, 3)), [], 0
    with threadpool_limits(1):
        for seed in range(40):
            psi, start = rng.standard_normal((2, 5, 2)) @ [1, 1j]
            method, waits = sgqt.Adaptive(overlap, start, seed=seed), []
            for _ in range(350):
                counts = rng.poisson(5000 * overlap.fidelity(psi, method.ask()) + 10)
                began = time.perf_counter()
                method.tell(counts)
                waits.append(time.perf_counter() - began)
            totals.append(sum(waits))
            longest = max(longest, *waits)
    row(
        f"mean {np.mean(totals):.2f} s",
        f"worst {max(totals):.2f} s",
        f"longest wait {longest:.2f} s",
    )


if __name__ == "__main__":
    row("bench", "method", "exposures", "targets", "own", "fit", "bound covers", "poor fit")
    run_parts(table, ideal, projector, coverage, optics, misaligned, drift, computing)
