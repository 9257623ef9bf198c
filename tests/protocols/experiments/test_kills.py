import numpy as np
import pytest

from tests.support.helpers import spawn
from tests.support.kills import campaign, jobs
from tests.support.warm import Warm

JOBS = jobs(full=False)


@pytest.mark.parametrize("job", JOBS)
def test_kills_at_random_moments_lose_nothing_and_change_nothing(job, tmp_path, undrawn):
    start = spawn if job == "sweep" else Warm  # only real pipes show a worker that outlives it
    campaign(JOBS[job], tmp_path, np.random.default_rng(0), kills=3, start=start)
