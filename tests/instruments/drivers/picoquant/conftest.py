import importlib
import sys
from types import SimpleNamespace

import pytest

from instruments.drivers import acquisition, snapi
from instruments.interfaces import SimulatedClock
from instruments.settings.detectors import CounterSettings
from tests.support.helpers import FAKES


@pytest.fixture
def harp(fake_snapi, monkeypatch, tmp_path):
    """Opens the child's side in this process, on a clock that takes no time."""
    monkeypatch.syspath_prepend(FAKES)
    clock = SimulatedClock(1000.0)
    time = SimpleNamespace(monotonic=clock.now, perf_counter=clock.now, sleep=clock.sleep)

    def connect(model="HydraHarp 400", stream=(), **settings):
        monkeypatch.setenv("FAKE_MODEL", model)
        main, paced = (importlib.import_module(f"snAPI.{name}") for name in ("Main", "paced"))
        for module in (main, paced, snapi, acquisition, acquisition):
            monkeypatch.setattr(module, "time", time)
        for name, value in dict(stream).items():
            setattr(paced.Paced, name, value)
        counter = snapi.Snapi()
        counter.identity, counter.notices = counter.open(CounterSettings(**settings), str(tmp_path))
        counter.clock, counter.sn = clock, counter._sn
        return counter

    yield connect
    for name in [name for name in sys.modules if name.partition(".")[0] == "snAPI"]:
        del sys.modules[name]
