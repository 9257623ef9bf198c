"""Each motion's first order, against the overlap integral over the plane. Lengths are in waists."""

import numpy as np
import pytest

from algorithms.lock.quantities import MOTIONS
from algorithms.model.pointing import pointing_directions

ORDERS, MODES = np.arange(-8, 9), np.arange(-2, 3)
X, Y = np.meshgrid(*[np.linspace(-2, 2, 400)] * 2)
STATE = np.array([0.3, 0.5j, -0.4, 0.5, 0.5j])


def ket(centre=0, offset=0, tilt=0, turn=0, astigmatism=0, trefoil=0):
    """The beam's centre is counted from the middle of the two holograms."""
    psi, sigma = (np.arctan2(Y, X + sign * offset / 2) for sign in (1, -1))
    weight = np.exp(-2 * (X - centre) ** 2 - 2 * Y**2)
    phase = tilt * X + astigmatism * np.cos(2 * psi) + trefoil * np.cos(3 * psi)
    field = sum(c * np.exp(1j * m * (psi + turn)) for c, m in zip(STATE, MODES, strict=True))
    light = weight * field * np.exp(1j * phase) / weight.sum()
    return np.array([(light * np.exp(-1j * n * sigma)).sum() for n in ORDERS])


@pytest.mark.parametrize("name", MOTIONS)
def test_a_motion_changes_the_ket_as_the_integral_does(name):
    size, first = MOTIONS[name].tolerance, [n for m in MOTIONS for n in [m] * len(MOTIONS[m].axes)]
    rms = size * np.sqrt(len(MOTIONS[name].axes)) * np.equal(list(MOTIONS), name)
    rows = pointing_directions(ORDERS, ket(), rms)[np.equal(first, name)]
    true = (ket(**{name: size}) - ket(**{name: -size})) / 2
    miss = min(np.linalg.norm(true - sign * row) for row in rows for sign in (1, -1))
    assert miss < 0.1 * np.linalg.norm(true)
    assert 2e-4 < np.linalg.norm(true) ** 2 < 3e-3  # what a tolerance is said to cost
