import pytest

import sgqt
from tests.support.helpers import PAPER, cli, cut, sets


def measured(**settings):
    settings = {"state.modes": [-1, 1]} | settings
    return sgqt.summary(sgqt.measure_source("bell", PAPER, settings=settings, dry_run=True))


def test_a_turned_image_lowers_s_as_it_should_and_the_work_resumes():
    words = sets("state.modes=[-1, 1]", "simulation.rotation_deg=10")
    done = cli("source", "bell", PAPER, "--dry-run", "--out", "bell", *words)
    low, high = done.json["chsh_without_accidentals_95"]
    assert low - 0.02 < 2.658 < high < low + 0.15  # 2√2 cos 20°, less the pixels' errors
    assert abs(done.json["fringe_shift_deg"]) == pytest.approx(20, abs=2)
    assert "Fair sampling" in done.text and "fringes are shifted" in done.text
    cut("bell", 110)
    assert sgqt.summary("bell")["chsh"] is None
    assert sgqt.load(sgqt.resume("bell")).chsh == pytest.approx(done.json["chsh"], abs=0.02)


def test_a_dephased_source_has_no_fringes():
    result = measured(**{"simulation.source.dephasing": 1})
    assert abs(result["chsh"]) < 0.15 and result["visibility"] > 0.95


def test_holograms_of_unequal_efficiency_do_not_raise_s():
    result = measured(**{"state.basis": "laguerre", "state.modes": [[0, 0], [0, 1]]})
    assert result["chsh_without_accidentals"] == pytest.approx(8**0.5, abs=0.12)


def test_it_takes_two_modes():
    assert "two modes" in cli("source", "bell", PAPER, "--dry-run", code=2).text
