import numpy as np
import pytest

from algorithms.methods import Gain, SelfGuided
from algorithms.overlap import Overlap
from algorithms.states import random_states

MODES = [-2, -1, 0, 1, 2]


def converge(overlap, runs, iterations, **options):
    targets, starts = random_states(np.random.default_rng(0), 2, runs, overlap.dimension)
    method = SelfGuided(overlap, starts, seed=np.arange(runs), **options)
    for _ in range(iterations):
        probes = method.ask()
        method.tell(overlap.fidelity(targets[:, None], probes) * overlap.efficiency(probes))
    return overlap.fidelity(targets, method.estimate)


@pytest.mark.parametrize("name", ["sgqt", "osgqt", "osgqt-matched"])
def test_one_step_by_hand(name):
    sigma = np.array([0.6, 0.8j, 0])
    method = SelfGuided(Overlap([0, 1, 5], "projector"), sigma, method=name)
    probes, delta = method.ask(), method.delta
    by_hand = [v / np.linalg.norm(v) for v in (sigma + 0.2 * delta, sigma - 0.2 * delta)]
    plus, minus = (abs(np.vdot(sigma, v)) ** 2 for v in by_hand)
    c = {"sgqt": 0, "osgqt": plus - minus, "osgqt-matched": 2 * (plus - minus) / (plus + minus)}
    moved = sigma + 0.05 * (2 * (30 - 10) / 40 - c[name]) / 0.4 * delta
    method.tell([30, 10])
    assert set(delta) <= {1, -1, 1j, -1j}
    np.testing.assert_allclose(probes, by_hand)
    np.testing.assert_allclose(method.estimate, moved / np.linalg.norm(moved))


def test_no_counts_means_no_step():
    start = random_states(np.random.default_rng(0), 5)
    method = SelfGuided(Overlap(MODES), start)
    method.ask()
    method.tell([0, 0])
    np.testing.assert_allclose(method.estimate, start)


@pytest.mark.parametrize("encoding", ["phase", "amplitude", "projector"])
def test_the_target_is_a_fixed_point_of_the_matched_method(encoding):
    overlap, psi = Overlap(MODES, encoding), random_states(np.random.default_rng(0), 5)
    method = SelfGuided(overlap, psi, method="osgqt-matched")
    for _ in range(20):
        probes, seconds = method.ask(), np.array([1.0, 1.3])
        method.tell(overlap.fidelity(psi, probes) * overlap.efficiency(probes) * seconds, seconds)
    np.testing.assert_allclose(method.estimate, psi, atol=1e-12)


def test_decaying_gains_converge_on_any_modes():
    assert Gain(3, 0.5, 6).at(2) == 1
    gains = {"alpha": Gain(3, 0.602), "beta": Gain(0.1, 0.101)}
    found = converge(Overlap([-7, 0, 3], "projector"), 50, 300, method="sgqt", **gains)
    assert np.median(found) > 0.999


@pytest.mark.parametrize("counts", [[1, -1], [np.nan, 1], 5, [1, 2, 3]])
def test_impossible_counts_are_refused(counts):
    method = SelfGuided(Overlap(MODES), np.ones(5))
    method.ask()
    with pytest.raises(ValueError):
        method.tell(counts)
