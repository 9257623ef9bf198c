"""Whether the bound holds for the states that labs use most, on a perfect bench under `phase`.

Name parts to run only those: common or relatives. Nothing is calibrated, and every run takes 200
probes. An error is the fit's true infidelity.
"""

import zlib

import numpy as np

from algorithms.draws import repeat_seed
from benchmarks.common import dry_run, row, run_parts
from protocols import pool
from protocols.analysis import on_bench
from protocols.experiments import result_of
from protocols.storage.record import SIGMA_ROLES

BASE = {"algorithm.method": "adaptive", "algorithm.iterations": 100}
MODES = np.arange(-2, 3)
PETALS = [[1, 0, 0, 0, 1], [0, 1, 0, 1, 0], [1, 0, 0, -1, 0], [1, 0, 0, 0, -1]]


def turned(rng, state):
    return state * np.exp(1j * MODES * rng.uniform(0, 2 * np.pi))


def near(rng, state):
    return state + rng.uniform(0.005, 0.04) * (rng.standard_normal((5, 2)) @ [1, 1j])


COMMON = {
    "petals": lambda rng, k: PETALS[k % 4],
    "turned petals": lambda rng, k: turned(rng, PETALS[k % 4]),
    "near-petals": lambda rng, k: near(rng, PETALS[k % 4]),
    "one mode": lambda rng, k: np.eye(5)[k % 5],
    "the even state": lambda rng, k: np.ones(5),
}


def bench(waist, period):
    half = {"grating_period_px": period, "radius_px": 1.5 * waist}
    return {"simulation.waist_px": waist} | {
        f"slm.{name}.{key}": value for name in ("psi", "sigma") for key, value in half.items()
    }


RELATIVES = {
    "a waist of 50 px": bench(50, 8),
    "a waist of 70 px, a period of 5 px": bench(70, 5),
    "ℓ = ±3 among 7 modes": {"state.modes": "-3..3", "state.target": [1, 0, 0, 0, 0, 0, 1]},
    "the fit of `osgqt`": {"algorithm.method": "osgqt"},
}


def one(settings):
    record = dry_run(BASE | settings)
    fit = on_bench.fit(record, record.used(*SIGMA_ROLES), record.target).pure
    error = 1 - record.config.overlap().fine_fidelity(record.target, fit.estimate)
    return (
        error,
        fit.infidelity_95,
        error <= fit.infidelity_95,
        fit.poor,
        bool(result_of(record).warnings),
    )


def case(label, runs, target, more=None):
    calls = []
    for k in range(runs):
        seed = repeat_seed(zlib.crc32(label.encode()), k)
        state = [str(complex(c)).strip("()") for c in target(np.random.default_rng(seed), k)]
        calls.append(({"seed": seed, "state.target": state} | (more or {}),))
    errors, bounds, *verdicts = np.array([r for _, r in pool.spread(one, calls)], float).T
    sizes = (f"{errors.mean():.1e}", f"{np.median(bounds):.1e}")
    row(label, runs, *sizes, *(int(verdict.sum()) for verdict in verdicts))


def common():
    for label, target in COMMON.items():
        case(label, 20, target)


def relatives():
    for label, more in RELATIVES.items():
        case(label, 8, COMMON["petals"], more)


if __name__ == "__main__":
    row("case", "runs", "mean error", "median bound", "covered", "poor", "warned")
    run_parts(common, relatives)
