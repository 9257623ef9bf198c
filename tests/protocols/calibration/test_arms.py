"""The two arms have opposite aberrations, which no other step can see."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.support.helpers import PAPER, cli, cut, sets

WAIST = 50
SMALL = ("seed=1", f"simulation.waist_px={WAIST}", "slm.psi.radius_px=75", "slm.sigma.radius_px=75")
# Noll's terms over 150 px are 2x/150 and √6·2xy/150². A Gaussian has ⟨r⟩ = w·√(π/8), ⟨r²⟩ = w²/2.
TILT, ASTIGMATISM = 0.6, 1.0
TRUTH = [
    TILT * (WAIST / 150) * np.sqrt(np.pi / 8),
    -1j * ASTIGMATISM * np.sqrt(6) * (WAIST / 150) ** 2 / 4,
]


@pytest.fixture(autouse=True)
def without_plots(request, monkeypatch):
    if "resumes" not in request.node.name:
        monkeypatch.setattr("sgqt.figures.save", lambda *_: [])


def calibrate(*settings, sigma_sign=-1, code=0, **truth):
    truth = {"pair_rate_hz": 20_000, "source": {"correlation_px": 5}} | truth
    for arm, sign in (("psi", 1), ("sigma", sigma_sign)):
        truth[arm] = {
            "aberrations_rad": {"tilt_x": sign * TILT, "astigmatism_45": sign * ASTIGMATISM}
        }
    words = sets(f"simulation={json.dumps(truth)}", *SMALL, *settings)
    return cli("calibrate", "arms", PAPER, "-o", "cal.yaml", "--dry-run", *words, code=code)


def difference():
    return yaml.safe_load(Path("cal.yaml").read_text("utf-8"))["slm"]["arms"]["difference_rad"]


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ((), {"source": {"correlation_px": 15}}),
        # Mirrored, both gratings steepen together, and crosstalk then dims one side of the peak.
        (("slm.sigma.flip=x",), {"mirror": "x", "sigma_sign": 1, "panel": {"crosstalk_px": 1}}),
    ],
)
def test_opposite_aberrations_are_measured(settings, truth):
    assert list(calibrate(*settings, **truth).json["steps"]["arms"]["settings"]) == ["slm.arms"]
    real, imaginary, errors = np.transpose(difference())
    assert (np.abs(real + 1j * imaginary - TRUTH) < 2 * errors).all() and errors.max() < 0.03


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ({"source": {}, "magnification": [1.06, 1.06]}, "dim the pairs too little"),
        ({"pair_rate_hz": 40}, "too few"),
    ],
)
def test_a_source_that_cannot_tell_gives_no_value(truth, cause):
    assert cause in calibrate(**truth).json["steps"]["arms"]["doubt"]
    assert difference() is None


def test_no_pairs_fail_the_step():
    assert "no signal" in calibrate(pair_rate_hz=0, code=3).text
    assert not Path("cal.yaml").exists()


def test_it_resumes():
    whole = calibrate().json
    cut(whole["folder"], 30)
    assert cli("resume", whole["folder"]).json["steps"] == whole["steps"]
