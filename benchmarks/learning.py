"""Learnt probes, and readings that are not counts, on simulated tables. Name parts to run those."""

import time
from dataclasses import replace

import numpy as np

import sgqt
from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.fit.probes import KnownStates, learn
from algorithms.states import normalise
from benchmarks.common import row, run_parts, scratch
from protocols.analysis import density
from tests.support.detectors import NONE, Faults, WrongBench, new_states


def share(flags):
    return f"{100 * np.mean(flags):.0f} %"


def benches():
    """Six modes and 36 probes. A void bound counts as one that does not cover."""
    row("bench", "known states", "before", "after", "median bound", "covers", "void")
    noisy = replace(Faults(), preparation=0.16, flicker=0.15, pointing=0.08, brightness=0.6)
    for name, faults, states, seeds in (
        ("faulty", Faults(), 200, 3),
        ("faulty", Faults(), 40, 2),
        ("faulty and very noisy", noisy, 200, 1),
        ("perfect", NONE, 60, 1),
    ):
        before, results = [], []
        for bench in (WrongBench(100 + seed, 6, faults) for seed in range(seeds)):
            learnt = learn(KnownStates.of(*bench.measure(states)))
            before.append(learnt.before.mean())
            results.append(new_states(bench, learnt, 150))
        errors, bounds = np.hstack(results)
        figures = (f"{x:.2g}" for x in (np.mean(before), errors.mean(), np.nanmedian(bounds)))
        row(name, states, *figures, share(errors <= bounds), share(np.isnan(bounds)))


def tables():
    """Through the files, where the mixed fit can void a bound too."""
    row("new states", "mean fidelity", "covers", "void")
    bench = WrongBench(200)
    with scratch(parent=None) as folder:
        bench.write(folder / "known.csv", 200)
        sgqt.learn_probes(folder / "known.csv", folder / "probes.json")
        for name, source, states, how in (
            ("the same bench", bench, 60, {}),
            ("a hundredth of the counts", bench, 20, {"pairs": 100}),
            ("20 % white noise", bench, 10, {"white_noise": 0.2}),
            ("another bench", WrongBench(201), 10, {}),
        ):
            source.write(folder / "new.csv", states, **how)
            fits = sgqt.fit_table(folder / "new.csv", by="state", probes=folder / "probes.json")
            pairs = [(fit["fidelity"], fit["total_infidelity_95"]) for fit in fits["fits"]]
            fidelities, bounds = np.array(pairs, float).T
            row(
                name,
                f"{fidelities.mean():.3f}",
                share(1 - fidelities <= bounds),
                share(np.isnan(bounds)),
            )


def speed():
    """From the table to the file. The memory is this process's peak, so run this part alone."""
    import resource  # not on Windows

    row("known states", "table", "processor time", "peak memory", "fidelity after")
    for states in (2500, 10_000):
        with scratch(parent=None) as folder:
            WrongBench(300).write(table := folder / "known.csv", states)
            start = time.process_time()
            after = sgqt.learn_probes(table, folder / "probes.json")["fidelity_after"]
            seconds, size = time.process_time() - start, table.stat().st_size
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        row(states, f"{size / 1e6:.0f} MB", f"{seconds:.0f} s", f"{memory:.0f} MB", f"{after:.3f}")


def readings():
    """Intensities with 2 % of noise, of a state with 3 % of white noise and some dark probes."""
    row("readings", "noise", "fidelity covers", "purity covers")
    six = normalise([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
    pairs, rng = (np.repeat(six, 6, axis=0), np.tile(six, (6, 1))), np.random.default_rng(0)
    for photons, psi, draws in (((six,), six[0], 200), (pairs, normalise([1, 0, 0, 1]), 60)):
        probes = six if len(photons) == 1 else np.einsum("na,nb->nab", *pairs).reshape(36, 4)
        truth = 0.97 * np.outer(psi, psi.conj()) + 0.03 * np.eye(len(psi)) / len(psi)
        means = np.einsum("na,ab,nb->n", probes.conj(), truth, probes).real
        wanted = np.array([intervals.fidelity(truth, psi), intervals.purity(truth)])
        for name, size in (("constant", means.mean()), ("proportional", means)):
            covered, ones = [], np.ones(len(means))
            for noise in 0.02 * size * rng.standard_normal((draws, len(means))):
                columns = means + noise, ones, 0 * ones
                fit = density.fit(Exposures(photons[0], *columns, *photons[1:], counted=False))
                low, high = np.transpose(
                    [intervals.fidelity_95(fit, psi), intervals.purity_95(fit)]
                )
                covered.append((low <= wanted) & (wanted <= high))
            row(len(means), name, *map(share, np.transpose(covered)))


if __name__ == "__main__":
    run_parts(speed, benches, tables, readings)
