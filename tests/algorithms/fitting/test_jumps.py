import numpy as np
import pytest

from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.fit.pure_model import Likelihood, Point, jump_shifts, shift_infidelity
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import normalise, random_states, states_round

OVERLAP = Overlap(range(-2, 3))
PETALS = normalise([1, 0, 0, 0, 1])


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
