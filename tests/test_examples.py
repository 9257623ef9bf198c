"""The examples, as `sgqt init` writes them, against the simulator's truth."""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import sgqt
from tests.support.helpers import cli, line_count, lines, needs, wait_for


@pytest.fixture(autouse=True)
def project(in_scratch_folder):
    matplotlib.use("agg")
    cli("init")


def source(name, *change):
    text = Path("examples", name).read_text(encoding="utf-8")
    assert not change or change[0] in text
    return text.replace(*change) if change else text


def executed(name, *change):
    exec(source(name, *change), names := {})
    return names


def test_init_keeps_an_edited_example_and_restores_a_missing_one():
    edited, missing = Path("examples/own_method.py"), Path("examples/knife_edge.py")
    edited.write_text("# mine", encoding="utf-8")
    missing.unlink()
    assert cli("init").json["written"] == [str(missing)]
    assert edited.read_text(encoding="utf-8") == "# mine"


def test_a_short_script_is_killed_and_resumes_to_find_the_centre(capsys):
    assert len(source("find_centre.py").splitlines()) < 15
    stalling = "__import__('time').sleep(600 * (edge > 0)), pairs.append("
    process = subprocess.Popen(
        [sys.executable, "-c", source("find_centre.py", "pairs.append(", stalling)]
    )
    try:
        wait_for(lambda: line_count("runs/step") > 16)
    finally:
        process.kill()
        process.wait()
    before = lines("runs/step")
    pairs = executed("find_centre.py")["pairs"]
    after = lines("runs/step")
    assert len(before) == 16 and after[:16] == before
    assert [(m["iteration"], m["coincidences"]) for m in after] == list(enumerate(pairs))
    assert float(re.search(r"lies (\S+)", capsys.readouterr().out)[1]) == pytest.approx(7, abs=1)


def test_the_knife_edge_gives_the_waist():
    names = executed("knife_edge.py")
    assert (names["centre"], names["waist"]) == pytest.approx((0, 100), abs=3)


def test_ones_own_method_converges():
    assert executed("own_method.py")["fidelity"] > 0.97


def test_ghost_imaging_shows_the_object_and_ogi_does_so_sooner(capsys):
    executed("ghost_imaging.py", "16, 250, 5", "16, 100, 5")
    sgi, ogi = map(float, re.findall(r"error (\S+)", capsys.readouterr().out))
    assert ogi < 0.2 and ogi < sgi < 0.4  # an image of noise has an error near 1


def test_the_notebook_runs_in_a_real_kernel(monkeypatch):
    """With one step of the calibration, a short run and two modes, and then an interrupted cell."""
    needs("nbclient", "ipykernel")
    import nbformat
    from nbclient import NotebookClient

    for name in ("JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(Path("jupyter").absolute()))
    text = source("calibrate_and_measure.ipynb", r"\"all\"", r"\"delay\"")
    text = text.replace("realistic.yaml", "small.yaml").replace("[-1, 0, 1]", "[-1, 1]")
    small = "extends: paper.yaml\nalgorithm: {iterations: 10}\nsimulation: {waist_px: 50}\n"
    Path("configs/small.yaml").write_text(small, encoding="utf-8")
    book = nbformat.reads(text, 4)
    interrupted = (
        "import _thread, threading\nthreading.Timer(1, _thread.interrupt_main).start()\n"
        "sgqt.run(CONFIG, out='long', settings={'algorithm.iterations': 9999}, dry_run=True)"
    )
    book.cells.append(nbformat.v4.new_code_cell(interrupted))
    NotebookClient(book, allow_error_names=["KeyboardInterrupt"]).execute()

    _, *work, figure, stopped = [cell.outputs for cell in book.cells if cell.cell_type == "code"]
    for outputs in work:
        bar, result = [output.data["text/html"] for output in outputs if "data" in output]
        assert re.search(r'value="(\d+)" max="\1".*finished', bar)
        assert "complete (SIMULATED)" in result and "<img" in result
    assert "image/png" in figure[-1].data
    assert stopped[-1].ename == "KeyboardInterrupt"
    done = sgqt.summary("long")["iterations"]
    assert sgqt.summary(sgqt.resume("long", iterations=done + 1))["status"] == "complete"
