import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sgqt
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


SMALL_PANEL = sets(
    "slm.size_px=[64, 32]",
    "slm.psi={centre_px: [16, 16], radius_px: 9}",
    "slm.sigma={centre_px: [48, 16], radius_px: 9}",
)


@pytest.mark.parametrize(
    ("words", "outputs"),
    [
        (["export", "r", "-o", "e.csv"], ["e.csv", "e-density.csv"]),
        (["export", "r", "-o", "e.nc"], ["e.nc"]),
        (["report", "r"], ["r/report.html"]),
        (["report", "r", "-o", "page.html"], ["page.html"]),
        (["fit", "r", "--figures", "f"], ["f/density.png", "f/density.pdf"]),
        (["hologram", PAPER, "--dry-run", *SMALL_PANEL], ["hologram.png"]),
        (["hologram", PAPER, "--dry-run", *SMALL_PANEL, "-o", "h.bmp"], ["h.bmp"]),
        (["init"], ["configs/sgqt.schema.json"]),
    ],
)
def test_a_file_that_is_not_as_sgqt_wrote_it_is_kept(lab, monkeypatch, words, outputs):
    def copies():
        return {path: data for path, data in contents().items() if path.suffix == ".bak"}

    monkeypatch.setattr(
        "sgqt.show.page._pictures", lambda *_, **__: []
    )  # a page's figures take seconds
    cli(*words)
    cli(*words)
    assert not copies()
    edited = {name: Path(name).read_bytes() + WORK for name in outputs}
    for name, data in edited.items():
        Path(name).write_bytes(data)
    said = cli(*words).text
    assert sorted(copies().values()) == sorted(edited.values())
    assert all(copy.name in said for copy in copies())
    assert not any(Path(name).read_bytes().endswith(WORK) for name in outputs)


def test_a_failed_write_leaves_the_file_and_no_copy(lab, monkeypatch):
    def replace(draft, path, replace=os.replace):
        if path.name == "e.csv":
            raise OSError(28, "No space left on device")
        replace(draft, path)

    Path("e.csv").write_bytes(WORK)
    monkeypatch.setattr(os, "replace", replace)
    cli("export", "r", "-o", "e.csv", code=3)
    assert [path.read_bytes() for path in Path().glob("e.csv*")] == [WORK]


def test_a_folder_that_is_used_again_keeps_an_edited_config(lab):
    Path("r/journal.jsonl").unlink()
    Path("r/.lock").touch()
    Path("r/config.yaml").write_bytes(WORK)
    cli("run", "c.yaml", "--dry-run", "--out", "r")
    assert [path.read_bytes() for path in Path("r").glob("config.yaml.*.bak")] == [WORK]


def test_a_hologram_never_replaces_its_correction():
    Image.new("L", (64, 32), 9).save("hologram.png")
    correction = sets("slm.correction_file=hologram.png", "slm.correction_2pi=256")
    words = ("hologram", PAPER, "--dry-run", *SMALL_PANEL, *correction)
    assert cli(*words).json["file"] == "hologram-2.png"
    assert "input" in refused(*words, "-o", "./hologram.png")


def test_a_reused_folder_keeps_the_config_that_is_run(lab):
    Path("r/journal.jsonl").unlink()
    Path("r/.lock").touch()
    before = Path("r/config.yaml").read_bytes()
    with pytest.raises(sgqt.BadInput, match="input"):
        sgqt.run("r/config.yaml", out="r", settings={"seed": 5})
    assert Path("r/config.yaml").read_bytes() == before
