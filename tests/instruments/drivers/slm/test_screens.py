import gc
import os
import sys
import threading
from contextlib import closing

import numpy as np
import pytest

from instruments.drivers.slm import HoloeyeSlm, ScreenSlm
from instruments.errors import InstrumentFault
from instruments.interfaces import RealClock
from instruments.settings.slm import SlmSettings
from instruments.simulated.devices import SimulatedCounter
from instruments.simulated.optics import Optics
from protocols.experiments import check
from tests.support.helpers import PAPER, cli, config, finish, lines, needs, sets, spawn

pytestmark = pytest.mark.usefixtures("shared_fits")
SCREEN = "slm={driver: screen, display: 0, allow_main_display: true, settle_s: 0}"
SHORT = ("counter.driver=simulated", "algorithm.iterations=2", "guard.reconnect_wait_s=0")


def test_the_real_window_shows_our_frames_pixel_for_pixel(xserver):
    rng = np.random.default_rng(0)
    frames = [check.first_frame(config()), *rng.integers(0, 256, (5, 1080, 1920), np.uint8)]
    with closing(ScreenSlm(SlmSettings(display=0, allow_main_display=True))) as slm:
        for frame in frames:
            slm.show(frame)
            assert (xserver.grab() == frame[..., None]).all()


def test_a_closed_loop_through_the_real_window_converges(xserver, monkeypatch):
    shares = Optics.shares
    monkeypatch.setattr(
        Optics, "shares", lambda self, _, *more: shares(self, xserver.grab()[..., 0], *more)
    )
    settings = (
        "counter.driver=simulated",
        "state.modes=[-1, 0, 1]",
        "algorithm={method: adaptive, iterations: 10}",
        "measurement.monitor_every=0",
    )
    result = cli("run", PAPER, *sets(SCREEN, *settings)).json
    assert result["fidelity"] > 0.95 and result["simulated"]
    assert not xserver.grab().any()


def test_show_holds_the_frame_up(xserver, monkeypatch):
    frame, sleep, seen = check.first_frame(config()), RealClock.sleep, []

    def look(clock, seconds):
        sleep(clock, seconds)
        seen.append((xserver.grab()[..., 0] == frame).all())

    monkeypatch.setattr(RealClock, "sleep", look)
    assert cli("hologram", PAPER, "--show", 0.1, *sets(SCREEN)).json["file"] is None
    assert seen == [True]


@pytest.mark.parametrize(("display", "words"), [(0, "main display"), (1, "no display 1")])
def test_the_wrong_display_is_refused(xserver, display, words):
    with pytest.raises(InstrumentFault, match=f"{words}.*0: 1920×1080"):
        ScreenSlm(SlmSettings(display=display))


def test_a_monitor_of_another_size_is_refused(xserver):
    text = cli("run", PAPER, *sets(SCREEN, *SHORT, "slm.size_px=[1272, 1024]"), code=3).text
    assert "1920×1080" in text and "1272×1024" in text and "scaling" in text


def test_an_absent_display_is_explained():
    needs("Xvfb", "slmsuite")
    words = ("run", PAPER, *sets(SCREEN, *SHORT))
    bare = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    assert "DISPLAY" in finish(spawn(*words, env=bare), 3).text


def test_a_missing_package_is_explained_and_nothing_is_simulated(monkeypatch):
    monkeypatch.setitem(sys.modules, "slmsuite.hardware.slms.holoeye", None)
    assert 'pip install ".[slm]"' in cli("run", PAPER, code=3).text
    assert not os.path.exists("runs")


def test_a_missing_sdk_is_explained(heds, monkeypatch):
    monkeypatch.setattr("slmsuite.hardware.slms.holoeye.HEDS", None)
    assert "SLM Display SDK" in cli("run", PAPER, code=3).text


def test_the_exact_conversation_with_the_sdk(heds):
    frame = np.random.default_rng(0).integers(0, 256, (1080, 1920), np.uint8)
    with closing(HoloeyeSlm(SlmSettings())) as slm:
        slm.show(frame)
    del slm
    gc.collect()
    assert heds.calls == [
        ("SDK.Init", 4, 0),
        ("SLM.Init", "index:0"),
        ("setWavelength", 810),
        *[("showPhaseData", 256)] * 4,  # slmsuite's own first, our blank, the frame, our blank
        ("close",),
    ]
    assert (heds.frames[-2] == frame).all() and not heds.frames[-1].any()


def test_another_panel_is_refused_and_closed(heds):
    heds.size = (1280, 1024)
    with pytest.raises(InstrumentFault, match=r"1280×1024, but slm.size_px is 1920×1080"):
        HoloeyeSlm(SlmSettings())
    assert heds.calls[-1] == ("close",)


def test_a_panel_of_another_size_is_driven(heds):
    heds.size = (1272, 1024)
    cli("run", PAPER, *sets(*SHORT, "slm={size_px: [1272, 1024], settle_s: 0}"))
    assert heds.frames[-2].shape == (1024, 1272) and heds.frames[-2].any()


def test_sdk_4_1_is_found_and_asked_for(heds, tmp_path, monkeypatch):
    for module, text in [
        ("examples/HEDS", "from tests.support.heds import FakeSdk\nvars().update(vars(FakeSdk()))"),
        ("api/python/hedslib", "class heds_types: HEDSERR_NoError = 0"),
    ]:
        (tmp_path / module).mkdir(parents=True)
        (tmp_path / module / "__init__.py").write_text(text, encoding="ascii")
    monkeypatch.setenv("HEDS_4_1_PYTHON", str(tmp_path))
    monkeypatch.setattr(sys, "path", [*sys.path])
    name = "slmsuite.hardware.slms.holoeye"
    monkeypatch.setattr(name, sys.modules[name])  # so that the first import is put back
    monkeypatch.delitem(sys.modules, name)
    HoloeyeSlm(SlmSettings()).close()
    del sys.modules["hedslib"]
    assert sys.modules.pop("HEDS").calls[0] == ("SDK.Init", 4, 1)


def test_a_dll_that_fails_to_load_is_explained_where_we_were(tmp_path, monkeypatch):
    needs("slmsuite")
    (sdk := tmp_path / "sdk" / "examples").mkdir(parents=True)
    failing = f"import os\nos.chdir({str(sdk)!r})\nraise RuntimeError('Failed.\\nError 126')"
    (sdk / "HEDS.py").write_text(failing, encoding="utf-8")
    monkeypatch.setenv("HEDS_4_0_PYTHON", str(sdk.parent))
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.delitem(sys.modules, "slmsuite.hardware.slms.holoeye", raising=False)
    before = os.getcwd()
    with pytest.raises(InstrumentFault, match=r"did not load \(Failed. Error 126"):
        HoloeyeSlm(SlmSettings())
    assert os.getcwd() == before


def test_a_count_during_which_the_sdk_s_window_closed_is_measured_again(heds, monkeypatch):
    count, counted = SimulatedCounter.count, []

    def close_during_the_fourth(counter, seconds):
        counted.append(seconds)
        heds.is_open = len(counted) != 4
        return count(counter, seconds)

    monkeypatch.setattr(SimulatedCounter, "count", close_during_the_fourth)
    result = cli("run", PAPER, *sets(*SHORT, "slm.settle_s=0"), "--out", "r").json
    assert result["status"] == "complete" and len(lines("r")) == len(counted) - 1
    assert ["window was closed" in line["message"] for line in lines("r", "retry")] == [True]


def test_no_frame_goes_to_a_closed_window(heds):
    with closing(HoloeyeSlm(SlmSettings())) as slm:
        heds.is_open = False
        with pytest.raises(InstrumentFault, match="window was closed"):
            slm.show(np.ones((1080, 1920), np.uint8))
        assert not heds.frames[-1].any()


def test_every_frame_settles_before_it_is_counted(heds, monkeypatch):
    monkeypatch.setattr(RealClock, "sleep", lambda _, s: heds.calls.append(("sleep", s)))
    cli("run", PAPER, *sets(*SHORT))
    counted = ("sleep", 0)  # the simulated counter takes no real time
    assert heds.calls[5:-2] == [("showPhaseData", 256), ("sleep", 0.3), counted] * 8


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (InstrumentFault, 3)])
def test_the_panel_is_blanked_on_every_way_out(heds, monkeypatch, error, code):
    def fail(*_):
        raise error

    monkeypatch.setattr("instruments.simulated.devices.SimulatedCounter.count", fail)
    cli("run", PAPER, *sets(*SHORT, "slm.settle_s=0"), code=code)
    assert heds.frames[-2].any() and not heds.frames[-1].any() and heds.calls[-1] == ("close",)


def test_an_error_code_or_a_hang_is_a_fault(heds):
    blank, released = np.zeros((1080, 1920), np.uint8), threading.Event()
    with closing(HoloeyeSlm(SlmSettings(timeout_s=1))) as slm:
        heds.on_show = lambda: 7
        with pytest.raises(InstrumentFault, match="error 7"):
            slm.show(blank)
        heds.on_show = released.wait
        with pytest.raises(InstrumentFault, match="hung"):
            slm.show(blank)
        released.set()
