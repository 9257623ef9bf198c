import numpy as np
import pytest

from algorithms.bases import BASES, Oam
from algorithms.beam import Envelope
from algorithms.states import random_states
from tests.support.modes import BY_HAND

X, Y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-99.5, 100)] * 2))
MODES = {
    "oam": [3, -1, 2],
    "laguerre": [(1, 0), (-2, 1), (0, 2)],
    "hermite": [(1, 0), (2, 1), (0, 3)],
    "pixel": [3, 1, 2, 0, 6, 5, 4],
}


def test_a_vortex_turns_from_the_columns_towards_the_rows():
    basis = Oam([3, -1, 2])
    field = basis.field(np.array([0, 1, 0]), X, Y)
    assert field == pytest.approx((X - 1j * Y) / np.hypot(X, Y))
    assert basis.labels[basis.brightest()] == "-1"


@pytest.mark.parametrize("name", BASES)
def test_a_basis_gives_the_same_field_on_pixels_and_in_its_sums(name):
    envelope = Envelope(60, 60, 95) if name == "pixel" else Envelope(70, 45, 95)
    basis = BASES[name](MODES[name], 25, envelope)
    a, b = random_states(np.random.default_rng(0), 2, basis.dimension)
    values, spread, _ = basis.on_pixels(X, Y)(a)
    field = basis.field(a, X, Y)
    assert np.abs(np.angle(spread(values) * field.conj())[field != 0]).max() < 2 * np.pi / 256
    assert np.abs(spread(values) - field).max() < 0.02 * np.abs(field).max()
    products = basis.field(a, X, Y).conj() * basis.field(b, X, Y)
    samples = basis.samples(envelope)
    summed = np.vdot(*samples.field(np.array([a, b])) * samples.root_weights)
    tolerance = 1e-2 if name == "pixel" else 1e-3  # whole pixels make its gaps uneven
    assert summed == pytest.approx(
        np.average(products, weights=envelope.intensity(X, Y)), abs=tolerance
    )


@pytest.mark.parametrize("dimension", [2, 7, 19, 61])
def test_pixels_are_refused_when_a_cell_is_narrower_than_the_gratings_period(dimension):
    basis, step = BASES["pixel"](range(dimension)), 0.01
    along = np.arange(-160, 160, step)
    cells = basis.cells(along * np.cos(1.4), along * np.sin(1.4))  # a diameter that is in no gap
    narrowest = step * min(n for n in np.bincount(cells)[:dimension] if n)
    assert basis.why_not(0.97 * narrowest) is None
    assert f"narrowest of {dimension} pixels" in basis.why_not(1.03 * narrowest)


def test_pixels_that_the_beam_has_no_room_for_are_refused():
    assert "use fewer pixels" in BASES["pixel"](range(61), beam=Envelope(8, 8, 12)).why_not(2)


@pytest.mark.parametrize("name", BY_HAND)
def test_a_hologram_is_the_mode_over_the_fibres_mode(name):
    modes = {"laguerre": [(0, 0), (-2, 0), (0, 1), (1, 1)], "hermite": [(0, 0), (1, 0), (1, 2)]}
    beam = Envelope(60, 50, 99)
    basis, fibre = BASES[name](modes[name], 25, beam), np.sqrt(beam.intensity(X, Y))
    for state, mode in zip(np.eye(basis.dimension), modes[name], strict=True):
        light = basis.field(state, X, Y) * fibre / np.linalg.norm(fibre)
        assert np.abs(light - BY_HAND[name](mode, X, Y, 25)).max() < 1e-6


@pytest.mark.parametrize("size", [2, 5, 7, 10, 19])
def test_pixels_share_the_light_evenly(size):
    beam = Envelope(65, 65, 99)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-99, 99, 0.37)] * 2))
    cells = BASES["pixel"](range(size), beam=beam).cells(x, y)
    shares = np.bincount(cells, beam.intensity(x, y))[:size]
    assert shares == pytest.approx(shares.mean(), rel=0.01)
    assert shares.sum() > 0.7 * beam.intensity(x, y).sum()
