"""Who may change a calibration file, and what is kept of it."""

from pathlib import Path

import pytest
import yaml

import sgqt
from protocols.experiments.calibrate import _STEPS
from tests.support import locked
from tests.support.helpers import PAPER, cli, cut, lines, run, sets

FILE = Path("cal.yaml")


def calibrate(out, delay_ps=0, code=0):
    words = ("--dry-run", "-o", FILE, "--out", out, *sets(f"simulation.delay_ps={delay_ps}"))
    return cli("calibrate", "delay", PAPER, *words, code=code)


def copies():
    return [path.read_bytes() for path in Path().glob("cal.yaml.*.bak")]


def edit():
    with FILE.open("a", encoding="utf-8") as file:
        file.write("slm: {grey_2pi: 201}  # by hand\n")


def during_the_scan(monkeypatch, action):
    def scan(scanner, step=_STEPS["delay"]):
        monkeypatch.setitem(_STEPS, "delay", step)
        action()
        return step.run(scanner)

    monkeypatch.setitem(_STEPS, "delay", _STEPS["delay"]._replace(run=scan))


def test_every_change_leaves_a_copy():
    calibrate("a")
    assert not copies()
    FILE.write_bytes(before := FILE.read_bytes() + b"# new fibre\n")
    assert ".bak" in calibrate("b", 9000).text and copies() == [before]


@pytest.mark.parametrize("change", [edit, lambda: calibrate("elsewhere", 9000)])
@pytest.mark.parametrize("existed", [False, True])
@pytest.mark.parametrize("keep", [1, -1])
def test_work_that_began_before_a_change_never_writes(change, existed, keep):
    if existed:
        calibrate("first")
    calibrate("runs/old", 5000)
    cut("runs/old", keep)
    change()
    newer = FILE.read_bytes()
    assert "runs/old" in cli("resume", code=2).text.replace("\\", "/")
    assert "has changed" in cli("resume", "runs/old", code=2).text
    assert FILE.read_bytes() == newer
    FILE.rename("newer.yaml")  # as the refusal advises
    cli("resume", "runs/old")
    assert yaml.safe_load(FILE.read_bytes())["counter"]["delay_ps"] == pytest.approx(5000, abs=20)


@pytest.mark.parametrize("was_written", [False, True])
def test_a_crash_after_a_result_resumes_to_the_same_file(was_written):
    calibrate("first")
    before = FILE.read_bytes()
    calibrate("runs/a", 5000)
    after = FILE.read_bytes()
    cut("runs/a", lines("runs/a", "result")[0]["line"])
    if not was_written:
        FILE.write_bytes(before)
    cli("resume")
    assert FILE.read_bytes() == after and set(copies()) == {before}


def test_a_bare_resume_passes_over_a_calibration_that_other_work_has_followed():
    run("runs/night")
    calibrate("runs/step")
    run("runs/later")
    cut("runs/night", -3)
    cut("runs/step", -1)
    assert Path(cli("resume").json["folder"]).name == "night"
    cli("resume", code=2)
    assert cli("resume", "runs/step").json["status"] == "complete"


def test_an_edit_during_the_scans_is_not_undone(monkeypatch):
    calibrate("first")
    during_the_scan(monkeypatch, edit)
    assert "has changed" in calibrate("a", code=3).text
    assert "by hand" in FILE.read_text(encoding="utf-8") and lines("a", "result")


def test_a_second_command_on_the_file_is_refused_before_it_measures(monkeypatch):
    def second():
        with pytest.raises(sgqt.BadInput, match="in use"):
            sgqt.calibrate("delay", PAPER, FILE.absolute(), out="b", dry_run=True)

    during_the_scan(monkeypatch, second)
    sgqt.calibrate("delay", PAPER, FILE, out="a", dry_run=True)
    assert not Path("b").exists() and FILE.exists()


def test_new_values_say_that_they_void_the_model_and_others_keep_it():
    locked.calibrated()
    for step, voids in (("delay", False), ("grey", True)):
        words = locked.words("simulation.grey_2pi=230")
        assert bool(cli("calibrate", step, *words, "-o", FILE).json["warnings"]) == voids
        assert bool(cli("show", FILE).json["warnings"]) == voids
