import numpy as np
import pytest

from algorithms.fit.design import ROUGH, Design
from algorithms.methods import probe_set
from algorithms.states import random_states
from tests.support.densities import all_pairs, chances, joint, random_density


def _layouts(rng):
    a, b = all_pairs(2, 3)
    a, b = (rows * rng.normal(size=(len(a), 2)).view(complex) for rows in (a, b))
    holes = rng.permutation(len(a))[:60]
    scattered = random_states(rng, 50, 2), random_states(rng, 50, 3)
    return [(a, b), (a[holes], b[holes]), scattered, (joint(a, b),)]


@pytest.mark.parametrize("layout", range(4), ids=["grid", "holes", "scattered", "joint"])
def test_every_layout_gives_born_s_rule_and_can_be_inverted(layout):
    rng = np.random.default_rng(0)
    photons, truth = _layouts(rng)[layout], random_density(rng, 6)
    design, probes = Design(*photons), joint(*photons) if len(photons) == 2 else photons[0]
    rates, weights = chances(probes, truth), rng.uniform(0.1, 10, len(probes))
    assert design.rates(design.coordinates(truth)) == pytest.approx(rates)
    assert design.complete
    inverted = design.solver(weights)(design.adjoint(weights * rates))
    assert design.matrix(inverted) == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("spread", ["even", "dark", "bright", "both"])
@pytest.mark.parametrize("layout", range(4), ids=["grid", "holes", "scattered", "joint"])
def test_noisy_rates_give_the_weighted_least_squares_whatever_the_weights(layout, spread):
    rng = np.random.default_rng(1)
    design = Design(*_layouts(rng)[layout])
    shape = design.coordinates(np.eye(6, dtype=complex)).shape
    rows = design.rates(np.eye(36).reshape(36, *shape)).T
    tail, other = rng.exponential(size=(2, len(rows))) + 1e-3
    variances = {"even": tail**0, "dark": tail, "bright": 1 / tail, "both": tail / other}[spread]
    deviations = 1e20 * design.brightness * np.sqrt(variances)
    noise = rng.normal(size=(3, len(rows))) * deviations
    truth = np.linalg.lstsq(rows / deviations[:, None], (noise / deviations).T)[0].T
    solve, y = design.solver(deviations**-2), design.adjoint(noise / deviations**2)
    for found, within in ((solve(y), 1e-4), (solve(y, ROUGH), 0.05)):
        assert np.linalg.norm(found.reshape(3, 36) - truth) < within * np.linalg.norm(truth)


def test_a_repeat_is_the_same_probe_whatever_its_size_and_phase():
    assert Design(np.vstack([probe_set(3), 0.3j * probe_set(3)])).distinct == 12


def test_many_probes_can_still_be_incomplete():
    rng = np.random.default_rng(0)
    assert not Design(rng.normal(size=(40, 3)) + 0j).complete
    assert not Design(np.exp(2j * np.pi * rng.random((40, 3))).round(4)).complete
    a, b = all_pairs(2)
    both_circular = (a[:, 1].imag.round(9) != 0) & (b[:, 1].imag.round(9) != 0)
    assert not Design(a[~both_circular], b[~both_circular]).complete
