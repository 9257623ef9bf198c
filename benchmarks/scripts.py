"""Scripts, scans and the Bell test.

python -m benchmarks.scripts overhead | memory | coverage | dephased | bell [CALIBRATION]
"""

import logging
import resource
import sys
import time
from itertools import count, product
from pathlib import Path
from statistics import median

import numpy as np

import sgqt
from algorithms.states import random_states
from benchmarks.common import FreeInstrument, row, scratch
from instruments import registry
from protocols.config.load import ConfigSource
from protocols.experiments.scan import Scan
from protocols.work import start
from tests.support.bell import coverage as covered
from tests.support.helpers import PAPER
from tests.support.realistic import REALISTIC

FREE = {"slm.driver": "screen", "counter.driver": "hydraharp", "slm.settle_s": 0}
TWO = {"state.modes": [-1, 1]}


class FreeBench:
    """An SLM and a counter that cost nothing. Frames are still drawn, and the journal synced."""

    identity, count, close = "free", FreeInstrument.count, FreeInstrument.close

    def __init__(self, on_show):
        self.show = on_show


def overhead():
    """The median processor time from one frame to the next, in turns of 100 exposures."""
    states = random_states(np.random.default_rng(0), 101, 5)
    row("encoding", "work", "ms for an exposure", "over a run's")
    for encoding in ("phase", "amplitude"):
        settings, names = FREE | {"state.encoding": encoding}, count()

        def run(folder, settings=settings):
            sgqt.run(PAPER, out=folder, settings=settings | {"algorithm.iterations": 33})

        def script(pair, settings=settings):
            def calls(folder):
                with sgqt.open_bench(PAPER, out=folder, settings=settings) as bench:
                    for k in range(100):
                        bench.measure(*pair(k), 1)

            return calls

        works = {
            "a run": run,
            "measure, a new σ": script(lambda k: (states[0], states[k])),
            "measure, both new": script(lambda k: (states[k + 1], states[k])),
            "measure, a new field": script(
                lambda k: (states[0], lambda x, y: np.sign(x - k - 0.5))
            ),
        }
        gaps = {name: [] for name in works}
        with scratch() as folder:
            for _, (name, work) in product(range(8), works.items()):
                times = []
                device = FreeBench(lambda _, times=times: times.append(time.process_time()))
                registry.connect = lambda *_, device=device: device
                work(folder / str(next(names)))
                gaps[name] += np.diff(times).tolist()
        for name, own in gaps.items():
            ratio = median(own) / median(gaps["a run"])
            row(encoding, name, f"{1e3 * median(own):.2f}", f"{ratio:.2f}")


def _peak_mb():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f}"


def memory():
    """The process's peak memory along a 100 × 100 scan of a centre, on small apertures."""
    registry.connect = lambda *_: FreeBench(lambda frame: None)
    words = [f"{key}={value}" for key, value in FREE.items()]
    words += ["slm.psi.radius_px=30", "slm.sigma.radius_px=30"]
    vary = ["slm.sigma.centre_px.x=1400:1480:100", "slm.sigma.centre_px.y=500:580:100"]

    def observe(line):
        if line["kind"] == "progress" and line["done"] in (100, 1000, 5000, 10_000):
            row(line["done"], _peak_mb())

    row("points", "peak MB")
    with scratch(parent=None) as folder:
        setup = Scan().prepare(ConfigSource(PAPER, words), vary)
        work = start(Scan(), setup, folder / "scan", observe)
        sgqt.summary(work)
        row("after reading it back", _peak_mb())


def coverage():
    row("true S", "pairs a setting and round", "flutter", "covered", "lower end above 2")
    cases = [(2, 0), (10, 0), (3000, 0), (3000, 0.02), (3000, 0.1)]
    for coherence, (pairs, flutter) in product((0, 0.5**0.5, 1), cases):
        shares = covered(coherence, pairs, flutter, trials=1000, seed=1)
        row(f"{8**0.5 * coherence:.2f}", pairs, flutter, *(f"{share:.1%}" for share in shares))


def _bell(config, folder, settings):
    work = sgqt.measure_source("bell", config, out=folder, settings=TWO | settings, dry_run=True)
    return sgqt.summary(work)


def dephased(trials="200"):
    """Whole dry runs, from a few dozen pairs to thousands, on a small beam that is quick."""
    small = {"simulation.waist_px": 30, "slm.psi.radius_px": 45, "slm.sigma.radius_px": 45}
    small |= {"simulation.source.dephasing": 1, "simulation.rate_noise": 0.01}
    row("trials", "lower end above 2", "highest lower end", "intervals that hold 0")
    intervals = []
    for seed in range(int(trials)):
        own = {"seed": seed, "measurement.integration_s": (0.003, 0.03, 0.3, 1)[seed % 4]}
        with scratch(parent=None) as folder:
            intervals.append(_bell(PAPER, folder / "bell", small | own)["chsh_95"] or (-4, 4))
        if len(intervals) % 20 == 0:
            low, high = np.array(intervals).T
            row(len(low), (low > 2).sum(), f"{low.max():.2f}", ((low <= 0) & (high >= 0)).sum())


def bell(calibration=None):
    with scratch(parent=None) as folder:
        if calibration is None:
            calibration = folder / "cal.yaml"
            sgqt.calibrate("all", REALISTIC, calibration, out=folder / "cal", dry_run=True)
        row("modes", "S", "95 %", "without accidentals", "shift", "bench time")
        for k, modes in enumerate(([-1, 1], [-2, 2], [0, 1])):
            settings = {"calibration": Path(calibration), "state.modes": modes}
            result = _bell(REALISTIC, folder / str(k), settings)
            numbers = [result[key] for key in ("chsh", "chsh_95", "chsh_without_accidentals")]
            shift, spent = result["fringe_shift_deg"], result["elapsed_s"]
            row(modes, *(np.round(n, 3) for n in numbers), f"{shift:.1f}°", f"{spent:.0f} s")


if __name__ == "__main__":
    logging.getLogger("sgqt").setLevel(logging.ERROR)
    parts = {part.__name__: part for part in (overhead, memory, coverage, dephased, bell)}
    parts[sys.argv[1]](*sys.argv[2:])
