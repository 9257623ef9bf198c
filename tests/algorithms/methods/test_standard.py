import numpy as np
import pytest

import sgqt
from algorithms.methods import probe_set, set_size
from algorithms.states import random_states
from tests.support.densities import joint
from tests.support.helpers import cli, cut, lines, run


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
