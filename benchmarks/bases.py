"""A photon in the six Laguerre–Gauss or Hermite–Gauss modes up to order 2, and in seven pixels.

Name parts to run only those: clean or faults. A number after `faults` takes that many benches.
Each run has 240 exposures of 1 s. Errors are true infidelities.

A dry run makes its source just bright enough for `pair_rate_hz` at σ = ψ. A lab's source gives
that rate behind plain gratings, and the holograms then lose most of it. So here each run's source
is dimmed by the light that its state's holograms lose, once for each half.
"""

import sys

import numpy as np

from algorithms.states import random_states, to_pairs
from benchmarks.common import failed_steps, row, scratch
from benchmarks.realistic import Lab, table
from protocols.config.load import load_config
from tests.support.realistic import realistic_bench

BASES, BENCHES = ("laguerre", "hermite", "pixel"), 6
CLEAN = {"pair_rate_hz": 20_000, "singles_hz": 150_000}


def _lab(folder, basis, seed, truth):
    lab = Lab(folder, seed, truth, "amplitude")
    lab.config = lab.config.with_name(f"{basis}.yaml")
    lab.settings["algorithm.iterations"] = 120
    return lab


def _run(lab, label, times, unknown=True, **more):
    calibration = [f"calibration={file}" for file in [lab.settings.get("calibration")] if file]
    overlap, truth = (
        load_config(lab.config, calibration, True).overlap(),
        lab.settings["simulation"],
    )
    rng = np.random.default_rng([lab.seed, unknown])
    for psi in random_states(rng, times, overlap.dimension):
        rate = truth["pair_rate_hz"] * float(overlap.efficiency(psi)) ** 2
        state = {"simulation.hidden_state" if unknown else "state.target": to_pairs(psi)}
        state |= {"state.target": "unknown"} if unknown else {}
        lab.run(label, 1, state | {"simulation.pair_rate_hz": rate} | more)


def _clean(basis):
    with scratch(parent=None) as folder:
        lab = _lab(folder, basis, 0, CLEAN)
        _run(lab, f"clean, {basis}, unknown", 8)
    return lab.found, {}


def _faults(seed):
    basis = BASES[seed % len(BASES)]
    with scratch(parent=None) as folder:
        lab = _lab(folder, basis, seed, realistic_bench(seed))
        result, seconds = lab.calibrate()
        _run(lab, f"faulty, {basis}, unknown", 6)
        _run(lab, f"faulty, {basis}, known", 2, unknown=False)
    return lab.found, {
        "bench minutes": result["elapsed_s"] / 60,
        "computing (s)": seconds,
        "failed steps": failed_steps(result),
    }


if __name__ == "__main__":
    words = sys.argv[1:] or ["clean", "faults"]
    row("case", "runs", "its estimate", "the fit", "median total bound", "covered", "warned")
    if "clean" in words:
        table(_clean, [(basis,) for basis in BASES])
    if "faults" in words:
        benches = int(words[-1]) if words[-1].isdigit() else BENCHES
        table(_faults, [(seed,) for seed in range(benches)])
