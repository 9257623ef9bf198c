"""Aligning, without its page."""

import codecs
import json
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from instruments.errors import BadInput, InstrumentFault, Silence, StorageFault
from instruments.simulated.devices import SimulatedCounter
from protocols.calibration import by_hand
from protocols.config import experiment
from protocols.config.calibration import Calibration, why_no_model
from protocols.config.load import ConfigSource, load_config
from protocols.experiments import align
from protocols.experiments.check import reference_shot
from tests.support import locked
from tests.support.helpers import cli, cut, lines, run
from tests.support.plugin_bench import PluginBench

BENCH = """\
# Bench 2, by the door
slm:
  size_px: [800, 400]
  sigma: {grating_period_px: 8}  # measured in May
"""
FULL_PANEL = BENCH.replace("[800, 400]", "[1920, 1080]")
REAL = "extends: bench.yaml\nseed: 1\nsimulation: {waist_px: 50}\n"
CONFIG = REAL + "counter: {driver: simulated}\n"


@pytest.fixture
def files():
    Path("bench.yaml").write_text(BENCH, encoding="utf-8")
    Path("lab.yaml").write_text(CONFIG, encoding="utf-8")


def aligning(*settings, config="lab.yaml", out="a"):
    source = ConfigSource(Path(config), ["simulation.time_scale=0", *settings], dry_run=True)
    return align.opened(source, None, Path(out), lambda line: None)


def next_frame(config):
    """Its plain holograms: a bench model would undo the nudges, so `align` draws without one."""
    shot = reference_shot(config)
    return experiment.frame(config, shot.psi, shot.sigma, config.slm, None)


def on_disk():
    return {path.name: path.read_bytes() for path in Path().glob("*.yaml*")}


def test_the_panel_settles_only_for_a_new_frame_and_the_folder_can_be_read(files):
    with aligning("simulation.faults=[{kind: slm, at_s: 1.2, for_s: 0.1}]") as alignment:
        alignment.expose()
        alignment.expose()
        alignment.nudge("coma_x", 1)
        alignment.expose()
        alignment.choose_half("psi")
        alignment.expose()
        alignment.choose_pattern("step_x")
        for _ in range(8):
            with suppress(InstrumentFault):  # the panel then opens afresh, and must settle
                alignment.expose()
    waits = [m["settle_s"] for m in lines("a")]
    assert waits[:6] == [0.3, 0, 0.3, 0, 0.3, 0]
    assert len(lines("a", "retry")) == 1 and sorted(waits[6:]) == [0] * 4 + [0.3]
    assert cli("export", "a", "-o", "a.csv").json["measurements"] == 11
    assert "coma_x" in Path("a.csv").read_text(encoding="utf-8")
    assert "figure-rates" in Path(cli("report", "a").json["file"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("flip", ["none", "x"])
def test_each_pattern_does_what_its_advice_says(files, flip):
    def rates(alignment):
        for name in alignment.choices:
            alignment.choose_pattern(name)
            yield name, alignment.expose().rate_hz

    truth = f"simulation={{shot_noise: false, mirror: {flip}}}"
    with aligning(truth, f"slm.sigma.flip={flip}") as alignment:
        centred = dict(rates(alignment))
        alignment.nudge("centre_x", 10)
        alignment.nudge("centre_y", -10)
        off = dict(rates(alignment))
    assert all(centred[name] > 4000 for name in ("state", "gratings", "vortices"))
    assert all(off[name] < 0.9 * centred[name] for name in ("state", "vortices"))
    assert all(off[name] > 100 + centred[name] for name in ("vortex", "step_x", "step_y"))
    assert centred["blank"] < 10


def test_a_blocked_beam_is_never_the_best_minimum(files):
    with aligning("simulation.faults=[{kind: blocked, at_s: 2, for_s: 9}]") as alignment:
        alignment.nudge("centre_x", 10)
        alignment.choose_pattern("step_x")
        rates = [alignment.expose().rate_hz for _ in range(40)]
    assert rates[-15:] == [0] * 15
    assert alignment.best.rate_hz == pytest.approx(np.mean(rates[:15]), rel=0.2)


def test_a_counter_that_sees_no_event_reads_zero(files, monkeypatch):
    def count(self, seconds):
        raise Silence("no events")

    monkeypatch.setattr(SimulatedCounter, "count", count)
    with aligning() as alignment:
        assert alignment.expose().singles == (0, 0)
    assert not lines("a", "retry") and lines("a")[0]["silence"] == "no events"


def test_drivers_that_answer_at_once_are_held_to_real_time():
    with PluginBench("plug") as bench:
        with align.opened(ConfigSource(bench.config), None, Path("a"), lambda _: None) as alignment:
            alignment.expose()
            start = time.monotonic()
            assert alignment.expose().singles[0] > 0 and time.monotonic() - start > 0.09
            alignment.nudge("centre_x", 3)
            assert "SIMULATED" not in alignment.save()
        saved = load_config(bench.config)
    assert saved.slm.sigma.centre_px == (1443, 540)
    assert "simulation" not in bench.config.read_text(encoding="utf-8")


@pytest.fixture
def real_bench():
    """Gives an alignment on plug-in drivers, whose config extends a shared file."""
    with PluginBench("plug") as bench:
        Path("bench.yaml").write_text(FULL_PANEL, encoding="utf-8")
        keys = json.loads(bench.config.read_text(encoding="utf-8"))
        del keys["slm"]["sigma"]  # so that its grating is bench.yaml's
        keys |= {"extends": "bench.yaml", "seed": 1}
        Path("lab.yaml").write_text(json.dumps(keys), encoding="utf-8")
        yield lambda *settings: align.opened(
            ConfigSource(Path("lab.yaml"), settings), None, Path("a"), lambda _: None
        )


def test_each_key_is_saved_where_it_wins_and_a_file_keeps_its_form(real_bench):
    windows = codecs.BOM_UTF8 + FULL_PANEL.replace("\n", "\r\n").encode("utf-8")
    Path("bench.yaml").write_bytes(windows)
    with real_bench("slm.psi.turn_deg=2") as alignment:
        with pytest.raises(BadInput, match=r"Not moved.*leaves the 1920×1080 panel"):
            alignment.nudge("centre_y", 500)
        alignment.nudge("period", 2)
        alignment.nudge("defocus", -1)
        alignment.expose()
        assert "leave out --set slm.psi.turn_deg" in alignment.save()
        assert np.array_equal(alignment.frame, next_frame(load_config(Path("lab.yaml"))))
    assert Path("bench.yaml").read_bytes() == windows.replace(b": 8}  #", b": 8.02} #")
    assert next(Path().glob("bench.yaml.*.bak")).read_bytes() == windows
    assert cli("show", "a").json["saved"] == {
        "slm.psi.turn_deg": 2,
        "slm.sigma.grating_period_px": 8.02,
        "slm.sigma.zernike_rad.defocus": -0.1,
    }


@pytest.mark.parametrize(
    ("edit", "asks", "expected"),
    [
        ("grating_period_px: 9", False, {"grating_period_px": 9, "centre_px": (603, 200)}),
        ("centre_px: [600, 190]", False, {"centre_px": (603, 190)}),
        ("radius_px: 77", False, {"radius_px": 77, "centre_px": (603, 200)}),
        ("centre_px: [590, 190]", True, {"centre_px": (603, 190)}),
    ],
)
def test_saving_keeps_an_edit_that_was_made_meanwhile(files, edit, asks, expected):
    with aligning() as alignment:
        alignment.nudge("centre_x", 3)
        Path("lab.yaml").write_text(f"{CONFIG}slm: {{sigma: {{{edit}}}}}\n", encoding="utf-8")
        if asks:
            before = on_disk()
            with pytest.raises(BadInput, match=r"slm\.sigma\.centre_px"):
                alignment.save()
            assert on_disk() == before
        alignment.save()
        assert not alignment.unsaved and not alignment.proposal().files
    saved = load_config(Path("lab.yaml")).slm.sigma
    assert {key: getattr(saved, key) for key in expected} == expected


def test_saving_asks_before_it_overrules_a_newer_calibration(files):
    words = ("calibrate", "delay", "lab.yaml", "--dry-run", "-o", "cal.yaml")
    cli(*words)
    with aligning("calibration=cal.yaml") as alignment:
        alignment.nudge("turn", 1)
        cli(*words)
        with pytest.raises(BadInput, match="calibrated meanwhile"):
            alignment.save()


@pytest.mark.parametrize("settings", [[], ["counter.driver=simulated"]])
def test_a_dry_run_saves_nothing_in_a_real_bench_s_config(files, settings):
    Path("lab.yaml").write_text(REAL, encoding="utf-8")
    before = on_disk()
    with aligning(*settings) as alignment:
        alignment.nudge("period", 1)
        with pytest.raises(BadInput, match="a real bench"):
            alignment.save()
    assert on_disk() == before
    assert lines("a", "notice")[-1]["unsaved"] == {"slm.sigma.grating_period_px": 8.01}


def test_a_simulated_bench_leaves_alone_the_file_that_it_extends(files):
    with aligning() as alignment:
        alignment.nudge("period", 1)
        alignment.save()
    assert Path("bench.yaml").read_text(encoding="utf-8") == BENCH
    assert load_config(Path("lab.yaml")).slm.sigma.grating_period_px == 8.01


def test_a_save_that_fails_half_way_changes_nothing(real_bench, monkeypatch):
    def write(path, data, write_file=by_hand.write_file):
        if path.name == "lab.yaml":
            raise StorageFault("full")
        write_file(path, data)

    before = on_disk()
    with real_bench() as alignment:
        alignment.nudge("period", 1)
        alignment.nudge("defocus", 1)
        with monkeypatch.context() as patch, pytest.raises(StorageFault):
            patch.setattr(by_hand, "write_file", write)
            alignment.save()
        assert on_disk() == before and len(alignment.unsaved) == 2
        assert "Saved" in alignment.save() and not alignment.unsaved


def test_saving_a_nudge_voids_the_model_and_leaves_it_whole_in_the_file():
    def load():
        return load_config(Path("bench.yaml"), ["calibration=cal.yaml"], dry_run=True)

    locked.calibrated()
    before, old = on_disk(), load()
    assert not why_no_model(old)
    model = Calibration.of(old).written_model
    with aligning("calibration=cal.yaml", config="bench.yaml") as alignment:
        alignment.expose()
        assert np.array_equal(alignment.frame, next_frame(old))
        for steps in (0.1, 1, -1.1):
            alignment.nudge("centre_y", steps)
        assert "nothing to save" in alignment.save() and on_disk() == before
        alignment.nudge("centre_y", 1)
        assert alignment.proposal().voids == ["the bench model"]
        assert "voids the bench model" in alignment.save()
        alignment.expose()
        assert np.array_equal(alignment.frame, next_frame(new := load()))
        assert not alignment.proposal().files
    assert "centre_px" in why_no_model(new) and Calibration.of(new).written_model == model
    assert not lines("a", "lock")
    assert on_disk()["bench.yaml"] == before["bench.yaml"]


def test_a_dry_run_never_saves_into_a_real_calibration(files):
    real = "format: 3\nslm: {sigma: {turn_deg: 1}}\nsteps: {centre: {simulated: false}}\n"
    Path("cal.yaml").write_text(real, encoding="utf-8")
    before = on_disk()
    with aligning("calibration=cal.yaml") as alignment:
        alignment.nudge("turn", 1)
        with pytest.raises(BadInput, match="a real bench"):
            alignment.save()
    assert on_disk() == before


def test_a_killed_alignment_does_not_hide_the_run_to_resume(files):
    run("runs/r")
    with aligning(out="runs/a") as alignment:
        alignment.expose()
    cut("runs/r", -3)
    cut("runs/a", -1)
    assert cli("resume").json["protocol"] == "run"
    assert cli("resume", "runs/a").json["status"] == "complete"
