import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import sgqt
from instruments.simulated.devices import SimulatedCounter, SimulatedSlm
from tests.support.helpers import (
    NARROW,
    PAPER,
    cli,
    cut,
    line_count,
    lines,
    quick,
    run,
    sets,
    state,
)


def test_the_journal_holds_the_papers_sequence():
    result = run("r", "algorithm.iterations=3", "measurement.monitor_every=2")
    found = lines("r")
    assert [(m["iteration"], m["role"]) for m in found] == [
        *[(0, "reference"), (0, "plus"), (0, "minus"), (0, "estimate"), (1, "plus"), (1, "minus")],
        *[(2, "plus"), (2, "minus"), (2, "estimate"), (3, "reference")],
    ]
    assert found[0]["state"] == found[-1]["state"] == result["target"]
    plus = state(found[8]["state"]) + 0.2 * state(found[6]["delta"])
    np.testing.assert_allclose(state(found[6]["state"]), plus / np.linalg.norm(plus))
    assert result["count_fidelity"] == found[8]["coincidences"] / found[9]["coincidences"]
    assert (result["status"], result["simulated"], result["measurements"]) == ("complete", True, 10)
    assert result["planned_bench_s"] == pytest.approx(13) == result["elapsed_s"]
    assert cli("show", "r").json == result


def test_the_third_exposure_never_feeds_the_update():
    assert run("a")["estimate"] == run("b", "measurement.monitor_every=0")["estimate"]


def test_each_measurement_is_synced_before_the_next_hologram(monkeypatch):
    synced, seen, fsync, show = [0], [], os.fsync, SimulatedSlm.show
    monkeypatch.setattr(os, "fsync", lambda fd: (fsync(fd), synced.append(line_count("r"))))

    def spy(self, frame):
        seen.append((len(lines("r")), synced[-1] == line_count("r")))
        show(self, frame)

    monkeypatch.setattr(SimulatedSlm, "show", spy)
    run("r", "simulation.model=optics", "algorithm.iterations=2")
    # The header is synced as a draft, before it has the journal's name.
    assert seen[0][0] == 0 and seen[1:] == [(n, True) for n in range(1, 8)]


def test_a_run_records_what_it_takes_to_repeat_it():
    first = run("a", "seed=null", "name=1e3", "counter.serial=0123", "algorithm.alpha={a: 0.3}")
    header = lines("a", "header")[0]
    saved = yaml.safe_load(Path("a/config.yaml").read_text(encoding="utf-8"))
    assert saved == header["config"] and saved["seed"] == first["seed"]
    assert header["versions"]["numpy"] == np.__version__
    assert header["instruments"]["counter"] == "simulated counter"
    again = cli("run", "a/config.yaml", "--out", "b").json
    assert (again["estimate"], again["name"]) == (first["estimate"], "1e3")


def test_nothing_is_ever_overwritten(tmp_path):
    run("r")
    before = Path("r/journal.jsonl").read_bytes()
    assert "never overwritten" in run("r", code=2)["error"]
    assert Path("r/journal.jsonl").read_bytes() == before
    assert "not empty" in run(tmp_path, code=2)["error"]


@pytest.mark.parametrize("target", ["random", "unknown"])
def test_a_run_with_no_pairs_stops_early_and_resumes_once_mended(target, monkeypatch):
    count, settings = SimulatedCounter.count, (f"state.target={target}", "simulation.model=optics")
    clean = run("clean", *settings, *NARROW)

    def accidentals_only(self, seconds):
        counts = count(self, seconds)
        return replace(counts, coincidences=int(rng.poisson(counts.accidentals)))

    with monkeypatch.context() as patch:
        rng = np.random.default_rng(0)
        patch.setattr(SimulatedCounter, "count", accidentals_only)
        stopped = run("r", *settings, *NARROW, code=3)
        assert "counter.delay_ps" in stopped["error"] and stopped["elapsed_s"] < 90
        cli("resume", "r", code=3)
    assert all("discarded" in line for line in lines("r"))
    assert cli("resume", "r").json["estimate"] == clean["estimate"]


def test_pairs_that_vanish_in_mid_run_stop_it(monkeypatch):
    count, calls = SimulatedCounter.count, itertools.count()

    def failing(self, seconds):
        counts = count(self, seconds)
        return replace(counts, coincidences=0) if next(calls) > 30 else counts

    monkeypatch.setattr(SimulatedCounter, "count", failing)
    assert run("r", "algorithm.iterations=100", code=3)["iterations"] <= 21


@pytest.mark.parametrize(
    "settings",
    [
        ["simulation.pair_rate_hz=1"],
        ["simulation.pair_rate_hz=1", "state.target=unknown"],
        ["simulation.pair_rate_hz=10", "simulation.singles_hz=200", "simulation.dark_hz=20"],
        ["simulation.pair_rate_hz=50", "measurement.integration_s=0.01"],
        ["state.target=unknown", "simulation.hidden_state=[1,0,0,0,0]", "state.start=[0,0,0,0,1]"],
    ],
)
def test_a_dim_source_or_a_dark_probe_is_no_lack_of_pairs(settings):
    assert run("r", *settings)["status"] == "complete" and not lines("r", "pause")


def test_a_flaw_that_the_model_cannot_see_is_pointed_out():
    assert "ignores astigmatism_rad" in cli(*quick("simulation.astigmatism_rad=0.2")).text


pytestmark = pytest.mark.usefixtures("shared_fits")


def test_the_fit_beats_the_method_and_is_in_the_summary():
    result = run("r", "algorithm.iterations=350", "simulation.background_hz=10")
    found = cli("fit", "r").json
    assert result["fit"].items() <= found.items() and found["simulated"]
    assert 1 - found["fidelity"] < (1 - result["method_fidelity"]) / 10
    assert found["exposures"] == 1050 and found["chi2_reduced"] == pytest.approx(1, abs=0.15)
    assert not found["warnings"]


def test_a_misaligned_bench_gets_a_warning_that_names_the_causes():
    text = cli("run", PAPER.with_name("misaligned.yaml"), "--dry-run").text
    assert all(words in text for words in ("Poor fit", "misalignment", "drift", "mixed state"))


def test_a_drifting_source_is_followed():
    found = run("r", "algorithm.iterations=350", "simulation.drift_per_hour=-0.6")["fit"]
    assert found["fidelity"] > 0.999 and found["drift"] == pytest.approx(0.2, abs=0.03)


def test_an_unfinished_run_is_fitted_as_far_as_it_goes():
    run("r")
    cut("r", 6)
    assert "cannot determine" in cli("fit", "r").text
    cut("r", 2)
    assert "no measured probe" in cli("fit", "r", code=2).text


@pytest.mark.parametrize(
    "state", ["{modes: [3]}", "{modes: [0, 1], target: [1, 0], start: [1, 0]}"]
)
def test_degenerate_states_are_fitted(state):
    assert run("r", f"state={state}")["fit"]["fidelity"] > 0.99


PETALS = ("simulation.model=optics", "algorithm={method: adaptive, iterations: 50}")


def test_petals_on_a_perfect_bench_are_covered_and_unwarned():
    """The exposures at σ ≈ ψ, which lose the most light to the blur, are among those fitted."""
    done = cli(*quick(*PETALS, "state.target=[1, 0, 0, 0, 1]"))
    fit = done.json["fit"]
    assert not fit["warnings"] and 1 - fit["fidelity"] < fit["infidelity_95"] < 0.08
    assert fit["rate_hz"] == pytest.approx(5000, rel=0.03) and fit["jump_infidelity"] > 0


def test_blur_does_not_excuse_a_misaligned_bench():
    offset = "simulation.beam_offset_px={psi: [0, 0], sigma: [7, 0]}"
    settings = (offset, "simulation.astigmatism_rad=0.15", "state.target=[1, 1, 1, 1, 1]")
    assert "Poor fit" in run("r", *PETALS, *settings)["fit"]["warnings"][0]


FEW_PETALS = ("state.target=[1, 0, 0, 0, 1]", "algorithm={method: adaptive, iterations: 20}")


def test_petals_have_one_fidelity_wherever_it_is_shown():
    result = run("runs/r", *FEW_PETALS)
    (row,), data = cli("show").json["runs"], sgqt.load("runs/r")
    fitted = [row["fidelity"], result["run_fidelity"], float(data.run_fidelity)]
    own = [lines("runs/r", "step")[-1]["fidelity"], float(data.fidelity[-1])]
    assert fitted == pytest.approx([result["fidelity"]] * 3, abs=1e-12)
    assert own == pytest.approx([result["method_fidelity"]] * 2, abs=1e-12)
    assert result["fidelity"] < 1 - 1e-5  # it was measured, not assumed


def test_a_sweep_gives_a_repeat_the_fidelity_of_its_run():
    settings = sets(*FEW_PETALS, "simulation.model=overlap", "sweep.repeats=1")
    (cell,) = cli("sweep", PAPER, "--dry-run", *settings, "--out", "s").json["cells"]
    headings, values = Path("s/repeats.csv").read_text(encoding="utf-8-sig").splitlines()
    seed = values.split(",")[headings.split(",").index("seed")]
    assert cell["fidelity_mean"] == pytest.approx(
        run("r", *FEW_PETALS, f"seed={seed}")["method_fidelity"]
    )


def test_a_mixed_run_is_listed_with_the_fidelity_of_its_density_matrix():
    state = "state={modes: [0, 1], encoding: projector}"
    result = run("runs/r", state, "algorithm.method=standard", "simulation.white_noise=0.4")
    assert result["fidelity"] == pytest.approx(0.8, abs=0.02) and result["method_fidelity"] > 0.99
    listing = cli("show")
    assert listing.json["runs"][0]["fidelity"] == result["fidelity"]
    assert listing.json["runs"][0]["is_mixed"]
