"""Kills at random moments, of which the tests run a slice."""

import argparse

import numpy as np

from benchmarks.common import row, scratch
from tests.support.helpers import spawn
from tests.support.kills import campaign, jobs
from tests.support.warm import Warm

COLD_SHARE = 0.08  # of each job's kills; the others' processes start with their imports done

if __name__ == "__main__":
    every, parser = jobs(full=True), argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"by default all of {', '.join(every)}")
    parser.add_argument("--kills", type=int, default=100, help="of each job")
    options, total = parser.parse_args(), 0
    for index, job in enumerate(options.jobs or every):
        cold, rng = round(COLD_SHARE * options.kills), np.random.default_rng(index)
        for start, count in ((spawn, cold), (Warm, options.kills - cold)):
            with scratch() as folder:
                campaign(every[job], folder, rng, count, start)
        total += options.kills
        row(job, f"{options.kills} kills", "nothing lost, results equal", f"{total} so far")
