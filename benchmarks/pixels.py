"""`source certify` in pixels and in Gaussian modes, on random restless benches with every fault.

Each bench has had `calibrate all` in `oam`, and has no model for these bases.
"""

import argparse
import logging
import os
from pathlib import Path

import numpy as np

import sgqt
from algorithms.pairs.witnesses import schmidt_number
from benchmarks.common import row, scratch
from benchmarks.lock import CONFIG, Lab
from protocols.config import documents
from tests.support.blocks import SOURCES, measured
from tests.support.pairs import even


def pixels(size):
    return {"state.basis": "pixel", "state.modes": list(range(size))}


def gaussian(basis, order):
    pairs = [(m, n - m) for n in range(order + 1) for m in range(n + 1)]
    modes = pairs if basis == "hermite" else [(m - n, min(m, n)) for m, n in pairs]
    return {"state.basis": basis, "state.modes": modes, "state.waist_px": 45}


# A night's work needs a round of the lock less often than every two minutes.
NIGHT = {"measurement.integration_s": 4, "lock.every_s": 600}
BRIGHTER = {"pair_rate_hz": 50_000}  # by better collection: the singles stay at 150,000 /s
# The settings, and what differs from the bench's own truth.
CASES = {
    "7": (pixels(7), {}),
    "19": (pixels(19), {}),
    "37": (pixels(37) | NIGHT, BRIGHTER),
    "61": (pixels(61) | NIGHT, BRIGHTER),
    "laguerre-6": (gaussian("laguerre", 2), {}),
    "hermite-6": (gaussian("hermite", 2), {}),
    "7-dephased": (pixels(7), {"source": {"dephasing": 1}}),
}


def certify(name, lab, out):
    settings, truth = CASES[name]
    settings = settings | {"simulation": documents.merge(lab.truth, truth), "seed": lab.seed}
    settings |= {"calibration": lab.copy()}
    folder = sgqt.measure_source("certify", CONFIG, out=out, settings=settings, dry_run=True)
    result, counted_s = sgqt.summary(folder), float(sgqt.load(folder).integration_s.sum())
    bounds = ("fidelity_bound", "measured_bound", "bound_without_accidentals")
    minutes = np.array([counted_s, result["elapsed_s"], result["planned_bench_s"]]) / 60
    row(
        name,
        f"bench {lab.seed}",
        f"{result['schmidt_number']} of {len(result['modes'])}",
        *(f"{result[key] or 0:.3f}" for key in bounds),
        "{:.0f} min counted, {:.0f} in all, {:.0f} announced".format(*minutes),
    )


def soundness(trials=504):
    """The limit alone, with no optics and no accidentals to hide behind."""
    faults = {"unevenness": 0.2, "flutter": 0.15, "swell": 0.3}
    for name, flaws in (("steady", {}), ("unsteady, with uneven holograms", faults)):
        rng, outcomes = np.random.default_rng(0), {kind: [] for kind in SOURCES}
        for _ in range(trials // len(SOURCES)):
            for kind, source in SOURCES.items():
                size = int(rng.choice([2, 3, 4, 6, 7, 10]))
                rho, most = source(rng, size)
                limit = measured(rng, rho, 10 ** rng.uniform(0, 6), **flaws).fidelity_limit()
                truth, number = (even(size) @ rho @ even(size)).real, schmidt_number(limit, size)
                outcomes[kind].append([limit > truth, number > most, number > 1])
        for kind, own in (outcomes | {"all": np.concatenate([*outcomes.values()])}).items():
            words = "{} above the true F, {} above the true Schmidt number, {} certified"
            row(name, kind, f"of {len(own)}", words.format(*np.sum(own, axis=0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    known = ["soundness", *CASES]
    parser.add_argument("cases", nargs="*", default=known, help=", ".join(known))
    parser.add_argument("--benches", type=int, nargs="+", default=[100], help="their seeds")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the calibrations and runs")
    given = parser.parse_args()
    logging.disable()
    os.fsync = os.fstat  # no time is measured here, so nothing need wait for the disk
    if "soundness" in given.cases:
        soundness()
    names = [name for name in given.cases if name != "soundness"]
    for seed in given.benches if names else ():
        with scratch(parent=None) as folder:
            lab = Lab(given.keep / str(seed) if given.keep else folder, seed, targets=0)
            lab.prepare()
            for name in names:
                certify(name, lab, lab.folder / name)


if __name__ == "__main__":
    main()
