import numpy as np
import pytest

from algorithms.overlap import MeasurementModel
from algorithms.states import random_states
from instruments.errors import BadInput
from instruments.holograms.patterns import plain_grating
from protocols.config import experiment
from tests.support.helpers import config
from tests.support.truths import true_density

UNKNOWN = "state={target: unknown, encoding: amplitude}"
MODES = np.eye(5, dtype=complex)
MODELS = ["optics", "overlap"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "settings",
    [
        (UNKNOWN,),
        (UNKNOWN, "slm.unknown_shows=nothing"),
        ("state={target: [1, 1, 1, 1, 1], encoding: amplitude}",),
    ],
)
def test_a_mixture_has_the_density_matrixs_weights(quiet, model, settings):
    # The even state's hologram is five times dimmer than the vortex's.
    mixed = {"mixture": [{"weight": 0.2, "state": [0, 0, 0, 1, 0]}], "white_noise": 0.1}
    share = quiet(*settings, prepared=True, model=model, hidden_state=[1] * 5, waist_px=80, **mixed)
    rho = 0.7 * np.ones((5, 5)) / 5 + 0.2 * np.diag(MODES[3]) + 0.1 * MODES / 5
    assert true_density(share.config) == pytest.approx(rho)
    probes = np.vstack([random_states(np.random.default_rng(0), 5, 5), MODES[[0, 3]]])
    rows = MeasurementModel(share.config.overlap()).projectors(probes)
    psi = experiment.psi_pattern(share.config, experiment.target(share.config))
    nominal = share.config.overlap().efficiency(np.ones(5) / np.sqrt(5))
    expected = np.vecdot(rows, rows @ rho).real / nominal
    found = [share(psi, probe) for probe in probes]
    assert found == pytest.approx(expected, abs=0.03 if model == "optics" else 1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_laguerre_modes_couple_less_as_l_grows(quiet, model):
    share = quiet(UNKNOWN, "state.profile=laguerre", model=model, hidden_state=[1] * 5)
    rates = np.array([share(plain_grating, mode) for mode in MODES])
    assert rates / rates[2] == pytest.approx([0.5, np.pi / 4, 1, np.pi / 4, 0.5], rel=5e-3)
    assert share(plain_grating, [1] * 5) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("profile", ["hologram", "laguerre"])
def test_on_a_real_bench_the_plate_stands_on_the_holograms_axis(quiet, profile):
    # A vortex 20 px off the beam leaks into ℓ = 0. On the beam's axis it cannot.
    settings = (UNKNOWN, f"state.profile={profile}")
    truth = {"hidden_state": [0, 0, 0, 1, 0], "beam_offset_px": {"psi": [20, 0]}}
    real = quiet(*settings, **truth, rotation_deg=1e-3)
    assert quiet(*settings, **truth)(plain_grating, plain_grating) < 1e-4
    assert real(plain_grating, plain_grating) > 0.15
    moved = quiet(
        *settings,
        **truth | {"beam_offset_px": {"psi": [20, 0], "sigma": [20, 0]}},
        rotation_deg=1e-3,
    )
    assert moved(plain_grating, MODES[3]) > 1.2 * real(plain_grating, MODES[3])


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("{white_noise: 0.5, mixture: [{weight: 0.6}]}", "more than 1"),
        ("{mixture: [{weight: 0.1, state: [1, 0]}]}", "2 coefficients for 5 modes"),
        ("{psi: {aberrations_rad: {koma: 1}}}", "coma_x"),
    ],
)
def test_an_impossible_truth_is_refused(setting, complaint):
    with pytest.raises(BadInput, match=complaint):
        config(f"simulation={setting}")
