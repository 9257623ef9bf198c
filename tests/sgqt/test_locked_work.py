"""What locked work shows: a run, a source, a night's queue, and calibrations compared."""

import csv
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sgqt
from protocols.config import experiment
from protocols.config.load import ConfigSource
from protocols.experiments.sweep import sweep as carry_out_sweep
from protocols.storage.record import read
from tests.support.helpers import cli, cut, lines
from tests.support.locked import FIXTURES, calibrated, edit, knock, words

pytestmark = pytest.mark.usefixtures("locked", "shared_fits")


@pytest.fixture
def locked(in_scratch_folder):
    calibrated()


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_run_shows_what_its_lock_did_and_left_out(monkeypatch):
    frames, draw = [], experiment.frame
    monkeypatch.setattr(
        experiment, "frame", lambda *given: frames.append(draw(*given)) or frames[-1]
    )
    given = words(
        "lock.every_s=20", "algorithm.iterations=30", knock(142, psi={"shift_px": [5, 0]})
    )
    done = cli("run", *given, "--out", "r")
    lock, data = done.json["lock"], sgqt.load("r", all=True)
    assert lock["rounds"] == len(lines("r", "lock"))
    assert lock["position"]["centre_x_px"] == pytest.approx(5, abs=1)
    assert f"left out of the fit     {lock['left_out']} exposures" in done.text
    assert 0 < lock["left_out"] == data.left_out.sum() == 60 - done.json["fit"]["exposures"]
    assert data.elapsed_s[data.left_out].min() < 142 < data.elapsed_s[data.left_out].max()
    cli("export", "r", "-o", "r.csv", "--all")
    assert sum(row["left_out"] == "True" for row in table("r.csv")) == lock["left_out"]
    assert not sgqt.load("r").left_out.any()
    page = Path(cli("report", "r").json["file"]).read_text(encoding="utf-8")
    assert "figure-pointing" in page and "moved to follow them" in page
    assert cli("fit", "r").json["exposures"] == done.json["fit"]["exposures"]
    assert cli("show", ".").json["runs"][0]["fidelity"] == done.json["run_fidelity"]
    assert np.nonzero(frames[0][:, :960])[1].mean() == pytest.approx(480 + 5 + 5, abs=1.5)
    assert 1 - done.json["fit"]["fidelity"] < done.json["fit"]["total_infidelity_95"] < 5e-3


def test_announced_times_include_the_lock():
    given = words("lock.every_s=20", "algorithm.iterations=14")
    expected_s = cli("check", *given).json["expected_duration_s"]
    run = cli("run", *given).json
    assert [expected_s, run["planned_bench_s"]] == pytest.approx([run["elapsed_s"]] * 2, rel=0.05)
    source = cli("source", "spectrum", *words(), "--out", "s", "--details")
    assert source.json["planned_bench_s"] == pytest.approx(source.json["elapsed_s"], rel=0.05)
    assert "rounds" in source.text and (sgqt.load("s", all=True).role == "lock").any()


def test_a_queue_gives_each_fit_and_ages_the_bench_across_a_resume():
    grid = ["sweep.repeats=1", "sweep.grid.algorithm.iterations=[9, 10, 11]"]
    carry_out_sweep(
        ConfigSource(Path("bench.yaml"), ["calibration=cal.yaml", *grid], True), Path("q"), id
    )
    cut("q", 2)
    for cell in (1, 2):
        shutil.rmtree(f"q/runs/cell00{cell}-repeat0000")
    runs = cli("resume", "q").json["runs"]
    records = [read(Path("q", run["folder"])) for run in runs]
    for earlier, later in pairwise(records):
        ended_s = earlier.config.simulation.start_s + earlier.elapsed_s
        assert 0 < later.config.simulation.start_s - ended_s < 1.01
    assert [bool(record.used("rehearsal")) for record in records] == [True, False, False]
    own = [sgqt.summary(record.folder)["fit"]["total_infidelity_95"] for record in records]
    cli("export", "q", "-o", "q.csv")
    assert cli("export", "q", "-o", "q.nc").json["runs"] == 3
    for rows in (runs, table("q/repeats.csv"), table("q.csv")):
        assert [float(row["total_infidelity_95"]) for row in rows] == own
    assert [row["seed"] for row in table("q.csv")] == [str(r.config.seed) for r in records]
    with xr.open_dataset("q.nc") as data:
        assert data["algorithm.iterations"].values.tolist() == [9, 10, 11]
        assert data.sizes["round"] == 7 and (np.diff(data.lock_at_s) > 0).all()
    assert (
        Path("q/night.png").is_file() and "cell002-repeat0000" in cli("show", "q", "--details").text
    )


def test_show_says_what_a_refresh_found():
    shutil.copy("cal.yaml", "old.yaml")
    change = knock(psi={"shift_px": [4, 0]}, sigma={"shift_px": [0, 3]}, turn_deg=2)
    done = cli("calibrate", "refresh", *words(change), "-o", "cal.yaml", "--out", "refresh")
    assert "still fit for use" in done.text and "\n  sgqt run bench.yaml " in done.text
    truth = {"psi_centre_x_px": 4, "sigma_centre_x_px": 0, "sigma_centre_y_px": 3, "turn_deg": 2}
    for pair in [("old.yaml", "cal.yaml"), ("old.yaml", "refresh"), ("cal.yaml", "refresh")]:
        moved = {c["quantity"]: c["change"] for c in cli("show", *pair).json["changes"]}
        assert {name: moved[name] for name in truth} == pytest.approx(truth, abs=0.7)
    assert "refresh" in cli("show", "cal.yaml").json["steps"]


def test_show_compares_files_of_any_format_and_refuses_what_is_none():
    shutil.copy(FIXTURES / "format-1" / "cal.yaml", "cal.yaml")
    edit(lambda data: data["slm"]["psi"].update(centre_px=[495.11, 536.93]), "later.yaml")
    shown = cli("show", "cal.yaml", "later.yaml").json
    assert shown["moved"].startswith("5.0 px on the ψ half, 0.0 px") and shown["simulated"]
    assert "not a calibration" in cli("show", "bench.yaml", code=2).text
    assert "does not exist" in cli("show", "cal.yaml", "gone.yaml", code=2).text
    assert "is a run" in cli("show", "cal.yaml", FIXTURES / "format-1" / "run", code=2).text
