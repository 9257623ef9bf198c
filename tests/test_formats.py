"""Folders and files as each format wrote them. They are never made again, only added to."""

import json
import shutil
from pathlib import Path

import pytest

import sgqt
from algorithms.states import to_pairs
from protocols.config.calibration import Calibration
from protocols.storage import journal, record
from tests.support.helpers import NARROW, PAPER, ROOT, cli, config, cut, lines, sets

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"


@pytest.fixture(autouse=True)
def copied(in_scratch_folder):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("folder", ["run", "sweep", "calibration"])
def test_a_folder_opens_whole(folder):
    expected = json.loads(Path("expected.json").read_text(encoding="utf-8"))[folder]
    shown = cli("show", folder).json
    assert {key: shown[key] for key in expected} == expected
    assert "SIMULATED" in Path(cli("report", folder).json["file"]).read_text(encoding="utf-8")


def test_a_run_loads_and_resumes():
    before = lines("run")
    assert sgqt.load("run", all=True).coincidences.values.tolist() == [
        m["coincidences"] for m in before
    ]
    assert cli("resume", "run", "--set", "simulation.faults=[]").json["status"] == "complete"
    assert lines("run")[: len(before)] == before


def test_a_calibration_that_stopped_in_a_step_that_is_gone_resumes_with_the_model():
    cut(Path("calibration"), 5)
    before = lines("calibration")
    done = cli("resume", "calibration").json
    assert done["status"] == "complete" and done["passed"] and list(done["steps"]) == ["model"]
    assert lines("calibration")[: len(before)] == before
    assert "model" in Calibration.read(Path(done["file"])).data


def test_a_calibration_file_applies():
    loaded = config("calibration=cal.yaml")
    assert loaded.slm.psi.centre_px == pytest.approx((492, 533), abs=1)
    assert loaded.slm.sigma.flip == "y" and loaded.slm.psi.zernike_rad["astigmatism_0"] < -0.3
    assert loaded.counter.delay_ps == pytest.approx(4000, abs=20)


@pytest.mark.parametrize(("number", "limit"), [(2, 1e-3), (3, 5e-3), (4, 5e-3)])
def test_a_calibrated_run_resumes(number, limit):
    """Without its model, the first bench's rotation costs 8e-3. Without the holograms where the
    lock left them, the others' 8 h cost 4e-2.
    """
    shutil.copytree(FIXTURES.with_name(f"format-{number}"), "old")
    done = cli("resume", "old/run").json
    assert done["fit"]["model_used"] and 1 - done["fit"]["fidelity"] < limit
    # That lock followed the night's turn of 0.8°, which no lock may now do in silence.
    assert number != 3 or "older sgqt turned" in done["lock"]["differs"]


def test_a_source_of_format_1_gets_the_probes_that_it_kept_under_scan():
    cli("source", "spectrum", PAPER, "--dry-run", "--out", "s", *sets(*NARROW, "state.modes=[0,1]"))
    rows = lines("s", None)
    shown = [row["psi"] for row in rows if row.get("role") == "probe"]
    for row in rows:
        if row.get("role") == "probe":
            row["scan"] = {"psi": row.pop("psi")}
        del row["crc"]
    Path("s/journal.jsonl").write_bytes(b"".join(map(journal.seal, rows)))
    assert shown and [to_pairs(m.psi) for m in record.read(Path("s")).used("probe")] == shown
