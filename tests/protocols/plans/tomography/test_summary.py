from pathlib import Path

import pytest

import sgqt
from tests.support.helpers import PAPER, cli, lines, run, sets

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
