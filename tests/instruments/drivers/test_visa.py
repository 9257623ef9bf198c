import socket
from contextlib import closing

import pytest

from instruments.drivers.visa import VisaMonitor
from instruments.errors import InstrumentFault
from instruments.settings.monitor import MonitorSettings
from tests.support.helpers import PAPER, cli, lines, sets


def address(resource, driver="ted4015"):
    return {"driver": driver, "resource": resource, "library": "@py", "timeout_s": 0.4}


@pytest.mark.parametrize(
    ("driver", "conversation"),
    [
        (
            "pm100d",
            "*CLS;SENS:CORR:WAV 405;SENS:POW:RANG:AUTO 1;SYST:ERR?;MEAS:POW?;SENS:POW:UNIT?",
        ),
        ("ted4015", "MEAS:SCAL:TEMP?;UNIT:TEMP?"),
    ],
)
def test_the_exact_conversation(scpi, driver, conversation):
    with closing(VisaMonitor(MonitorSettings(**address(scpi.resource, driver)))) as monitor:
        assert monitor.read() == 1.5
    assert scpi.heard == ["*IDN?", *conversation.split(";")]


@pytest.mark.parametrize(
    ("driver", "unit", "reply", "expected"),
    [
        ("pm100d", "DBM", "2.0E+01", 0.1),
        ("pm100d", "dBm\r", "-30", 1e-6),
        ("ted4015", "K", "313.15", 40),
        ("ted4015", "FAR", "104", 40),
        ("ted4015", "F", "-40", -40),
    ],
)
def test_a_unit_changed_in_mid_run_is_converted(scpi, driver, unit, reply, expected):
    with closing(VisaMonitor(MonitorSettings(**address(scpi.resource, driver)))) as monitor:
        assert monitor.read() == 1.5
        scpi.script = [reply]
        scpi.fixed |= {"SENS:POW:UNIT?": unit, "UNIT:TEMP?": unit}
        assert monitor.read() == pytest.approx(expected)


def test_an_unknown_unit_is_named_and_a_late_one_is_no_identity(scpi):
    scpi.fixed["SENS:POW:UNIT?"], scpi.stale = "DB", b"DBM\n"
    with closing(VisaMonitor(MonitorSettings(**address(scpi.resource, "pm100d")))) as monitor:
        assert monitor.identity == "Maker,Meter,7,1.0"
        with pytest.raises(InstrumentFault, match="unit as 'DB'; set it to W"):
            monitor.read()


@pytest.mark.parametrize("bad", [("late", "666"), None, "hang up", "9.9E37", "-inf", "nan", "ERR"])
def test_a_bad_reply_is_never_logged_as_a_reading(scpi, bad):
    scpi.script = ["1", bad, "3", "4"]
    settings = sets(
        "slm={driver: simulated, settle_s: 0}",
        "counter.driver=simulated",
        "algorithm.iterations=1",
        f"monitors.oven={address(scpi.resource)}",
    )
    assert "No reading from oven" in cli("run", PAPER, *settings, "--out", "r").text
    assert [m["monitors"]["oven"] for m in lines("r")] == [1, None, 3, 4, 1.5]


def test_a_refused_connection_is_a_fault(scpi):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        resource = f"TCPIP0::127.0.0.1::{unheard.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentFault, match="Check its cable"):
            VisaMonitor(MonitorSettings(**address(resource)))
