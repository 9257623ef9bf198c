"""A bench made of matrices, whose two sides are known here and hidden from the fit."""

import numpy as np
import pytest
from scipy.linalg import expm

from algorithms.model.bench_model import BenchModel, ErrorBudget
from algorithms.overlap import Overlap
from algorithms.process import choi
from algorithms.process.bench import ProcessBench
from algorithms.states import random_states
from tests.support.processes import choi_of, gate_fidelity, rotator

MODES = [1, -1, 0]
OVERLAP = Overlap(MODES, "amplitude")
KNOTS = np.arange(-4, 5)
STEPS = np.subtract.outer(MODES, MODES)


def model(leak=0.0, **budget):
    bands = np.array([[leak], [1], [0.5j * leak]]) * np.exp(-np.abs(KNOTS) / 9 + 0j)
    return BenchModel(KNOTS, bands, 0.1, np.zeros((2, 7), complex), budget=ErrorBudget(**budget))


def screen(harmonics):
    upper = sum(z * (k == STEPS) for k, z in enumerate(harmonics, 1))
    return expm(1j * (upper + upper.conj().T))


@pytest.mark.parametrize("in_psi_arm", [False, True])
def test_with_no_element_the_states_give_the_models_amplitude(in_psi_arm):
    learnt, (psi, sigma) = model(0.1), random_states(np.random.default_rng(0), 2, 20, 3)
    bench = ProcessBench(OVERLAP, learnt, np.array([[0.2j, 0.1], [0, 0.05]]), in_psi_arm)
    inputs, probes = bench.states(psi, sigma)
    places = np.add(MODES, 4)
    amplitudes = np.vecdot(sigma, psi @ learnt.matrix[np.ix_(places, places)])
    shares = np.sqrt(OVERLAP.efficiency(psi) * OVERLAP.efficiency(sigma))
    assert np.vecdot(probes, inputs) == pytest.approx(amplitudes * shares)


@pytest.mark.parametrize("in_psi_arm", [False, True])
def test_an_aberration_that_the_arms_share_is_taken_out(in_psi_arm):
    """The ψ half corrects both arms, so the element meets half of that correction."""
    corrected, element = np.array([0.2j, 0.1]), rotator(MODES, 90) + 0.3 * (STEPS == 1)
    flat = BenchModel(KNOTS, np.ones((1, 9), complex), 0, np.zeros((2, 7), complex))
    bench = ProcessBench(OVERLAP, flat, np.array([corrected, [0, 0]]), in_psi_arm)
    inputs, probes = bench.states(np.eye(3).repeat(3, axis=0) + 0j, np.tile(np.eye(3) + 0j, (3, 1)))
    seen = screen(-corrected / 2) @ (element.T if in_psi_arm else element) @ screen(corrected / 2)
    assert np.vecdot(probes, inputs @ element.T) == pytest.approx(seen.T.ravel())


def test_the_frames_allowance_covers_arms_with_independent_aberrations():
    rng, gate, covered = np.random.default_rng(0), rotator(MODES, 60), []
    for psi_arm, sigma_arm in 0.1 * rng.standard_normal((40, 2, 2, 2)) @ [1, 1j]:
        bench = ProcessBench(OVERLAP, model(), np.array([-psi_arm - sigma_arm, [0, 0]]), False)
        left = screen((psi_arm - sigma_arm) / 2)
        errors = bench.errors(0, None, 100)
        draws = [gate_fidelity(gate, each) for each in errors.after @ gate @ errors.before]
        covered.append(gate_fidelity(gate, left.conj().T @ gate @ left) > np.quantile(draws, 0.05))
    assert np.mean(covered) >= 0.9


def test_the_errors_grow_with_the_verified_error_and_with_age():
    def loss(age, **budget):
        errors = ProcessBench(OVERLAP, model(**budget), np.zeros((2, 2)), False).errors(
            age, None, 400
        )
        return 1 - np.mean([gate_fidelity(np.eye(3), e) for e in errors.after @ errors.before])

    assert loss(0) == pytest.approx(0, abs=1e-12)
    assert loss(0, systematic=0.01) == pytest.approx(2 * 0.01**2 * 8 / 3, rel=0.1)
    assert loss(11, drift=(0.005, 0)) == pytest.approx(36 * loss(0, drift=(0.005, 0)), rel=0.05)


def test_operators_round_a_process_compose_with_it():
    before, after, *kraus = random_states(np.random.default_rng(0), 4, 3, 3)
    composed = choi_of(*(after @ k @ before for k in kraus))
    assert choi.between(choi_of(*kraus), before, after) == pytest.approx(composed)


@pytest.mark.parametrize("in_psi_arm", [False, True])
def test_evened_arms_leave_only_the_error_of_their_measurement(in_psi_arm):
    gate = rotator(MODES, 90)
    flat = BenchModel(KNOTS, np.ones((1, 9), complex), 0, np.zeros((2, 7), complex))

    def bench(error):
        within = np.array([error, 0])
        return ProcessBench(OVERLAP, flat, np.array([[0.3, 0], [0, 0]]), in_psi_arm, within)

    def loss(error):
        errors = bench(error).errors(0, None, 400)
        return 1 - np.mean([gate_fidelity(gate, e) for e in errors.after @ gate @ errors.before])

    shown = np.eye(3).repeat(3, axis=0) + 0j, np.tile(np.eye(3) + 0j, (3, 1))
    inputs, probes = bench(0).states(*shown)
    seen = gate.T if in_psi_arm else gate
    assert np.vecdot(probes, inputs @ gate.T) == pytest.approx(seen.T.ravel())
    # Four of the nine entries gain an error times |1 − i|.
    assert loss(0.05) - loss(0) == pytest.approx(4 * 2 * 0.05**2 / 3, rel=0.2)
