import warnings
from pathlib import Path

import pytest

from tests.protocols.config.test_config import load
from tests.support.helpers import cli

pytestmark = pytest.mark.usefixtures("shared_fits")


def warned(text, *settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        load(text, *settings, dry_run=True)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "text",
    [
        "note: crystal #2, after the swap",
        "note: crystal # 2",
        "note: #2 crystal",
        "note: the # of pairs is low",
        "name: pump #B",
        "slm: \n  lut_file: lut #2.csv",
        "slm: \n  lut_file: lut # new/panel.csv",
        "slm: \n  options: \n    title: panel #2",
        "sweep:\n  grid:\n    note:\n    - crystal #2",
    ],
)
def test_text_that_a_comment_cuts_gets_a_warning(text):
    Path("lut").write_text("\n".join(map(str, range(256))), encoding="utf-8")
    message = warned(text)
    assert text[text.index("#") :] in message and "quotes" in message and "c.yaml, line" in message


def test_ordinary_comments_get_none():
    Path("lut.csv").write_text("\n".join(map(str, range(256))), encoding="utf-8")
    assert not warned(
        "name: first # names the folder\n#2 of the notes\nnote: 'crystal #2' #kept\nseed: 3 #4\n"
        "slm:\n  lut_file: lut.csv # was old.csv\n  correction_file:  # none; or flat.npy\n"
        "  driver: screen #2\ncounter:\n  serial: 0123 #ours"
    )


def test_a_command_line_has_no_comments_in_its_texts():
    for text in ("crystal #2", "#2", "a # b"):
        assert load("seed: 1", f"note={text}").note == text
    assert load("seed: 1", "seed=2 # as before", "note='a' # b").note == "a"


def test_a_value_that_the_calibration_overrides_gets_a_warning():
    calibration = "format: 2\nslm:\n  settle_s: 0.1\n  psi:\n    centre_px: [470, 530]\n"
    Path("cal.yaml").write_text(calibration + "    zernike_rad: {defocus: 1}", encoding="utf-8")
    text = "calibration: cal.yaml\nslm: {settle_s: 100 ms, psi: {centre_px: [500, 540]}}"
    message = warned(text)
    assert "calibration's [470, 530] is used" in message and "cal.yaml, line 5" in message
    assert '--set "slm.psi.centre_px=[500, 540]"' in message and "settle_s" not in message
    assert not warned(text, "slm.psi.centre_px=[500, 540]")
    assert "zernike_rad" in warned("calibration: cal.yaml", "slm.psi.zernike_rad={}")
    Path("lut.csv").write_text("\n".join(map(str, range(256))), encoding="utf-8")
    Path("cal.yaml").write_text("format: 2\nslm: {lut_file: lut.csv}", encoding="utf-8")
    assert "lookup table" in warned("calibration: cal.yaml", "slm.grey_2pi=200")


def test_a_rough_value_that_was_refined_gets_none_until_it_is_edited():
    text = "calibration: cal.yaml\nseed: 1\ncounter: {delay_ps: 0.3 ns}\n"
    text += "simulation: {delay_ps: 900}"
    Path("c.yaml").write_text(text, encoding="utf-8")
    cli("calibrate", "delay", "c.yaml", "--dry-run", "-o", "cal.yaml")
    assert not warned(text) and load(text, dry_run=True).counter.delay_ps == pytest.approx(
        900, abs=50
    )
    assert "counter.delay_ps is 400 here" in warned(text.replace("0.3", "0.4"))
