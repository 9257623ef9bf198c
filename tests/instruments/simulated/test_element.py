import numpy as np
import pytest

from algorithms.states import random_states
from tests.support.processes import dephaser, rotator

MODES = np.array([-1, 0, 1])
STEPS = np.subtract.outer(MODES, MODES)
# The Fourier series of a plate that is i for 0 < φ < π, and 1 elsewhere.
PLATE = np.where(
    STEPS % 2, (1j - 1) / (1j * np.pi * (STEPS + (STEPS == 0))), (STEPS == 0) * (0.5 + 0.5j)
)


@pytest.mark.parametrize("arm", ["sigma", "psi"])
@pytest.mark.parametrize(
    ("element", "kraus"),
    [
        ({"rotation_deg": 50}, [rotator(MODES, 50)]),
        ({"mirror": True, "rotation_deg": 50}, [rotator(MODES, 50) @ np.eye(3)[::-1]]),
        ({"spiral": 1}, [STEPS == 1]),
        ({"step_rad": np.pi / 2}, [PLATE]),
        ({"dephasing": 1}, dephaser(3)),
    ],
)
def test_each_element_is_its_closed_form_and_transposed_in_the_psi_arm(quiet, element, kraus, arm):
    share = quiet("state={modes: [-1, 0, 1], encoding: amplitude}", element=element | {"arm": arm})
    efficiency = share.config.overlap().efficiency
    for a, b in random_states(np.random.default_rng(0), 4, 2, 3):
        expected = sum(abs(np.vdot(b, (k.T if arm == "psi" else k) @ a)) ** 2 for k in kraus)
        assert share(a, b) / efficiency(a) / efficiency(b) == pytest.approx(expected, abs=0.04)
