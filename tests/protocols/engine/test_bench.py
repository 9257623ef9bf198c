import json

import numpy as np
import pytest

from instruments import registry
from instruments.holograms.patterns import PhaseStep
from instruments.holograms.screen import SplitScreen
from protocols.engine.bench import Bench, Shot
from tests.support.helpers import cli, config, lines, quick, sets

PSI = np.array([0.6, 0, 0, 0, 0.8j])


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
    elapsed = [line["elapsed_s"] for line in lines("r") if line["series"] != "wait"]
    assert (np.diff(elapsed) > 100.01).all()  # counting and settling both pass on the bench's clock
    (pause,), (recovery,) = lines("r", "pause"), lines("r", "recovered")
    assert 1000 < pause["elapsed_s"] < 1150 and 1300 < recovery["elapsed_s"] < 1500


def frame_of(plugged, loaded, **own):
    with Bench(loaded, None) as bench:
        bench.show(Shot("probe", PSI, PSI, 1.0, slm=loaded.slm.model_copy(update=own)))
    return plugged.frames[-1]


@pytest.mark.parametrize("own", [{"phase_sign": -1}, {"lut_file": "lut.csv"}, {"grey_2pi": 200}])
def test_an_exposure_draws_with_its_own_panel(plugged, own):
    np.savetxt("lut.csv", np.arange(256) * 0.7, "%d")
    usual = config("counter.driver=simulated", dry_run=False)
    ((key, value),) = own.items()
    as_configured = frame_of(plugged, usual.changed({f"slm.{key}": value}))
    assert (frame_of(plugged, usual, **own) == as_configured).all()
    assert (frame_of(plugged, usual) != as_configured).any()


def test_a_line_records_both_halves_and_the_exposures_own_settings():
    usual = config()
    moved = usual.changed({"slm.psi.centre_px": [470, 530], "slm.phase_sign": -1}).slm
    shot = Shot("probe", PSI, PhaseStep(0, 3.5), 1.0, slm=moved, encoding="amplitude")
    assert json.loads(json.dumps(Bench(usual, None).shown(shot))) == {
        "psi": [[0.6, 0], [0, 0], [0, 0], [0, 0], [0, 0.8]],
        "state": None,
        "sigma": {"pattern": "PhaseStep", "axis": 0, "edge_px": 3.5},
        "settings": {
            "slm.phase_sign": -1,
            "slm.psi.centre_px": [470, 530],
            "state.encoding": "amplitude",
        },
    }
    result = cli(*quick(), "--out", "r").json
    assert all(line["psi"] == result["target"] and "settings" not in line for line in lines("r"))
