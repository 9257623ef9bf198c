import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sgqt
from tests.support.helpers import PAPER, ROOT, cli, finish, run, sets, spawn

PLUGIN = """
import pathlib, sgqt
pathlib.Path("imported").touch()

class Mine:
    identity = "my own"
    def __init__(self, settings): self.rate = settings.options.get("rate")
    def show(self, frame): pathlib.Path("frame").write_text(str(frame.shape))
    def count(self, seconds): return sgqt.Counts(self.rate, (9000, 9000), seconds)
    def close(self): pass
"""


def test_run_resume_and_load(caplog):
    settings = {"algorithm.iterations": 5, "state.target": np.array([1, 0, 1j, 0, 1e-5])}
    folder = sgqt.run(str(PAPER), out="r é 1", settings=settings, dry_run=True)
    assert sgqt.resume(folder, iterations=np.int64(8)) == Path("r é 1")
    assert "looks as it was" in caplog.text
    data = sgqt.load(folder)
    assert data.target.sel(mode=0) == pytest.approx(1j / np.sqrt(2)) and data.sizes["step"] == 9
    assert sgqt.summary(folder) == cli("show", folder).json
    with pytest.raises(sgqt.BadInput, match="did you mean"):
        sgqt.run(PAPER, settings={"algorithm.alpah": 1})


def test_states_are_checked_and_normalised():
    overlap = sgqt.Overlap([0, 1], "projector")
    assert overlap.fidelity([1, 1], [2, 0]) == pytest.approx(0.5)
    for start in ([0, 0], [1, 1, 1], [1, np.nan]):
        with pytest.raises(ValueError, match="2 finite coefficients"):
            sgqt.SelfGuided(overlap, start)


def test_every_public_name_exists_and_none_slows_the_help_down():
    assert all(getattr(sgqt, name).__doc__ for name in sgqt.__all__)
    code = "import sys, sgqt.cli; sys.exit('numpy' in sys.modules or 'rich' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0


def test_a_plug_in_runs_from_the_config_and_never_from_reading_its_run(monkeypatch, tmp_path):
    (about := Path("site/mine-1.dist-info")).mkdir(parents=True)
    (about / "METADATA").write_text("Name: mine\nVersion: 1\n", encoding="utf-8")
    points = "[sgqt.slm]\nmine = mine:Mine\n[sgqt.counter]\nmine = mine:Mine\n"
    (about / "entry_points.txt").write_text(points, encoding="utf-8")
    Path("site/mine.py").write_text(PLUGIN, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    settings = ("slm={driver: mine, settle_s: 0}", "counter={driver: mine, options: {rate: 77}}")
    result = finish(spawn("run", PAPER, *sets(*settings, "algorithm.iterations=3"), "--out", "r"))
    assert not result.json["simulated"] and (sgqt.load("r").coincidences == 77).all()
    assert Path("frame").read_text(encoding="utf-8") == "(1080, 1920)"
    Path("imported").unlink()
    commands = [["show", "r"], ["fit", "r"], ["report", "r"], ["export", "r", "-o", "r.csv"]]
    code = (  # the figures are still made, but not turned into pixels
        "from sgqt import figures; figures.render = lambda *_, **__: b''\n"
        f"from tests.support.helpers import cli\nfor words in {commands}: cli(*words)"
    )
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not Path("imported").exists()


def test_results_are_plain_dicts_all_the_way_down():
    def kinds(value):
        inner = value.values() if isinstance(value, dict) else value
        return {type(value)}.union(*map(kinds, inner if isinstance(value, dict | list) else []))

    plain = {dict, list, str, int, float, bool, type(None)}
    run("r", "state.encoding=projector")
    assert kinds(sgqt.summary("r")) == plain
    probes = [[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]
    fit = sgqt.fit_density(probes, [450, 50, 250, 250, 250, 250])
    assert kinds(fit) - plain == {np.ndarray} and "concurrence" not in fit
