"""What the counter adds to each exposure, through the driver and its child process."""

import os
import sys
import time
from contextlib import closing

import numpy as np

from benchmarks.common import row, scratch
from instruments.drivers.hydraharp import HydraHarp
from instruments.settings.detectors import CounterSettings
from tests.support.fakes.snAPI.paced import PERIOD_PS, one_period
from tests.support.helpers import FAKES
from tests.support.ptu import write_t2

PERIODS, SETTLE_S, ROUNDS = 4, 0.03, 100
SECONDS = PERIODS * PERIOD_PS * 1e-12


def timed(settings, rounds):
    """The ms that each count took, and the counts."""
    took, counts = [], []
    with closing(HydraHarp(settings)) as counter:
        counter.count(SECONDS)
        for wait in np.random.default_rng(0).uniform(1, 2, rounds) * SETTLE_S:
            time.sleep(wait)
            start = time.perf_counter()
            counts.append(counter.count(SECONDS))
            took.append(1000 * (time.perf_counter() - start))
    return np.array(took), counts


def spread(ms):
    return [f"{value:.1f} ms" for value in (ms.mean(), np.percentile(ms, 95))]


def main(folder):
    row("acquisition", "mean", "95th percentile", "counts equal to brute force")
    # A recording of two events takes no time to count, so what is left is snAPI's start-up.
    tiny = write_t2(folder / "tiny.ptu", [(1, 1), (2, 2)])
    row(
        "`exposures`, real snAPI", *spread(timed(CounterSettings(replay_file=str(tiny)), 20)[0]), ""
    )
    os.environ["PYTHONPATH"] = os.pathsep.join([str(FAKES), *sys.path])
    os.environ |= {"FAKE_LOG": str(folder / "log"), "FAKE_FAULT": str(folder / "none")}
    took, counts = timed(CounterSettings(acquisition="continuous"), ROUNDS)
    times, channels = one_period()
    psi, sigma = times[channels == 1], times[channels == 2]
    truth = PERIODS * np.array([(abs(sigma - psi[:, None]) <= 1000).sum(), len(psi), len(sigma)])
    equal = sum([c.coincidences, *c.singles] == truth.tolist() for c in counts)
    row("`continuous`, paced fake", *spread(took - 1000 * SECONDS), f"{equal} of {ROUNDS}")


if __name__ == "__main__":
    with scratch(parent=None) as place:
        main(place)
