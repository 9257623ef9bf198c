"""`calibrate all` on rough benches whose beams are far off, and a `refresh` eight hours later.

    python -m benchmarks.calibration [BENCHES]

A rough bench's fibres are off the image's axis, so its beams truly lie some pixels from the centres
with which they are compared here.
"""

import sys

import numpy as np

from benchmarks.common import row, scratch
from protocols import pool
from protocols.config.load import ConfigSource
from protocols.experiments.calibrate import calibrate
from protocols.storage.record import read
from tests.support.benches import as_setting, hidden_bench, misses
from tests.support.realistic import ROUGH, rough_settings


def one(seed):
    truth, found = hidden_bench(seed), {}
    settings = [*rough_settings(seed), as_setting(truth), f"seed={seed}"]
    with scratch(parent=None) as folder:
        file = folder / "cal.yaml"
        for step, hours in (("all", 0), ("refresh", 8)):
            source = ConfigSource(ROUGH, [*settings, f"simulation.idle_hours={hours}"], True)
            record = read(calibrate(step, source, file, folder / step, lambda line: None))
            found[f"{step}, s"] = record.elapsed_s
            found[f"{step}, counted s"] = sum(m.integration_s for m in record.measurements)
            found[f"{step}, failed"] = any(line["failure"] for line in record.of_kind("result"))
            if step == "all":
                found |= misses(truth, file)
    return found


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 8)
    results = [found for _, found in pool.spread(one, [(seed,) for seed in seeds])]
    row("", "mean", "least", "most")
    for key in results[0]:
        values = np.array([found[key] for found in results], float)
        row(key, *(f"{f(values):.4g}" for f in (np.mean, np.min, np.max)))
