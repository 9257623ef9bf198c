import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from algorithms.methods import METHODS as RECIPES
from instruments.simulated.settings import SimulationSettings
from protocols import pool, work
from protocols.experiments import batch
from protocols.experiments.run import Run, fidelities
from protocols.storage import record
from tests.support.helpers import NARROW, cli, config, cut, lines, quick, run

pytestmark = pytest.mark.usefixtures("shared_fits")
METHODS = "sweep.grid={algorithm.method: [sgqt, osgqt]}"


@pytest.fixture
def without_plots(monkeypatch):
    """For tests of the numbers: the figure takes longer than a small sweep."""
    monkeypatch.setattr("sgqt.figures.save", lambda *_: [])


def sweep(out, *settings, code=0):
    return cli("sweep", *quick(METHODS, "sweep.repeats=3", *settings)[1:], "--out", out, code=code)


def means_match_the_prototype(setting, repeats, expected):
    """`expected` are the means of an independent prototype's thousand runs, in %."""
    grid = "sweep.grid.algorithm.method=[sgqt, osgqt, osgqt-matched]"
    size = ("algorithm.iterations=350", f"sweep.repeats={repeats}")
    cells = sweep("s", grid, *size, f"simulation.{setting}").json["cells"]
    for cell, percent in zip(cells, expected, strict=True):
        error = cell["fidelity_sem"] * np.sqrt(1 + repeats / 1000)
        assert cell["fidelity_mean"] == pytest.approx(percent / 100, abs=3 * error + 5e-5)
    return [cell["fidelity_mean"] for cell in cells]


def test_the_noiseless_means_match_the_paper_and_the_prototype(without_plots):
    sgqt, osgqt, _ = means_match_the_prototype("shot_noise=false", 400, [95.14, 99.08, 99.91])
    assert sgqt == pytest.approx(0.952, abs=0.006)
    assert osgqt == pytest.approx(0.9917, abs=0.002)


@pytest.mark.parametrize(
    ("rate", "expected"), [(5000, [95.10, 99.01, 99.77]), (500, [94.76, 98.50, 98.94])]
)
def test_the_noisy_means_match_the_prototype(rate, expected, without_plots):
    means_match_the_prototype(f"pair_rate_hz={rate}", 200, expected)


@pytest.mark.parametrize("method", RECIPES)
@pytest.mark.parametrize("encoding", ["phase", "amplitude", "projector"])
def test_a_repeat_equals_its_seed_run_alone(method, encoding, without_plots):
    settings = (
        f"algorithm={{method: {method}, iterations: 40}}",
        f"state.encoding={encoding}",
        "simulation={background_hz: 10, drift_per_hour: -2}",
        "measurement={integration_s: 0.5, monitor_every: 3}",
    )
    repeats = 3 if RECIPES[method].steps_many else 1
    sweep("s", *settings, "sweep.grid={}", f"sweep.repeats={repeats}")
    last = pd.read_csv("s/repeats.csv").to_dict("records")[-1]
    alone = run("r", *settings, f"seed={last['seed']}")
    assert last["fidelity"] == pytest.approx(alone["method_fidelity"], abs=1e-10)


TRUTHS = {
    "model": "optics",
    "pair_rate_hz": 300,
    "background_hz": 200,
    "singles_hz": "3e6",
    "dark_hz": "1e4",
    "shot_noise": "false",
    "hidden_state": [1, 0, 0, 0, 1],
    "mixture": "[{weight: 0.3}]",
    "white_noise": 0.3,
    "waist_px": 60,
    "beam_offset_px": "{psi: [9, 0]}",
    "astigmatism_rad": 0.5,
    "mirror": "x",
    "rotation_deg": 20,
    "magnification": [1.1, 1],
    "psi": "{ellipticity: 0.3}",
    "sigma": "{ellipticity: 0.3}",
    "panel": "{zero_order: 0.3}",
    "source": "{white_noise: 0.3}",
    "detectors": "{dead_time_ns: 5000, afterpulsing: 0.1}",
    "grey_2pi": 200,
    "response_s": 0.5,
    "delay_ps": 900,
    "jitter_ps": 2000,
    "drift_per_hour": -3,
    "rate_noise": 0.02,
    "age_s": 900,
    "idle_hours": 0.5,
    "turn_deg_per_hour": 50,
    "knocks": "[{at_hours: 0, turn_deg: 20}]",
    "motion_seed": 3,
    "element": "{dephasing: 0.5}",
    "faults": "[{kind: blocked, at_s: 3}]",
    "time_scale": "1e-6",
    "sigma_panel": "{crosstalk_px: 1}",
    "sigma_grey_2pi": 200,
}


@pytest.mark.parametrize("key", sorted(SimulationSettings.model_fields.keys() - {"laser"}))
def test_a_batch_passes_over_no_truth_that_a_run_would_feel(key):
    """A new key of `simulation` needs a value above; then a batch models it, or leaves the cell.

    A laser needs the `optics` model, so it never meets a batch.
    """
    common = ("algorithm.iterations=4", "simulation={model: overlap, drift_per_hour: -1}")
    cell = config(*common, f"simulation.{key}={TRUTHS[key]}")
    assert batch.is_possible(cell) == (key not in ("model", "response_s", "rate_noise", "faults"))
    if batch.is_possible(cell):
        alone = fidelities(record.read(work.start(Run(), Run().setup(cell), Path("r"), id)))
        assert batch.fidelities(cell, [cell.seed, 7])[0] == pytest.approx(alone, abs=1e-10)


def test_a_queue_interleaves_ordinary_runs_and_its_table_follows_from_them():
    cells = sweep("s", "simulation.model=optics", "algorithm.iterations=40", *NARROW).json["cells"]
    assert [line["cell"] for line in lines("s", "result")] == [0, 1, 1, 0, 0, 1]
    folders = np.reshape(sorted(Path("s/runs").iterdir()), (2, 3))
    states = [
        [(h["target"], h["start"]) for f in row for h in lines(f, "header")] for row in folders
    ]
    assert states[0] == states[1] and states[0][0] != states[0][1]
    curves = pd.DataFrame([[s["fidelity"] for s in lines(f, "step")] for f in folders[1]]).T
    finals, table = curves.iloc[-1], pd.read_csv("s/table.csv").iloc[1]
    assert cells[1]["params"] == {"algorithm.method": "osgqt"} and table["simulated"]
    statistics = table[["fidelity_mean", "fidelity_sem", "fidelity_median"]].tolist()
    assert statistics == pytest.approx([finals.mean(), finals.sem(), finals.median()])
    needed = (2 * (curves > 0.9).idxmax() + 2).where((curves > 0.9).any())
    assert pd.read_csv("s/repeats.csv").exposures_to_90[3:].tolist() == pytest.approx(
        needed.tolist(), nan_ok=True
    )


def test_a_queue_stopped_by_a_fault_resumes_after_a_move(without_plots):
    queue = ("simulation.model=optics", "algorithm.iterations=6", *NARROW)
    clean = sweep("clean", *queue).json["cells"]
    faults = "simulation.faults=[{kind: counter, at_s: 20, for_s: 1e5}]"
    stopped = sweep("s", *queue, faults, code=3)
    assert 'resume "s"' in stopped.text and stopped.json["cells"][0]["repeats"] == 0
    shutil.move("s", "moved")
    assert cli("resume", "moved", "--set", "simulation.faults=[]").json["cells"] == clean


def test_what_a_sweep_cannot_show_is_pointed_out(without_plots):
    text = sweep("s", "sweep.grid.simulation.mirror=[none, x]", "algorithm.method=adaptive").text
    assert "ignores mirror" in text and "overrides --set algorithm.method" in text


@pytest.mark.parametrize("queue", [[], ["simulation.response_s=0.01"]])
def test_an_ignored_flaw_is_pointed_out_once(queue, without_plots):
    assert sweep("s", "simulation.mirror=x", *queue).text.count("ignores mirror") == 1


def test_batches_resume_to_the_same_table_on_any_number_of_cores(monkeypatch, without_plots):
    sweep("s", "sweep.repeats=120")
    whole = Path("s/table.csv").read_bytes()
    assert "table.csv" in cli("export", "s", "-o", "runs.csv", code=2).text
    cut("s", 3)
    assert cli("show", "s").json["status"] == "interrupted"
    monkeypatch.setattr(pool, "cpu_count", lambda: 2)
    cli("resume", "s")
    assert Path("s/table.csv").read_bytes() == whole


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("sweep.grid={algorithm.alpah: [1]}", "did you mean 'alpha'"),
        ("sweep.grid={algorithm.beta: [0.1, -1]}", "algorithm.beta"),
        ("sweep.grid={sweep.repeats: [1]}", "cannot vary"),
        (f"sweep.grid={{seed: {list(range(30))}, name: {list(range(30))}}}", "500 cells"),
        ("state.target=unknown", "compares fidelities"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(setting, words):
    assert words in sweep("s", setting, code=2).text and not Path("s").exists()
