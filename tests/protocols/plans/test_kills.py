import numpy as np
import pytest

from tests.support.kills import JOBS, campaign


@pytest.mark.parametrize("job", JOBS)
def test_kills_at_random_moments_lose_nothing_and_change_nothing(job, tmp_path):
    campaign(job, tmp_path, np.random.default_rng(0), kills=3)
