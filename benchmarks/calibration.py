"""`calibrate all` on random hidden benches, and the fidelities before and after it."""

import numpy as np

import sgqt
from benchmarks.common import dry_run, row, scratch
from protocols.config.load import ConfigSource
from protocols.plans.calibration.plan import calibrate
from protocols.plans.sweep import pool
from protocols.plans.tomography.summary import fidelities
from tests.support.benches import as_setting, hidden_bench, misses
from tests.support.helpers import PAPER

BENCHES, TARGETS = 24, 3


def one(seed):
    truth = hidden_bench(seed)
    by_hand = {"counter.delay_ps": round(truth["delay_ps"]), "slm.sigma.flip": truth["mirror"]}
    with scratch(parent=None) as folder:
        source = ConfigSource(PAPER, [as_setting(truth), f"seed={seed}"], dry_run=True)
        file = folder / "cal.yaml"
        result = sgqt.summary(calibrate("all", source, file, folder / "scan", lambda line: None))
        found = {"minutes": result["elapsed_s"] / 60, **misses(truth, file)}
        found["failed steps"] = sum(bool(step["failure"]) for step in result["steps"].values())
        stages = {"before": {}, "delay and flip by hand": by_hand, "after": {"calibration": file}}
        for stage, more in stages.items():
            for method in ("osgqt", "adaptive"):
                settings = {"simulation": truth, "algorithm.method": method} | more
                settings["measurement.monitor_every"] = 0
                seeds = [
                    100 * seed + target for target in range(TARGETS if stage == "after" else 1)
                ]
                finals = [fidelities(dry_run(settings | {"seed": s}))[-1] for s in seeds]
                found[f"{method}, {stage} (%)"] = 100 * np.mean(finals)
    return found


if __name__ == "__main__":
    results = [found for _, found in pool.spread(one, [(seed,) for seed in range(BENCHES)])]
    row("", "mean", "least", "most")
    for key in results[0]:
        values = np.array([found[key] for found in results], float)
        row(key, *(f"{f(values):.4g}" for f in (np.mean, np.min, np.max)))
