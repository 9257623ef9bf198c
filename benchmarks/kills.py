"""Over 500 kills, of which the tests run a slice."""

import numpy as np

from benchmarks.common import row, scratch
from tests.support.kills import campaign, jobs

EACH = 84

if __name__ == "__main__":
    for index, (job, words) in enumerate(jobs(full=True).items()):
        with scratch() as folder:
            campaign(words, folder, np.random.default_rng(index), EACH)
        row(job, f"{EACH} kills", "nothing lost, results equal")
