import numpy as np
import pytest
from scipy import integrate, stats

from algorithms.beam import Envelope
from algorithms.draws import Uniforms, poisson
from algorithms.overlap import Overlap
from algorithms.states import normalise, random_states

MODES = [-2, -1, 0, 1, 2]


def test_phase_fidelity_of_a_square_wave_and_a_vortex_is_the_closed_form():
    # sign(cos φ) has the Fourier coefficient 2/π at ℓ = 1.
    f = Overlap([-1, 1]).fidelity(normalise([1, 1]), normalise([0, 1]))
    assert f == pytest.approx(4 / np.pi**2, abs=1e-4)


def test_weighted_phase_fidelity_equals_the_integral_over_the_plane():
    envelope = Envelope(70, 110, 150)
    a, b = random_states(np.random.default_rng(0), 2, 5)
    x, y = np.meshgrid(*[np.linspace(-150, 150, 900)] * 2)
    basis = np.exp(1j * np.arctan2(y, x)[..., None] * MODES)
    weight = np.exp(-2 * x**2 / 70**2 - 2 * y**2 / 110**2) * (np.hypot(x, y) <= 150)
    direct = np.average(np.exp(1j * (np.angle(basis @ a) - np.angle(basis @ b))), weights=weight)
    found = Overlap(MODES, "phase", envelope).fidelity(a, b)
    assert found == pytest.approx(abs(direct) ** 2, abs=5e-4)
    assert abs(found - Overlap(MODES).fidelity(a, b)) > 5e-3
    along_x = integrate.quad(lambda r: r * np.exp(-2 * r**2 / 70**2), 0, 150)[0]
    assert envelope.weights(np.zeros(1)) == pytest.approx(along_x)


def test_amplitude_efficiency_of_an_even_superposition_is_one_over_d():
    efficiency = Overlap(MODES, "amplitude").efficiency(normalise(np.ones(5)))
    assert efficiency == pytest.approx(1 / 5, rel=1e-3)


def test_poisson_equals_scipys_quantile():
    rng = np.random.default_rng(0)
    mean, uniform = 10 ** rng.uniform(-3, 5, 5000), rng.random(5000)
    assert (poisson(mean, uniform) == stats.poisson.ppf(uniform, mean)).all()
    assert (poisson(np.zeros(3), np.array([0, 0.5, 1 - 1e-16])) == 0).all()


def test_a_row_of_draws_depends_on_its_address_alone():
    alone = Uniforms(7, "x", 3)
    assert (Uniforms([5, 7], "x", 3).row(200)[1] == alone.row(200)).all()
    assert (alone.row(200) != alone.row(200 - 64)).all()
    assert (alone.row(200) != Uniforms(7, "y", 3).row(200)).all()


def test_laguerre_modes_couple_as_the_radial_integral_says():
    wide = Envelope(100, 100, 1000).laguerre_coupling([0, 1, -2])
    assert wide**2 == pytest.approx([1, np.pi / 4, 0.5])
    r = np.linspace(0, 1.2, 20001)
    weight = r * np.exp(-2 * r**2)
    clipped = np.trapezoid(weight * 2 * r**2) / np.trapezoid(weight) / np.sqrt(2)
    assert Envelope(100, 100, 120).laguerre_coupling([2]) == pytest.approx([clipped])
