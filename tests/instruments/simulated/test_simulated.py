from pathlib import Path

import numpy as np
import pytest

from algorithms.states import random_states
from instruments.holograms.patterns import plain_grating
from instruments.holograms.screen import Half
from protocols import work
from protocols.config import experiment
from protocols.engine.bench import Bench, Shot
from protocols.experiments.run import Run
from tests.support.helpers import config, lines, run, state

EXACT = "simulation.shot_noise=false"


def share(bench, psi, sigma):
    line = bench.measure(Shot("probe", psi, sigma, 1.0))
    return (line["coincidences"] - line["accidentals"]) / 5000


def optics_errors(*settings, targets=4):
    errors, rng = [], np.random.default_rng(0)
    for seed in range(targets):
        loaded = config(EXACT, f"seed={seed}", *settings)
        psi, overlap = experiment.target(loaded), loaded.overlap()
        probes = random_states(rng, 12, 5) + np.linspace(0, 3, 12)[:, None] * psi
        probes /= np.linalg.norm(probes, axis=1, keepdims=True)
        closed = (
            overlap.fidelity(psi, probes) * overlap.efficiency(probes) / overlap.efficiency(psi)
        )
        with Bench(loaded, psi) as bench:
            errors += [share(bench, psi, p) - f for p, f in zip(probes, closed, strict=True)]
    return np.array(errors)


@pytest.mark.parametrize("encoding", ["phase", "amplitude"])
@pytest.mark.parametrize(
    "panel", ["{}", "{phase_sign: -1, grey_2pi: 210, sigma: {grating_angle_deg: 40}}"]
)
def test_optics_agrees_with_the_closed_form(encoding, panel):
    errors = optics_errors(f"state.encoding={encoding}", f"slm={panel}")
    assert np.sqrt(np.mean(errors**2)) < 0.015


def test_astigmatism_costs_what_the_gaussian_integral_says():
    loaded = config(EXACT, "simulation.astigmatism_rad=1.5", "simulation.waist_px=60")
    with Bench(loaded, None) as bench:
        assert share(bench, plain_grating, plain_grating) == pytest.approx(
            1 / (1 + 1.5**2 / 4), 2e-3
        )


def test_an_offset_beam_departs_from_the_closed_form():
    errors = optics_errors("simulation.beam_offset_px.sigma=[30, -20]", targets=2)
    assert np.abs(errors).max() > 0.1


def test_shot_noise_is_poissonian_and_accidentals_follow_the_singles():
    loaded = config(
        "simulation.background_hz=40", "counter.window_ps=5000", "simulation.waist_px=50"
    )
    with Bench(loaded, None) as bench:
        flat = [bench.measure(Shot("probe", plain_grating, plain_grating, 1.0)) for _ in range(400)]
    counts = np.array([line["coincidences"] for line in flat])
    chance = 2 * 5000e-12 * np.prod(np.mean([line["singles"] for line in flat], axis=0))
    assert counts.mean() == pytest.approx(5000 + 40 + chance, abs=12)
    assert counts.var() == pytest.approx(counts.mean(), rel=0.25)


SMALL = ("simulation.waist_px=40", "slm.psi.radius_px=70", "slm.sigma.radius_px=70")
OPTICS = (
    "simulation.model=optics",
    "algorithm.iterations=150",
    "measurement.monitor_every=0",
    *SMALL,
)


def last_fidelity(*settings):
    """The method's own. A command would go on to fit the counts."""
    folder = work.start(
        Run(), Run().setup(config(*OPTICS, *settings)), Path("r"), lambda line: None
    )
    return lines(folder, "step")[-1]["fidelity"]


@pytest.mark.parametrize("settings", [(), ("slm.sigma.flip=x", "simulation.mirror=x")])
def test_a_dry_run_converges(settings):
    assert last_fidelity(*settings) > 0.9


@pytest.mark.parametrize("setting", ["slm.sigma.flip=x", "slm.psi.flip=y", "simulation.mirror=x"])
def test_a_wrong_flip_fails_the_dry_run(setting):
    assert last_fidelity(setting) < 0.7


def test_a_missing_conjugate_fails_the_dry_run(monkeypatch):
    draw = Half.draw
    monkeypatch.setattr(Half, "draw", lambda self, f, p, conjugate=False: draw(self, f, p))
    assert last_fidelity() < 0.7


@pytest.mark.parametrize("shows", ["grating", "nothing"])
def test_a_hidden_state_is_found_and_no_fidelity_is_claimed(shows):
    result = run(
        "r",
        *OPTICS,
        "state={target: unknown, encoding: amplitude}",
        f"slm.unknown_shows={shows}",
        "simulation.hidden_state=[1, 0, 1i, 0, -1]",
    )
    assert result["target"] is result["fidelity"] is result["count_fidelity"] is None
    assert abs(np.vdot(state(result["estimate"]), [1, 0, 1j, 0, -1])) ** 2 / 3 > 0.98
