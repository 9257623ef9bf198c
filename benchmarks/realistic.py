"""`calibrate all`, and then runs, on random benches with every fault and without the lock.

Name parts to run only those: common, clean, unforeseen or computing. A run starts where the
calibration ended, with the drifts running on. Errors are true infidelities.
"""

import json
import sys
import time
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

import sgqt
from algorithms.states import from_pairs
from benchmarks.common import dry_run, row, run_parts, scratch
from instruments.simulated.optics import Optics
from protocols import pool
from protocols.config import experiment, learnt
from protocols.config.load import ConfigSource, load_config
from protocols.experiments import result_of
from protocols.experiments.calibrate import calibrate
from tests.support.realistic import REALISTIC, realistic_bench

TARGETS = 10
CLEAN = {"pair_rate_hz": 10_000, "singles_hz": 150_000}
BASE = {"algorithm.method": "adaptive", "algorithm.iterations": 100, "measurement.monitor_every": 0}
BASE |= {"lock.every_s": 0}  # benchmarks/lock.py measures the lock
UNKNOWN = {"state.target": "unknown"}
COMMON = {
    "one mode": [[0, 0, 1, 0, 0], [0, 0, 0, 0, 1], [0, 1, 0, 0, 0]],
    "petals": [[1, 0, 0, 0, 1], [0, 1, 0, "1i", 0], [1, 0, 0, -1, 0]],
    "nearly petals": [[1, 0, 0, 0, 0.97], [1, 0.02, 0, 0, 1]],
    "even": [[1, 1, 1, 1, 1], [1, -1, 1, -1, 1]],
}
UNFORESEEN = {
    "a source with 20 % white noise": {"source": {"white_noise": 0.2}},
    "a source dephased by 20 %": {"source": {"dephasing": 0.2}},
    "the last frame lingers": {"response_s": 0.5},
    "a beam runs 15 px an hour": {"sigma": {"pointing_px_per_hour": [15, 0]}},
    "flicker of 0.8 rad": {"panel": {"flicker_rad": 0.8}},
}


class Lab:
    def __init__(self, folder, seed, truth, encoding):
        self.folder, self.seed, self.found = folder / encoding, seed, defaultdict(list)
        self.settings = BASE | {"simulation": truth, "state.encoding": encoding}
        self.config = REALISTIC.with_name("paper.yaml")

    def calibrate(self, what="all"):
        """Gives its summary, and its processor time apart from the simulated optics'."""
        shares, spent = Optics.shares, [time.process_time()]

        def timed(*arguments):
            start, found = time.process_time(), shares(*arguments)
            spent.append(time.process_time() - start)
            return found

        words = [f"{k}={json.dumps(v)}" for k, v in (self.settings | {"seed": self.seed}).items()]
        file, source = self.folder / "cal.yaml", ConfigSource(self.config, words, dry_run=True)
        Optics.shares = timed
        try:
            result = sgqt.summary(
                calibrate(what, source, file, self.folder / "scan", lambda _: None)
            )
        finally:
            Optics.shares = shares
        if file.exists():
            self.settings["calibration"] = file
        return result, time.process_time() - sum(spent)

    def run(self, label, times, more=None):
        for _ in range(times):
            seed = 1000 * self.seed + sum(map(len, self.found.values()))
            record = dry_run(self.settings | (more or {}) | {"seed": seed}, self.config)
            fit = result_of(record).document()["fit"]
            psi, overlap = experiment.true_state(record.config, seed), record.config.overlap()
            states = (record.estimates[-1], from_pairs(fit["estimate"]))
            errors = [1 - overlap.fine_fidelity(psi, state) for state in states]
            self.found[label].append([*errors, fit["total_infidelity_95"], bool(fit["warnings"])])


def _common(seed):
    with scratch(parent=None) as folder:
        lab = Lab(folder, seed, realistic_bench(seed), "phase")
        lab.calibrate()
        for name, targets in COMMON.items():
            for target in targets:
                lab.run(f"phase, {name}", 1, {"state.target": target})
    return lab.found, {}


def _clean(seed, encoding):
    with scratch(parent=None) as folder:
        without, lab = (Lab(folder, seed, CLEAN, encoding) for _ in range(2))
        lab.calibrate()
        for own, words in ((without, "not calibrated"), (lab, "calibrated")):  # the same targets
            own.run(f"clean, {encoding}, {words}", TARGETS)
            if encoding == "amplitude":
                own.run(
                    f"clean, Laguerre–Gauss, {words}", 5, UNKNOWN | {"state.profile": "laguerre"}
                )
    return without.found | lab.found, {}


def _unforeseen(name, encoding):
    with scratch(parent=None) as folder:
        lab = Lab(folder, 0, CLEAN | UNFORESEEN[name], encoding)
        failure = lab.calibrate("model")[0]["steps"]["model"]["failure"]
        if failure:
            row(f"{name}, {encoding}", failure)
        else:
            lab.run(f"{name}, {encoding}", 5)
    return lab.found, {}


def table(function, calls):
    runs, figures = defaultdict(list), defaultdict(list)
    for done, (_, (found, numbers)) in enumerate(pool.spread(function, calls), 1):
        means = {label: f"{np.mean([r[1] for r in rows]):.1e}" for label, rows in found.items()}
        print(f"{done} of {len(calls)}: {means}", file=sys.stderr)
        for label, rows in found.items():
            runs[label] += rows
        for label, number in numbers.items():
            figures[label].append(number)
    for label, rows in sorted(runs.items()):
        own, fit, bound, warned = np.array(rows, float).T
        has, total = np.isfinite(bound), ["none", ""]
        if has.any():
            total = [f"{np.median(bound[has]):.1e}", f"{np.sum(fit <= bound)} of {has.sum()}"]
        mean = f"{fit.mean():.1e} ± {fit.std(ddof=1) / len(fit) ** 0.5:.0e}"
        row(label, len(rows), f"{own.mean():.1e}", mean, *total, int(warned.sum()))
    for label, numbers in figures.items():
        row(label, f"mean {np.mean(numbers):.3g}", f"worst {max(numbers):.3g}")


def common():
    table(_common, [(seed,) for seed in range(4)])


def clean():
    table(_clean, [(seed, e) for seed in range(2) for e in ("phase", "amplitude")])


def unforeseen():
    encodings = ("phase", "amplitude")
    table(_unforeseen, [(name, encodings[i % 2]) for i, name in enumerate(UNFORESEEN, 1)])


def computing():
    """`adaptive` with a learnt model, on counts from that model."""
    with scratch(parent=None) as folder, threadpool_limits(1):
        lab, waits = Lab(folder, 0, realistic_bench(0), "phase"), []
        lab.calibrate()
        for seed in range(5):
            words = [f"calibration={lab.settings['calibration']}", f"seed={seed}"]
            config, rng = load_config(REALISTIC, words, True), np.random.default_rng(seed)
            method = experiment.method(config, experiment.start(config, seed), seed)
            bench = learnt.measurement(config)
            ket = bench.ket(experiment.target(config))
            for _ in range(100):
                counts = rng.poisson(1e4 * np.abs(bench.bra(method.ask()).conj() @ ket) ** 2)
                start = time.perf_counter()
                method.tell(counts)
                waits.append(1000 * (time.perf_counter() - start))
    row("ms an iteration", *(f"{f.__name__} {f(waits):.1f}" for f in (np.median, np.mean, np.max)))


if __name__ == "__main__":
    row("case", "runs", "its estimate", "the fit", "median total bound", "covered", "warned")
    run_parts(common, clean, unforeseen, computing)
