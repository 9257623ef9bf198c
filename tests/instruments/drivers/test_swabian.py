"""The Time Tagger's driver on a strict fake, and that fake against the maker's package."""

import inspect
import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from instruments.drivers.swabian import Swabian
from instruments.errors import InstrumentFault, Silence
from instruments.settings.detectors import CounterSettings
from tests.support.fakes.Swabian import TimeTagger as fake
from tests.support.helpers import (
    NARROW,
    PAPER,
    cli,
    line_count,
    lines,
    needs,
    sets,
    spawn,
    wait_for,
)

WIRED = {
    "driver": "swabian",
    "psi": {"level_mv": 200},
    "sigma": {"trigger": "rising", "level_mv": 500},
    "delay_ps": 3000,
}
DESCRIBE = """
import functools, inspect, json, sys
from Swabian import TimeTagger

def describe(name):
    thing = functools.reduce(getattr, name.split("."), TimeTagger)
    if not inspect.isfunction(thing):
        return int(thing) if isinstance(thing, int) else None
    parameters = inspect.signature(thing).parameters
    if "kwargs" in parameters:  # SWIG names optional parameters only in the docstring
        said = [row.split()[1][:-1] for row in thing.__doc__.splitlines() if ":param " in row]
        return ["self"][: "self" in parameters] + said
    return list(parameters)

print(json.dumps({name: describe(name) for name in sys.argv[1:]}))
"""


@pytest.fixture
def makers_package(tmp_path, monkeypatch):
    needs("Swabian")
    for name in ("HOME", "APPDATA"):  # where it leaves files of its own
        monkeypatch.setenv(name, str(tmp_path))


def opened(**changes):
    return closing(Swabian(CounterSettings(**WIRED | changes)))


def test_the_fake_has_the_names_and_signatures_of_the_makers_package(makers_package):
    ours = {name: thing for name, thing in vars(fake).items() if "TimeTag" in name}
    ours |= {"ChannelEdge": fake.ChannelEdge, "TagType": fake.TagType}
    ours |= {"CHANNEL_UNUSED": fake.CHANNEL_UNUSED}
    for name, owner in list(ours.items()):
        if inspect.isclass(owner):
            ours |= {f"{name}.{key}": v for key, v in vars(owner).items() if key[0] != "_"}
    ours["TimeTagStream.__init__"] = fake.TimeTagStream.__init__
    described = {
        name: list(inspect.signature(thing).parameters)
        if inspect.isfunction(thing)
        else (thing if isinstance(thing, int) else None)
        for name, thing in ours.items()
    }
    real = subprocess.run([sys.executable, "-c", DESCRIBE, *ours], capture_output=True, check=True)
    assert json.loads(real.stdout) == described
    assert len(described) > 25


def test_the_makers_package_without_a_device_gets_advice(makers_package):
    said = cli("run", PAPER, *sets("slm.driver=simulated", "counter.driver=swabian"), code=3).text
    assert "No Time Tagger" in said and "counter.serial" in said
    assert not os.path.exists("runs")


def test_pairs_and_tags_are_those_that_were_sent(fake_snapi):
    with opened() as counter:
        counts, tags = counter.count(np.float64(0.5)), counter.tags(0.1)
    assert counter.identity == "Time Tagger X 1740000JG2"
    assert (counts.coincidences, counts.singles, counts.integration_s) == (500, (2500, 2500), 0.5)
    assert counts.accidentals == pytest.approx(2 * 1e-9 * 5000**2 * 0.5)
    assert (tags.sigma - tags.psi)[:2].tolist() == [3000, 10**8]
    assert fake_snapi.calls() == [["stop"], ["stop"], ["free"]]


@pytest.mark.parametrize(
    ("changes", "fault", "named"),
    [
        ({"serial": "7"}, "", "counter.serial.*1740000JG2"),
        ({"psi": {"channel": 9}}, "", "counter.psi.channel"),
        ({"psi": {"channel": 4}}, "", "no falling edge"),
        ({"psi": {"level_mv": 1200}}, "", "counter.psi.level_mv"),
        ({}, "level", "took 0 V"),
        ({}, "overflow", "lost events"),
        ({}, "missed", "lost events"),
        ({}, "ended", "lost events"),
        ({}, "error", "time base"),
        ({}, "positive", "counter.psi.trigger.*rising"),
        ({"max_rate_hz": 1}, "", "counter.max_rate_hz"),
        ({"psi": {"trigger": "rising"}, "sigma": {}}, "", "no events"),
        ({}, "unplugged", "stopped sending"),
        ({}, "stall", "stopped sending"),
        ({"timeout_s": 0.1}, "hang", "hung"),
    ],
)
def test_trouble_is_a_fault_that_names_the_mend(fake_snapi, changes, fault, named):
    if fault:
        fake_snapi.misbehave(fault)
    with pytest.raises(InstrumentFault, match=named), opened(**changes) as counter:
        counter.count(1.1)


def test_a_short_exposure_may_be_empty_only_while_the_detectors_click(fake_snapi):
    with opened() as counter:
        assert counter.count(1e-5).singles == (0, 0)
        fake_snapi.misbehave("dark")
        with pytest.raises(Silence):
            counter.count(0.1)


@pytest.mark.parametrize("setting", ["counter.psi.channel=0", "counter.sigma.trigger=cfd"])
def test_what_no_time_tagger_has_is_refused_in_the_config(setting):
    said = cli("check", PAPER, *sets("counter.driver=swabian", setting), code=2).text
    assert setting.partition("=")[0] in said


def test_a_killed_run_loses_no_line(fake_snapi):
    bench = (f"counter={json.dumps(WIRED)}", "slm.driver=simulated", "algorithm.iterations=30")
    process = spawn("run", PAPER, *sets(*bench, *NARROW), "--out", "r")
    wait_for(lambda: line_count("r") > 5)
    process.kill()
    process.communicate()
    before = Path("r", "journal.jsonl").read_bytes().rpartition(b"\n")[0]
    assert cli("resume", "r").json["status"] == "complete"
    assert Path("r", "journal.jsonl").read_bytes().startswith(before)


def test_a_run_that_overflows_stops_and_is_resumed(fake_snapi):
    bench = (f"counter={json.dumps(WIRED)}", "slm.driver=simulated", "guard.reconnects=0")
    fake_snapi.misbehave("overflow", after=4)
    cli("run", PAPER, *sets(*bench, *NARROW, "algorithm.iterations=3"), "--out", "r", code=3)
    before = lines("r")
    fake_snapi.mend()
    assert cli("resume", "r").json["status"] == "complete"
    assert len(before) == 4 and lines("r")[:4] == before
