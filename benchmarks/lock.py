"""The pointing lock, on random restless benches with every fault. Errors are true infidelities.

Each bench is calibrated once, with a model for each encoding. Every run is `adaptive`, with 200
exposures of 1 s and a fresh target. `capture`, `plugin` and `kills` run only when named.
"""

import argparse
import json
import logging
import math
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import sgqt
from algorithms.states import from_pairs
from benchmarks.common import dry_run, row, scratch
from protocols import pool
from protocols.config import documents, experiment
from protocols.config.load import ConfigSource
from protocols.experiments import result_of
from protocols.experiments.calibrate import calibrate
from protocols.storage.record import read
from tests.support.helpers import cli, sets
from tests.support.kills import kill_once
from tests.support.plugin_bench import PluginBench
from tests.support.realistic import REALISTIC, restless_bench
from tests.support.warm import Warm

CONFIG = REALISTIC.with_name("paper.yaml")
BASE = {"algorithm.method": "adaptive", "algorithm.iterations": 100, "measurement.monitor_every": 0}
ENCODINGS = ("phase", "amplitude")
# Kills come within a quarter of this much journal. A resume first searches for the beams, so a run
# that is always killed sooner than that takes would never end.
KILLED_BYTES = 800_000


def direction(rng, size):
    angle = rng.uniform(0, 2 * np.pi)
    return [size * math.cos(angle), size * math.sin(angle)]


KNOCKS = {
    "4 px": lambda rng, arm: {arm: {"shift_px": direction(rng, 4)}},
    "0.15 rad": lambda rng, arm: {arm: {"tilt_rad": direction(rng, 0.15)}},
}
NO_KNOB = [
    *(
        lambda rng, arm, term=term, most=most: {
            arm: {"aberrations_rad": {term: rng.choice([-1, 1]) * rng.uniform(0.2, 1) * most}}
        }
        for term, most in [
            ("astigmatism_0", 0.4),
            ("astigmatism_45", 0.15),
            ("coma_x", 0.2),
            ("coma_y", 0.4),
            ("trefoil_0", 0.3),
            ("defocus", 0.5),
            ("spherical", 0.2),
        ]
    ),
    lambda rng, arm: {"magnification": [1 + rng.uniform(0.02, 0.08)] * 2},
    lambda rng, arm: {"magnification": [1 + rng.uniform(0.02, 0.08), 1]},
    lambda rng, arm: {arm: {"fibre_offset_px": direction(rng, rng.uniform(5, 20))}},
]


class Lab:
    def __init__(self, folder, seed, targets):
        self.folder, self.seed, self.targets = folder, seed, targets
        self.truth, self.file = restless_bench(seed), folder / "cal.yaml"
        self.runs, self.figures = defaultdict(list), defaultdict(list)
        self.rng = np.random.default_rng([seed, 2])

    def settings(self, encoding, **truth):
        return BASE | {"state.encoding": encoding, "simulation": documents.merge(self.truth, truth)}

    def calibrate(self, what, encoding, file, **truth):
        """Gives its summary, and its seconds of counting."""
        settings = self.settings(encoding, **truth) | {"seed": self.seed}
        words = [f"{key}={json.dumps(value)}" for key, value in settings.items()]
        with scratch(parent=None) as out:
            folder = calibrate(what, ConfigSource(CONFIG, words, True), file, out / "c", id)
            return sgqt.summary(folder), float(sgqt.load(folder).integration_s.sum())

    def prepare(self):
        note = self.folder / "minutes.json"
        if not note.exists():
            whole = self.calibrate("all", "phase", self.file)[0]
            second = self.calibrate("model", "amplitude", self.file)[0]
            failed = sum(bool(s["failure"]) for r in (whole, second) for s in r["steps"].values())
            note.write_text(json.dumps([whole["elapsed_s"] / 60, failed]), encoding="utf-8")
        minutes, failed = json.loads(note.read_text(encoding="utf-8"))
        self.figures["`calibrate all`, minutes"].append(minutes)
        self.figures["failed steps"].append(failed)
        self.end_h = (
            ConfigSource(CONFIG, [f"calibration={self.file}"], True).load().simulation.age_s / 3600
        )

    def copy(self):
        """The calibration, with no last lock beside it."""
        file = Path(shutil.copy(self.file, self.folder / "copy.yaml"))
        file.with_suffix(".last-lock.json").unlink(missing_ok=True)
        return file

    def run(self, label, encoding, file, more=None, **truth):
        """Gives its bench time in hours."""
        seed = int(self.rng.integers(2**31))
        settings = self.settings(encoding, **truth) | {"seed": seed, "calibration": file}
        record = dry_run(settings | (more or {}), CONFIG)
        if label:
            self.judge(label, record)
        return record.elapsed_s / 3600

    def judge(self, label, record):
        fit = result_of(record).document()["fit"]
        psi, overlap = (
            experiment.true_state(record.config, record.config.seed),
            record.config.overlap(),
        )
        error = 1 - overlap.fine_fidelity(psi, from_pairs(fit["estimate"]))
        first = next(m for m in record.measurements if m.role != "lock")
        locking = [m for m in record.used("lock") if m.line > first.line]
        since = [m for m in record.measurements if m.line >= first.line]
        spent = [sum(m.integration_s + m.settle_s for m in own) for own in (locking, since)]
        share = spent[0] / spent[1]
        counted = sum(m.integration_s for m in record.measurements)
        bound = fit["total_infidelity_95"]
        self.runs[label].append([error, bound, bool(fit["warnings"]), share, counted])
        if fit["warnings"] or not bound or error > bound:
            print(
                self.seed,
                label,
                record.config.simulation.knocks,
                f"{error:.1e}",
                bound,
                fit["warnings"],
                file=sys.stderr,
            )

    def knock(self, kind, during):
        """A knock just before a run that starts an hour after calibrating, or within that run."""
        at_s = self.rng.uniform(30, 250) if during else -60
        knock = kind(self.rng, str(self.rng.choice(["psi", "sigma"])))
        return {"idle_hours": 1, "knocks": [knock | {"at_hours": self.end_h + 1 + at_s / 3600}]}


def morning(lab):
    for encoding in ENCODINGS:
        for _ in range(lab.targets):
            lab.run(f"{encoding}, after 8 h idle", encoding, lab.copy(), idle_hours=8)


def queue(lab):
    """A run hands on nothing but its last lock, so one short run every 4 h stands for the rest."""
    file = lab.copy()
    for hours in (4, 8, 12, 16, 20, 23.2):
        lab.run(None, "phase", file, {"algorithm.iterations": 1}, idle_hours=hours)
    hours = 23.25
    for k in range(lab.targets):
        hours += lab.run("the last runs of 24 h", ENCODINGS[k % 2], file, idle_hours=hours) + 1e-5


def knocks(lab):
    for k in range(lab.targets):
        name, kind = list(KNOCKS.items())[(k // 2 + lab.seed) % len(KNOCKS)]
        label = f"a knock of {name}"
        lab.run(label, ENCODINGS[k // 4 % 2], lab.copy(), **lab.knock(kind, during=k % 2))


def turns(lab):
    """The lock leaves a turn in, so the bound must cover it or be void."""
    for k in range(lab.targets):
        size = (1, 2, 10)[(k + lab.seed) % 3]
        truth = lab.knock(lambda rng, arm, s=size: {"turn_deg": s * rng.choice([-1.0, 1.0])}, k % 2)
        lab.run(f"a turn of {size}°", ENCODINGS[k // 2 % 2], lab.copy(), **truth)


def refresh(lab):
    file = lab.copy()
    result, counted = lab.calibrate("refresh", "amplitude", file, idle_hours=8)
    lab.figures["`calibrate refresh`, minutes of counting"].append(counted / 60)
    lab.figures["refreshes that failed"].append(bool(result["steps"]["refresh"]["failure"]))
    for _ in range(lab.targets):
        lab.run("unknown, after a refresh at 8 h", "amplitude", file, {"state.target": "unknown"})


def unmendable(lab):
    for k in range(lab.targets):
        truth = lab.knock(NO_KNOB[(k + lab.seed) % len(NO_KNOB)], during=False)
        lab.run("a change with no knob", ENCODINGS[(k + lab.seed // 2) % 2], lab.copy(), **truth)


def capture(lab):
    for size in (30, 65, 100):
        truth = lab.knock(lambda rng, arm, s=size: {arm: {"shift_px": direction(rng, s)}}, False)
        lab.run(f"a beam moved by {size} px", "phase", lab.copy(), **truth)


def plugin(lab):
    """The bench as drivers that answer at once, so that sgqt cannot see the eight hours pass."""
    with scratch(parent=None) as folder:
        truth = f"simulation={json.dumps(lab.truth)}"
        with PluginBench(folder / "lab", truth, truth=CONFIG) as bench:
            file, quick = folder / "cal.yaml", sets("slm.settle_s=0", f"seed={lab.seed}")
            cli("calibrate", "all", bench.config, "-o", file, "--out", folder / "scan", *quick)
            bench.jump(hours=8)
            for k in range(lab.targets):
                own = {"calibration": file, "slm.settle_s": 0, "seed": 1000 * lab.seed + k}
                record = read(sgqt.run(bench.config, out=folder / str(k), settings=own))
                lab.judge("plug-in drivers, after 8 h", record)


def kills(lab):
    """Each run is killed until it ends. A resume takes new rounds, so the counts do not repeat."""
    for k in range(max(lab.targets // 5, 1)):
        settings = lab.settings("phase", idle_hours=8) | {"seed": k, "calibration": str(lab.copy())}
        job = [
            "run",
            CONFIG,
            "--dry-run",
            *sets(*(f"{a}={json.dumps(b)}" for a, b in settings.items())),
        ]
        with scratch(parent=None) as folder:
            victim, seen = folder / "run", []
            while kill_once(job, victim, lab.rng, KILLED_BYTES, Warm):
                seen += [path.read_bytes() for path in victim.glob("journal.jsonl")]
            whole = (victim / "journal.jsonl").read_bytes()
            lost = sum(not whole.startswith(then[: then.rfind(b"\n") + 1]) for then in seen)
            lab.figures["kills of a run"].append(len(seen))
            lab.figures["kills that lost a line"].append(lost)
            lab.judge("killed and resumed", read(victim))


USUAL = (morning, queue, knocks, turns, refresh, unmendable)
PARTS = {part.__name__: part for part in (*USUAL, capture, plugin, kills)}


def _bench(seed, parts, targets, keep):
    logging.disable()  # each run would say that it has found the beams
    with scratch(parent=None) as folder:
        lab = Lab(keep / str(seed) if keep else folder, seed, targets)
        lab.prepare()
        for name in parts:
            lab.rng = np.random.default_rng([seed, 2, list(PARTS).index(name)])
            PARTS[name](lab)
    return lab.runs, lab.figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=list(PARTS)[: len(USUAL)], help=", ".join(PARTS)
    )
    parser.add_argument("--benches", type=int, default=8)
    parser.add_argument("--first", type=int, default=0, help="the first bench's seed")
    parser.add_argument("--targets", type=int, default=10)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the calibrations")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.benches)
    runs, figures = defaultdict(list), defaultdict(list)
    for _, results in pool.spread(
        _bench, [(s, given.parts, given.targets, given.keep) for s in seeds]
    ):
        for whole, own in zip((runs, figures), results, strict=True):
            for label, rows in own.items():
                whole[label] += rows
        print(
            {k: f"{np.mean([r[0] for r in v]):.1e}" for k, v in results[0].items()}, file=sys.stderr
        )
    row(
        "case",
        "runs",
        "mean error",
        "median bound",
        "covered",
        "warned",
        "either",
        "lock's share",
        "most counting (s)",
    )
    for label, rows in runs.items():
        error, bound, warned, share, counted = np.array(rows, float).T
        mean = f"{error.mean():.1e} ± {error.std(ddof=1) / len(error) ** 0.5:.0e}"
        covered, median = error <= bound, f"{np.median(np.nan_to_num(bound, nan=1)):.1e}"
        counts = covered.sum(), int(warned.sum()), (covered | (warned > 0)).sum()
        row(label, len(rows), mean, median, *counts, f"{share.mean():.0%}", f"{counted.max():.0f}")
    for label, numbers in figures.items():
        row(label, f"mean {np.mean(numbers):.3g}", f"worst {max(numbers):.3g}")


if __name__ == "__main__":
    main()
