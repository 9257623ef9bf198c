"""A thousand kills, of which the tests run a slice."""

import numpy as np

from benchmarks.common import row, scratch
from tests.support.helpers import spawn
from tests.support.kills import campaign, jobs
from tests.support.warm import Warm

EACH, SLOW = 104, {"calibration": 48, "model": 24}
COLD = 8  # of each job's kills; the others' processes start with their imports done

if __name__ == "__main__":
    total = 0
    for index, (job, words) in enumerate(jobs(full=True).items()):
        kills, rng = SLOW.get(job, EACH), np.random.default_rng(index)
        for start, count in ((spawn, COLD), (Warm, kills - COLD)):
            with scratch() as folder:
                campaign(words, folder, rng, count, start)
        total += kills
        row(job, f"{kills} kills", "nothing lost, results equal", f"{total} so far")
