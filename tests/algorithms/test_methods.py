import numpy as np
import pytest

import sgqt
from algorithms.methods import Adaptive, Gain, SelfGuided, probe_set, set_size
from algorithms.overlap import Overlap
from algorithms.states import random_states
from tests.support.densities import joint
from tests.support.helpers import cli, cut, lines, run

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


@pytest.mark.parametrize("d", range(2, 13))
def test_the_set_is_complete_and_well_conditioned(d):
    probes = probe_set(d)
    values = np.linalg.svd(joint(probes, probes.conj()), compute_uv=False)
    assert len(values) == d * d and values[0] < 5 * values[-1]


@pytest.mark.parametrize("d", [2, 3, 7])
def test_a_prime_dimension_gets_its_unbiased_bases(d):
    same_basis = np.kron(np.eye(d + 1), np.ones((d, d)))
    wanted = np.where(same_basis, np.eye(d * d + d), 1 / d)
    assert np.abs(probe_set(d).conj() @ probe_set(d).T) ** 2 == pytest.approx(wanted)


@pytest.mark.parametrize(("d", "encoding"), [(4, "amplitude"), (5, "phase")])
def test_the_set_repeats_and_the_estimate_converges(d, encoding):
    rng, overlap = np.random.default_rng(0), sgqt.Overlap(range(d), encoding)
    psi, method, asked = random_states(rng, d), sgqt.Standard(overlap, np.ones(d)), []
    for _ in range(set_size(d)):
        asked += list(pair := method.ask())
        method.tell(rng.poisson(20_000 * overlap.fidelity(psi, pair) * overlap.efficiency(pair)))
    assert np.array_equal(asked[: set_size(d)], asked[set_size(d) :])
    assert overlap.fidelity(psi, method.estimate) > 0.998


def test_a_killed_run_resumes_to_the_same_counts_and_estimate():
    settings = ("algorithm.method=standard", "state={encoding: projector, modes: [0, 1, 2]}")
    whole = run("r", *settings)
    counts = [line["coincidences"] for line in lines("r") if line["role"] == "probe"]
    cut("r", 28)
    resumed = cli("resume", "r").json
    assert resumed["estimate"] == whole["estimate"] and resumed["fit"] == whole["fit"]
    assert len(counts) == 24 and whole["fidelity"] > 0.99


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
    prepared = run("prepared", settings[0], "algorithm.stop_infidelity_95=1e-3")
    assert prepared["iterations"] < 100 and prepared["fit"]["infidelity_95"] < 1e-3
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
def test_adaptive_refuses_impossible_counts(numbers):
    with pytest.raises(ValueError, match="two counts"):
        Adaptive(Overlap([0, 1]), [1, 0]).tell(*numbers)
