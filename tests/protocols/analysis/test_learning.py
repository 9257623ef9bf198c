"""`sgqt learn` and `sgqt fit --probes`, on simulated benches of three modes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sgqt
from algorithms.states import normalise
from tests.support.detectors import WrongBench
from tests.support.helpers import ROOT, cli

FIXTURE = ROOT / "tests" / "fixtures" / "probes-1"
PSI = normalise([[1, 0.5j, -0.7]])


@pytest.fixture(autouse=True)
def copied(in_scratch_folder):
    """The fixture's probes were learnt from 100 states of WrongBench(0, 3)."""
    shutil.copytree(FIXTURE, ".", dirs_exist_ok=True)


def fit(table="t.csv", **options):
    return sgqt.fit_table(table, probes="probes.json", **options)


def edit(path, change):
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    Path(path).write_text("\n".join(change(lines)), encoding="utf-8")


def test_a_file_of_format_1_applies():
    result = cli("fit", "state.csv", "--probes", "probes.json", "--pure").json
    plain = cli("fit", "state.csv")
    assert 1 - result["fidelity"] < result["total_infidelity_95"] < 0.1
    assert result["mixed"]["fidelity"] > plain.json["mixed"]["fidelity"]
    assert plain.json["total_infidelity_95"] is None


def test_probes_that_were_learnt_from_intensities_serve_new_states():
    bench = WrongBench(1, 3)
    bench.write("known.csv", 25, heading="intensity", unit=1e-9)
    learnt = cli("learn", "known.csv", "-o", "probes.json", "--figures", "out").json
    assert learnt["improved"] and learnt["fidelity_after"] > learnt["fidelity_before"]
    assert learnt["held_out"] == 25 and len(learnt["figures"]) == 2
    bench.write("t.csv", 4, heading="power")
    fits = fit(by="state")["fits"]
    assert sum(1 - each["fidelity"] < (each["total_infidelity_95"] or 0) for each in fits) >= 3


def test_the_order_of_rows_and_columns_changes_nothing():
    WrongBench(0, 3).write("t.csv", PSI, inputs=False)
    edit("t.csv", lambda lines: [lines[0], *lines[:0:-1]])
    before = fit(target=PSI[0])
    edit(
        "t.csv",
        lambda lines: [",".join(line.split(",")[::-1]) for line in lines[:1] + lines[:0:-1]],
    )
    assert fit(target=PSI[0])["fidelity"] == pytest.approx(before["fidelity"], abs=1e-4)


def test_another_bench_voids_every_bound():
    WrongBench(7, 3).write("t.csv", 8)
    result = fit(by="state")
    assert [each["total_infidelity_95"] for each in result["fits"]] == [None] * 8
    assert any("another bench" in warning for warning in result["warnings"])


def test_a_mixed_state_and_too_few_probes_void_the_bound():
    WrongBench(0, 3).write("t.csv", PSI, white_noise=0.5)
    assert fit()["total_infidelity_95"] is None
    edit("state.csv", lambda lines: lines[:-2])
    assert "only 7" in fit("state.csv")["total_note"]


def test_a_probe_that_the_file_lacks_is_refused():
    edit("state.csv", lambda lines: [*lines, ",".join([*lines[1].split(",")[:4], "1,0,0,5"])])
    with pytest.raises(sgqt.BadInput, match="lacks the probe on line 11"):
        fit("state.csv")


@pytest.mark.parametrize(
    "states, inputs, reason",
    [
        (10, True, "too few known states"),
        (np.tile(PSI, (30, 1)), True, "too few known states"),
        (normalise(np.random.default_rng(0).normal(size=(30, 3))), True, "incomplete"),
        (30, False, "which state was sent in"),
    ],
)
def test_a_table_that_cannot_teach_is_refused(states, inputs, reason):
    WrongBench(0, 3).write("known.csv", states, inputs)
    assert reason in cli("learn", "known.csv", "-o", "new.json", code=2).json["error"]
    assert not Path("new.json").exists()


def test_no_table_is_lost():
    WrongBench(0, 3).write("known.csv", 20)
    known, state = Path("known.csv").read_bytes(), Path("state.csv").read_bytes()
    assert "another name" in cli("learn", "known.csv", "-o", "known.csv", code=2).json["error"]
    cli("learn", "known.csv", "-o", "state.csv")
    assert Path("known.csv").read_bytes() == known
    assert [copy.read_bytes() for copy in Path().glob("state.csv.*.bak")] == [state]


@pytest.mark.parametrize(
    "change, reason",
    [
        ({"format": 2}, "upgrade sgqt"),
        ({"kind": "other"}, "not a file of probes"),
        ({"modes": ["a", "b"]}, "designed"),
        ({"operators": []}, "operators"),
        ({"check": {"margin": 0.1}}, "check"),
    ],
)
def test_a_damaged_file_is_refused(change, reason):
    file = Path("probes.json")
    file.write_text(json.dumps(json.loads(file.read_text("utf-8")) | change), encoding="utf-8")
    with pytest.raises(sgqt.BadInput, match=reason):
        fit("state.csv")
