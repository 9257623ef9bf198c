import pickle
from pathlib import Path

import pytest

import sgqt
from tests.support.helpers import PAPER


def test_a_folder_is_a_path_that_displays_a_users_text_as_text():
    with sgqt.open_bench(PAPER, out="work", settings={"note": "<b>&"}, dry_run=True) as bench:
        pass
    folder = bench.folder
    assert folder == Path("work") == pickle.loads(pickle.dumps(folder))
    assert "&lt;b&gt;&amp;" in folder._repr_html_()
    assert (folder / "config.yaml")._repr_html_() is None


def test_a_calibration_from_python_warns_of_a_failed_step(caplog):
    with pytest.raises(sgqt.BadInput, match="no step 'center'"):
        sgqt.calibrate("center", PAPER, "cal.yaml", dry_run=True)
    dark = {"simulation.pair_rate_hz": 0}
    folder = sgqt.calibrate("delay", PAPER, "cal.yaml", settings=dark, dry_run=True)
    assert sgqt.summary(folder)["steps"]["delay"]["failure"] in caplog.text
