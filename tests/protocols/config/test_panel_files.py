"""A run that began with its panel's files unchecked keeps those holograms."""

from pathlib import Path

import numpy as np
import pytest

from protocols.config.experiment import load_panel
from protocols.storage import record
from tests.support.helpers import cli, config, cut, run

pytestmark = pytest.mark.usefixtures("shared_fits")
RADIANS = np.arange(256) * 2 * np.pi / 200


@pytest.mark.parametrize(
    ("text", "greys", "wrong"),
    [
        ("0\n60\n120\n180", [0, 60, 120, 180], False),
        ("0\n25\n#N/A\n75", [0, 25, 75], True),
        ("phase_rad\n" + "\n".join(map(str, RADIANS)), RADIANS, True),
    ],
    ids=["sound", "now refused", "now inverted"],
)
def test_the_old_reading_stays_and_is_named_if_wrong(monkeypatch, text, greys, wrong):
    Path("lut.txt").write_text(text, encoding="utf-8")
    save = record.save_config

    def as_released(config, folder):
        fields = save(config, folder)
        del fields["config"]["slm"]["unchecked_files"], fields["config"]["slm"]["correction_2pi"]
        return fields

    monkeypatch.setattr(record, "save_config", as_released)
    run("r", "slm.lut_file=lut.txt", "slm.unchecked_files=true", "algorithm.iterations=2")
    restored = record.read(Path("r")).config
    assert load_panel(restored.slm).lut == pytest.approx(greys)
    cut("r", 3)
    assert cli("resume", "r").text.count("probably WRONG") == wrong


def test_a_new_run_keeps_the_new_reading():
    Path("lut.txt").write_text("phase_rad\n" + "\n".join(map(str, RADIANS)), encoding="utf-8")
    (folder := Path("r")).mkdir()
    restored = record.restore_config(
        record.save_config(config("slm.lut_file=lut.txt"), folder), folder
    )
    assert load_panel(restored.slm).lut[128] == pytest.approx(100)
