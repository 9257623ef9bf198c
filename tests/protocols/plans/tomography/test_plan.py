import os
from pathlib import Path

import numpy as np
import pytest
import yaml

from instruments.simulated.devices import SimulatedSlm
from tests.support.helpers import cli, line_count, lines, quick, run, state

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


def test_a_dark_source_makes_no_step_and_says_so():
    result = run("r", "simulation.pair_rate_hz=0")
    np.testing.assert_allclose(result["estimate"], lines("r", "header")[0]["start"])
    assert result["count_fidelity"] is None
    assert "No pairs" in lines("r", "notice")[0]["message"]


def test_a_flaw_that_the_model_cannot_see_is_pointed_out():
    assert "ignores astigmatism_rad" in cli(*quick("simulation.astigmatism_rad=0.2")).text
