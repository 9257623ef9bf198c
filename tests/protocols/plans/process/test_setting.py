"""The Zernike terms with which a process cancels the difference between the arms."""

import numpy as np
import pytest

from instruments.settings.lock import lock_holograms
from protocols.plans.process import setting
from tests.support.helpers import config


def test_the_halves_get_opposite_terms_in_their_own_axes(monkeypatch):
    monkeypatch.setattr(setting, "why_no_model", lambda config: None)
    own = config("slm.sigma.flip=x", "slm.psi.zernike_rad={tilt_x: 1, coma_y: 0.3}")
    assert setting.evened_slm(own) is None
    arms = {"holograms": lock_holograms(own.slm), "difference_rad": [[0.1, 0, 0], [0, -0.05, 0]]}
    slm = setting.evened_slm(own.changed({"slm.arms": arms}))
    # δ = 0.2·cos φ + 0.1·sin 2φ, as means over a Gaussian that has ⟨r⟩ = w·√(π/8) and ⟨r²⟩ = w²/2.
    waist = 100 / slm.psi.zernike_radius_px
    tilt, astigmatism = 0.2 / (waist * np.sqrt(np.pi / 8)), 0.1 / (waist**2 / 2)
    rest = {"tilt_y": 0, "astigmatism_0": 0, "astigmatism_45": -astigmatism}
    # The aperture clips the beam, and the flip reverses both of the σ half's terms.
    assert slm.sigma.zernike_rad == pytest.approx({"tilt_x": -tilt} | rest, abs=0.02)
    psi = {"tilt_x": 1 - tilt, "coma_y": 0.3} | rest
    assert slm.psi.zernike_rad == pytest.approx(psi, abs=0.02)
    assert setting.evened_slm(own.changed({"slm.arms": arms, "slm.sigma.flip": "y"})) is None
