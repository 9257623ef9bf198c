import shutil

import pytest

from instruments.errors import BadInput
from tests.support.helpers import PAPER, ROOT, cli, config, lines, sets

CONTINUOUS, FILE = "counter.acquisition=continuous", "calibration=cal.yaml"


@pytest.fixture(autouse=True)
def released_calibration(in_scratch_folder):
    shutil.copy(ROOT / "tests/fixtures/format-1/cal.yaml", "cal.yaml")


def test_a_wait_measured_between_exposures_is_refused_for_a_stream():
    assert config(FILE).slm.settle_s == 0.02
    with pytest.raises(BadInput, match=r"cal.yaml, line 7: slm.settle_s.*calibrate settle"):
        config(FILE, CONTINUOUS)
    assert config(FILE, CONTINUOUS, "slm.settle_s=0.02").slm.settle_s == 0.02
    cli("calibrate", "grey", PAPER, "-o", "cal.yaml", "--dry-run", *sets(CONTINUOUS), code=2)


def test_measuring_it_again_suits_both_modes():
    words = ("settle", PAPER, "-o", "cal.yaml", "--out", "scan", "--dry-run")
    found = cli("calibrate", *words, *sets(CONTINUOUS, "simulation.response_s=0.03")).json
    assert found["steps"]["settle"]["measured"]["acquisition"] == "continuous"
    assert lines("scan", None)[0]["config"]["slm"]["settle_s"] == 0.3
    assert config(FILE, CONTINUOUS).slm.settle_s == config(FILE).slm.settle_s > 0.15
