from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from algorithms.pairs.certificate import Blocks, block, matched_share
from algorithms.pairs.grid import Grid
from algorithms.pairs.witnesses import schmidt_number
from algorithms.states import random_states
from tests.support.blocks import SOURCES, measured, pure, tight
from tests.support.pairs import even


@pytest.mark.parametrize("size", [2, 4, 6, 7])
def test_a_block_is_orthonormal_and_lights_every_mode(size):
    probes = block(np.random.default_rng(size), size, min(size, 4))
    assert probes @ probes.conj().T == pytest.approx(np.eye(len(probes)))
    assert np.abs(probes) ** 2 == pytest.approx(1 / size)


@pytest.mark.parametrize("size", [3, 6])
def test_the_bound_is_the_fidelity_at_worst_and_lower_for_any_other_state(size):
    rng, phi = np.random.default_rng(0), even(size)
    assert measured(rng, tight(size, 0.7), 1e8).measured_bound() == pytest.approx(0.7, abs=1e-3)
    state = phi + 0.5 * random_states(rng, size * size)
    state /= np.linalg.norm(state)
    assert -0.1 < measured(rng, pure(state), 1e8).measured_bound() - abs(phi @ state) ** 2 < 0.02


def test_the_limit_covers_a_source_on_a_threshold_with_few_counts_or_many():
    rng, rho = np.random.default_rng(1), tight(4, 0.75)
    runs = [measured(rng, rho, 10 ** rng.uniform(0.5, 4), flutter=0.3) for _ in range(60)]
    limits = np.array([run.fidelity_limit() for run in runs])
    assert np.mean(limits > 0.75) <= 0.05 and np.median(limits) > 0.68
    assert np.mean([run.measured_bound() > 0.75 for run in runs]) > 0.2


@pytest.mark.parametrize("kind", [*SOURCES][:4])
def test_no_efficiencies_certify_a_separable_source(kind):
    rng = np.random.default_rng(2)
    for size in (2, 3, 4, 6):
        run = measured(rng, SOURCES[kind](rng, size)[0], 1e6, unevenness=1)
        assert schmidt_number(run.fidelity_limit(), size) == 1


def test_wrong_peaks_that_favour_the_best_blocks_cannot_raise_the_limit():
    counts = np.where(np.eye(2), 1e6, np.repeat([1e3, 3e5], 20)[:, None, None])
    honest = Blocks(Grid(counts, 1 + 0 * counts, 0 * counts), *np.ones((2, 40, 2)), 2)
    peaks = np.repeat([10.0, 1], 20)[:, None] * np.ones(2)
    misled = replace(honest, psi_peaks=peaks, sigma_peaks=peaks)
    assert misled.measured_bound() > 0.99 > 0.75 > honest.measured_bound()
    assert misled.fidelity_limit() == pytest.approx(honest.fidelity_limit(), abs=1e-3)


def test_with_no_mismatch_the_limit_is_poissons_and_with_no_match_it_is_zero():
    counts = np.eye(2) * np.full((40, 1, 1), 50)
    run = Blocks(Grid(counts, 1 + 0 * counts, 0 * counts), *np.ones((2, 40, 2)), 2)
    odds = chi2.ppf(0.975, 2) / 2 / counts.sum()
    assert run.fidelity_limit() == pytest.approx((1 - odds) / (1 + odds))
    assert replace(run, grid=replace(run.grid, counts=0 * counts)).fidelity_limit() == 0


def test_matches_get_little_time_unless_they_are_dim():
    assert matched_share(0.01, 1e6, 4) == pytest.approx(1 / 11)
    assert matched_share(0.01, 400, 4) == pytest.approx(0.3)
    assert matched_share(1, 0, 4) == 0.5
