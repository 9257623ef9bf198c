"""`check`, `refresh` and `show`, on the calibrated bench of tests/fixtures/format-4."""

import shutil
from pathlib import Path

import pytest
import yaml

from protocols.config.calibration import Calibration, why_no_model
from protocols.config.load import load_config
from tests.support.helpers import cli, cut, lines
from tests.support.locked import calibrated, edit, knock, words

FILE = Path("cal.yaml")
ASTIGMATISM = {"aberrations_rad": {"astigmatism_0": 1.5}}


@pytest.fixture(autouse=True)
def locked(in_scratch_folder):
    calibrated()


def load(*settings):
    return load_config(Path("bench.yaml"), ["calibration=cal.yaml", *settings], dry_run=True)


def check(*settings, code):
    tried = cli("check", *words(*settings), code=code).json["checks"]
    return {c["name"]: c["detail"] for c in tried if c["passed"] == (code == 0)}


def refresh(out, *settings, code=0):
    return cli("calibrate", "refresh", *words(*settings), "-o", FILE, "--out", out, code=code).json


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("state={basis: hermite, modes: [[0, 0], [1, 0]], waist_px: 40}", None),
        ("state.encoding=phase", None),
        ("slm.settle_s=1", None),
        ("slm.psi.grating_period_px=9", "slm.psi.grating_period_px"),
        ("slm.sigma.centre_px=[1400, 540]", "slm.sigma.centre_px"),
        ("slm.psi.zernike_rad={defocus: 1}", "slm.psi.zernike_rad"),
        ("simulation.model=overlap", "holograms"),
    ],
)
@pytest.mark.filterwarnings("ignore::instruments.files.inputs.InputWarning")
def test_the_model_holds_for_any_modes_but_only_for_its_holograms(setting, reason):
    found = why_no_model(load(setting))
    assert reason in found if reason else found is None


def test_a_real_calibration_is_not_held_against_a_dry_run():
    edit(lambda data: [step.update(simulated=False) for step in data["steps"].values()])
    assert "real bench" in check(knock(psi={"shift_px": [9, 0]}), code=0)["model"]


def test_a_file_that_another_program_has_rewritten_keeps_its_model():
    before = Calibration.read(FILE).model.to_dict()
    FILE.write_text(yaml.safe_dump(yaml.safe_load(FILE.read_bytes())), encoding="utf-8")
    assert why_no_model(load()) is None and Calibration.read(FILE).model.to_dict() == before


@pytest.mark.parametrize(
    "damage", [lambda t: t[:-900], lambda t: t.replace('"factor": "', '"f": "')]
)
def test_a_damaged_model_is_named(damage):
    FILE.write_text(damage(FILE.read_text(encoding="utf-8")), encoding="utf-8")
    assert "damaged" in cli("show", FILE, code=2).text


def test_a_healthy_bench_passes_its_check_and_nothing_is_written():
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert {"beams", "model"} <= check(code=0).keys()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("setting", "name", "mend"),
    [
        (lambda: knock(psi={"shift_px": [5, 0]}), "beams", "calibrate refresh"),
        (lambda: knock(psi=ASTIGMATISM), "beams", "calibrate model"),
        (lambda: "slm.psi.radius_px=80", "model", "calibrate model"),
    ],
)
def test_a_check_fails_with_its_mend(setting, name, mend):
    assert mend in check(setting(), code=3)[name]


def test_a_refresh_writes_down_a_knock_and_rehearses_and_resumes():
    shutil.copy(FILE, "before.yaml")
    done = refresh("r", knock(sigma={"shift_px": [0, 4]}, turn_deg=1.5))
    assert done["elapsed_s"] < 90 and len(Calibration.read(FILE).model.rehearsed) == 1
    moved = {c["quantity"]: c["change"] for c in cli("show", "before.yaml", FILE).json["changes"]}
    assert moved["sigma_centre_y_px"] - moved["psi_centre_y_px"] == pytest.approx(4, abs=0.5)
    assert moved["turn_deg"] == pytest.approx(1.5, abs=0.4) and why_no_model(load()) is None

    shutil.copy("before.yaml", FILE)
    cut("r", 60)
    assert cli("resume", "r").json["steps"] == done["steps"]
    assert len(lines("r")) == done["measurements"]


def test_a_failed_refresh_voids_the_model_until_one_passes():
    before = Calibration.read(FILE).written_model
    refresh("changed", knock(psi=ASTIGMATISM), code=3)
    assert "refresh" in why_no_model(load()) and Calibration.read(FILE).written_model == before
    assert cli("show", FILE).json["warnings"]
    refresh("restored")
    assert why_no_model(load()) is None


@pytest.mark.parametrize("old", [2, 3])
def test_an_old_file_keeps_its_settings_and_says_how_to_get_a_model(old):
    calibrated(old)
    assert load().slm.grey_2pi == yaml.safe_load(FILE.read_bytes())["slm"]["grey_2pi"]
    assert "amplitude" in cli("show", FILE).json["models"]
    assert "calibrate all" in check(code=0)["model"]
    assert "calibrate all" in cli("calibrate", "refresh", *words(), "-o", FILE, code=2).text
