import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sgqt
from sgqt.views.base import View
from tests.support.helpers import PAPER, cli, posix_only, sets

pytestmark = pytest.mark.usefixtures("shared_fits")
CONFIG = """\
calibration: cal.yaml
state: {modes: [0, 1], encoding: amplitude}
algorithm: {method: standard, iterations: 12}
slm: {lut_file: lut.csv}
simulation: {model: overlap}
"""
WORK = b"a week of work"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "c.yaml").write_text(CONFIG, encoding="utf-8")
    (folder / "cal.yaml").write_text("format: 2\n", encoding="utf-8")
    np.savetxt(folder / "lut.csv", np.arange(256), "%d")
    cli("run", folder / "c.yaml", "--dry-run", "--out", folder / "r")
    return folder


@pytest.fixture
def lab(original):
    shutil.copytree(original, ".", dirs_exist_ok=True)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(*words):
    before = contents()
    text = cli(*words, code=2).text
    assert contents() == before
    return text


def test_a_file_that_any_run_needs_is_never_replaced(lab):
    shutil.copytree("r", "other")
    for path in ("r/lut.csv", "other/../other/lut.csv", Path("other/LUT.csv").absolute()):
        assert "needs" in refused("export", "r", "-o", path)
    Path("other/lut.csv").unlink()
    assert "needs" in refused("export", "r", "-o", "other/lut.csv")
    assert "needs" in refused("calibrate", "delay", PAPER, "--dry-run", "-o", "r/calibration.yaml")
    cli("export", "r", "-o", "r/table.csv")


def test_a_sweep_s_cells_keep_their_files(lab):
    cli("sweep", "c.yaml", "--dry-run", "--out", "s", *sets("sweep.repeats=1"))
    assert "needs" in refused("export", "r", "-o", "s/cells/000/lut.csv")


@posix_only
def test_links_are_seen_through(lab):
    os.symlink("r", "linked")
    os.symlink("r/lut.csv", "soft.csv")
    os.link("r/lut.csv", "hard.csv")
    for path in ("linked/lut.csv", "soft.csv", "hard.csv"):
        assert "never replaced" in refused("export", "r", "-o", path)


def test_a_side_file_replaces_only_an_earlier_export(lab):
    for _ in range(2):
        assert cli("export", "r", "-o", "e.csv").json["density_file"] == "e-density.csv"
    Path("e-density.csv").write_bytes(WORK)
    for _ in range(2):
        done = cli("export", "r", "-o", "e.csv")
        assert done.json["density_file"] == "e-density-2.csv" and "left as it is" in done.text
    assert Path("e-density.csv").read_bytes() == WORK
    cli("export", "r", "-o", "e-density.csv")
    assert Path("e-density.csv").read_bytes() != WORK


def test_pages_figures_and_the_schema_replace_only_their_own(lab, monkeypatch):
    monkeypatch.setattr(View, "panels", lambda self: [])  # a page's figures take seconds
    for words in (("report", "r"), ("fit", "r", "--figures", "f"), ("init",)):
        before = contents()
        cli(*words)
        written = {path for path in contents().keys() - before if path.suffix != ".yaml"}
        assert "left as it is" not in cli(*words).text and written
        for path in written:
            path.write_bytes(WORK)
        assert cli(*words).text.count("left as it is") == len(written)
        assert all(path.read_bytes() == WORK for path in written)


def test_a_hologram_never_replaces_its_correction():
    words = ("hologram", PAPER, "--dry-run", *sets("slm.size_px=[64, 32]"))
    words += tuple(sets("slm.psi={centre_px: [16, 16], radius_px: 9}"))
    words += tuple(sets("slm.sigma={centre_px: [48, 16], radius_px: 9}"))
    assert cli(*words).json["file"] == cli(*words).json["file"] == "hologram.png"
    Image.new("L", (64, 32), 9).save("hologram.png")
    assert cli(*words).json["file"] == "hologram-2.png"
    words += tuple(sets("slm.correction_file=hologram.png", "slm.correction_2pi=256"))
    assert "input" in refused(*words, "-o", "./hologram.png")


def test_a_reused_folder_keeps_the_config_that_is_run(lab):
    Path("r/journal.jsonl").unlink()
    Path("r/.lock").touch()
    before = Path("r/config.yaml").read_bytes()
    with pytest.raises(sgqt.BadInput, match="input"):
        sgqt.run("r/config.yaml", out="r", settings={"seed": 5})
    assert Path("r/config.yaml").read_bytes() == before
