import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.fit.pure_model import Likelihood, Point, jump_shifts, metric, shift_infidelity
from algorithms.fit.statistics import quadratic_95
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import normalise, random_states, states_round

ENCODINGS = ["phase", "amplitude", "projector"]
QUBIT = normalise([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])

OVERLAP = Overlap(range(-2, 3))
PETALS = normalise([1, 0, 0, 0, 1])


def exposures(probes, counts, seconds=1.0):
    ones = np.ones(len(probes))
    return Exposures(probes, np.asarray(counts, float), seconds * ones, 0 * ones)


def measured(rng, overlap, size, rate=5000.0):
    psi, *probes = random_states(rng, size + 1, overlap.dimension)
    probes = np.array(probes)
    shares = overlap.fidelity(psi, probes) * overlap.efficiency(probes) / overlap.efficiency(psi)
    return psi, probes, rate * shares + 10


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_jacobian_and_the_metric_equal_finite_differences(encoding):
    rng, overlap = np.random.default_rng(0), Overlap([-1, 0, 2], encoding)
    psi, probes, mean = measured(rng, overlap, 20)
    likelihood, point = (
        Likelihood(MeasurementModel(overlap), exposures(probes, mean)),
        Point(psi, 4e3, 9.0),
    )
    step = 1e-6 * rng.standard_normal(6)
    mean, jacobian = likelihood.linearise(point)
    change = likelihood.expected(point.moved(step)) - mean
    assert change == pytest.approx(jacobian @ step, rel=1e-2, abs=1e-5)
    cost = 1 - overlap.fidelity(psi, point.moved(100 * step).state)
    assert cost == pytest.approx(1e4 * step[:4] @ metric(overlap, point) @ step[:4], rel=1e-2)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_exact_means_give_the_state_the_rate_and_the_background(encoding):
    rng, overlap = np.random.default_rng(1), Overlap(range(-2, 3), encoding)
    for _ in range(5):
        psi, probes, mean = measured(rng, overlap, 60)
        seconds = rng.uniform(0.5, 2, 60)
        found = fit(overlap, exposures(probes, mean * seconds, seconds))
        # Where its hologram hardly fixes a state, the fit stops at a smooth one.
        allowed = found.infidelity_95 / 100 if encoding == "phase" else 1e-8
        assert 1 - overlap.fidelity(psi, found.estimate) < allowed
        assert found.point.rate_hz * overlap.efficiency(psi) == pytest.approx(5000, rel=1e-4)
        assert found.point.background_hz == pytest.approx(10, abs=0.1)


def test_it_finds_the_maximum_that_scipy_finds_at_low_counts():
    rng, overlap = np.random.default_rng(2), Overlap(range(3), "projector")
    psi, probes, mean = measured(rng, overlap, 40, rate=30)
    counts = rng.poisson(mean - 9)

    def cost(p):
        mean = np.abs(probes.conj() @ (p[:3] + 1j * p[3:6])) ** 2 + p[6] ** 2
        return -poisson.logpmf(counts, mean).sum()

    best = minimize(cost, [*(5 * psi.real), *(5 * psi.imag), 1])
    found = fit(overlap, exposures(probes, counts))
    assert -poisson.logpmf(counts, found.expected).sum() == pytest.approx(best.fun, abs=1e-3)


def test_error_bars_match_the_scatter_and_the_bound_covers():
    rng, overlap = np.random.default_rng(3), Overlap(range(3), "projector")
    psi, probes, mean = measured(rng, overlap, 60)
    fits = [fit(overlap, exposures(probes, rng.poisson(mean)), [psi], False) for _ in range(400)]
    states = np.array([found.estimate for found in fits])
    amplitude, phase = np.mean([found.errors() for found in fits], axis=0)
    assert np.abs(states).std(axis=0) == pytest.approx(amplitude, rel=0.15)
    assert np.angle(states / states[0]).std(axis=0) == pytest.approx(phase, rel=0.15, abs=1e-9)
    covered = [1 - overlap.fidelity(psi, f.estimate) < f.infidelity_95 for f in fits]
    assert 0.91 <= np.mean(covered) <= 0.99


def test_the_quantile_equals_a_sampled_one():
    weights = np.array([5, 1, 0.3, 0.3])
    draws = np.random.default_rng(4).standard_normal((200_000, 4)) ** 2 @ weights
    assert quadratic_95(np.diag(weights)) == pytest.approx(np.quantile(draws, 0.95), rel=0.02)


@pytest.mark.parametrize(
    "level",
    [
        np.linspace(1, 0.8, 300),
        1 + 0.1 * np.sin(np.arange(300) / 50),
        1 - 0.2 * (np.arange(300) > 111),
    ],
)
def test_a_drift_that_follows_the_probes_does_not_bias_the_state(level):
    overlap = Overlap(range(4), "projector")
    psi, probes, mean = measured(np.random.default_rng(5), overlap, 300)
    order = np.abs(probes[:, 0]).argsort()  # the worst case: one mode is probed late
    found = fit(overlap, exposures(probes[order], (mean[order] - 10) * level + 10))
    assert 1 - overlap.fidelity(psi, found.estimate) < found.infidelity_95 < 1e-4


@pytest.mark.parametrize(
    ("probes", "rate"),
    [(QUBIT[:2], 5000), (QUBIT[:4], 5000), (QUBIT[:1], 5000), (QUBIT, 0), (QUBIT, 2)],
)
def test_too_little_data_is_said_to_be_so(probes, rate):
    """The second set is real, and cannot tell ψ from ψ*."""
    counts = np.rint(rate * np.abs(probes.conj() @ normalise([1, 0.3 + 0.8j])) ** 2)
    assert not fit(Overlap([0, 1], "projector"), exposures(probes, counts)).determined


def test_a_mixed_state_is_a_poor_fit_with_wider_bars():
    rng, overlap = np.random.default_rng(6), Overlap(range(4), "projector")
    _, probes, mean = measured(rng, overlap, 100)
    other = 5000 * overlap.fidelity(random_states(rng, 4), probes)
    pure, mixed = (
        fit(overlap, exposures(probes, rng.poisson(m))) for m in (mean, 0.7 * mean + 0.3 * other)
    )
    assert mixed.poor and not pure.poor and mixed.infidelity_95 > 5 * pure.infidelity_95


def test_a_long_run_is_fitted_in_blocks_to_the_same_state(monkeypatch):
    rng, overlap = np.random.default_rng(7), Overlap([-1, 0, 1])
    _, probes, mean = measured(rng, overlap, 100)
    data = exposures(probes, rng.poisson(mean))
    whole = fit(overlap, data)
    monkeypatch.setattr("algorithms.fit.pure_model._BLOCK", 8 * overlap.vector_size)
    monkeypatch.setattr("algorithms.fit.pure._SEARCH_ROWS", 40)
    assert overlap.fidelity(whole.estimate, fit(overlap, data).estimate) > 1 - 1e-7


@pytest.mark.parametrize(
    ("target", "limit"),
    [
        ([0, 0, 1, 0, 0], 1e-3),
        ([0, 0, 0, 1, 0], 1e-3),
        ([0, 0, 2, 1, 0], 1e-3),
        ([0, 1, 0, 1, 0], 0.05),
    ],
)
def test_few_modes_and_petals_are_determined_as_phase_holograms(target, limit):
    """The first three do not fix their coefficients, and the last has jumps of π."""
    rng, overlap, psi = np.random.default_rng(8), Overlap(range(-2, 3)), normalise(target)
    for _ in range(5):
        probes = random_states(rng, 200, 5)
        counts = rng.poisson(5000 * overlap.fidelity(psi, probes) + 10)
        found = fit(overlap, exposures(probes, counts))
        assert max(1 - overlap.fidelity(psi, found.estimate), found.infidelity_95) < limit


def through_an_iris(psi, probes, waist=30, period=4, size=128):
    """Overlaps of pixelated holograms, filtered at half the carrier, without the simulator."""
    x, y = np.meshgrid(*[np.arange(size) - size / 2 + 0.5] * 2)
    modes = np.exp(1j * np.arctan2(y, x)[..., None] * np.arange(-2, 3))
    iris = np.hypot.outer(*[np.fft.fftfreq(size)] * 2) < 0.5 / period
    beam = np.exp(-2 * (x**2 + y**2) / waist**2)

    def light(state):
        return np.fft.ifft2(iris * np.fft.fft2(np.exp(1j * np.angle(modes @ state))))

    ket = light(psi) * beam / beam.sum()
    return np.array([abs(np.vdot(light(probe), ket)) ** 2 for probe in probes])


@pytest.mark.parametrize("target", [[1, 0, 0, 0, 1], [1, 0, 0, 0.97j, 0], [1, 1, 1, 1, 1]])
def test_a_small_beam_through_an_iris_is_fitted_and_its_blur_measured(target):
    rng, psi = np.random.default_rng(0), normalise(target)
    near = normalise(psi + 0.05 * random_states(rng, 30, 5))
    probes = rng.permutation(np.vstack([states_round(rng, psi, 30), near]))
    counts = rng.poisson(5000 * through_an_iris(psi, probes) + 5)
    result = fit(OVERLAP, Exposures.of([(p, n, 1, 5) for p, n in zip(probes, counts, strict=True)]))
    assert 1 - OVERLAP.fine_fidelity(psi, result.estimate) < result.infidelity_95 < 0.15
    assert not result.poor
    assert 7 / result.point.blur**0.5 == pytest.approx(np.pi * 30 / (2 * 4), rel=0.2)


def test_the_slope_by_the_blur_equals_a_finite_difference():
    probes, ones = random_states(np.random.default_rng(1), 20, 5), np.ones(20)
    likelihood = Likelihood(MeasurementModel(OVERLAP), Exposures(probes, ones, ones, ones))
    point, step = Point(PETALS, 4e3, 0.0, blur=0.2), 1e-6 * np.eye(11)[-1]
    mean, jacobian = likelihood.linearise(point)
    assert likelihood.expected(point.moved(step)) - mean == pytest.approx(jacobian @ step, rel=1e-3)


def shifts(state):
    state = normalise(state)
    directions = Point(state, 1.0, 0.0).directions
    return jump_shifts(OVERLAP.ring, state, directions, np.zeros((8, 8)), 0.1)


def test_the_allowance_is_what_turning_petals_by_their_shift_costs():
    each = shifts(PETALS)
    turned = PETALS * np.exp(1j * np.arange(-2, 3) * each[0])
    cost = 1 - OVERLAP.fine_fidelity(PETALS, turned)
    assert len(each) == 4 and shift_infidelity(each) == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize("state", [[0, 0, 0, 0, 1], [1, 0, 0, 0, 0.8]])
def test_a_smooth_hologram_gets_no_allowance(state):
    assert shift_infidelity(shifts(state)) < 1e-6


def fitted(target, rate=1e4):
    rng, psi = np.random.default_rng(0), normalise(target)
    probes = states_round(rng, psi, 60)
    counts = rng.poisson(rate * OVERLAP.fidelity(psi, probes))
    found = fit(OVERLAP, Exposures.of([(p, n, 1, 0) for p, n in zip(probes, counts, strict=True)]))
    return found, 1 - OVERLAP.fine_fidelity(psi, found.estimate)


@pytest.mark.parametrize("target", [[1, 0, 0, 0, 1], [0, 1, 0, 0, 0.6 + 0.8j], [1, 1j, -1, -1j, 1]])
def test_an_even_superposition_is_flagged_and_the_estimate_stays_as_measured(target):
    found, error = fitted(target)
    assert found.allows_even and error < found.infidelity_95
    assert np.abs(found.estimate) == pytest.approx(np.abs(found.point.state)) and error > 0


def test_a_state_that_the_counts_tell_from_one_is_not_flagged():
    found, error = fitted([1, 0, 0, 0, 0.9])
    assert not found.allows_even and error < found.infidelity_95


def test_jumps_within_a_cell_of_the_ring_are_not_called_perfect():
    """Turning two-mode petals by δ flips the sign over 4δ of the 2π."""
    turned = [np.exp(-2e-3j), 0, 0, 0, np.exp(2e-3j)]
    expected = (1 - 2 * 4e-3 / (2 * np.pi)) ** 2
    assert OVERLAP.quoted_fidelity([1, 0, 0, 0, 1], turned) == pytest.approx(expected, abs=3e-4)


def test_in_many_modes_the_search_finds_the_maximum_beside_the_truth():
    rng, overlap = np.random.default_rng(0), Overlap(range(40), "projector")
    psi, probes, ones = random_states(rng, 40), random_states(rng, 240, 40), np.ones(240)
    data = Exposures(probes, rng.poisson(2e4 * overlap.fidelity(psi, probes) + 10), ones, 0 * ones)
    searched, told = fit(overlap, data), fit(overlap, data, [psi], search=False)
    assert overlap.fidelity(searched.estimate, told.estimate) > 1 - 1e-6
