"""The fit of a density matrix. Name some of PARTS, or none for all.

`tables` reads the folder that SGQT_TEST_DATA names, and `command` is POSIX only.
"""

import os
from pathlib import Path

import numpy as np

import sgqt
from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.states import from_pairs, random_states
from benchmarks.common import cost, dry_run, row, run_parts, scratch
from protocols.analysis import density
from protocols.experiments import result_of
from tests.support import densities
from tests.support.helpers import cli
from tests.support.truths import true_density

TRIALS, PAIRS = 200, 5000
FIGURES = ("fidelity", "purity", "concurrence")


def tables():
    row("table", *FIGURES)
    for name, target in (("kwiat_pairs_16", "1,0,0,1i"), ("oliveira_pairs_36", "1,0,0,1")):
        path = Path(os.environ["SGQT_TEST_DATA"], f"{name}.csv")
        mixed = cli("fit", path, "--target", target).json["mixed"]
        row(name, *(f"{mixed[key]:.4f}" for key in FIGURES))


def coverage():
    """Half of the ψ are Haar-random, and half maximally entangled, which leaves probes dark.

    Half of each are judged by a target a little off ψ, or a pure ψ would sit on the limit of 1.
    """
    row(
        "D", "state", "fidelity covered", "mean width", "widest", "purity covered", "width", "mixed"
    )
    for d in (2, 3, 5):
        a, b = densities.all_pairs(d)
        probes, ones = densities.joint(a, b), np.ones(len(a))
        for index, kind in enumerate(densities.KINDS):
            rng, found = np.random.default_rng([d, index]), []
            for trial in range(TRIALS):
                psi = random_states(rng, d * d) if trial % 2 else np.eye(d).ravel() / np.sqrt(d)
                truth = densities.mixture(rng, psi, kind)
                target = psi + 0.18 * random_states(rng, d * d) * (trial % 4 < 2)
                counts = rng.poisson(PAIRS * densities.chances(probes, truth)).astype(float)
                fit = density.fit(Exposures(a, counts, ones, 0 * ones, b))
                fidelity = _judge(intervals.fidelity_95(fit, target), sgqt.fidelity(truth, target))
                purity = _judge(intervals.purity_95(fit), sgqt.purity(truth))
                found.append([*fidelity, *purity, fit.is_mixed])
            f, f_width, p, p_width, mixed = np.mean(found, axis=0)
            widths = f"{f_width:.3f}", f"{np.max(found, axis=0)[1]:.3f}"
            row(d * d, kind, f"{f:.1%}", *widths, f"{p:.1%}", f"{p_width:.3f}", f"{mixed:.1%}")


def concurrence():
    row("state", "concurrence covered, of 50", "mean width")
    a, b = densities.all_pairs(2)
    for index, kind in enumerate(densities.KINDS):
        rng, found = np.random.default_rng(index), []
        for _ in range(50):
            truth = densities.mixture(rng, random_states(rng, 4), kind)
            counts = rng.poisson(PAIRS * densities.chances(densities.joint(a, b), truth))
            interval = sgqt.fit_density(a, counts, probes_b=b)["concurrence_95"]
            found.append(_judge(interval, sgqt.concurrence(truth)))
        row(kind, *(f"{mean:.3f}" for mean in np.mean(found, axis=0)))


def _judge(interval, truth):
    low, high = interval
    return low - 1e-9 <= truth <= high + 1e-9, high - low


def _runs(name, count, settings_of):
    found = []
    for seed in range(count):
        base = {"seed": seed, "state.encoding": "amplitude", "measurement.monitor_every": 0}
        record = dry_run(base | settings_of(seed))
        fit, truth = result_of(record).document()["fit"], true_density(record.config)
        fidelity = sgqt.fidelity([from_pairs(r) for r in fit["mixed"]["density"]], truth)
        covered = _judge(fit["mixed"]["purity_95"], sgqt.purity(truth))[0]
        found.append([fidelity, fit["is_mixed"], covered, bool(fit["warnings"])])
    fidelities, *shares = np.transpose(found)
    counted = (int(share.sum()) for share in shares)
    row(name, count, f"{fidelities.mean():.3%}", f"{fidelities.min():.3%}", *counted)


def runs():
    def standard(iterations):
        return {"algorithm.method": "standard", "algorithm.iterations": iterations}

    def qutrit(seed):
        weights, states = np.linalg.eigh(densities.random_density(np.random.default_rng(seed), 3))
        parts = [{"weight": w, "state": s} for w, s in zip(weights, states.T, strict=True)]
        return {
            **standard(350),
            "state": {"modes": [-1, 0, 1], "encoding": "projector", "target": "unknown"},
            "state.encoding": "projector",
            "simulation.model": "overlap",
            "simulation.hidden_state": states[:, 2],
            "simulation.mixture": parts[:2],
        }

    bright = {"simulation.pair_rate_hz": 20_000}
    unknown = bright | standard(60) | {"state.target": "unknown"}
    second = {"simulation.mixture": [{"weight": 0.2, "state": "random"}]}
    row("case", "runs", "Uhlmann fidelity", "worst", "called mixed", "purity covered", "warned")
    _runs("80:20 on optics", 30, lambda _: unknown | second)
    _runs("10 % white noise on optics", 10, lambda _: unknown | {"simulation.white_noise": 0.1})
    _runs("mixed qutrits on projectors", 50, qutrit)
    for method in ("standard", "adaptive", "osgqt"):
        pure = bright | standard(60) | {"algorithm.method": method}
        _runs(f"pure on optics, {method}", 15, lambda _, pure=pure: pure)
        ideal = {"state.encoding": "projector", "simulation.model": "overlap"}
        fading = pure | ideal | {"simulation.drift_per_hour": -5}
        _runs(f"pure on projectors, 20 % drift, {method}", 20, lambda _, fading=fading: fading)


def command():
    row("D", "rows", "sgqt fit")
    rng = np.random.default_rng(0)
    for d in (5, 11):
        (a, b), psi = densities.all_pairs(d), np.eye(d).ravel()
        truth = densities.mixture(rng, psi / np.sqrt(d), "white noise")
        counts = rng.poisson(PAIRS * densities.chances(densities.joint(a, b), truth))
        with scratch() as folder:
            table = densities.write_pairs(folder / "pairs.csv", a, b, counts)
            seconds, memory = cost("fit", table, "--target", ",".join(map(str, psi)))
        row(d * d, len(a), f"{seconds:.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    run_parts(tables, coverage, concurrence, runs, command)
