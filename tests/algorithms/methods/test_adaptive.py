import numpy as np
import pytest

from algorithms.methods import Adaptive
from algorithms.overlap import Overlap
from algorithms.states import random_states
from tests.support.helpers import cli, cut, lines, run


def infidelity(encoding, exposures, seed):
    rng, overlap = np.random.default_rng(seed), Overlap(range(-2, 3), encoding)
    psi, start = random_states(rng, 2, 5)
    method = Adaptive(overlap, start, seed=seed)
    for _ in range(exposures // 2):
        method.tell(rng.poisson(5000 * overlap.fidelity(psi, method.ask()) + 10))
    return 1 - overlap.fidelity(psi, method.estimate)


def test_34_exposures_reach_99_8_percent():
    assert np.mean([infidelity("phase", 34, seed) for seed in range(30)]) < 2e-3


def test_it_comes_close_to_the_cramer_rao_bound():
    mean = np.mean([infidelity("projector", 700, seed) for seed in range(30)])
    assert 0.7 < mean / (16 / (5000 * 700)) < 1.3


@pytest.mark.parametrize("encoding", ["phase", "amplitude"])
def test_it_works_through_the_pixels(encoding):
    settings = ("algorithm={method: adaptive, iterations: 50}", "simulation.model=optics")
    assert run("r", *settings, f"state.encoding={encoding}")["fidelity"] > 0.998


def test_it_stops_at_the_requested_bound_resumes_to_the_same_and_can_be_extended():
    settings = ("algorithm={method: adaptive, iterations: 300}", "state.target=unknown")
    stopped = run("r", *settings, "algorithm.stop_infidelity_95=1e-3")
    assert stopped["status"] == "complete" and 15 <= stopped["iterations"] < 100
    assert {m["role"] for m in lines("r")} == {"probe", "estimate"}
    assert stopped["fit"]["infidelity_95"] < 1e-3
    cut("r", 54)
    assert cli("resume", "r").json["estimate"] == stopped["estimate"]
    longer = run("long", *settings, "algorithm.iterations=110")
    assert cli("resume", "r", "--iterations", 110).json["estimate"] == longer["estimate"]


def test_a_dark_source_never_meets_the_stop_rule():
    method = Adaptive(Overlap([0, 1]), [1, 0], stop_infidelity_95=0.1)
    for _ in range(40):
        method.ask()
        method.tell([0, 0])
        assert not method.finished and np.isfinite(method.estimate).all()


@pytest.mark.parametrize("numbers", [([1, -1],), ([1, np.nan],), ([1, 2, 3],), ([1, 2], 0)])
def test_impossible_counts_are_refused(numbers):
    with pytest.raises(ValueError, match="two counts"):
        Adaptive(Overlap([0, 1]), [1, 0]).tell(*numbers)
