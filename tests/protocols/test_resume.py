import shutil
import signal
from pathlib import Path

import pytest

from algorithms.draws import Uniforms
from protocols.storage import journal
from tests.support.helpers import (
    cli,
    cut,
    finish,
    line_count,
    lines,
    posix_only,
    quick,
    run,
    sets,
    wait_for,
)
from tests.support.warm import Warm

pytestmark = pytest.mark.usefixtures("shared_fits")
SLOW = ("algorithm.iterations=40", "simulation.time_scale=0.2")


def test_every_stopping_point_resumes_to_the_same_result():
    whole = run("whole", "algorithm.iterations=3")
    for keep in range(1, line_count("whole")):
        shutil.copytree("whole", folder := f"cut {keep} é")
        cut(folder, keep)
        kept = lines(folder, None)
        assert cli("show", folder).json["status"] == "interrupted"
        resumed = cli("resume", folder).json
        for key in ("estimate", "status", "iterations", "count_fidelity"):
            assert resumed[key] == whole[key]
        assert lines(folder, None)[:keep] == kept


def test_a_half_pair_is_measured_again_and_its_probes_are_not_redrawn(monkeypatch):
    run("r")
    cut("r", 7)  # just after the second σ⁺
    row = Uniforms.row
    monkeypatch.setattr(Uniforms, "row", lambda *arguments: (row(*arguments) + 0.25) % 1)
    assert cli("resume", "r").json["unused_measurements"] == 1
    old, new, minus, _ = (m for m in lines("r") if m["iteration"] == 1 and m["role"] != "reference")
    assert (old["role"], new["role"], minus["role"]) == ("plus", "plus", "minus")
    assert old["state"] == new["state"] and old["delta"] == minus["delta"]


def test_a_moved_folder_resumes_without_its_original_files(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    (lab / "lut.txt").write_text("0\n60\n130\n200\n", encoding="utf-8")
    text = "seed: 2\nslm: {lut_file: lut.txt}\nalgorithm: {iterations: 4}"
    (lab / "c.yaml").write_text(text, encoding="utf-8")
    whole = cli("run", lab / "c.yaml", "--dry-run", "--out", "r").json
    shutil.rmtree(lab)
    cut(shutil.move("r", "moved"), 6)
    shutil.copytree("moved", "tampered")
    assert cli("resume", "moved").json["estimate"] == whole["estimate"]
    Path("tampered/lut.txt").write_text("0\n1\n", encoding="utf-8")
    assert "has changed" in cli("resume", "tampered", code=2).text


def test_extending_equals_running_longer():
    run("r")
    assert "already complete" in cli("resume", "r").text
    assert "has done 12" in cli("resume", "r", "--iterations", 5, code=2).text
    longer = run("long", "algorithm.iterations=20")["estimate"]
    assert cli("resume", "r", "--iterations", 20).json["estimate"] == longer
    cut("r", line_count("r") - 9)
    assert cli("resume", "r").json["estimate"] == longer


def test_the_default_is_the_latest_unfinished_run():
    assert "no interrupted run" in cli("resume", code=2).text
    folders = [cli(*quick("name=a:b/c")).json["folder"] for _ in range(3)]
    for folder in folders[:2]:
        cut(folder, 5)
    statuses = [row["status"] for row in cli("show").json["runs"]]
    assert statuses == ["interrupted", "interrupted", "complete"]
    assert cli("resume").json["folder"] == folders[1] and ":" not in folders[1]


def test_only_the_newest_run_is_extended_unnamed():
    old, new = (cli(*quick()).json["folder"] for _ in range(2))
    cut(old, 5)
    assert cli("resume", "--iterations", 14).json["folder"] == new and line_count(old) == 5
    cli("calibrate", "delay", *quick()[1:], "-o", "cal.yaml")
    assert "name a run" in cli("resume", "--iterations", 20, code=2).text
    assert cli("show", new).json["iterations"] == 14


def test_simulation_and_hardware_never_mix():
    run("r")
    cut("r", 1)
    assert "keeps its config" in cli("resume", "r", *sets("slm.driver=screen"), code=2).text
    (header,) = lines("r", None)
    del header["crc"]
    header["config"]["counter"]["driver"] = "hydraharp"
    Path("r/journal.jsonl").write_bytes(journal.seal(header))
    assert "hardware" in cli("resume", "r", "--dry-run", code=2).text


def test_a_running_run_is_locked_and_a_killed_one_is_not():
    process = Warm(*quick(*SLOW), "--out", "r")
    try:
        wait_for(lambda: line_count("r") > 2)
        assert cli("show", "r").json["status"] == "running"
        assert "in use" in cli("resume", "r", code=2).text
    finally:
        process.kill()
        process.communicate()
    wait_for(lambda: cli("show", "r").json["status"] == "interrupted")
    assert cli("resume", "r", *sets("simulation.time_scale=0")).json["status"] == "complete"


@posix_only
@pytest.mark.parametrize("signals", [["SIGINT"], ["SIGINT", "SIGINT"], ["SIGTERM"]])
def test_ctrl_c_stops_resumably(signals):
    process = Warm(*quick(*SLOW), "--out", "r")
    wait_for(lambda: line_count("r") > 3)
    for name in signals:
        process.send_signal(getattr(signal, name))
    stopped = finish(process, 130)
    assert stopped.json["status"] == "interrupted" and "sgqt resume" in stopped.text
    resumed = cli("resume", "r", *sets("simulation.time_scale=0")).json
    assert resumed["estimate"] == run("whole", SLOW[0])["estimate"]


def test_two_resumes_at_once_write_one_run():
    whole = run("r", "algorithm.iterations=100")
    cut("r", 20)
    processes = [Warm("resume", "r") for _ in range(2)]
    errors = [process.communicate()[1] for process in processes]
    assert sorted(p.returncode for p in processes) in ([0, 0], [0, 2]), errors
    assert cli("show", "r").json["estimate"] == whole["estimate"]
    assert len(lines("r", "resume")) == 1
