import shutil
from pathlib import Path

import pytest
import yaml

from protocols.calibration.steps import STEPS
from tests.support.benches import as_setting, hidden_bench, misses
from tests.support.helpers import NARROW, PAPER, cli, config, cut, lines, sets

SMALL = (*NARROW, "slm.size_px=[640, 320]")  # the scan for the centres fills the panel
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


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_bench_is_found_and_then_works(seed, request):
    if seed:  # each has the same kinds of plot
        request.getfixturevalue("undrawn")
    setting = as_setting(truth := hidden_bench(seed))
    done = calibrate("all", setting, "state.encoding=projector")
    assert "model was skipped" in done.text and "no hologram" in done.json["skipped"]["model"]
    assert done.text.startswith("Calibrating") and "min of bench time" in done.text
    assert done.json["elapsed_s"] == pytest.approx(done.json["planned_bench_s"], rel=0.1)
    assert done.json["elapsed_s"] < 900
    assert [Path(file).stem for file in done.json["files"]] == list(STEPS[:-2])
    limits = {"centre_px": 1, "waist": 0.05, "grey": 3, "delay_ps": 20, "flip": False}
    found = misses(truth, "cal.yaml")
    assert all(found[key] <= limit for key, limit in limits.items()), found
    slm = config("calibration=cal.yaml").slm
    assert slm.settle_s == pytest.approx(7 * truth["response_s"], rel=0.25)
    assert slm.envelope.radius == pytest.approx(1.5 * truth["waist_px"], rel=0.05)
    corrected = (
        slm.psi.zernike_rad["astigmatism_0"] * (truth["waist_px"] / slm.psi.zernike_radius_px) ** 2
    )
    assert corrected == pytest.approx(-truth["astigmatism_rad"], abs=0.08)
    short = "algorithm={method: adaptive, iterations: 50}"
    result = cli("run", PAPER, "--dry-run", *sets(setting, short, "calibration=cal.yaml")).json
    assert result["fidelity"] > 0.995
    assert Path(result["folder"], "calibration.yaml").read_bytes() == Path("cal.yaml").read_bytes()


@pytest.mark.parametrize("mirror", ["none", "x", "y", "xy"])
def test_each_mirror_is_found_whatever_the_flips_were(mirror):
    flips = "slm={psi: {flip: x}, sigma: {flip: y}}"
    found = calibrate("crosstalk", f"simulation.mirror={mirror}", flips).json["steps"]["crosstalk"]
    assert found["measured"]["mirror"] == mirror and found["measured"]["visibility"][0] > 0.98
    assert set(saved()["slm"]["sigma"]["flip"]) & set("xy") == (set(mirror) & set("xy")) ^ {"x"}


def test_a_strong_aberration_does_not_shrink_the_waist():
    found = calibrate("centre", "simulation.astigmatism_rad=2").json["steps"]["centre"]
    assert found["settings"]["slm.psi.waist_px"] == pytest.approx([100, 100], rel=0.05)


def test_steps_add_to_the_file_that_the_config_names_and_leave_the_config_alone():
    text = "calibration: cal.yaml\nsimulation: {delay_ps: 7000, jitter_ps: 600, grey_2pi: 220}\n"
    Path("mine.yaml").write_text(text, encoding="utf-8")
    for step in ("delay", "grey", "settle", "crosstalk"):  # the last needs the first
        calibrate(step, *SMALL, source="mine.yaml")
    assert list(saved()["steps"]) == ["delay", "grey", "settle", "crosstalk"]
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
    assert "no signal" in calibrate(step, *SMALL, dark, code=3).text
    assert not Path("cal.yaml").exists()


@pytest.mark.parametrize(
    ("step", "truth"),
    [
        ("centre", "beam_offset_px: {psi: [390, 0]}"),
        ("grey", "grey_2pi: 600"),
        ("settle", "response_s: 3"),
    ],
)
def test_a_failed_fit_keeps_the_old_values(step, truth):
    calibrate("delay")
    before = saved()
    assert "No value was written" in calibrate(step, f"simulation={{{truth}}}", code=3).text
    assert saved() == before
    listing = cli("show")
    assert [row["failed"] for row in listing.json["runs"]] == [[], [step]]
    assert f"no value for {step}" in listing.text


def test_a_scan_resumes_without_measuring_anything_twice():
    whole = calibrate("centre", *SMALL).json
    shutil.move(whole["folder"], "moved")
    cut("moved", 70)
    Path("cal.yaml").unlink()
    assert cli("resume", "moved").json["steps"] == whole["steps"]
    assert len(lines("moved")) == whole["measurements"] and "centre" in saved()["steps"]


@pytest.mark.parametrize("step", ["grey", "centre", "crosstalk", "aberrations"])
def test_a_blocked_beam_leaves_no_trace_in_a_scan(step):
    clean = calibrate(step, *SMALL).json["steps"]
    for seconds in (0.3, 25):
        Path("cal.yaml").unlink()
        blocked = f"simulation.faults=[{{kind: blocked, at_s: 13.4, for_s: {seconds}}}]"
        assert calibrate(step, *SMALL, blocked).json["steps"] == clean


def test_without_pairs_the_grey_level_is_said_to_be_rough():
    done = calibrate("grey", "simulation={delay_ps: 9000, grey_2pi: 220}")
    level, error = done.json["steps"]["grey"]["measured"]["grey_2pi"]
    assert level == pytest.approx(220, abs=2) and error > 30 and "too few pairs" in done.text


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
