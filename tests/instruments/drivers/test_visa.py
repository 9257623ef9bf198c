import socket
from contextlib import closing

import pytest

from instruments.drivers.visa import VisaMonitor
from instruments.errors import BadInput, InstrumentFault
from instruments.settings.detectors import MonitorSettings
from tests.support.helpers import PAPER, cli, config, lines, needs, posix_only, sets
from tests.support.scpi import SerialMeter

pytestmark = pytest.mark.usefixtures("shared_fits")


def address(resource, driver="ted4015"):
    return {"driver": driver, "resource": resource, "library": "@py", "timeout_s": 0.4}


@pytest.mark.parametrize(
    ("driver", "conversation"),
    [
        (
            "pm100d",
            "*CLS;SENS:CORR:WAV 405;SENS:POW:RANG:AUTO 1;SENS:AVER:COUN 10;SYST:ERR?;"
            "MEAS:POW?;SENS:POW:UNIT?",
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


def test_a_power_meter_left_on_long_averaging_answers_in_time(scpi):
    scpi.averaged = 3000
    with closing(VisaMonitor(MonitorSettings(**address(scpi.resource, "pm100d")))) as monitor:
        assert monitor.read() == 1.5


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


def oven(resource="ASRL3::INSTR", **keys):
    """A serial monitor, with these keys as they would be typed in a config."""
    keys = {"resource": resource, "query": "TEMP?", "library": "'@py'", "timeout_s": 0.4} | keys
    typed = [f"monitors.oven.{key}={value}" for key, value in keys.items()]
    return config(*typed, dry_run=False).monitors["oven"]


@posix_only
@pytest.mark.parametrize(
    ("port", "keys"),
    [
        ((9600, b"\n", b"\r\n"), {}),
        ((115200, b"\r\n", b"\r\n"), {"baud_rate": 115200, "write_termination": "CRLF"}),
        (
            (300, b"\r", b"\r"),
            {"baud_rate": 300, "read_termination": "CR", "write_termination": "CR"},
        ),
    ],
)
def test_a_serial_meter_is_read(port, keys):
    needs("pyvisa_py", "serial")
    with closing(SerialMeter(*port)) as meter:
        with closing(VisaMonitor(oven(meter.resource, **keys))) as monitor:
            assert (monitor.identity, monitor.read()) == ("Maker,Oven,3,1.0", 40.5)
        assert meter.heard == [b"*IDN?", b"TEMP?"]


@posix_only
@pytest.mark.parametrize(
    "port", [(19200, b"\n", b"\n"), (9600, b"\r", b"\n"), (9600, b"\n", b"\r")]
)
def test_a_serial_meter_that_is_set_otherwise_names_the_keys(port):
    needs("pyvisa_py", "serial")
    with (
        closing(SerialMeter(*port)) as meter,
        pytest.raises(InstrumentFault, match=r"baud_rate.*termination"),
    ):
        VisaMonitor(oven(meter.resource))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"write_termination": "return"}, "write_termination.*lf, cr, crlf"),
        ({"baud_rate": "9.600"}, "baud_rate"),
        ({"baudrate": 9600}, "baud_rate"),
        ({"resource": "GPIB0::7::INSTR", "baud_rate": 9600}, "baud_rate.*only a serial"),
    ],
)
def test_a_wrong_serial_key_is_named(keys, words):
    with pytest.raises(BadInput, match=words):
        oven(**keys)
