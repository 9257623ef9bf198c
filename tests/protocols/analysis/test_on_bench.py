"""One posterior under every number, on the small calibrated bench. The truths are closed forms."""

import numpy as np
import pytest

from tests.support.helpers import cli, state
from tests.support.locked import calibrated, knock, words
from tests.support.processes import gate_fidelity, matrix, misses, rotator

MODES, PSI = [-1, 0, 1], np.array([1, 0.5j, -0.7]) / np.sqrt(1.74)
UNKNOWN = ("state.target=unknown", "simulation.hidden_state=[1, 0.5i, -0.7]")
HERMITE = ("state.basis=hermite", "state.modes=[[0,0],[1,0],[0,1]]", "state.waist_px=33")


@pytest.fixture(autouse=True)
def bench(in_scratch_folder):
    calibrated()


@pytest.mark.parametrize(
    ("setting", "degrees"),
    [
        ("state.profile=hologram", 0),
        ("state.profile=laguerre", 0),
        ("simulation.element.rotation_deg=90", 90),
    ],
)
def test_an_unknown_photon_and_its_coefficients_lie_within_their_errors(setting, degrees):
    fit = cli("run", *words(*UNKNOWN, setting)).json["fit"]
    truth, estimate = rotator(MODES, degrees) @ PSI, state(fit["estimate"])
    assert 1 - abs(np.vdot(truth, estimate)) ** 2 < fit["total_infidelity_95"] < 0.03
    assert (np.abs(np.abs(estimate) - np.abs(truth)) < 3 * np.array(fit["amplitude_errors"])).all()
    assert fit["verdict"] == "quote" and not fit["taken_as_pure"]


def test_light_outside_the_modes_puts_a_photon_in_doubt():
    fit = cli("run", *words(*UNKNOWN, "simulation.element.spiral=1")).json["fit"]
    assert fit["verdict"] == "doubt" and "outside the modes" in fit["verdict_reason"]


def test_a_mixed_photon_has_total_intervals():
    cli("run", *words(*UNKNOWN, "simulation.white_noise=0.3"), "--out", "r")
    done = cli("fit", "r", "--target", "1,0.5i,-0.7")
    (low, high), (least, most) = done.json["fidelity_95"], done.json["mixed"]["purity_95"]
    assert done.json["is_mixed"] and low < 0.8 < high and least < 0.66 < most
    assert "including systematic errors" in done.text


def test_adaptive_stops_by_the_total_error():
    given = ("algorithm.iterations=60", "algorithm.stop_infidelity_95=1e-3")
    done = cli("run", *words(*given)).json
    assert done["iterations"] < 60
    assert 1 - done["fit"]["fidelity"] < done["fit"]["total_infidelity_95"] < 1.2e-3


@pytest.mark.parametrize(
    ("settings", "operator"),
    [
        ((), rotator(MODES, 90)),
        (("simulation.element.arm=psi", "process.arm=psi"), rotator(MODES, 90)),
        (HERMITE, np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])),
    ],
)
def test_a_rotator_lies_within_the_errors_in_any_basis(settings, operator):
    given = words("simulation.element.rotation_deg=90", *settings)
    process = cli("process", *given, "--target", "identity").json["process"]
    (low, high), statistical = process["fidelity_95"], process["statistical_fidelity_95"]
    assert low < gate_fidelity(np.eye(3), operator) < high and np.ptp(statistical) < high - low
    assert gate_fidelity(matrix(process["operator"]), operator) > 0.99
    assert (misses(matrix(process["operator"]), operator) < process["operator_radius_95"]).all()


def test_a_pair_in_gaussian_modes_is_maximally_entangled_if_the_source_is():
    done = cli("source", "tomography", *words(*HERMITE), "--out", "s").json
    assert cli("fit", "s").json["mixed"]["purity_95"] == done["mixed"]["purity_95"]
    low, high = done["mixed"]["fidelity_95"]
    assert done["verdict"] == "quote" and low > 0.98 and high > 0.999


@pytest.mark.parametrize(
    "change",
    [
        {"after_s": 1, "sigma": {"shift_px": [4, 0]}},
        {"after_s": 25, "psi": {"tilt_rad": [0, 0.15]}},
    ],
)
def test_a_knock_behind_an_unknown_photon_is_covered_or_in_doubt(change):
    fit = cli("run", *words(*UNKNOWN, knock(**change))).json["fit"]
    error = 1 - abs(np.vdot(PSI, state(fit["estimate"]))) ** 2
    assert fit["verdict"] == "doubt" or error < fit["total_infidelity_95"]
    assert fit["verdict"] == "doubt" or "knock" in fit["warnings"][0]
