"""The source commands against known truths. Name some of the sections, or none for all."""

import logging
import os

import numpy as np

import sgqt
from algorithms.exposures import Exposures
from algorithms.pairs.certificate import Blocks
from algorithms.pairs.grid import Grid, unbiased
from algorithms.pairs.witnesses import negativity, schmidt_number
from algorithms.states import random_states
from benchmarks.common import row, run_parts, scratch
from protocols.analysis import pairs
from protocols.analysis.density import fit
from protocols.experiments.certify import LOOKS
from protocols.experiments.source import TASKS
from protocols.result import Result
from protocols.storage.record import read
from tests.support.blocks import measured, tight
from tests.support.helpers import PAPER
from tests.support.kills import campaign, jobs
from tests.support.pairs import PairBench, even, spoilt
from tests.support.realistic import ROUGH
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


def pixels(size):
    return {"state.basis": "pixel", "state.modes": list(range(size))}


ELEVEN = {"state.modes": around(11), "state.encoding": "amplitude"}
# A thin crystal and a beam of waist 150 px, with a quarter of the singles in pairs.
WIDE = {"simulation.source.correlation_px": 2, "simulation.source.pump_waist_px": 400}
WIDE |= {"simulation.singles_hz": 40_000, "simulation.waist_px": 150}
WIDE |= {"slm.psi.radius_px": 230, "slm.sigma.radius_px": 230}
LONG = {"measurement.integration_s": 2, "lock.every_s": 300}
LAGUERRE = {"state.basis": "laguerre", "state.waist_px": 45}
LAGUERRE["state.modes"] = [(m - n, min(m, n)) for m in range(3) for n in range(3 - m)]


def on_the_rough_bench(source, calibrated, cases):
    """`source` changes the bench, `calibrated` is for `calibrate all`, and each case is one run."""
    with scratch(parent=None) as folder:
        file, options = folder / "cal.yaml", {"dry_run": True}
        sgqt.calibrate(
            "all", ROUGH, file, out=folder / "c", settings=source | calibrated, **options
        )
        for name, (what, own) in cases.items():
            file.with_suffix(".latest.json").unlink(missing_ok=True)
            settings, out = source | own | {"calibration": file}, folder / name
            found = sgqt.summary(
                sgqt.measure_source(what, ROUGH, out=out, settings=settings, **options)
            )
            row(
                name,
                f"{found['schmidt_number']} of {len(found['modes'])}",
                f"F ≥ {found['fidelity_bound']:.3f}",
                f"{found['bound_without_accidentals']:.3f} without accidentals",
                f"error rate {found.get('qber')}",
                f"tolerates {found['probe_error_tolerated']}",
                f"{found['elapsed_s'] / 60:.1f} min, {found['verdict']}",
            )


def rough():
    five = {"state.modes": around(5)}
    cases = {"oam": ("certify", ELEVEN), "mub": ("mub", five), "pixels": ("certify", pixels(19))}
    on_the_rough_bench({}, ELEVEN, cases)


def other_modes():
    cases = {"uneven": ("certify", {"state.modes": [-2, -1, 1, 2]})}
    on_the_rough_bench({}, ELEVEN, cases | {"laguerre": ("certify", LAGUERRE)})


def narrow():
    blurred = {"simulation.source.correlation_px": 14}
    sources = {"10 px": {"simulation.source.correlation_px": 10}, "14 px": blurred}
    sources["14 px, 50,000 singles/s"] = blurred | {"simulation.singles_hz": 50_000}
    for name, source in sources.items():
        on_the_rough_bench(source, ELEVEN, {name.replace("/", " per "): ("certify", ELEVEN)})


def most():
    cases = {f"{size} pixels": ("certify", pixels(size) | LONG) for size in (61,)}
    on_the_rough_bench(WIDE, ELEVEN, cases)


def boundaries(trials=1000):
    """False claims from states exactly on a threshold, with counts straight from Born's rule.

    Each trial has its own number of counts. The unsteady source flutters by 15 % and is measured
    three times over, as on the bench. The work stops by its own rule.
    """
    for name, flutter in (("steady", 0), ("unsteady", 0.15)):
        rng = np.random.default_rng(0)
        for size, most in [(2, 1), (3, 1), (3, 2), *((5, k) for k in range(1, 5))]:
            claims = [false_claims(rng, size, most, flutter) for _ in range(trials)]
            each = "{} by certify, {} by two bases, {} by all bases".format(*np.sum(claims, axis=0))
            row(name, f"Schmidt number {most} of {size}", f"false of {trials}: {each}")
        for kind, correlations in LOCAL.items():
            false = sum(violates(rng, correlations, flutter) for _ in range(trials))
            row(name, f"S = 2, {kind}", f"{false} false violations of {trials}")


def false_claims(rng, size, most, flutter):
    """Half the states are Φ over `most` modes, and half are Φ with noise that never matches."""
    is_pure = rng.random() < 0.5
    rho = spoilt(1.0 * (np.arange(size) < most)) if is_pure else tight(size, most / size)
    run = measured(rng, rho, 10 ** rng.uniform(1, 5), flutter=flutter, blocks=LOOKS[-1])
    for look in LOOKS:
        grid = Grid(*(a[:look] for a in (run.grid.counts, run.grid.seconds, run.grid.accidentals)))
        sofar = Blocks(grid, run.psi_peaks[:look], run.sigma_peaks[:look], size, len(LOOKS))
        if sofar.is_settled():
            break
    claims = [schmidt_number(sofar.fidelity_limit(), size) > most]
    for count in (2, size + 1):
        bases = np.array(unbiased(range(size))[:count])
        a, b = bases.repeat(size, axis=1), np.tile(bases.conj(), (1, size, 1))
        a, b = a.reshape(-1, size), b.reshape(-1, size)
        joint = np.einsum("na,nb->nab", a, b).reshape(len(a), -1)
        chances = ((joint.conj() @ rho) * joint).sum(axis=1).real.clip(0)
        claims.append((analysed(rng, a, b, chances, flutter).get("schmidt_number") or 1) > most)
    return claims


LOCAL = {
    "equal terms": [0.5, -0.5, 0.5, 0.5],
    "two terms": [1, 0, 1, 0],
    "uneven": [0.9, -0.1, 0.6, 0.4],
}


def violates(rng, correlations, flutter):
    angles = np.radians([[0, 90, 45, 135], [22.5, 112.5, 67.5, 157.5]])
    a, b = np.stack([np.cos(angles), np.sin(angles)], axis=-1) + 0j
    chances = (1 + np.kron(np.reshape(correlations, (2, 2)), [[1, -1], [-1, 1]])).ravel() / 4
    found = analysed(rng, a.repeat(4, axis=0), np.tile(b, (4, 1)), chances, flutter)
    return found.get("chsh_95", [0])[0] > 2


def analysed(rng, a, b, chances, flutter):
    """As for a table with no target, so the analysis chooses the state and the signs itself."""
    rows = np.tile(np.arange(len(a)), 3 if flutter else 1)
    means = 10 ** rng.uniform(1.5, 5) * chances[rows] * rng.lognormal(0, flutter, len(rows))
    ones, result = np.ones(len(rows)), Result()
    pairs.extend(result, Exposures(a[rows], 1.0 * rng.poisson(means), ones, 0 * ones, b[rows]))
    return result.document()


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


def soundness(sources=200):
    """On the second bench. Half of the sources have no accidentals to hide behind."""
    faults = {"flutter": 0.15, "swell": 0.3, "gamma": 1.2, "unevenness": 0.2}
    for name, flaws in (("steady", {}), ("unsteady, with a bent panel", faults)):
        rng, outcomes = np.random.default_rng(0), []
        for seed in range(sources):
            size = int(rng.choice([2, 3, 4, 5], p=[0.35, 0.35, 0.15, 0.15]))
            rho = random_source(rng, size)
            rates = {"pairs_hz": 10 ** rng.uniform(0.5, 6.5), "window_s": rng.choice([0, 1e-10])}
            found = plugged("certify", PairBench(around(size), rho, seed, **rates, **flaws))
            separable = not np.any(rho - np.diag(rho.diagonal()))
            number = found["schmidt_number"]
            outcomes.append([separable, separable and number > 1, number > 1])
        separable, false, certified = np.sum(outcomes, axis=0)
        row(
            name,
            f"{certified} of {sources} certified",
            f"{false} of {separable} separable ones",
        )


def negativities(trials=200):
    """How often the interval covers, for isotropic states in all bases on both sides."""
    rng = np.random.default_rng(0)
    for size in (2, 3):
        probes = np.vstack(unbiased(range(size)))
        a, b = probes.repeat(len(probes), axis=0), np.tile(probes, (len(probes), 1))
        for white in (0, 0.3, size / (size + 1)):
            chances = (1 - white) * np.abs((a * b).sum(axis=1)) ** 2 / size + white / size**2
            truth, covered = (size * (1 - white + white / size**2) - 1) / 2, 0
            for _ in range(trials):
                counts, ones = 1.0 * rng.poisson(3000 * chances), np.ones(len(a))
                low, high = negativity(fit(Exposures(a, counts, ones, 0 * ones, b))).interval
                covered += low - 1e-9 <= truth <= high + 1e-9
            row(f"d = {size}", f"negativity {truth:z.3f}", f"covered {covered} of {trials}")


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
    run_parts(
        spectrum,
        rough,
        other_modes,
        narrow,
        most,
        boundaries,
        negativities,
        tomography,
        soundness,
        coverage,
        kills,
    )
