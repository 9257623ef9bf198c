"""Detector tomography against the simulated bench's own probes."""

from dataclasses import replace

import numpy as np
import pytest

from algorithms.fit import pure
from algorithms.fit.design import OperatorDesign
from algorithms.fit.probes import CannotLearn, KnownStates, candidates, fit_state, learn, projectors
from algorithms.overlap import Overlap
from algorithms.states import normalise, random_states
from tests.support.detectors import NONE, WrongBench, new_states


def test_the_probes_are_found_though_the_brightness_is_unknown():
    steady = replace(NONE, phases=1, loss=0.3, probe_error=0.2, efficiency=0.2, impurity=0.1)
    bench = WrongBench(0, 3, replace(steady, background=0.05, brightness=0.5))
    known = KnownStates.of(*bench.measure(60, pairs=1e7))
    truth = projectors(bench.vectors) + np.einsum("jka,jkb->jab", bench.others, bench.others.conj())
    truth = (truth + bench.white[:, None, None] * np.eye(3)) * bench.efficiency[:, None, None]
    truth /= np.einsum("jaa", truth).real.mean()
    assert np.abs(candidates(known.states, known.probes, *known.grids)[-1] - truth).max() < 0.02


def test_learning_removes_most_of_the_error_and_the_bound_covers():
    bench = WrongBench(2, 3)
    learnt = learn(KnownStates.of(*bench.measure(60)))
    errors, bounds = new_states(bench, learnt, 80)
    assert errors.mean() < learnt.before.mean() / 2
    assert np.mean(errors <= bounds) >= 0.9 and np.nanmedian(bounds) < 6 * errors.mean()


def test_a_good_bench_keeps_its_design():
    bench = WrongBench(0, 2, replace(NONE, brightness=0.3))
    learnt = learn(KnownStates.of(*bench.measure(25)))
    assert not learnt.improved and learnt.operators == pytest.approx(projectors(bench.probes))


def test_a_state_unlike_the_known_ones_has_no_bound():
    bench = WrongBench(0, 2, NONE)
    near = normalise([1, 0] + 0.2 * random_states(bench.rng, 25, 2) * bench.rng.random((25, 1)))
    learnt = learn(KnownStates.of(*bench.measure(near)))
    fit = fit_state(learnt.operators, bench.measure(normalise([[0.3, 1]]))[1])
    assert "unlike the known states" in learnt.budget.void_reason(fit, 4)


def test_inputs_that_belong_to_other_rows_are_refused():
    bench = WrongBench(0, 2)
    with pytest.raises(CannotLearn, match="its own input"):
        learn(KnownStates.of(bench.measure(20)[0], bench.measure(20)[1]))


def test_through_projectors_the_fits_are_the_ordinary_ones():
    bench = WrongBench(0, 3, NONE)
    data, operators = bench.measure(1)[1], projectors(bench.probes)
    ours, usual = fit_state(operators, data), pure.fit(Overlap(range(3), "projector"), data)
    assert ours.estimate == pytest.approx(usual.estimate, abs=1e-3)
    assert ours.infidelity_95 == pytest.approx(usual.infidelity_95, rel=0.02)
    matrices = operators + 0.3 * operators[::-1]
    design, rho = OperatorDesign(bench.probes, matrices, (3,)), projectors(ours.estimate[None])[0]
    assert design.rates(design.coordinates(rho)) == pytest.approx(
        np.einsum("jab,ba", matrices, rho)
    )
