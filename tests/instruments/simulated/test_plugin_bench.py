import numpy as np
import pytest

from instruments.holograms.patterns import plain_grating
from protocols.config.load import load_config
from protocols.engine.bench import Bench, Shot
from tests.support.helpers import PAPER, cli, finish, lines, sets, spawn
from tests.support.plugin_bench import PluginBench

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
