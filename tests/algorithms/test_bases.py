import numpy as np
import pytest

from algorithms.aperture import Envelope
from algorithms.bases import BASES
from algorithms.bases.oam import Oam
from algorithms.states import random_states

X, Y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-99.5, 100)] * 2))
MODES = {"oam": [3, -1, 2]}


def test_a_vortex_turns_from_the_columns_towards_the_rows():
    basis = Oam([3, -1, 2])
    field = basis.field(np.array([0, 1, 0]), X, Y)
    assert field == pytest.approx((X - 1j * Y) / np.hypot(X, Y))
    assert basis.labels[basis.brightest()] == "-1"


@pytest.mark.parametrize("name", BASES)
def test_a_basis_gives_the_same_field_on_pixels_and_in_its_sums(name):
    basis, envelope = BASES[name](MODES[name]), Envelope(70, 45, 95)
    a, b = random_states(np.random.default_rng(0), 2, basis.dimension)
    values, index = basis.on_pixels(X, Y)(a)
    assert np.abs(np.angle(values[index] / basis.field(a, X, Y))).max() < 2 * np.pi / 256
    products = basis.field(a, X, Y).conj() * basis.field(b, X, Y)
    samples = basis.samples(envelope)
    summed = np.vdot(*samples.field(np.array([a, b])) * samples.root_weights)
    assert summed == pytest.approx(np.average(products, weights=envelope.intensity(X, Y)), abs=1e-3)
