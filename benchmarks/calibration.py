"""The steps before `model`, against the truths of random hidden benches."""

import numpy as np

import sgqt
from benchmarks.common import failed_steps, row, scratch
from protocols import pool
from protocols.config.load import ConfigSource
from protocols.experiments.calibrate import calibrate
from tests.support.benches import as_setting, hidden_bench, misses
from tests.support.helpers import PAPER

BENCHES = 24


def one(seed):
    truth = hidden_bench(seed)
    with scratch(parent=None) as folder:
        source = ConfigSource(
            PAPER, [as_setting(truth), f"seed={seed}", "state.encoding=projector"], dry_run=True
        )
        file = folder / "cal.yaml"
        result = sgqt.summary(calibrate("all", source, file, folder / "scan", lambda line: None))
        found = {"minutes": result["elapsed_s"] / 60, **misses(truth, file)}
        found["failed steps"] = failed_steps(result)
    return found


if __name__ == "__main__":
    results = [found for _, found in pool.spread(one, [(seed,) for seed in range(BENCHES)])]
    row("", "mean", "least", "most")
    for key in results[0]:
        values = np.array([found[key] for found in results], float)
        row(key, *(f"{f(values):.4g}" for f in (np.mean, np.min, np.max)))
