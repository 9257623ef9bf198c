"""`sgqt process` on random faulty benches, each after `calibrate all` with the element out.

    python -m benchmarks.process [D:SEED …]

The truths are the ideal elements' closed forms. Each measurement is judged by its purity, and by
its fidelity to several targets, so that the true values do not all lie at the limit of 1.
"""

import json
import sys
from collections import defaultdict

import numpy as np

import sgqt
from benchmarks.common import row, scratch
from protocols.experiments.process import Process
from protocols.storage.record import read
from tests.support.helpers import cli
from tests.support.processes import choi_of, dephaser, gate_fidelity, matrix, misses, rotator
from tests.support.realistic import realistic_bench

# The method was developed on others, with seeds below 20 and 300.
BENCHES = ("3:21", "3:22", "3:23", "3:24", "5:25", "5:26")


def elements(modes):
    """By name, the simulator's keys and the Kraus operators. Five modes take ten times as long."""
    chosen = {
        "rotator, 30°": ({"rotation_deg": 30}, [rotator(modes, 30)]),
        "rotator, 90°": ({"rotation_deg": 90}, [rotator(modes, 90)]),
        "full dephaser": ({"dephasing": 1}, dephaser(len(modes))),
    }
    if len(modes) == 3:
        chosen["spiral plate, ψ arm"] = ({"spiral": 1, "arm": "psi"}, [np.eye(3, k=-1)])
    return chosen


def judged(folder, modes, kraus):
    """The operator's fidelity, the purity, and whether each interval and radius covered."""
    record, truth, pure = read(folder), choi_of(*kraus), len(kraus) == 1
    total, statistical = [], []
    for target in [np.eye(len(modes)), rotator(modes, 60), *kraus[:pure]]:
        record.config = record.config.changed({"process.target": target.tolist()})
        process = Process().analyse(record).document()["process"]
        fidelity = round((truth @ choi_of(target)).trace().real, 9)
        total.append(within(fidelity, process["fidelity_95"]))
        statistical.append(within(fidelity, process["statistical_fidelity_95"]))
    entries = np.abs(matrix(process["choi"]) - truth) <= process["choi_radius_95"]
    operator = misses(matrix(process["operator"]), kraus[0]) <= process["operator_radius_95"]
    return {
        "operator": [gate_fidelity(matrix(process["operator"]), kraus[0])] * pure,
        "its lower limit": [process["fidelity_95"][0]] * pure,
        "purity": [process["purity"]],
        "fidelity_95": total,
        "statistical": statistical,
        "purity_95": [within(round((truth @ truth).trace().real, 9), process["purity_95"])],
        "entries of U": list(operator.flat) * pure,
        "entries of J": list(entries.flat),
    }


def within(value, interval):
    return interval[0] <= value <= interval[1]


def bench(seed, size):
    modes = list(range(-(size // 2), size // 2 + 1))
    with scratch(parent=None) as folder:
        config, calibration = folder / "bench.yaml", folder / "cal.yaml"
        keys = {"seed": seed, "state": {"modes": modes, "encoding": "amplitude"}}
        config.write_text(json.dumps(keys | {"simulation": realistic_bench(seed)}), "utf-8")
        cli("calibrate", "all", config, "-o", calibration, "--out", folder / "cal", "--dry-run")
        calibrated = sgqt.summary(folder / "cal")
        minutes, arms = calibrated["elapsed_s"] / 60, calibrated["steps"]["arms"]["measured"]
        print(seed, f"calibrated in {minutes:.1f} min", arms, sep="; ", file=sys.stderr)
        for index, (name, (element, kraus)) in enumerate(elements(modes).items()):
            settings = {"calibration": calibration, "seed": 10 * seed + index}
            settings |= {"simulation.element": element, "process.arm": element.get("arm", "sigma")}
            out = sgqt.measure_process(
                config, out=folder / str(index), settings=settings, dry_run=True
            )
            yield name, judged(out, modes, kraus)


def cell(values):
    if not values:
        return ""
    if isinstance(values[0], bool | np.bool_):
        return f"{sum(values)} of {len(values)}"
    return f"{min(values):.4f} to {max(values):.4f}"


def main(benches):
    results = defaultdict(lambda: defaultdict(list))
    for size, seed in (map(int, each.split(":")) for each in benches):
        for name, figures in bench(seed, size):
            print(seed, name, *map(cell, figures.values()), sep="; ", file=sys.stderr)
            for key, values in figures.items():
                results[size, name][key] += values
    row("d", "element", *next(iter(results.values())))
    for (size, name), figures in results.items():
        row(size, name, *map(cell, figures.values()))


if __name__ == "__main__":
    main(sys.argv[1:] or BENCHES)
