"""`calibrate all` and then whole runs, on rough and restless benches that are drawn afresh.

    python -m benchmarks.bench_model [CASE …] [--bench KIND] [--benches SEED …] [--runs N]
                                     [--keep FOLDER]

It uses only the documented API. A run is `adaptive`, from a blind start, with 200 exposures of 1 s
at 10,000 pairs/s. Each case begins from the calibration as it was written, so the first run of each
has to rehearse. With `--keep`, a later call reuses the calibrations and adds to the results.

The bench has one split panel. `--bench panels` has two unlike ones, and `--bench laser` has a few
microwatts on a power meter, which is read for 0.1 s. Each kind is kept in a folder of its own.
"""

import argparse
import json
import logging
import shutil
import time
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np

import sgqt
from algorithms.bases import BASES
from algorithms.states import from_pairs, random_states, to_pairs
from benchmarks.common import failed_steps, row, scratch
from tests.support.realistic import ROUGH, other_bench, rough_bench

PHASE, AMPLITUDE = {"state.encoding": "phase"}, {"state.encoding": "amplitude"}
UNKNOWN, NIGHT = {"state.target": "unknown"}, {"simulation.idle_hours": 8}
ROTATOR = {"simulation.element": {"arm": "psi", "rotation_deg": 90}}
# A source that allows many modes. It is calibrated by itself.
WIDE = {"simulation.source.correlation_px": 3, "simulation.pair_rate_hz": 50_000}


def usual(basis):
    return {"state.basis": basis, "state.modes": list(BASES[basis].usual_modes)}


def knock(**change):
    """In the middle of the first run, after its rehearsal."""
    return PHASE | {"knock": change}


CASES = {
    "phase": PHASE,
    "amplitude": AMPLITUDE,
    "unknown": UNKNOWN,
    "rotator": UNKNOWN | ROTATOR,
    "hermite-6": usual("hermite"),
    "pixel-7": usual("pixel"),
    "laguerre-6": usual("laguerre"),
    "oam-7": PHASE | {"state.modes": "-3..3"},
    "phase-8h": PHASE | NIGHT,
    "amplitude-8h": AMPLITUDE | NIGHT,
    "knock-4px": knock(psi={"shift_px": [2.4, -3.2]}),
    "knock-0.15rad": knock(sigma={"tilt_rad": [0.09, 0.12]}),
    "astigmatism": knock(sigma={"aberrations_rad": {"astigmatism_45": 0.1}}),
    "fibre": knock(psi={"fibre_offset_px": [5, 0]}),
    "osgqt": PHASE | {"algorithm.method": "osgqt", "algorithm.iterations": 350},
    "oam-15": AMPLITUDE | WIDE | {"state.modes": "-7..7"},
    "oam-31": AMPLITUDE | WIDE | {"state.modes": "-15..15", "algorithm.iterations": 300},
}
KNOCK_S = 220


class Bench:
    """One simulated bench, calibrated once in `folder`."""

    def __init__(self, folder, kind, seed, source):
        self.seed, self.folder = seed, folder / f"{seed}{'-wide' if source else ''}"
        self.truth = {"simulation": rough_bench(seed)} | other_bench(kind, seed) | source
        if not (self.folder / "calibrated.json").exists():
            self._calibrate()
        self.calibrated = json.loads((self.folder / "calibrated.json").read_text(encoding="utf-8"))

    def _calibrate(self):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        began, settings = time.process_time(), self.truth | {"seed": self.seed}
        file, out = self.folder / "cal.yaml", self.folder / "calibration"
        sgqt.calibrate("all", ROUGH, file, out=out, settings=settings, dry_run=True)
        summary = sgqt.summary(out)
        figures = {
            "bench_s": summary["elapsed_s"],
            "counted_s": counted_s(out),
            "cpu_s": time.process_time() - began,
            "failed": failed_steps(summary),
        }
        (self.folder / "calibrated.json").write_text(json.dumps(figures), encoding="utf-8")

    def runs(self, case, count):
        """One after another, each from what the one before has learnt."""
        folder, settings = self.folder / case, CASES[case].copy()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        settings["calibration"] = shutil.copy(self.folder / "cal.yaml", folder)
        idle_hours = settings.pop("simulation.idle_hours", 0)
        if change := settings.pop("knock", None):
            at_hours = (self.calibrated["bench_s"] + KNOCK_S) / 3600
            settings["simulation.knocks"] = [{"at_hours": at_hours, **change}]
        if idle_hours:  # the day before, which leaves the modes rehearsed
            run(
                self.truth | settings | {"seed": self.seed, "algorithm.iterations": 20},
                folder / "eve",
            )
        for number in range(count):
            seed = zlib.crc32(f"{self.seed} {case} {number}".encode())
            own = self.truth | settings | {"seed": seed, "simulation.idle_hours": idle_hours}
            result = run(own, folder / str(number))
            idle_hours += result["bench_s"] / 3600
            yield {"bench": self.seed, "case": case, "number": number} | result


def counted_s(folder):
    return float(sgqt.load(folder, all=True)["integration_s"].sum())


def run(settings, out):
    """The true infidelity of one run, its bound, and what it cost."""
    hidden, began = None, time.process_time()
    if settings.get("state.target") == "unknown":
        hidden = random_states(np.random.default_rng(settings["seed"]), 5)
        settings["simulation.hidden_state"] = to_pairs(hidden)
        degrees = settings.get("simulation.element", {}).get("rotation_deg", 0)
        hidden = hidden * np.exp(-1j * np.arange(-2, 3) * np.radians(degrees))
    summary = sgqt.summary(sgqt.run(ROUGH, out=out, settings=settings, dry_run=True))
    cpu_s, fit = time.process_time() - began, summary["fit"]
    truth = from_pairs(summary["target"]) if hidden is None else hidden
    estimate = from_pairs(fit["estimate"])
    fidelity = fit["pure_fidelity"] if hidden is None else abs(np.vdot(truth, estimate)) ** 2
    return {
        "error": 1 - fidelity,
        "own_error": 1 - (summary["method_fidelity"] or np.nan),
        "bound": fit["total_infidelity_95"],
        "in_doubt": summary["verdict"] != "quote",
        "coefficients": coefficients_covered(fit, truth),
        "lock_share": (summary.get("lock") or {}).get("time_share", 0),
        "bench_s": summary["elapsed_s"],
        "counted_s": counted_s(out),
        "cpu_s": cpu_s,
    }


def coefficients_covered(fit, truth):
    """For each amplitude and phase, whether it is within 1.96 standard errors of the truth."""
    if fit["amplitudes"] is None or fit["total_infidelity_95"] is None:
        return []
    turns = np.angle(truth / truth[fit["anchor"]] * np.exp(-1j * np.array(fit["phases_rad"])))
    misses = np.abs([np.abs(truth) - fit["amplitudes"], turns])
    covered = misses <= 1.96 * np.array([fit["amplitude_errors"], fit["phase_errors_rad"]])
    return np.delete(covered, len(truth) + fit["anchor"]).tolist()


def coverage(results):
    bounded = [each for each in results if each["bound"] is not None]
    return f"{sum(each['error'] <= each['bound'] for each in bounded)} of {len(bounded)}"


def report(results, benches):
    by_case, by_bench = defaultdict(list), defaultdict(list)
    for each in results:
        by_case[each["case"]].append(each)
        by_bench[each["bench"]].append(each)
    row("case", "runs", "mean infidelity", "median bound", "their ratio", "covered", "in doubt")
    for case, own in by_case.items():
        errors = np.array([each["error"] for each in own])
        bound = np.median([each["bound"] or 1 for each in own])
        mean = f"{errors.mean():.1e} ± {errors.std() / len(own) ** 0.5:.0e}"
        if case == "osgqt":
            mean += f"; its own estimate {np.mean([each['own_error'] for each in own]):.1e}"
        doubts = sum(each["in_doubt"] for each in own)
        row(
            case,
            len(own),
            mean,
            f"{bound:.1e}",
            f"{bound / errors.mean():.1f}",
            coverage(own),
            doubts,
        )
    row("bench", "calibrating, s", "of that counting", "processor, s", "failed steps", "covered")
    for bench in benches:
        figures = (round(value) for value in bench.calibrated.values())
        row(bench.folder.name, *figures, coverage(by_bench[bench.seed]))
    coefficients = [covered for each in results for covered in each["coefficients"]]
    ordinary = [each for each in results if "algorithm.iterations" not in CASES[each["case"]]]
    shares = [each["lock_share"] for each in ordinary if each["lock_share"]]
    print(f"Covered in all: {coverage(results)}.")
    print(f"Coefficients covered: {sum(coefficients)} of {len(coefficients)}.")
    print(f"The lock's mean share of the time: {np.mean(shares or [0]):.1%}.")
    print(f"The longest run counted for {max(each['counted_s'] for each in ordinary):.0f} s.")


def main(folder, kind, cases, seeds, runs):
    folder = folder if kind == "split" else folder / kind
    file, benches = folder / "results.jsonl", {}
    lines = file.read_text(encoding="utf-8").splitlines() if file.exists() else []
    results = [json.loads(line) for line in lines]
    done = {(each["bench"], each["case"]) for each in results}
    for seed in seeds:
        for case in cases:
            bench = Bench(folder, kind, seed, WIDE if WIDE.items() <= CASES[case].items() else {})
            benches[bench.folder] = bench
            if (seed, case) not in done:
                found = list(bench.runs(case, runs))
                results += found
                with file.open("a", encoding="utf-8") as stream:
                    stream.writelines(json.dumps(each) + "\n" for each in found)
    report(results, benches.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--bench", choices=["split", "panels", "laser"], default="split")
    parser.add_argument("--benches", nargs="+", type=int, default=range(201, 209))
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--keep", type=Path)
    asked = parser.parse_args()
    logging.getLogger("sgqt").setLevel(logging.ERROR)
    with scratch(parent=None) as temporary:
        cases = asked.cases or list(CASES)
        main(asked.keep or temporary, asked.bench, cases, asked.benches, asked.runs)
