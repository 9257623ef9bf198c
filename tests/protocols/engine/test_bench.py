import numpy as np
import pytest

from instruments import registry
from instruments.holograms.screen import SplitScreen
from tests.support.helpers import cli, lines, quick, sets


class Recorder:
    identity = "a plug-in SLM"

    def __init__(self):
        self.frames = []

    def show(self, frame):
        self.frames.append(frame.copy())

    def close(self):
        pass


@pytest.fixture
def plugged(monkeypatch):
    slm = Recorder()
    monkeypatch.setattr(registry, "reconnect", lambda *_: slm)
    return slm


def test_an_error_in_drawing_is_not_blamed_on_the_slm(monkeypatch):
    monkeypatch.setattr(SplitScreen, "render", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli(*quick("simulation.model=optics"), "--out", "r")
    assert lines("r", "retry") == []


def test_a_real_slm_and_the_simulated_counter_share_one_clock(plugged):
    words = [word for word in quick("simulation.model=optics") if word != "--dry-run"]
    more = ("counter.driver=simulated", "slm.settle_s=0.01", "measurement.integration_s=100")
    blocked = "simulation.faults=[{kind: blocked, at_s: 1000, for_s: 300}]"
    cli(*words, *sets(*more, blocked, "guard.poll_s=0.01"), "--out", "r")
    elapsed = [line["elapsed_s"] for line in lines("r")]
    assert (np.diff(elapsed) > 100.01).all()  # counting and settling both pass on the bench's clock
    (pause,), (recovery,) = lines("r", "pause"), lines("r", "recovered")
    assert 1000 < pause["elapsed_s"] < 1150 and 1300 < recovery["elapsed_s"] < 1500
