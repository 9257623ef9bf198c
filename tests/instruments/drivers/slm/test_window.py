"""What can befall the SLM's window, on real X servers."""

import os
import subprocess
import time
from contextlib import closing

import pytest

from instruments.drivers.slm import displays
from instruments.drivers.slm.screens import ScreenSlm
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


def test_ctrl_c_in_the_window_interrupts_a_wait(xserver):
    with closing(ScreenSlm(SlmSettings(**MAIN))), interrupts.handled():
        xdotool("windowfocus", "key", "c")
        time.sleep(0.1)
        with pytest.raises(KeyboardInterrupt):
            xdotool("windowfocus", "key", "ctrl+c")
            time.sleep(20)


def test_a_sweep_keeps_to_the_monitor_of_its_first_run(xserver, monkeypatch):
    choose, asked = displays.choose, []
    monkeypatch.setattr(displays, "choose", lambda s, name: asked.append(name) or choose(s, name))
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
