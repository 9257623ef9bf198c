"""Every feature through each of its doors, against release 57b73a7. POSIX only.

    python -m benchmarks.speed [--seed N] [--size small|large] [--door DOOR] [--alone] [FEATURE...]

Each figure is of a whole process with one BLAS thread, imports included. The seed draws every
table and every simulated bench. `large` is about ten times the usual input.
"""

import argparse
import compileall
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.common import Failure, measured, row, scratch
from tests.support import densities, processes
from tests.support.helpers import ROOT, cut, line_count, sets
from tests.support.tables import counts, noisy, random_state

RELEASE = "57b73a7"
PACKAGES = ("algorithms", "instruments", "protocols", "sgqt")
PAPER, SWEEP = "../configs/paper.yaml", "../configs/sweep.yaml"  # from where a job runs
DOORS = ("command", "Python", "page")


@dataclass
class Job:
    """One input, and how to hand it to each door that the feature has.

    Attributes:
        command, page: the words after `sgqt`.
        python: the lines after `import sgqt`.
        needs: the words of a command that first makes the folder `earlier`, which is not timed.
        lacks: how many lines are then cut from that folder's journal.
        until, readings: as in meter.py.
    """

    input: str
    command: list = field(default_factory=list)
    python: str = ""
    page: list = field(default_factory=list)
    needs: list = field(default_factory=list)
    lacks: int = 0
    until: str = ""
    readings: int = 0


@dataclass
class Inputs:
    seed: int
    is_large: bool
    folder: Path

    def __post_init__(self):
        self.rng = np.random.default_rng([self.seed, self.is_large])

    def size(self, small, large):
        return large if self.is_large else small

    def settings(self, own=None):
        return {"seed": self.seed} | (own or {})

    def dry(self, own=None, config=PAPER):
        """The words that name a config, for simulated instruments."""
        return [config, "--dry-run", *sets(*(f"{k}={v}" for k, v in self.settings(own).items()))]

    def arguments(self, own=None):
        """The same for a function."""
        return f"{PAPER!r}, settings={self.settings(own)}, dry_run=True"

    def table(self, numbers, **vectors):
        """A file of counts, with the columns NAME0, NAME1, … for each of the `vectors`."""
        names = [f"{name}{k}" for name, rows in vectors.items() for k in range(rows.shape[1])]
        with (path := self.folder / "table.csv").open("w", encoding="utf-8") as file:
            print(*names, "counts", sep=",", file=file)
            for cells, number in zip(np.hstack([*vectors.values()]), numbers, strict=True):
                print(*(f"{c:.6f}" for c in cells), int(number), sep=",", file=file)
        return str(path)

    def states(self, count, modes):
        return np.array([random_state(self.rng, modes) for _ in range(count)])


def modes(count):
    return {"state.modes": list(range(-(count // 2), count - count // 2))}


# Runs, and what reads them


def _length(given):
    return {"algorithm.iterations": given.size(350, 3500)}


def _of_a_run(given, **doors):
    needs = ["run", *given.dry(_length(given))]
    return Job(f"{given.size(350, 3500)} iterations", needs=needs, **doors)


def run(given):
    job = _of_a_run(given)
    return Job(job.input, job.needs, f"sgqt.run({given.arguments(_length(given))})")


def resume(given):
    return _of_a_run(
        given, command=["resume", "earlier"], python="sgqt.resume('earlier')", lacks=10
    )


def show(given):
    return _of_a_run(given, command=["show", "earlier"], python="sgqt.summary('earlier')")


def report(given):
    return _of_a_run(given, command=["report", "earlier"])


def export(given):
    command = ["export", "earlier", "-o", "counts.csv"]
    return _of_a_run(given, command=command, python="sgqt.load('earlier')")


def watch(given):
    return _of_a_run(given, page=["watch", "earlier", "--no-browser"], until="http://")


# Tables


def _fit(about, table):
    return Job(about, ["fit", table], f"sgqt.fit_table({table!r})")


def fit_small(given):
    probes = given.states(given.size(36, 360), 4)
    numbers = counts(given.rng, noisy(random_state(given.rng, 4), 0.05), probes, 5000)
    return _fit(f"4 modes, {len(probes)} rows", given.table(numbers, c=probes))


def fit_modes(given):
    size = given.size(25, 256)
    probes, psi = given.states(8 * size, size), random_state(given.rng, size)
    numbers = given.rng.poisson(200 * size * abs(probes.conj() @ psi) ** 2)
    return _fit(f"{size} modes, {len(probes)} rows", given.table(numbers, c=probes))


def fit_pairs(given):
    size = given.size(3, 5)
    a, b = densities.all_pairs(size)
    truth = densities.mixture(given.rng, random_state(given.rng, size**2), "rank 2")
    numbers = counts(given.rng, truth, densities.joint(a, b), 5000)
    return _fit(f"d = {size}, {len(a)} rows", given.table(numbers, a=a, b=b))


def fit_process(given):
    size = given.size(7, 12)
    gate = processes.noisy_gate(given.rng, size)
    inputs, probes, numbers = processes.counts_of(given.rng, gate, 5000)
    table = given.table(numbers, **{"in": inputs, "c": probes})
    return _fit(f"d = {size}, {len(numbers)} rows", table)


def learn(given):
    known, ideal = given.states(given.size(50, 500), 4), given.states(16, 4)
    real = ideal + 0.1 * given.states(16, 4)
    numbers = given.rng.poisson(1e4 * abs(known @ real.conj().T) ** 2).ravel()
    columns = {"in": known.repeat(len(ideal), axis=0), "c": np.tile(ideal, (len(known), 1))}
    table = given.table(numbers, **columns)
    python = f"sgqt.learn_probes({table!r}, 'probes.json')"
    return Job(f"{len(known)} states, 16 probes", ["learn", table, "-o", "probes.json"], python)


# Other work on the simulated bench


def _map(given, side):
    x, y = f"slm.sigma.centre_px.x=1400:1480:{side}", f"slm.sigma.centre_px.y=500:580:{side}"
    return ["scan", *given.dry(), "--vary", x, "--vary", y]


def scan(given):
    side = given.size(7, 22)
    return Job(f"{side} × {side} points", _map(given, side))


def scan_start(given):
    side = given.size(158, 500)
    return Job(f"{side} × {side}, to its bench time", _map(given, side), until="bench time")


def sweep(given):
    repeats = given.size(50, 500)
    return Job(f"2 × {repeats} runs", ["sweep", *given.dry({"sweep.repeats": repeats}, SWEEP)])


def calibrate(given):
    """Its work does not grow with the config, so the small job is its first step alone."""
    step = given.size("delay", "all")
    python = f"sgqt.calibrate({step!r}, output='cal.yaml', config={given.arguments()})"
    return Job(step, ["calibrate", step, *given.dry(), "-o", "cal.yaml"], python)


def source(given):
    own = modes(size := given.size(4, 13))
    python = f"sgqt.measure_source('spectrum', {given.arguments(own)})"
    return Job(f"the spectrum of {size} modes", ["source", "spectrum", *given.dry(own)], python)


def process(given):
    own = modes(size := given.size(2, 4)) | {"state.encoding": "amplitude"}
    python = f"sgqt.measure_process({given.arguments(own)})"
    return Job(f"d = {size}", ["process", *given.dry(own)], python)


def hologram(given):
    own = modes(size := given.size(5, 50))
    return Job(f"{size} modes", ["hologram", *given.dry(own)])


def check(given):
    own = modes(size := given.size(5, 50))
    return Job(f"{size} modes", ["check", *given.dry(own)])


def measure(given):
    calls = given.size(100, 1000)
    python = f"""
import numpy as np
psi, *probes = np.random.default_rng({given.seed}).normal(size=({calls} + 1, 10)).view(complex)
with sgqt.open_bench({given.arguments()}) as bench:
    for sigma in probes:
        bench.measure(psi, sigma, 1)
"""
    return Job(f"{calls} calls", python=python)


def align(given):
    readings = given.size(50, 500)
    page = ["align", *given.dry(), "--no-browser", "--interval", "0.01"]
    return Job(f"{readings} readings", page=page, until="http://", readings=readings)


FEATURES = {
    feature.__name__: feature
    for feature in (
        *(run, resume, show, report, export, watch),
        *(fit_small, fit_modes, fit_pairs, fit_process, learn),
        *(scan, scan_start, sweep, calibrate, source, process, hologram, check, measure, align),
    )
}


class Installation:
    """One version's packages and configs in a folder, compiled as an installer leaves them."""

    def __init__(self, folder, commit=None):
        self.folder, self._made = folder, {}
        folder.mkdir()
        if commit:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        else:
            for name in (*PACKAGES, "configs"):
                shutil.copytree(ROOT / name, folder / name)
        for name in PACKAGES:
            compileall.compile_dir(folder / name, quiet=1)

    def cost(self, job, door):
        """CPU seconds and megabytes, in an empty working folder."""
        with scratch(self.folder) as place:
            if job.needs:
                shutil.copytree(self._earlier(job.needs, place), place / "earlier")
            if job.lacks:
                cut(place / "earlier", line_count(place / "earlier") - job.lacks)
            if door == "Python":
                words = ["-c", f"import sgqt\n{job.python}"]
            else:
                words = ["-m", "sgqt", *getattr(job, door)]
            return measured(words, self.folder, place, job.until, job.readings)

    def _earlier(self, words, place):
        if (key := tuple(words)) not in self._made:
            out = self.folder / f"earlier-{len(self._made)}"
            measured(["-m", "sgqt", *words, "--out", out], self.folder, place)
            self._made[key] = out
        return self._made[key]


def against(release, job, door, seconds):
    """The release's figures and its time over ours, or nothing if it cannot do the job."""
    try:
        then, memory = release.cost(job, door)
    except Failure:
        return "", "", ""
    return f"{then:.2f}", f"{memory:.0f}", f"{then / seconds:.1f} ×"


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("features", nargs="*", help=", ".join(FEATURES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--size", choices=("small", "large"), help="by default both")
    parser.add_argument("--door", choices=DOORS, help="by default all")
    parser.add_argument("--alone", action="store_true", help="leave the release out")
    options = parser.parse_args()
    if unknown := set(options.features) - FEATURES.keys():
        sys.exit(f"There is no feature {unknown.pop()}; choose from {', '.join(FEATURES)}.")
    with scratch(parent=None) as folder:
        ours = Installation(folder / "ours")
        release = None if options.alone else Installation(folder / "release", RELEASE)
        row("feature", "input", "door", "CPU s", "MB", f"{RELEASE}: CPU s", "MB", "faster by")
        row(*["---"] * 8)
        for name in options.features or FEATURES:
            for size in [options.size] if options.size else ["small", "large"]:
                job = FEATURES[name](Inputs(options.seed, size == "large", folder))
                for door in [options.door] if options.door else DOORS:
                    if getattr(job, door.lower()):
                        seconds, memory = ours.cost(job, door)
                        others = against(release, job, door, seconds) if release else [""] * 3
                        row(name, job.input, door, f"{seconds:.2f}", f"{memory:.0f}", *others)


if __name__ == "__main__":
    main()
