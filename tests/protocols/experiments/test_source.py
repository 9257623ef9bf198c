"""On the second bench, which plugs in as drivers."""

import re
from pathlib import Path

import numpy as np
import pytest

import sgqt
from algorithms.states import random_states
from instruments import registry
from protocols.storage.record import read
from tests.support.helpers import PAPER, cli, cut, lines, sets
from tests.support.pairs import PairBench, even, spoilt
from tests.support.truths import true_pair_density, true_spectrum

MODES = [-1, 0, 1]
PURE = spoilt(np.ones(3))


def figures(folder):
    cli("report", folder, "-o", "page.html")
    return re.findall(r'id="figure-(\w+)"', Path("page.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize("modes", [[2, -2, 0], [1, -1], [-4, 0, 1]])
def test_modes_need_be_neither_sorted_nor_consecutive(modes):
    amplitudes = np.linspace(1, 0.7, len(modes))
    rho, phi = spoilt(amplitudes, dephasing=0.1), even(len(modes))
    found = PairBench(modes, rho).measure("mub", "run")
    assert found["spectrum"] == pytest.approx(amplitudes**2 / (amplitudes @ amplitudes), abs=0.015)
    assert 0 < phi @ rho @ phi - found["fidelity_bound"] < 0.03
    assert (found["modes"], found["schmidt_number"]) == (modes, len(modes))


@pytest.mark.parametrize(
    ("modes", "bases", "count"), [([0, 1], None, 3), (MODES, 2, 2), ([-2, -1, 1, 2], None, 3)]
)
def test_unbiased_bases_give_the_error_rate_of_white_noise(modes, bases, count):
    size = len(modes)
    bench = PairBench(modes, spoilt(np.ones(size), white=0.2), window_s=0)
    found = bench.measure("mub", "run", bases=bases)
    assert found["qber"] == pytest.approx(0.2 * (1 - 1 / size), abs=0.01)
    assert found["bases"] == len(found["rates_hz"]) == count and found["verdict"] == "quote"
    assert "Σ|ℓ, −ℓ⟩" in cli("show", "run").text and "crosstalk" in figures("run")


def test_accidentals_stay_in_the_certificate():
    found = PairBench(MODES, PURE, singles_hz=8e5).measure("mub", "run")
    assert found["fidelity_bound"] < found["measured_bound"] < 0.8
    assert found["bound_without_accidentals"] > 0.97


def test_accidentals_alone_give_no_spectrum_and_no_state():
    found = PairBench([0, 1], np.eye(4), pairs_hz=0).measure("tomography", "run")
    assert found["spectrum"] is None and found["mixed"] is None
    assert "Hardly any pairs" in found["warnings"][0]


def test_tomography_has_the_psi_arm_first_and_measures_the_holograms_efficiency():
    state = random_states(np.random.default_rng(0), 4)
    rho = 0.8 * np.outer(state, state.conj()) + 0.05 * np.eye(4)
    found = PairBench([3, -1], rho, gamma=1.4).measure("tomography", "run")
    assert max(found["hologram_efficiency"]) < 0.45
    assert sgqt.fidelity(np.array(found["mixed"]["density"]) @ [1, 1j], rho) > 0.995
    low, high = found["mixed"]["fidelity_95"]
    assert found["is_mixed"] and low < sgqt.fidelity(rho, even(2)) < high


# After the opening check, each row of two pairs begins with a look at the beam.
@pytest.mark.parametrize("first", [1, 7, 8, 9, 10])
@pytest.mark.parametrize(("dark_hz", "left"), [(100, 0), (3000, 0), (100, 0.3)])
def test_a_beam_lost_at_any_moment_pauses_and_spoils_no_exposure(first, dark_hz, left):
    bench = PairBench([0, 1], spoilt(np.ones(2)), dark_hz=dark_hz)
    bench.light = lambda exposure: left if first <= exposure < first + 5 else 1
    found = bench.measure("mub", "run", {"measurement.integration_s": 3})
    assert len(lines("run", "pause")) == len(lines("run", "recovered")) >= 1
    for rates, expected in zip(found["rates_hz"].values(), (10_000, 2500, 2500), strict=True):
        assert np.diagonal(rates) == pytest.approx(expected, rel=0.05)


def test_a_beam_that_stays_away_stops_the_work_and_is_awaited_on_resuming():
    bench = PairBench(MODES, PURE, dark_hz=3000, light=lambda exposure: exposure < 17)
    with pytest.raises(sgqt.Fault, match="No recovery"):
        bench.measure("mub", "run", {"guard.max_wait_s": 0})
    stopped = sgqt.summary("run")
    assert stopped["fidelity_bound"] is None and stopped["probe_pairs"] == 12
    with pytest.raises(sgqt.Fault, match="No recovery"):
        bench.plugged_in(lambda: sgqt.resume("run"))
    assert sgqt.summary("run")["probe_pairs"] == 12
    bench.light = lambda exposure: 1
    bench.plugged_in(lambda: sgqt.resume("run"))
    assert sgqt.summary("run")["fidelity_bound"] > 0.9


def test_dim_probes_are_no_lost_beam():
    """Here they give fewer singles than a dark detector may, and than the config's floor."""
    bench = PairBench([-4, -2, 0, 2], spoilt(np.ones(4)), singles_hz=2000, dark_hz=20, falloff=0.4)
    found = bench.measure("mub", "run", {"guard.min_singles_hz": 1000, "guard.max_wait_s": 0})
    assert min(line["singles"][0] / line["integration_s"] for line in lines("run")) < 400
    assert found["schmidt_number"] == 4 and not lines("run", "pause")


@pytest.mark.parametrize("what", ["spectrum", "mub", "tomography"])
def test_a_cut_journal_resumes_to_the_same_result(what):
    small = {"state.modes": MODES, "slm.psi.radius_px": 30, "slm.sigma.radius_px": 30}
    small["simulation.waist_px"] = 20
    whole = sgqt.summary(sgqt.measure_source(what, PAPER, out="run", settings=small, dry_run=True))
    assert whole["elapsed_s"] == pytest.approx(whole["planned_bench_s"])
    cut("run", 9)
    again = sgqt.summary(sgqt.resume("run"))
    assert {key for key in whole if whole[key] != again[key]} == {"elapsed_s", "measurements"}


@pytest.mark.parametrize(
    ("what", "modes", "said"),
    [
        ("bell", MODES, "takes two modes"),
        ("spectrum", [0], "takes 2 to 61 modes, not 1"),
        ("mub", [*range(32)], "takes 2 to 31 modes"),
        ("tomography", [*range(8)], "takes 2 to 7 modes"),
    ],
)
def test_modes_that_cannot_be_used_are_refused_before_any_measuring(what, modes, said, tmp_path):
    text = cli("source", what, PAPER, "--dry-run", *sets(f"state.modes={modes}"), code=2).text
    assert "--set state.modes" in text and said in text
    assert not list(tmp_path.iterdir())


def test_a_driver_that_would_ignore_the_psi_half_is_refused(monkeypatch):
    monkeypatch.setattr("tests.support.pairs.driver.project", print, raising=False)
    with pytest.raises(sgqt.BadInput, match="projects the σ arm alone"):
        PairBench(MODES, PURE).measure("spectrum", "run")
    assert not registry.offers("slm", "simulated", "project")


def bell_test(**settings):
    settings = {"state.modes": [-1, 1]} | settings
    return sgqt.summary(sgqt.measure_source("bell", PAPER, settings=settings, dry_run=True))


def test_a_turned_image_lowers_s_as_it_should_and_the_work_resumes():
    words = sets("state.modes=[-1, 1]", "simulation.rotation_deg=10")
    done = cli("source", "bell", PAPER, "--dry-run", "--out", "bell", *words)
    low, high = done.json["chsh_without_accidentals_95"]
    assert low - 0.02 < 2.658 < high < low + 0.15  # 2√2 cos 20°, less the pixels' errors
    assert abs(done.json["fringe_shift_deg"]) == pytest.approx(20, abs=2)
    assert "Fair sampling" in done.text and "fringes are shifted" in done.text
    cut("bell", 110)
    assert sgqt.summary("bell")["chsh"] is None
    assert sgqt.load(sgqt.resume("bell")).chsh == pytest.approx(done.json["chsh"], abs=0.02)


def test_a_dephased_source_has_no_fringes():
    result = bell_test(**{"simulation.source.dephasing": 1})
    assert abs(result["chsh"]) < 0.15 and result["visibility"] > 0.95


def test_holograms_of_unequal_efficiency_do_not_raise_s():
    result = bell_test(**{"state.basis": "laguerre", "state.modes": [[0, 0], [0, 1]]})
    assert result["chsh_without_accidentals"] == pytest.approx(8**0.5, abs=0.12)


def test_tomography_through_the_optics_finds_the_simulated_source():
    settings = {  # another experiment's keys, none of which may matter
        "state": {"modes": [2, 0], "encoding": "projector", "target": "unknown"},
        "simulation.source": {"pump_waist_px": 200, "correlation_px": 14},
        "simulation.pair_rate_hz": 20_000,
    }
    folder = sgqt.measure_source("tomography", PAPER, settings=settings, dry_run=True)
    found, config = sgqt.summary(folder), read(folder).config
    truth = true_pair_density(config)
    assert found["spectrum"] == pytest.approx(true_spectrum(config), abs=0.01)
    assert sgqt.fidelity(np.array(found["mixed"]["density"]) @ [1, 1j], truth) > 0.995
    assert found["negativity"] == pytest.approx(abs(truth[0, 3]), abs=0.02)
    assert not found["is_mixed"] and not found["warnings"]
    assert figures(folder)[:4] == ["density", "matrix", "spectrum", "tomography"]
    data = sgqt.load(folder)
    weight = data.density.sel(pair="ψ 0, σ 0", pair_column="ψ 0, σ 0").real
    assert float(weight) == pytest.approx(float(data.spectrum.sel(mode=0)), abs=0.015)
