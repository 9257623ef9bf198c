import numpy as np
import pytest
from scipy.linalg import sqrtm

import sgqt
from tests.support.densities import projector, random_density


@pytest.mark.parametrize("share", [0, 1 / 3, 0.7, 1])
def test_a_werner_state_has_its_closed_forms(share):
    bell = np.array([0, 1, -1j, 0]) / np.sqrt(2)
    state = share * projector(bell) + (1 - share) * np.eye(4) / 4
    assert sgqt.fidelity(state, 3 * bell) == pytest.approx((1 + 3 * share) / 4)
    assert sgqt.purity(5 * state) == pytest.approx((1 + 3 * share**2) / 4)
    assert sgqt.concurrence(state) == pytest.approx(max(3 * share - 1, 0) / 2, abs=1e-9)


def test_uhlmann_s_fidelity_and_a_pure_state_s_concurrence():
    rng = np.random.default_rng(0)
    a, b = random_density(rng, 4), random_density(rng, 4)
    assert sgqt.fidelity(a, b) == pytest.approx(sqrtm(sqrtm(a) @ b @ sqrtm(a)).trace().real ** 2)
    assert sgqt.concurrence([1, 2j, 3, 4]) == pytest.approx(2 * abs(4 - 6j) / 30)


@pytest.mark.parametrize("wrong", [[0, 0], [[1, 1], [0, 1]], [[2, 0], [0, -1]], [[1, 0]], 3])
def test_what_is_no_state_is_refused(wrong):
    with pytest.raises(ValueError, match=r"a state must be|Hermitian"):
        sgqt.purity(wrong)
