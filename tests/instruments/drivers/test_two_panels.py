"""Two panels: what each is sent, the loss of either, and two real windows."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from instruments import registry
from instruments.errors import BadInput, InstrumentFault
from tests.support.helpers import NARROW, PAPER, cli, config, cut, lines, needs, sets
from tests.support.xserver import xorg

SECOND = "slm.sigma.panel={size_px: [400, 300], grey_2pi: 200, phase_sign: -1, settle_s: 0.4}"
UNLIKE = (*NARROW, "slm.size_px=[320, 240]", SECOND)


@pytest.fixture
def panels(monkeypatch):
    """A plug-in that notes its calls. `losses` holds (name, call, how many before it fails)."""

    class Panel:
        events, losses = [], set()

        def __init__(self, settings):
            self.identity, self.size = settings.options["name"], settings.size_px
            self._note("open")

        def _note(self, what):
            done = self.events.count((self.identity, what))
            self.events.append((self.identity, what))
            if (self.identity, what, done) in self.losses:
                raise InstrumentFault("It is gone; check slm.display.")

        def show(self, frame):
            assert frame.shape == self.size[::-1] and frame.flags.c_contiguous
            self._note("show")

        def confirm_shown(self):
            self._note("confirm")

        def close(self):
            self._note("close")

        @classmethod
        def load(cls):
            return cls

    monkeypatch.setitem(registry._entries("slm"), "plugin", Panel)
    return Panel


def run_on_plugins(code=0):
    settings = ["slm.driver=plugin", "slm.options.name=A", "slm.sigma.panel.options.name=B"]
    settings += ["counter.driver=simulated", "algorithm.iterations=2", "guard.reconnect_wait_s=0"]
    settings += ["slm.settle_s=0", "slm.sigma.panel.settle_s=0.001"]
    return cli("run", PAPER, *sets(*UNLIKE, *settings), "--out", "r", code=code)


def test_each_half_is_centred_on_its_own_panel_and_the_slower_sets_the_wait():
    slm = config(*UNLIKE).slm
    assert (slm.psi.centre_px, slm.sigma.centre_px, slm.settle_s) == ((160, 120), (200, 150), 0.4)


def test_each_panel_gets_the_frame_that_it_would_get_alone():
    def picture(name):
        return np.array(Image.open(name))

    both = ("seed=1", *NARROW)
    cli("hologram", PAPER, "--dry-run", *sets(*both, *UNLIKE), "-o", "two.png")
    cli("hologram", PAPER, *sets(*both, "slm.psi.centre_px=[160, 120]"), "-o", "psi.png")
    alone = ("slm.grey_2pi=200", "slm.phase_sign=-1", "slm.sigma.centre_px=[200, 150]")
    cli("hologram", PAPER, *sets(*both, *alone), "-o", "sigma.png")
    assert np.array_equal(picture("two.png"), picture("psi.png")[:240, :320])
    assert np.array_equal(picture("two-sigma.png"), picture("sigma.png")[:300, :400])


@pytest.mark.parametrize(
    ("loss", "named"),
    [
        (("A", "show", 2), "ψ panel (slm): It is gone; check slm.display."),
        (("B", "show", 2), "check slm.sigma.panel.display."),
        (("B", "confirm", 2), "σ panel"),
    ],
)
def test_losing_either_panel_drops_the_count_and_reconnects(panels, loss, named):
    panels.losses.add(loss)
    run_on_plugins()
    (retry,) = lines("r", "retry")
    assert named in retry["message"]
    assert [line["settle_s"] for line in lines("r")] == [0.001] * (
        panels.events.count(("B", "confirm")) - ("confirm" in loss)
    )
    for name in "AB":
        assert panels.events.count((name, "open")) == panels.events.count((name, "close")) == 2


def test_a_loss_that_disturbs_both_panels_names_both(panels):
    panels.losses |= {("A", "confirm", 2), ("B", "confirm", 2)}
    run_on_plugins()
    (retry,) = lines("r", "retry")
    assert "ψ panel" in retry["message"] and "σ panel" in retry["message"]


def test_a_missing_second_panel_closes_the_first_and_leaves_no_folder(panels):
    panels.losses.add(("B", "open", 0))
    assert "slm.sigma.panel.display" in run_on_plugins(code=3).text
    assert panels.events[-1] == ("A", "close") and not os.path.exists("r")


def test_a_setting_that_a_panel_refuses_is_bad_input_as_with_one_panel(panels, monkeypatch):
    def refuse(self, what):
        if self.identity == "B":
            raise BadInput("Correct slm.options.name.")

    monkeypatch.setattr(panels, "_note", refuse)
    assert "Correct slm.sigma.panel.options.name." in run_on_plugins(code=2).text


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (["slm.driver=screen"], "slm.sigma.panel.display"),
        (["slm.driver=holoeye"], "slm.sigma.panel.preselect"),
        (["slm.sigma.panel.driver=simulated"], "slm.sigma.panel.driver"),
        (["slm.sigma.panel.driver=scren"], "slm.sigma.panel.driver"),
        (["slm.sigma.panel.lut_file=none.csv"], "slm.sigma.panel.lut_file"),
        (["slm.sigma.centre_px=[1440, 540]"], "slm.sigma.centre_px"),
    ],
)
def test_an_impossible_pair_is_refused(settings, key):
    assert key in cli("check", PAPER, *sets(*UNLIKE, *settings), code=2).text


def test_a_run_keeps_the_second_panels_files_and_resumes_to_the_same_counts():
    np.savetxt("table.csv", np.linspace(0, 220, 64, endpoint=False))
    np.save("bend.npy", np.linspace(0, 5, 400) * np.ones((300, 1)))
    files = ("slm.sigma.panel.lut_file=table.csv", "slm.sigma.panel.correction_file=bend.npy")
    settings = (*UNLIKE, *files, "algorithm={method: adaptive, iterations: 15}")
    whole = cli("run", PAPER, "--dry-run", *sets(*settings), "--out", "r").json
    for name in ("table.csv", "bend.npy"):
        Path(name).unlink()
    cut("r", 20)
    assert cli("resume", "r").json["fidelity"] == pytest.approx(whole["fidelity"])
    assert whole["fidelity"] > 0.98


def test_calibrating_finds_each_panels_own_level_of_a_turn():
    truths = ("simulation.grey_2pi=230", "simulation.sigma_grey_2pi=180", "seed=1")
    sizes = (*NARROW, "slm.sigma.panel.size_px=[400, 300]")
    cli("calibrate", "grey", PAPER, "--dry-run", *sets(*sizes, *truths), "-o", "cal.yaml")
    slm = config(*sizes, f"calibration={Path('cal.yaml').absolute()}").slm
    assert (slm.grey_2pi, slm.sigma.panel.grey_2pi) == pytest.approx((230, 180), abs=4)
    refusal = cli("check", PAPER, "--dry-run", *sets("calibration=cal.yaml"), code=2)
    assert "slm.sigma.panel" in refusal.text


WINDOWS = """
import json, numpy as np
from PIL import ImageGrab
from instruments.drivers.two_panels import TwoPanels
from instruments.settings.slm import SlmSettings

second = {"display": 2, "size_px": [800, 600]}
slm = SlmSettings(driver="screen", display=1, size_px=[640, 480], sigma={"panel": second})
pair, rng, exact = TwoPanels(slm), np.random.default_rng(0), 0
for _ in range(100):
    pair.show(frame := rng.integers(0, 256, (600, 1440), np.uint8))
    pair.confirm_shown()
    seen = np.array(ImageGrab.grab())[:, 640:]
    first, second = seen[:480, :640], seen[:600, 640:1440]
    exact += (first == frame[:480, :640, None]).all() and (second == frame[:, 640:, None]).all()
pair.close()
TwoPanels(slm, pair.identity).close()
print(json.dumps([int(exact), pair.identity]))
"""


def test_two_real_windows_show_every_pair_of_frames_exactly(tmp_path):
    needs("Xorg", "xrandr", "slmsuite", "pyglet")
    with xorg(tmp_path) as display:
        env = os.environ | {"DISPLAY": display}
        for port, mode in enumerate(("640x480", "640x480", "800x600")):
            primary = ["--primary"] if port == 0 else []
            output = ["--output", f"DUMMY{port}", "--mode", mode, "--pos", f"{640 * port}x0"]
            for words in (["--addmode", f"DUMMY{port}", mode], [*output, *primary]):
                subprocess.run(["xrandr", *words], env=env, check=True)
        done = subprocess.run([sys.executable, "-c", WINDOWS], env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    exact, identity = json.loads(done.stdout.splitlines()[-1])
    assert exact == 100 and "DUMMY1" in identity and "DUMMY2" in identity
