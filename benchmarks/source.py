"""The source commands against known truths. Name some of the sections, or none for all."""

import logging
import os

import numpy as np

import sgqt
from algorithms.states import random_states
from benchmarks.common import row, run_parts, scratch
from protocols.experiments.source import TASKS
from protocols.storage.record import read
from tests.support.helpers import PAPER, cli, sets
from tests.support.kills import campaign, jobs
from tests.support.pairs import PairBench, even, spoilt
from tests.support.realistic import REALISTIC
from tests.support.truths import true_pair_density, true_spectrum

BANDWIDTH = {"pump_waist_px": 200, "correlation_px": 14}


def around(size):
    return list(range(-(size // 2), size - size // 2))


def dry(what, size, settings, config=PAPER):
    """The document and the config of a dry run."""
    with scratch(parent=None) as folder:
        settings = {"state.modes": around(size)} | settings
        sgqt.measure_source(what, config, out=folder, settings=settings, dry_run=True)
        return sgqt.summary(folder), read(folder).config


def plugged(what, bench, settings=()):
    with scratch(parent=None) as folder:
        return bench.measure(what, folder, settings)


def spectrum():
    wide = {"slm.psi.radius_px": 300, "slm.sigma.radius_px": 300, "simulation.pair_rate_hz": 20_000}
    for blur in (7, 14, 30):
        source = {"simulation.source": BANDWIDTH | {"correlation_px": blur}}
        found, config = dry("spectrum", 5, wide | source)
        worst = np.abs(found["spectrum"] - true_spectrum(config)).max()
        row(f"spectrum, blur {blur} px", np.round(found["spectrum"], 3), f"worst {worst:.4f}")


def certificate(name, found):
    size, minutes = len(found["modes"]), found["elapsed_s"] / 60
    bounds = (found[key] for key in ("fidelity_bound", "measured_bound"))
    row(
        name,
        f"{found['schmidt_number']} of {size}",
        *(f"{b:.3f}" for b in bounds),
        f"{minutes:.1f} min",
    )


def certify():
    certificate("clean", dry("certify", 5, {})[0])
    for seconds in (0.01, 1, 100):
        dephased = {"simulation.source.dephasing": 1, "measurement.integration_s": seconds}
        certificate(f"dephased, {seconds} s", dry("certify", 5, dephased)[0])


def realistic():
    with scratch(parent=None) as folder:
        words = ["-o", folder / "cal.yaml", "--out", folder / "scans", "--dry-run"]
        cli("calibrate", "all", REALISTIC, *words, *sets("state.encoding=projector"))
        calibrated = {"calibration": folder / "cal.yaml"}
        for size in (5, 7, 11):
            for seed in (1, 2, 3):
                found, _ = dry("certify", size, calibrated | {"seed": seed}, REALISTIC)
                certificate(f"realistic, seed {seed}", found)
        bare = {"simulation.source.dephasing": 1, "simulation.singles_hz": 10_000}
        bare |= calibrated | {"measurement.integration_s": 100}
        certificate("dephased, few accidentals", dry("certify", 5, bare, REALISTIC)[0])
        density("realistic", *dry("tomography", 3, calibrated, REALISTIC))


def density(name, found, config):
    rho, truth = np.array(found["mixed"]["density"]) @ [1, 1j], true_pair_density(config)
    fidelity, minutes = sgqt.fidelity(rho, truth), found["elapsed_s"] / 60
    row(f"tomography, {name}", len(found["modes"]), f"{fidelity:.4f}", f"{minutes:.1f} min")


def tomography():
    density("clean", *dry("tomography", 3, {"simulation.source": BANDWIDTH}))
    density("clean", *dry("tomography", 5, {"simulation.source": BANDWIDTH}))
    noisy = BANDWIDTH | {"dephasing": 0.3, "white_noise": 0.1}
    density("dephased and noisy", *dry("tomography", 3, {"simulation.source": noisy}))


def random_source(rng, size):
    """Half are dephased alone, which makes the bound exact and so is hardest on the limit."""
    if rng.random() < 0.5:
        return spoilt(rng.uniform(rng.choice([0.5, 1]), 1, size), rng.choice([rng.random(), 1]))
    amplitudes = rng.uniform(0.3, 1, size) * np.exp(1j * rng.normal(0, 0.3, size))
    other, share = random_states(rng, size * size), rng.uniform(0, 0.6) ** 2
    rho = spoilt(amplitudes, rng.random() ** 2, rng.random() ** 3)
    return (1 - share) * rho + share * np.outer(other, other.conj())


def soundness(sources=500):
    """On the second bench. Half of the sources have no accidentals to hide behind."""
    faults = {"flutter": 0.15, "swell": 0.3, "gamma": 1.2, "unevenness": 0.2}
    for name, flaws in (("steady", {}), ("unsteady, with a bent panel", faults)):
        rng, outcomes = np.random.default_rng(0), []
        for seed in range(sources):
            size = int(rng.choice([2, 3, 4, 5], p=[0.35, 0.35, 0.15, 0.15]))
            rho = random_source(rng, size)
            rates = {"pairs_hz": 10 ** rng.uniform(0.5, 6.5), "window_s": rng.choice([0, 1e-10])}
            found = plugged("certify", PairBench(around(size), rho, seed, **rates, **flaws))
            truth = (even(size) @ rho @ even(size)).real
            separable = not np.any(rho - np.diag(rho.diagonal()))
            number = found["schmidt_number"]
            outcomes.append(
                [found["fidelity_bound"] > truth, separable, separable and number > 1, number > 1]
            )
        above, separable, false, certified = np.sum(outcomes, axis=0)
        row(
            name,
            f"{above} of {sources} above the truth",
            f"{certified} certified",
            f"{false} of {separable} separable ones",
        )


def coverage(sources=60):
    """Of `tomography`'s intervals, on the second bench."""
    faults = {"flutter": 0.03, "swell": 0.05, "gamma": 1.2}
    for name, flaws in (("steady", {}), ("unsteady, with a bent panel", faults)):
        rng, outcomes = np.random.default_rng(1), []
        for seed in range(sources):
            rho = random_source(rng, 3)
            found = plugged("tomography", PairBench(around(3), rho, seed, **flaws))["mixed"]
            truths = {"fidelity_95": sgqt.fidelity(rho, even(3)), "purity_95": sgqt.purity(rho)}
            covered = [found[key][0] <= true <= found[key][1] for key, true in truths.items()]
            outcomes.append([*covered, sgqt.fidelity(np.array(found["density"]) @ [1, 1j], rho)])
        row(
            name,
            "fidelity covered {:.0%}, purity {:.0%}, mean fidelity to the truth {:.4f}".format(
                *np.mean(outcomes, axis=0)
            ),
        )


def kills(each=12):
    """A slice of `benchmarks.kills`."""
    for index, what in enumerate(TASKS):
        with scratch(parent=None) as folder:
            campaign(jobs(full=True)[what], folder, np.random.default_rng(index), each)
        row(what, f"{each} kills", "nothing lost, results equal")


if __name__ == "__main__":
    logging.disable()
    os.fsync = os.fstat  # no time is measured here, so nothing need wait for the disk
    run_parts(spectrum, certify, realistic, tomography, soundness, coverage, kills)
