from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from protocols.calibration import checks
from protocols.config.load import load_config
from tests.support.helpers import cli, sets
from tests.support.locked import calibrated, edit, knock, words

pytestmark = pytest.mark.usefixtures("locked")
BLOCKED = "simulation.faults=[{kind: blocked, at_s: %g, for_s: %g}]"


@pytest.fixture
def locked(in_scratch_folder):
    calibrated()


def check(*settings, code):
    tried = cli("check", *words(*settings), code=code).json["checks"]
    return {c["name"]: c["detail"] for c in tried if c["passed"] == (code == 0)}


def of_the_file(*settings, passed):
    """The checks that need no light, which spares their tests the simulation."""
    config = load_config(Path("bench.yaml"), ["calibration=cal.yaml", *settings], True)
    return {c.name: c.detail for c in checks.of_the_file(config) if c.passed == passed}


def test_a_healthy_bench_passes_and_nothing_is_written():
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert {"beams", "pairs per single", "calibration", "model"} <= check(code=0).keys()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("change", "seen", "mend"),
    [
        ({"psi": {"shift_px": [65, 0]}}, "have moved far", "refresh"),
        ({"psi": {"shift_px": [10, 0]}}, "have moved since the last lock", "refresh"),
        ({"sigma": {"shift_px": [0, 2]}}, "px against each other", "locked run"),
        ({"turn_deg": 2}, "moved by", "refresh"),
        ({"psi": {"aberrations_rad": {"astigmatism_0": 1}}}, "astigmatism", "calibrate all"),
    ],
)
def test_a_knock_fails_with_its_mend(change, seen, mend):
    detail = check(knock(**change), code=3)["beams"]
    assert seen in detail and mend in detail


def test_a_hand_in_the_beam_for_one_round_is_no_failure():
    assert "last locked" in check(BLOCKED % (4, 3), code=0)["beams"]


def test_after_a_locked_run_the_holograms_are_where_it_left_the_beams():
    def middle_of_psi_aperture(*settings):
        cli("hologram", *words(*settings))
        return np.nonzero(np.array(Image.open("hologram.png"))[:, :960])[1].mean()

    moved, later = knock(psi={"shift_px": [6, 0]}), "simulation.idle_hours=0.05"
    before = middle_of_psi_aperture(moved, later)
    cli("run", *words(moved, "algorithm.iterations=3"))
    assert middle_of_psi_aperture(moved, later) - before == pytest.approx(6, abs=1)
    assert "element" in check(moved, later, "state.target=unknown", code=0)["note"]


def test_with_an_unknown_target_a_failure_first_suspects_the_element():
    assert "element" in check("state.target=unknown", knock(turn_deg=3), code=3)["beams"]


def test_an_edited_key_voids_the_lock_and_the_model_but_other_modes_do_not():
    failed = of_the_file("slm.psi.grating_period_px=9", passed=False)
    assert "grating_period_px" in failed["lock"] and "grating_period_px" in failed["model"]
    assert "for the modes" in of_the_file("state.modes=[0, 1]", passed=True)["model"]


def test_a_rejected_model_fails():
    edit(lambda data: data["models"]["amplitude"].update(rejected="it failed"))
    assert "calibrate model" in check(code=3)["model"]


def test_a_failed_step_stands_in_the_file_until_a_later_one_passes():
    edit(lambda data: data.pop("models"))
    flat = sets("simulation.pair_rate_hz=0", "guard.min_singles_hz=0", "lock.every_s=0")
    cli("calibrate", "model", "bench.yaml", "--dry-run", "-o", "cal.yaml", *flat, code=3)
    assert "`calibrate model` failed" in of_the_file(passed=False)["calibration"]
    assert "calibration" in of_the_file("state.encoding=phase", passed=True)
    edit(lambda data: data["steps"].update(refresh={"time": "2999-01-01T00:00:00.000+00:00"}))
    assert "calibration" in of_the_file(passed=True)


def test_a_real_calibration_is_not_held_against_a_dry_run():
    edit(lambda data: [step.update(simulated=False) for step in data["steps"].values()])
    assert "not compared" in check(knock(psi={"shift_px": [9, 0]}), code=0)["note"]


def test_without_a_lock_a_moved_beam_and_a_stale_model_fail():
    calibrated(2)
    assert "within 0." in check(code=0)["beams"]
    assert "σ beam is about -" in check(knock(sigma={"shift_px": [0, -65]}), code=3)["beams"]
    assert "stale" in of_the_file("simulation.idle_hours=24", passed=False)["model"]


def test_lost_pairs_fail_although_the_beams_are_in_place():
    edit(lambda data: data["models"]["amplitude"].update(pairs_per_single=10))
    assert list(check(code=3)) == ["pairs per single"]
