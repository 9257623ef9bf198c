import shutil
from pathlib import Path

import pytest
import yaml

from protocols.calibration import STEPS
from tests.support.benches import as_setting, hidden_bench, misses
from tests.support.helpers import NARROW, PAPER, cli, config, cut, lines, sets

SMALL = (*NARROW, "slm.size_px=[640, 320]")
pytestmark = pytest.mark.usefixtures("without_plots")


@pytest.fixture
def without_plots(request, monkeypatch):
    """Drawing takes longer than most scans; the whole calibrations draw every plot."""
    if "hidden_bench" not in request.node.name and "failed_fit" not in request.node.name:
        monkeypatch.setattr("sgqt.figures.save", lambda *_: [])


def calibrate(what, *settings, code=0, source=PAPER):
    return cli(
        "calibrate",
        what,
        source,
        "-o",
        "cal.yaml",
        "--dry-run",
        *sets("seed=1", *settings),
        code=code,
    )


def saved():
    return yaml.safe_load(Path("cal.yaml").read_text(encoding="utf-8"))


def test_a_hidden_bench_is_found_despite_a_crash_and_then_works():
    setting = as_setting(truth := hidden_bench(0) | {"psi": {"aberrations_rad": {"tilt_x": 1.6}}})
    crash = ("simulation.faults=[{kind: counter, at_s: 300, for_s: 1e6}]", "guard.reconnects=0")
    calibrate("all", setting, *crash, code=3)
    assert list(saved()["steps"]) == ["delay", "settle", "grey"]
    done = cli("resume", *sets("simulation.faults=[]"))
    counted = lines(done.json["folder"])
    assert len({(m["series"], m["iteration"], m["part"]) for m in counted}) == len(counted)
    assert done.json["elapsed_s"] < 720 and sum(m["integration_s"] for m in counted) < 480
    assert {"beams", "imaging"} < {Path(file).stem for file in done.json["files"]}
    assert "of tilt" in done.text  # to adjust by hand
    limits = {"centre_px": 1, "grey": 4, "delay_ps": 20, "mirror": False, "turn_deg": 0.5}
    found = misses(truth, "cal.yaml")
    assert all(found[key] <= limit for key, limit in limits.items()), found
    slm = config("calibration=cal.yaml").slm
    assert slm.settle_s == pytest.approx(7 * truth["response_s"], rel=0.25)
    assert slm.psi.waist_px == pytest.approx([truth["waist_px"]] * 2, rel=0.05)
    short = "algorithm={method: adaptive, iterations: 50}"
    result = cli("run", PAPER, "--dry-run", *sets(setting, short, "calibration=cal.yaml")).json
    assert result["fidelity"] > 0.995
    assert Path(result["folder"], "calibration.yaml").read_bytes() == Path("cal.yaml").read_bytes()


@pytest.mark.parametrize("step", ["crosstalk", "aberrations", "lock", "arms"])
def test_a_step_of_an_earlier_release_names_its_successor(step):
    assert "calibrate model" in calibrate(step, code=2).text


def test_an_encoding_without_holograms_gets_no_model():
    done = calibrate("all", *SMALL, "state.encoding=projector").json
    assert list(done["steps"]) == ["delay", "settle", "grey"] and list(done["skipped"]) == ["model"]


def test_steps_add_to_the_file_that_the_config_names_and_leave_the_config_alone():
    text = "calibration: cal.yaml\nsimulation: {delay_ps: 7000, jitter_ps: 600, grey_2pi: 220}\n"
    Path("mine.yaml").write_text(text, encoding="utf-8")
    for step in ("delay", "grey", "settle"):
        calibrate(step, *SMALL, source="mine.yaml")
    assert list(saved()["steps"]) == ["delay", "grey", "settle"]
    assert saved()["counter"] == pytest.approx({"delay_ps": 7000, "window_ps": 2400}, rel=0.03)
    assert saved()["slm"]["settle_s"] < 0.05
    assert (
        "not a calibration" in cli("calibrate", "grey", "mine.yaml", "-o", "mine.yaml", code=2).text
    )
    assert Path("mine.yaml").read_text(encoding="utf-8") == text


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("dark_hz", [0, 3000])
def test_no_signal_writes_no_value(step, dark_hz):
    noise = f"dark_hz: {dark_hz}, background_hz: {dark_hz / 50}"
    dark = f"simulation={{pair_rate_hz: 0, singles_hz: 0, {noise}}}"
    reason = "Check" if step == "model" else "no signal"
    assert reason in calibrate(step, *SMALL, dark, code=3).text
    assert not Path("cal.yaml").exists()


@pytest.mark.parametrize(
    ("step", "truth"),
    [
        ("model", "beam_offset_px: {psi: [390, 0]}"),
        ("grey", "grey_2pi: 600"),
        ("settle", "response_s: 3"),
    ],
)
def test_a_failed_fit_keeps_the_old_values(step, truth):
    calibrate("delay")
    before = saved()
    assert calibrate(step, f"simulation={{{truth}}}", code=3).json["steps"][step]["failure"]
    assert saved() == before
    listing = cli("show")
    assert [row["failed"] for row in listing.json["runs"]] == [[], [step]]
    assert f"no value for {step}" in listing.text
    assert listing.text.index("Passed") < listing.text.index("In doubt")


def test_a_scan_resumes_without_measuring_anything_twice():
    whole = calibrate("grey", *SMALL).json
    shutil.move(whole["folder"], "moved")
    cut("moved", 70)
    Path("cal.yaml").unlink()
    assert cli("resume", "moved").json["steps"] == whole["steps"]
    assert len(lines("moved")) == whole["measurements"] and "grey" in saved()["steps"]


def test_a_blocked_beam_leaves_no_trace_in_a_scan():
    clean = calibrate("grey", *SMALL).json["steps"]
    for seconds in (0.3, 25):
        Path("cal.yaml").unlink()
        blocked = f"simulation.faults=[{{kind: blocked, at_s: 13.4, for_s: {seconds}}}]"
        assert calibrate("grey", *SMALL, blocked).json["steps"] == clean


def test_without_pairs_the_grey_level_is_said_to_be_rough():
    done = calibrate("grey", "simulation={delay_ps: 9000, grey_2pi: 220}")
    level, error = done.json["steps"]["grey"]["measured"]["grey_2pi"]
    assert level == pytest.approx(220, abs=2) and error > 30 and "too faint" in done.text


def test_a_scan_that_moved_with_its_file_writes_to_the_new_place():
    words = ("--dry-run", *sets(*SMALL), "-o", "a/cal.yaml", "--out", "a/scan")
    cli("calibrate", "grey", PAPER, *words)
    cut("a/scan", 9)
    Path("a/cal.yaml").unlink()
    shutil.move("a", "b")
    cli("resume", "b/scan")
    assert Path("b/cal.yaml").exists() and not Path("a").exists()
    cli("calibrate", "grey", PAPER, "--dry-run", "-o", "b/cal.yaml/x", code=3)
    assert not Path("runs").exists()


def test_resuming_an_old_scan_does_not_undo_a_newer_one():
    old = calibrate("delay", "simulation.delay_ps=5000").json["folder"]
    cut(old, 3)
    calibrate("delay", "simulation.delay_ps=9000")
    cli("resume", old, code=2)
    assert saved()["counter"]["delay_ps"] == pytest.approx(9000, abs=20)


def test_a_new_file_starts_from_the_configs_calibration():
    calibrate("delay")
    Path("cal.yaml").rename("old.yaml")
    Path("mine.yaml").write_text("calibration: old.yaml", encoding="utf-8")
    calibrate("grey", *SMALL, source="mine.yaml")
    assert list(saved()["steps"]) == ["delay", "grey"]


def test_simulated_values_never_reach_a_real_bench_or_its_file():
    calibrate("delay")
    twin = "monitors.pump.driver=simulated"
    assert "simulated" in cli("run", PAPER, *sets("calibration=cal.yaml", twin), code=2).text
    text = Path("cal.yaml").read_text(encoding="utf-8")
    Path("cal.yaml").write_text(text.replace("simulated: true", "simulated: false"), "utf-8")
    assert "never share" in calibrate("grey", code=2).text


@pytest.mark.parametrize("seed", range(3))
def test_centre_alone_finds_both_beams(seed):
    truth = hidden_bench(seed) | {"delay_ps": 0, "grey_2pi": 256, "response_s": 0.01}
    cli("calibrate", "centre", PAPER, "--dry-run", "-o", "c.yaml", "--set", as_setting(truth))
    found = misses(truth, "c.yaml")
    waists = config("calibration=c.yaml").slm.psi.waist_px
    assert found["centre_px"] < 1 and waists == pytest.approx([truth["waist_px"]] * 2, rel=0.05)
