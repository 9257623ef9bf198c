import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from instruments.simulated.devices import SimulatedCounter, SimulatedSlm
from tests.support.helpers import NARROW, cli, line_count, lines, quick, run, state

pytestmark = pytest.mark.usefixtures("shared_fits")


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
