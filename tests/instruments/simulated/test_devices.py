import numpy as np
import pytest

from instruments.holograms.patterns import plain_grating
from instruments.simulated.devices import Source
from instruments.simulated.settings import SimulationSettings
from protocols.config.load import load_config
from protocols.experiments import batch
from tests.support.benches import as_setting
from tests.support.helpers import config, lines, run
from tests.support.realistic import REALISTIC, realistic_bench


def test_dead_time_and_afterpulses_match_a_detector_followed_click_by_click(quiet):
    arrivals = np.cumsum(np.random.default_rng(0).exponential(1e-6, 100_000))
    clicks, awake = 0, 0.0
    for time in arrivals.tolist():
        if time >= awake:
            clicks, awake = clicks + 1, time + 300e-9
    live = clicks / len(arrivals)
    share = quiet(singles_hz=1e6, detectors={"dead_time_ns": 300})
    line = share.line(plain_grating, plain_grating)
    assert line["singles"] == pytest.approx([1e6 * live] * 2, rel=5e-3)
    assert share(plain_grating, plain_grating) == pytest.approx(live**2, rel=0.01)
    echoing = quiet(detectors={"afterpulsing": 0.1})
    assert echoing.line(plain_grating, plain_grating)["singles"][0] == pytest.approx(55_000, 2e-3)
    assert echoing(plain_grating, plain_grating) == pytest.approx(1, abs=2e-3)


def test_rate_noise_has_its_size_and_belongs_to_the_exposure(quiet):
    flutter = Source(SimulationSettings(rate_noise=0.3), 1).flutter
    factors = np.array([flutter("pair", k, 1) for k in range(4000)])
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.3), abs=0.015)
    share = quiet(rate_noise=0.3)
    for k in (70, 3):
        share.bench.cue("pair", k, 1)
        assert share(plain_grating, plain_grating) == pytest.approx(factors[k], rel=2e-3)


def test_a_run_gets_past_the_dips_of_a_noisy_source():
    result = run("r", "simulation.rate_noise=0.1", "algorithm.iterations=10", "seed=4")
    assert result["iterations"] == 10
    assert 0 < result["unused_measurements"] < 100
    assert not batch.is_possible(config("simulation={model: overlap, rate_noise: 0.1}"))


def test_the_rate_drifts_on_from_the_benchs_age(quiet):
    share = quiet(drift_per_hour=-0.2, age_s=7200)
    assert share(plain_grating, plain_grating) == pytest.approx(np.exp(-0.4), rel=2e-3)


@pytest.mark.parametrize("encoding", ["phase", "amplitude"])
@pytest.mark.parametrize("target", ["random", "unknown"])
def test_an_aligned_realistic_bench_gives_about_the_nominal_rate(quiet, encoding, target):
    truth = realistic_bench(0) | {"beam_offset_px": {}, "mirror": "none", "delay_ps": 0}
    truth |= {"grey_2pi": 256, "psi": {}, "sigma": {}, "hidden_state": [1, 2, 0, "1i", 1]}
    truth["panel"] |= {"gamma": 1, "s_bend_rad": 0}
    psi = [1, 2, 0, 1j, 1]
    shown = "[1, 2, 0, 1i, 1]" if target == "random" else target
    share = quiet(f"state={{encoding: {encoding}, target: {shown}}}", prepared=True, **truth)
    assert share(psi if target == "random" else plain_grating, psi) == pytest.approx(1, abs=0.1)


def test_the_overlap_model_names_every_fault_that_it_ignores():
    truth = load_config(REALISTIC, ["simulation.model=overlap"], dry_run=True).simulation
    assert set(truth.ignored) == {
        *("beam_offset_px", "mirror", "rotation_deg", "magnification", "grey_2pi", "delay_ps"),
        *("psi", "sigma", "panel", "source", "detectors"),
    }
    assert not config(as_setting(realistic_bench(1))).notices


def test_a_batch_repeats_single_runs_of_a_mixture():
    settings = (
        "simulation={model: overlap, white_noise: 0.1, mixture: [{weight: 0.2}],"
        " age_s: 3600, drift_per_hour: -1}",
        "state.encoding=amplitude",
        "algorithm.iterations=10",
    )
    for seed in (3, 4):
        run(f"r{seed}", *settings, f"seed={seed}")
    singles = [lines(f"r{seed}", "step")[-1]["fidelity"] for seed in (3, 4)]
    assert batch.fidelities(config(*settings), [3, 4])[:, -1] == pytest.approx(singles, abs=1e-12)
