import numpy as np
import pytest

import sgqt
from instruments.holograms.patterns import plain_grating
from instruments.interfaces import RealClock
from protocols.config.load import load_config
from protocols.engine.bench import Bench, Shot
from tests.support.helpers import NARROW, PAPER, cli, finish, lines, sets, spawn
from tests.support.plugin_bench import PluginBench
from tests.support.realistic import REALISTIC

QUIET = "simulation={shot_noise: false, waist_px: 50, panel: {fill_factor: 0.9}}"


def share(lab, *settings):
    with Bench(load_config(lab.config, settings), None) as bench:
        line = bench.measure(Shot("probe", plain_grating, plain_grating, 1.0))
    return (line["coincidences"] - line["accidentals"]) / lab.truth.simulation.pair_rate_hz


def test_it_passes_for_hardware_and_its_time_is_the_counting_of_every_command():
    with PluginBench("lab", truth=PAPER) as lab:
        words = ("run", lab.config, *sets("algorithm={method: osgqt, iterations: 3}"))
        cli(*words, "--out", "here")
        lab.jump(hours=8)
        finish(spawn(*words, "--out", "there"))
    assert not lines("there", "header")[0]["simulated"]
    counted = sum(line["integration_s"] for run in ("here", "there") for line in lines(run))
    assert counted >= 12
    assert lab.time_s == 8 * 3600 + counted


def test_a_jump_and_a_knock_move_the_light():
    with PluginBench("lab", QUIET, "simulation.psi.tilt_rad_per_hour=[0.5, 0]", truth=PAPER) as lab:
        assert share(lab) == pytest.approx(1, abs=2e-3)
        lab.jump(hours=2)
        assert share(lab) == pytest.approx(np.exp(-1 / 4), abs=2e-3)
        lab.knock(sigma={"tilt_rad": [-1, 0]})
        assert share(lab) == pytest.approx(1, abs=2e-3)


def test_an_unknown_photon_is_made_on_the_hologram_that_the_frame_shows():
    with PluginBench(
        "lab", QUIET, "simulation.beam_offset_px.psi=[20.3, -7.6]", truth=PAPER
    ) as lab:
        lab.change("state.target=unknown", "simulation.hidden_state=[0, 0, 0, 1, 0]")
        assert share(lab) > 0.15  # a vortex leaks into ℓ = 0 unless it is on the beam's axis
        assert share(lab, "slm.psi.centre_px=[500.3, 532.4]") < 1e-4


def test_the_labs_gratings_are_those_that_the_fibres_are_aligned_to():
    with PluginBench("lab", QUIET, "slm.sigma.grating_period_px=8.45", truth=PAPER) as lab:
        assert share(lab) == pytest.approx(1, abs=2e-3)


TWO_PANELS = (
    "slm={size_px: [960, 1080], sigma: {panel: {size_px: [960, 1080]}}}",
    "simulation.sigma_grey_2pi=180",
)
METER = ("simulation.laser={power_w: 3e-6, offset_w: -4e-8, noise_w: 2e-9}",)


@pytest.mark.parametrize("bench", [TWO_PANELS, METER], ids=["two panels", "meter"])
def test_the_other_benches_are_calibrated_and_then_find_a_state_within_its_bound(
    bench, undrawn, monkeypatch
):
    monkeypatch.setattr(RealClock, "sleep", RealClock.skip)
    monkeypatch.setattr("algorithms.bench.learning._MOST_FINE", 3)  # to be quick
    with PluginBench("lab", *bench, *NARROW, truth=REALISTIC) as lab:
        apertures = {"slm.psi.radius_px": 90, "slm.sigma.radius_px": 90, "seed": 1}
        sgqt.calibrate("all", lab.config, "cal.yaml", out="c", settings=apertures)
        wanted = {"calibration": "cal.yaml", "state.modes": [-1, 0, 1], "algorithm.iterations": 40}
        fit = sgqt.summary(sgqt.run(lab.config, out="r", settings=apertures | wanted))["fit"]
        found = load_config(lab.config, ["calibration=cal.yaml"]).slm
    assert 1 - fit["pure_fidelity"] < fit["total_infidelity_95"] < 5e-3
    if bench is METER:
        assert min(line["reading"] for line in lines("r")) < 0
    else:
        assert found.sigma.centre_px == pytest.approx((480 - 15, 540 + 11), abs=6)
        assert (found.grey_2pi, found.sigma.panel.grey_2pi) == pytest.approx((215, 180), abs=8)
