"""On the second bench, which plugs in as drivers."""

import numpy as np
import pytest

import sgqt
from algorithms.states import random_states
from instruments import registry
from tests.support.helpers import PAPER, cli, cut, lines, sets
from tests.support.pairs import PairBench, even, spoilt

MODES = [-1, 0, 1]
PURE = spoilt(np.ones(3))


@pytest.mark.parametrize("modes", [[2, -2, 0], [1, -1], [-4, 0, 1]])
def test_modes_need_be_neither_sorted_nor_consecutive(modes):
    amplitudes = np.linspace(1, 0.7, len(modes))
    rho, phi = spoilt(amplitudes, dephasing=0.1), even(len(modes))
    found = PairBench(modes, rho).measure("certify", "run")
    assert found["spectrum"] == pytest.approx(amplitudes**2 / (amplitudes @ amplitudes), abs=0.015)
    assert 0 < phi @ rho @ phi - found["fidelity_bound"] < 0.03
    assert (found["modes"], found["schmidt_number"]) == (modes, len(modes))


@pytest.mark.parametrize("flaws", [{}, {"flutter": 0.2}, {"swell": 0.3}, {"unevenness": 0.4}])
def test_no_fault_certifies_a_dephased_source_however_bright(flaws):
    rho = spoilt(np.ones(3), dephasing=1)
    bench = PairBench(MODES, rho, pairs_hz=1e8, window_s=0, gamma=1.2, **flaws)
    found = bench.measure("certify", "run")
    assert found["visibility"] > 0.99 and found["fidelity_bound"] > 0.2
    assert found["schmidt_number"] == 1


def test_photons_that_agree_only_in_angle_are_not_certified():
    wedges = np.exp(2j * np.pi * np.outer(MODES, MODES) / 3) / np.sqrt(3)
    pairs = np.array([np.kron(wedge, wedge.conj()) for wedge in wedges])
    bench = PairBench(MODES, pairs.T @ pairs.conj() / 3, pairs_hz=1e8, window_s=0, gamma=1.2)
    found = bench.measure("certify", "run")
    assert found["fourier_visibility"] > 0.97 and found["schmidt_number"] == 1


def test_an_uneven_spectrum_is_named_as_the_limit():
    found = PairBench(MODES, spoilt(np.array([0.3, 1, 0.3]))).measure("certify", "run")
    assert found["schmidt_number"] == 3 and "only 0.7" in found["warnings"][0]


def test_accidentals_stay_in_the_certificate():
    found = PairBench(MODES, PURE, singles_hz=8e5).measure("certify", "run")
    assert found["fidelity_bound"] < found["measured_bound"] < 0.65
    assert found["bound_without_accidentals"] > 0.97
    assert found["schmidt_number"] == 2 and "Accidentals weaken" in found["warnings"][0]


def test_a_rotated_image_weakens_the_certificate_and_is_named():
    found = PairBench(MODES, spoilt(np.exp(0.7j * np.array(MODES)))).measure("certify", "run")
    assert found["fidelity_bound"] < 0.72 and "rotated" in found["warnings"][-1]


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
    found = bench.measure("certify", "run", {"measurement.integration_s": 3})
    assert len(lines("run", "pause")) == len(lines("run", "recovered")) >= 1
    for rates, expected in zip(found["rates_hz"].values(), (10_000, 2500), strict=True):
        assert np.diagonal(rates) == pytest.approx(expected, rel=0.05)


def test_a_beam_that_stays_away_stops_the_work_and_is_awaited_on_resuming():
    bench = PairBench(MODES, PURE, dark_hz=3000, light=lambda exposure: exposure < 17)
    with pytest.raises(sgqt.Fault, match="No recovery"):
        bench.measure("certify", "run", {"guard.max_wait_s": 0})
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
    found = bench.measure("certify", "run", {"guard.min_singles_hz": 1000, "guard.max_wait_s": 0})
    assert min(line["singles"][0] / line["integration_s"] for line in lines("run")) < 400
    assert found["schmidt_number"] == 4 and not lines("run", "pause")


@pytest.mark.parametrize("what", ["spectrum", "certify", "tomography"])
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
        ("certify", [-2, -1, 1, 2], "evenly spaced modes, such as [-2, -1, 0, 1]"),
        ("spectrum", [0], "takes 2 to 61 modes, not 1"),
        ("certify", [*range(32)], "takes 2 to 31 modes"),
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
