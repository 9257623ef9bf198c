import io
import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

import start
from sgqt.cli.extras import needed
from tests.support.helpers import PAPER, run, sets

METER = sets("monitors.pump={driver: pm100d, resource: nowhere}")


@pytest.mark.parametrize(
    ("words", "extras"),
    [
        (["run", PAPER], ["hydraharp", "slm"]),
        (["check", PAPER, *METER, *sets("counter.driver=simulated")], ["slm", "visa"]),
        (["calibrate", "all", PAPER, "-o", "c", *sets("calibration=c")], ["hydraharp", "slm"]),
        (["hologram", PAPER, "--show", "1", *METER], ["slm"]),
        (["hologram", PAPER], []),
        (["run", PAPER, "--dry-run"], []),
        (["show"], []),
    ],
)
def test_a_command_needs_the_extras_of_the_drivers_that_it_opens(words, extras):
    assert needed(list(map(str, words))) == extras


def test_a_resume_needs_those_of_its_folder(monkeypatch):
    run("runs/r", "algorithm.iterations=1")
    assert needed(["resume", "runs/r"]) == []
    monkeypatch.setattr("protocols.config.schema.Config.drivers", ["screen"])
    assert needed(["resume", "--iterations", "9"]) == ["slm"]


@pytest.fixture
def installed(monkeypatch):
    extras = []
    monkeypatch.setattr(start, "set_up", extras.append)
    monkeypatch.setattr(start, "PYTHON", sys.executable)
    return extras


def test_start_asks_the_installed_sgqt(installed):
    start.add_drivers(["run", str(PAPER)], accepted=True)
    start.add_drivers(["nonsense"], accepted=True)
    assert installed == ["[hydraharp]", "[slm]"]


@pytest.mark.parametrize(
    ("typed", "terminal", "present", "wanted"),
    [
        ("y\n", True, False, True),
        ("\n", True, False, False),
        ("", True, False, False),
        ("y\n", False, False, False),
        ("", False, True, True),
    ],
)
def test_snapi_needs_consent(installed, monkeypatch, capsys, typed, terminal, present, wanted):
    answer = SimpleNamespace(stdout=json.dumps({"hydraharp": present, "slm": False}))
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: answer)
    stdin = SimpleNamespace(isatty=lambda: terminal, readline=io.StringIO(typed).readline)
    monkeypatch.setattr(sys, "stdin", stdin)
    start.add_drivers(["run", "c.yaml"], accepted=False)
    assert installed == ["[hydraharp]"] * wanted + ["[slm]"]
    said = capsys.readouterr()
    assert not said.out and ("--accept-snapi-licence" in said.err) != wanted
