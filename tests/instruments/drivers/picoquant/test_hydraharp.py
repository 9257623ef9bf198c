import os
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from instruments.drivers import snapi
from instruments.drivers.hydraharp import HydraHarp
from instruments.errors import InstrumentFault
from instruments.settings.detectors import CounterSettings
from tests.support.helpers import NARROW, PAPER, cli, lines, needs, sets, wait_for
from tests.support.ptu import WRAP, brute_force, write_t2
from tests.support.warm import Warm

pytestmark = pytest.mark.usefixtures("shared_fits")
RUN = sets(
    *NARROW,
    "slm={driver: simulated, settle_s: 0}",
    "algorithm.iterations=3",
    "measurement.integration_s=0.05",
    "guard={reconnects: 1, reconnect_wait_s: 0}",
)


def streams():
    rng = np.random.default_rng(0)
    edges = [(k * WRAP - 200, 1) for k in range(1, 5)]
    edges += [
        (t + 700 + miss, 2) for (t, _), miss in zip(edges, (-501, -500, 500, 501), strict=True)
    ]
    times = rng.integers(1, 30, 600) * 10**9 + rng.integers(0, 4000, 600)
    clusters = list(zip(times.tolist(), rng.integers(0, 4, 600).tolist(), strict=True))
    return {
        "edges": (edges, 1, 2),
        "clusters": (clusters, 1, 2),
        "psi on sync": (clusters, 0, 1),
        "sigma on sync": (clusters, 3, 0),
        "empty": ([], 1, 2),
    }


@pytest.mark.parametrize("case", streams())
@pytest.mark.parametrize("reader", ["snAPI", "ptufile"])
def test_counts_equal_brute_force(case, reader):
    events, a, b = streams()[case]
    path = write_t2("synthetic é.ptu", events)
    singles = [sum(c == channel for _, c in events) for channel in (a, b)]
    expected = (brute_force(events, a, b, 500, 700), singles, 1.0)
    if reader == "ptufile":
        result = cli("tags", path, "--channels", a, b, "--window-ps", 500, "--delay-ps", 700).json
        assert (result["coincidences"], result["singles"], result["duration_s"]) == expected
        return
    needs("snAPI")
    arms = {"psi": {"channel": a}, "sigma": {"channel": b}}
    settings = CounterSettings(replay_file=str(path), window_ps=500, delay_ps=700, **arms)
    with closing(HydraHarp(settings)) as counter:
        for result in (counter.count(0.2), counter.count(0.2)):
            assert (result.coincidences, list(result.singles), result.integration_s) == expected


def test_a_replayed_run_is_marked():
    needs("snAPI")
    path = write_t2("t.ptu", streams()["clusters"][0])
    done = cli("run", PAPER, *RUN, *sets(f"counter.replay_file={path}"))
    assert done.json["replay"] and "REPLAY" in done.text


def test_the_exact_conversation(fake_snapi):
    psi, sigma = {"channel": 0, "level_mv": 120}, {"channel": 2, "level_mv": 80, "zero_cross_mv": 5}
    with closing(HydraHarp(CounterSettings(serial="01023456", psi=psi, sigma=sigma))) as counter:
        assert counter.identity == "HydraHarp 400, serial 01023456"
        assert counter.count(0.25).integration_s == 0.25025
    assert fake_snapi.calls() == [
        ["getDevice", "01023456"],
        ["initDevice", "T2"],
        ["setSyncDiv", 1],
        ["setSyncCFD", 120, 10],
        ["setSyncChannelOffset", 0],
        ["setInputChannelEnable", 0, 0],
        ["setInputCFD", 1, 80, 5],
        ["setInputChannelOffset", 1, 0],
        ["setInputChannelEnable", 1, 1],
        ["setInputChannelEnable", 2, 0],
        ["getDeviceConfig"],
        ["measure", 250, False],
        ["getData"],
        ["getMeasDescription"],
        ["closeDevice"],
        ["exitAPI"],
    ]


def test_a_read_back_without_cfd_keys_is_a_notice(fake_snapi):
    fake_snapi.misbehave("no_cfd_keys")
    done = cli("run", PAPER, *RUN, "--out", "r")
    assert done.json["status"] == "complete" and "could not be read back" in done.text
    assert sum("channel 2's CFD" in line["message"] for line in lines("r", "notice")) == 1
    assert "could not be read back" in str(cli("check", PAPER, *RUN).json["checks"])


@pytest.mark.parametrize(("command", "mode"), [("run", "exposures"), ("check", "continuous")])
def test_darkness_is_not_blamed_on_usb(fake_snapi, command, mode):
    fake_snapi.misbehave("dark")
    impatient = sets(f"counter={{acquisition: {mode}, timeout_s: 1.5}}", "guard.reconnects=0")
    done = cli(command, PAPER, *RUN, *impatient, code=3)
    text = done.text + str(done.json)
    assert all(cause in text for cause in ("inverter", "level_mv", "no light"))
    assert "USB" not in text


def test_a_continuous_run_through_the_child(fake_snapi):
    cli("run", PAPER, *RUN, *sets("counter.acquisition=continuous"), "--out", "r")
    assert {(*m["singles"], m["integration_s"]) for m in lines("r")} == {(2500, 2300, 0.05)}
    assert fake_snapi.calls().count(["startBlock", 360_000_000]) == 1


@pytest.mark.parametrize(("fault", "words"), [("hang", "hung"), ("abort", "crashed")])
def test_a_fault_in_mid_run_is_never_a_count_and_the_run_resumes(fake_snapi, fault, words):
    fake_snapi.misbehave(fault, after=6)
    impatient = sets("counter.timeout_s=1", f"guard.reconnects={int(fault == 'abort')}")
    assert words in cli("run", PAPER, *RUN, *impatient, "--out", "r", code=3).text
    assert len(lines("r")) == 5
    fake_snapi.mend()
    assert cli("resume", "r", *sets("counter.timeout_s=9")).json["status"] == "complete"
    assert {m["coincidences"] for m in lines("r")} == {100}


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_a_hung_child_dies_with_its_parent(fake_snapi):
    fake_snapi.misbehave("hang", after=1)
    parent = Warm("run", PAPER, *RUN, *sets("counter.timeout_s=100"))
    wait_for(lambda: ["measure", 50, False] in fake_snapi.calls())
    command = Path(f"/proc/{fake_snapi.pid()}/cmdline")
    assert b"snapi" in command.read_bytes()
    parent.kill()
    parent.communicate()
    wait_for(lambda: not (command.exists() and command.read_bytes()), seconds=10)


def test_a_missing_snapi_is_explained(tmp_path, monkeypatch):
    (tmp_path / "snAPI.py").write_text("raise ImportError('absent')", encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert 'pip install ".[hydraharp]"' in cli("run", PAPER, *RUN, code=3).text


@pytest.mark.parametrize(
    ("system", "words"), [("win32", r"Visual C\+\+.*own"), ("linux", "system")]
)
def test_a_library_that_does_not_load_is_explained(tmp_path, monkeypatch, system, words):
    (tmp_path / "snAPI.py").write_text("raise FileNotFoundError('snAPI64.dll')", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(snapi, "sys", SimpleNamespace(platform=system))
    with pytest.raises(InstrumentFault, match=f"snAPI64.dll.*{words}"):
        snapi.Snapi().open(CounterSettings(), ".")
