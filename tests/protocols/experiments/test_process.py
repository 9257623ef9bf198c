"""On the second bench, which plugs in as drivers, and whose pairs' state is then J."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import sgqt
from protocols.storage.record import read
from tests.support.helpers import PAPER, cli, cut, lines, sets
from tests.support.pairs import PairBench
from tests.support.processes import choi_of, gate_fidelity, matrix, noisy_gate, rotator

GATE = noisy_gate(np.random.default_rng(0), 2)[0]
DRY = ("process", PAPER, "--dry-run", *sets("state.modes=[0,1]", "simulation.waist_px=50"))


@pytest.mark.parametrize(("arm", "seen"), [("sigma", GATE), ("psi", GATE.T)])
def test_an_element_in_the_psi_arm_is_transposed_back(arm, seen):
    bench = PairBench([2, -1], choi_of(seen), gamma=1.2)
    result = bench.measure("process", "run", {"process": {"arm": arm, "target": GATE}})
    process = result["process"]
    assert gate_fidelity(matrix(process["operator"]), GATE) > 0.998 > gate_fidelity(GATE, GATE.T)
    assert process["fidelity"] > 0.99 and "transposed" in result["convention"]
    assert not process["systematic_errors"] and "Without a model" in result["warnings"][0]
    assert read(Path("run")).config.lock.every_s == 0


def test_it_resumes_reports_and_exports():
    words = (*DRY, "--set", "simulation.element.spiral=1", "--target", "spiral 1", "--out", "run")
    whole = cli(*words).json
    assert whole["process"]["fidelity"] > 0.99 and not lines("run", "notice")
    cut("run", 30)
    stopped = cli("show", "run").json
    assert stopped["process"] is None and "not finished" in stopped["no_process_fit"]
    assert cli("resume", "run").json["process"] == whole["process"]
    assert cli("fit", "run", "--target", "shift").json["process"]["fidelity"] == pytest.approx(
        0.5, abs=0.02
    )
    page = Path(cli("report", "run").json["file"]).read_text(encoding="utf-8")
    assert "Transfer matrix" in page and "Operator" in page and "statistical errors only" in page
    cli("export", "run", "-o", "run.nc")
    with xarray.open_dataset("run.nc") as data:
        assert data.operator.values.tolist() == whole["process"]["operator"]
        assert float(data.transfer.sel(mode=1, mode_in=0)) > 1.9
    beside = Path(cli("export", "run", "-o", "run.csv").json["choi_file"])
    assert len(beside.read_text(encoding="utf-8").splitlines()) == 1 + 16


def test_an_element_that_empties_the_modes_gives_no_process():
    result = PairBench([0, 1], np.eye(4), pairs_hz=0).measure("process", "run")
    assert result["process"] is None and "hardly any pairs" in result["no_process_fit"]


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (("--target", "swap"), "--target: 'swap' is not an operator"),
        (sets("process.target=[[1,0,0],[0,1,0]]"), "2 rows of 2"),
        (sets("process.target=[1,0]"), "list of rows"),
        (sets("state.modes=0..8"), "2 to 7 modes"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(words, mend):
    assert mend in cli(*DRY, *words, "--out", "run", code=2).text
    assert not Path("run").exists()


def test_the_python_function_takes_a_matrix():
    settings = {"state.modes": [0, 1], "simulation.element.rotation_deg": 40}
    folder = sgqt.measure_process(
        PAPER, target=rotator([0, 1], 40), settings=settings, dry_run=True
    )
    assert sgqt.summary(folder)["process"]["fidelity"] > 0.995
