"""Calibrates rough benches with the physical model, and runs `adaptive` blind on each.

    python -m benchmarks.bench_model [BENCH …]

A bench is `restless`, `rough`, or the seed of a rough bench that is drawn afresh. The real
holograms and the real simulator are driven directly, with no engine. The delay, the settling and
the phase response are taken as calibrated, the last with an error of 1 %.
"""

import sys
import time
import zlib

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.bases import BASES
from algorithms.beam import Envelope
from algorithms.bench.learning import learn
from algorithms.bench.measurement import BenchModel, TotalFit
from algorithms.bench.posterior import Tally, most_telling
from algorithms.bench.upkeep import aged, follow, rehearse
from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit import pure
from algorithms.fit.pure_model import metric
from algorithms.methods import Adaptive
from algorithms.overlap import Overlap
from algorithms.states import random_states, states_round
from benchmarks.common import row
from instruments.holograms.patterns import plain_grating
from instruments.holograms.screen import Panel, SplitScreen
from instruments.interfaces import SimulatedClock
from instruments.simulated.devices import SimulatedCounter, SimulatedSlm, World
from instruments.simulated.optics import Optics
from instruments.simulated.photon import Photon
from protocols.config.load import load_config
from tests.support.realistic import ROUGH, rough_settings

SETTLE_S = 0.2
CASES = {
    "oam 5, phase": ("oam", range(-2, 3), "phase"),
    "oam 5, amplitude": ("oam", range(-2, 3), "amplitude"),
    "hermite 6": ("hermite", BASES["hermite"].usual_modes, "amplitude"),
    "pixel 7": ("pixel", range(7), "amplitude"),
}


class Bench:
    """Frames in, counts out. `cpu_s` is the time spent in here, and not in the model."""

    def __init__(self, name, settings=(), start_s=0.0):
        path = ROUGH if name.isdigit() else ROUGH.with_stem(name)
        drawn = rough_settings(int(name)) if name.isdigit() else []
        config = load_config(path, [*drawn, *settings], dry_run=True)
        self.truth, self.slm, self.clock = config.simulation, config.slm, SimulatedClock(start_s, 0)
        self.world = World(self.truth, zlib.crc32(f"{name} {start_s}".encode()), 0, self.clock)
        counter = config.counter.model_copy(update={"delay_ps": self.world.delay_ps})
        self.counter = SimulatedCounter(self.world, counter)
        shares, faults = np.linspace(0, 1.2, 500), self.truth.panel
        turns = shares**faults.gamma + faults.s_bend_rad * np.sin(2 * np.pi * shares) / (2 * np.pi)
        response = np.interp(np.linspace(0, 1, 33), turns, shares).tolist()
        self.panel = Panel(self.slm.size_px, 0.99 * (self.truth.grey_2pi or 256), response=response)
        self.cpu_s = self.counted_s = 0.0
        self.use(Overlap([0]))

    def use(self, overlap, beam=None):
        self.overlap, self.screen, self.drawing = overlap, None, None
        if beam:
            waist = {"waist_px": (beam.waist_x, beam.waist_y)}
            halves = {h: getattr(self.slm, h).model_copy(update=waist) for h in ("psi", "sigma")}
            self.slm = self.slm.model_copy(update=halves)
        self.optics = Optics(self.truth, self.slm, self.panel, overlap.basis)

    def measure(self, drawing, pairs, seconds):
        start, rows, overlap = time.thread_time(), [], self.overlap
        if drawing is not self.drawing:
            self.screen = SplitScreen(self.slm, self.panel, overlap.basis, overlap.optics, drawing)
            self.drawing = drawing
            self.optics.align_plates(drawing.centre_px(0))
        for psi, sigma in pairs:
            SimulatedSlm(self.world, self.optics).show(self.screen.render(psi, sigma))
            self.clock.sleep(SETTLE_S)
            counts = self.counter.count(seconds)
            rows.append((counts.coincidences, seconds, counts.accidentals))
        self.counted_s += seconds * len(pairs)
        self.cpu_s += time.thread_time() - start
        return Tally(*np.array(rows, float).T)


class ByTotalError(Adaptive):
    """`adaptive`, choosing its probes by the total covariance."""

    def _choose(self, fit, size, data):
        total, rng = TotalFit(self._model, fit), generator(self._seed, "candidates", len(data))
        candidates = states_round(rng, total.point.state, 120)
        ones = np.ones(len(candidates))
        rows = total.rows(Exposures(candidates, ones, ones, data.accidentals.mean() * ones))
        chosen = most_telling(rows, total.covariance, metric(self._overlap, total.point), size)
        return candidates[rng.permutation(chosen)]


def calibrate(bench):
    halves, start = (bench.slm.psi, bench.slm.sigma), time.process_time()
    centres, radii, periods = zip(
        *((h.centre_px, h.radius_px, h.grating_period_px) for h in halves), strict=True
    )
    posterior, tests = learn(bench.measure, centres, radii, periods, seed=1)
    row(
        f"counted {bench.counted_s:.0f} s of {bench.clock.now():.0f}",
        f"CPU {time.process_time() - start - bench.cpu_s:.0f} s",
        f"misfit {posterior.misfit:.4f}, rate noise {posterior.rate_noise:.3f}",
        *(f"χ² {t.chi2 / t.freedom:.2f} ×{t.widening:.1f} ±{t.error:.4f}" for t in tests),
    )
    return aged(posterior, bench.clock.now() / 2 / 3600)


def choose_basis(bench, drawing, basis, modes, encoding):
    beam = Envelope(*drawing.waists_px, bench.slm.psi.radius_px)
    waist = 0.6 * min(drawing.waists_px)
    overlap = Overlap(BASES[basis](list(modes), waist, beam), encoding, beam)
    bench.use(overlap, beam)
    return overlap


def run(bench, model, drawing, seed, unknown=False):
    """The true infidelity and the total bound, after 200 exposures of 1 s."""
    overlap = model.overlap
    target, start = random_states(generator(bench.world.seed, "target", seed), 2, overlap.dimension)
    bench.optics.prepare(Photon(target[None], np.ones(1), unknown), overlap.optics)
    method, rows = ByTotalError(model, start, seed=seed), []
    for _ in range(100):
        probes = method.ask()
        tally = bench.measure(
            drawing, [(plain_grating if unknown else target, p) for p in probes], 1
        )
        method.tell(*tally)
        rows += zip(probes, *tally, strict=True)
    total = TotalFit(model, pure.fit(model, Exposures.of(rows), [method.estimate]))
    error = 1 - overlap.quoted_fidelity(target, total.point.state)
    return error, total.infidelity_95, total.chi2 / total.freedom


def try_case(bench, posterior, case, runs=2, rehearsed=True, unknown=False):
    """Each run follows a round of the lock."""
    drawing, results, start = posterior.drawing, [], time.process_time() - bench.cpu_s
    overlap, since_s = choose_basis(bench, drawing, *case), bench.clock.now()
    # The simulated source is made as bright as a state of this basis needs, as in a run.
    usual = random_states(generator(0, "usual"), 1, overlap.dimension)
    bench.optics.prepare(Photon(usual, np.ones(1)), overlap.optics)
    if rehearsed:
        posterior, _ = rehearse(bench.measure, posterior, drawing, overlap, seed=2)
    for _ in range(runs):
        seed = round(bench.clock.now())
        bench.optics.prepare(Photon(usual, np.ones(1)), overlap.optics)
        hours, since_s = (bench.clock.now() - since_s) / 3600, bench.clock.now()
        posterior, drawing, *_ = follow(bench.measure, posterior, drawing, hours, seed)
        during = aged(posterior, 120 / 3600)
        model = BenchModel(overlap, during, drawing, "plate" if unknown else None, turned=False)
        results.append(run(bench, model, drawing, seed, unknown))
    return np.array(results), (time.process_time() - bench.cpu_s - start) / runs


def report(name, results, cpu_s):
    errors, bounds, chi2 = results.T
    row(
        name,
        f"error {errors.mean():.1e}",
        f"bound {np.median(bounds):.1e}",
        f"covered {(errors <= bounds).sum()} of {len(errors)}",
        f"χ² {chi2.mean():.2f}",
        f"CPU {cpu_s:.1f} s a run",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or map(str, range(8)):
            print(f"bench {name}")
            calibrated = Bench(name)
            learnt = calibrate(calibrated)
            for title, case in CASES.items():
                report(title, *try_case(Bench(name, start_s=calibrated.clock.now()), learnt, case))
