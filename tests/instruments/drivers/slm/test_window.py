"""What can befall the SLM's window, on real X servers."""

import os
import subprocess
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from instruments.drivers import desktop
from instruments.drivers import slm as window
from instruments.drivers.slm import ScreenSlm
from instruments.errors import InstrumentFault
from instruments.settings.slm import SlmSettings
from instruments.simulated.devices import SimulatedCounter
from protocols import interrupts
from tests.support.helpers import NARROW, PAPER, cli, finish, lines, needs, sets, wait_for
from tests.support.warm import Warm
from tests.support.xserver import xorg

pytestmark = pytest.mark.usefixtures("shared_fits")
MAIN = {"driver": "screen", "display": 0, "allow_main_display": True, "settle_s": 0}


def xdotool(*words):
    needs("xdotool")
    subprocess.run(["xdotool", "search", "--name", "^sgqt$", *words], check=True)


def test_a_count_during_which_the_window_closed_is_taken_again(xserver, monkeypatch):
    count, counted = SimulatedCounter.count, []

    def close_once(self, seconds):
        counted.append(seconds)
        if len(counted) == 2:
            pyglet = pytest.importorskip("pyglet")
            (window,) = pyglet.display.get_display().get_windows()
            window._event_queue.append(("on_close",))  # as a window manager's request arrives
        return count(self, seconds)

    monkeypatch.setattr(SimulatedCounter, "count", close_once)
    settings = ("counter.driver=simulated", "algorithm.iterations=1", "guard.reconnect_wait_s=0")
    assert (
        "window was closed" in cli("run", PAPER, *sets(f"slm={MAIN}", *settings), "--out", "r").text
    )
    assert len(lines("r")) == len(counted) - 1


@pytest.mark.parametrize("mishap", ["windowunmap %1 windowmap %1", "windowmove 9 9", "windowclose"])
def test_a_window_that_left_its_place_is_a_fault(xserver, mishap):
    with closing(ScreenSlm(SlmSettings(**MAIN))) as slm:
        slm.confirm_shown()
        xdotool(*mishap.split())
        with pytest.raises(InstrumentFault, match="SLM's window was"):
            slm.confirm_shown()


@contextmanager
def other_window(geometry="300x200+400+300"):
    needs("xmessage", "xdotool")
    words = ["xmessage", "-name", "cover", "-geometry", geometry, "An update is ready"]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        try:
            mapped = ["xdotool", "search", "--onlyvisible", "--name", "^cover$"]
            wait_for(lambda: not subprocess.run(mapped, capture_output=True).returncode)
            yield
        finally:
            process.terminate()


@contextmanager
def screen_saver():
    needs("xset")
    subprocess.run(["xset", "s", "noblank", "s", "activate"], check=True)
    yield


@pytest.mark.parametrize("cover", [other_window, screen_saver])
def test_a_cover_is_a_fault_and_the_frame_comes_back_by_itself(xserver, cover, monkeypatch):
    monkeypatch.setattr(window, "_OPENING_S", 0, raising=False)
    frame = np.random.default_rng(0).integers(0, 256, (1080, 1920), np.uint8)
    with closing(ScreenSlm(SlmSettings(**MAIN))) as slm:
        slm.show(frame)
        slm.confirm_shown()
        with cover():
            time.sleep(0.2)
            wait_for(lambda: (xserver.grab()[..., 0] == frame).all(), 5)
            with pytest.raises(InstrumentFault, match="covered"):
                slm.confirm_shown()
            slm.show(frame)
            slm.confirm_shown()


def test_a_count_under_another_window_is_taken_again(xserver, monkeypatch):
    count, counted = SimulatedCounter.count, []

    def cover_once(self, seconds):
        counted.append(seconds)
        if len(counted) == 2:
            with other_window():
                time.sleep(0.3)
        return count(self, seconds)

    monkeypatch.setattr(SimulatedCounter, "count", cover_once)
    settings = ("counter.driver=simulated", "algorithm.iterations=1", "guard.reconnect_wait_s=0")
    assert "was covered" in cli("run", PAPER, *sets(f"slm={MAIN}", *settings), "--out", "r").text
    assert len(lines("r")) == len(counted) - 1


def test_ctrl_c_in_the_window_interrupts_a_wait(xserver):
    with closing(ScreenSlm(SlmSettings(**MAIN))), interrupts.handled():
        xdotool("windowfocus", "key", "c")
        time.sleep(0.1)
        with pytest.raises(KeyboardInterrupt):
            xdotool("windowfocus", "key", "ctrl+c")
            time.sleep(20)


def test_a_sweep_keeps_to_the_monitor_of_its_first_run(xserver, monkeypatch):
    choose, asked = desktop.choose, []
    monkeypatch.setattr(desktop, "choose", lambda s, name: asked.append(name) or choose(s, name))
    settings = ("counter.driver=simulated", "algorithm.iterations=1", "sweep.repeats=2")
    cli("sweep", PAPER, *sets(f"slm={MAIN}", *settings))
    assert asked == ["", "display 0 (screen)"]


def test_the_same_monitor_is_found_again_under_another_number(tmp_path, monkeypatch):
    needs("Xorg", "xrandr", "slmsuite")
    with xorg(tmp_path) as display:
        monkeypatch.setenv("DISPLAY", display)

        def xrandr(words):
            subprocess.run(["xrandr", *words.split()], check=True)

        def plug(port):
            xrandr(f"--addmode DUMMY{port} 800x600")
            xrandr(f"--output DUMMY{port} --mode 800x600 --pos {800 * port}x0")

        xrandr("--output DUMMY0 --mode 800x600 --primary")
        plug(2)
        settings = sets(
            "slm={driver: screen, display: 1, size_px: [800, 600], settle_s: 0.05}",
            *NARROW,
            "counter.driver=simulated",
            "algorithm.iterations=1000",
            "guard={reconnects: 1, reconnect_wait_s: 0}",
        )
        process = Warm("run", PAPER, *settings, "--out", "r")
        wait_for(lambda: os.path.exists("r/journal.jsonl") or process.poll())
        plug(1)  # a monitor of the same size takes the number
        xrandr("--output DUMMY2 --off")
        output = finish(process, 3).text
        assert "DUMMY2, was unplugged" in output and "DUMMY2, is gone" in output
        plug(2)
        more = len(lines("r")) // 3 + 2
        assert finish(Warm("resume", "r", "--iterations", more)).json["iterations"] == more
    assert lines("r", "resume")[0]["instruments"]["slm"] == "display 2 (DUMMY2)"
