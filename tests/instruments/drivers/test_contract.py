"""What every driver of a kind must do, real or simulated."""

import math
from contextlib import closing

import numpy as np
import pytest

from instruments.holograms.screen import Panel
from instruments.interfaces import Counter, Slm, Tagger
from protocols.engine.bench import Wiring
from protocols.experiments import check
from tests.support.helpers import config, needs
from tests.support.ptu import write_t2


def wired(*settings):
    loaded = config("slm.driver=simulated", *settings, dry_run=False)
    return Wiring(loaded, Panel(loaded.slm.size_px), None, 0), loaded


@pytest.fixture(params=["simulated", "screen", "holoeye"])
def slm(request):
    """A driver, and a way to see what its panel shows."""
    wiring, _ = wired(f"slm={{driver: {request.param}, display: 0, allow_main_display: true}}")
    if request.param == "screen":
        server = request.getfixturevalue("xserver")
        return wiring.slm(), lambda: server.grab()[..., 0].any()
    if request.param == "holoeye":
        sdk = request.getfixturevalue("heds")
        return wiring.slm(), lambda: sdk.frames[-1].any()
    counter = wiring.counter(config().counter)
    return wiring.slm(), lambda: counter.count(1).singles[0] > 1000


def test_slm(slm):
    driver, is_lit = slm
    frame = check.first_frame(config())
    with closing(driver):
        assert isinstance(driver, Slm) and driver.identity and not is_lit()
        driver.show(frame)
        assert is_lit()
        for wrong in (frame[:-1], frame.astype(float)):
            with pytest.raises(ValueError, match="uint8"):
                driver.show(wrong)
    assert not is_lit()
    driver.close()


@pytest.fixture(params=["simulated", "device", "replay"])
def counter(request):
    settings = ["counter.driver=simulated"] * (request.param == "simulated")
    if request.param == "device":
        request.getfixturevalue("fake_snapi")
    if request.param == "replay":
        needs("snAPI")
        events = [(10**9 * k + c, c) for k in range(100) for c in (1, 2)]
        settings = [f"counter.replay_file={write_t2('t.ptu', events, 100)}"]
    wiring, loaded = wired(*settings)
    wiring.slm().show(check.first_frame(loaded))
    return wiring.counter(loaded.counter)


def test_counter(counter):
    with closing(counter):
        assert isinstance(counter, Counter) and isinstance(counter, Tagger) and counter.identity
        for seconds in (0.1, np.float64(0.1)):
            counts = counter.count(seconds)
            assert counts.integration_s == pytest.approx(0.1, rel=0.01)
            assert type(counts.coincidences) is int and 0 < counts.coincidences <= min(
                counts.singles
            )
            chance = 2e-9 * math.prod(counts.singles) / counts.integration_s
            assert counts.accidentals == pytest.approx(chance)
        tags = counter.tags(0.1)
        for arm, singles in zip((tags.psi, tags.sigma), counts.singles, strict=True):
            assert arm.dtype == np.int64 and (np.diff(arm) >= 0).all()
            assert len(arm) == pytest.approx(singles, rel=0.1)
    counter.close()


@pytest.mark.parametrize("driver", ["simulated", "pm100d", "ted4015", "scpi"])
def test_monitor(driver, request):
    address = {} if driver == "simulated" else request.getfixturevalue("visa_sim")
    wiring, _ = wired(f"monitors.m={address | {'driver': driver, 'query': 'MEAS:POW?'}}")
    with closing(wiring.monitor("m")) as monitor:
        expected = {"simulated": 1, "ted4015": 40.02}.get(driver, 0.031)
        assert [monitor.read(), monitor.read()] == pytest.approx([expected] * 2, rel=0.01)
        assert monitor.identity
    monitor.close()
