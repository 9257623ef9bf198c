import json
import os
import warnings
from types import SimpleNamespace

import pytest

from tests.support.heds import FakeSdk
from tests.support.helpers import FAKES, needs
from tests.support.scpi import ScpiServer
from tests.support.xserver import xvfb

SIM = """
spec: "1.1"
devices:
  meter:
    eom: {USB INSTR: {q: "\\n", r: "\\n"}}
    error: ERROR
    dialogues:
      - {q: "*IDN?", r: "Thorlabs,PM100D,P1,2.4"}
      - {q: "*CLS"}
      - {q: "SENS:CORR:WAV? MIN", r: "400"}
      - {q: "SENS:CORR:WAV? MAX", r: "1100"}
      - {q: "SENS:CORR:WAV 405"}
      - {q: "SENS:POW:REF:STAT 0"}
      - {q: "SENS:POW:RANG:AUTO 1"}
      - {q: "SENS:AVER:COUN 10"}
      - {q: "SYST:ERR?", r: '+0,"No error"'}
      - {q: "SENS:POW:UNIT?", r: "W"}
      - {q: "UNIT:TEMP?", r: "C"}
      - {q: "MEAS:POW?", r: "3.1E-02"}
      - {q: "MEAS:SCAL:TEMP?", r: "40.02"}
resources:
  USB0::0x1313::0x8078::P1::INSTR: {device: meter}
"""


@pytest.fixture(scope="session")
def xserver(tmp_path_factory):
    """One for the session, as pyglet keeps to the first display that it opens."""
    needs("Xvfb", "slmsuite", "pyglet")
    with xvfb(tmp_path_factory.mktemp("x")) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISPLAY", server.display)
        yield server


@pytest.fixture
def heds(monkeypatch, xserver):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from slmsuite.hardware.slms import holoeye
    monkeypatch.setattr(holoeye, "HEDS", sdk := FakeSdk())
    monkeypatch.setattr(holoeye, "heds_types", SimpleNamespace(HEDSERR_NoError=0), raising=False)
    return sdk


@pytest.fixture
def fake_snapi(tmp_path, monkeypatch):
    log, fault = tmp_path / "calls.log", tmp_path / "fault"
    monkeypatch.setenv("PYTHONPATH", str(FAKES), prepend=os.pathsep)
    monkeypatch.setenv("FAKE_LOG", str(log))
    monkeypatch.setenv("FAKE_FAULT", str(fault))
    log.touch()
    return SimpleNamespace(
        calls=lambda: [json.loads(row) for row in log.read_text(encoding="utf-8").splitlines()],
        misbehave=lambda name, after=0: fault.write_text(f"{name} {after}", encoding="ascii"),
        mend=fault.unlink,
        pid=lambda: int(log.with_suffix(".pid").read_text(encoding="ascii")),
    )


@pytest.fixture
def scpi():
    needs("pyvisa", "pyvisa_py")
    with ScpiServer() as server:
        yield server
        server.shutdown()


@pytest.fixture
def visa_sim(tmp_path):
    needs("pyvisa", "pyvisa_sim")
    (tmp_path / "sim.yaml").write_text(SIM, encoding="utf-8")
    return {"resource": "USB0::0x1313::0x8078::P1::INSTR", "library": f"{tmp_path}/sim.yaml@sim"}
