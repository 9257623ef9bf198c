import socket
import time
from contextlib import closing

import pytest

from instruments.drivers.visa import PowerMeter, VisaMonitor
from instruments.errors import BadInput, InstrumentFault
from instruments.settings.detectors import CounterSettings, MonitorSettings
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
            "*CLS;SENS:CORR:WAV? MIN;SENS:CORR:WAV? MAX;SENS:CORR:WAV 405;SYST:ERR?;"
            "SENS:POW:REF:STAT 0;SYST:ERR?;SENS:POW:RANG:AUTO 1;SYST:ERR?;"
            "SENS:AVER:COUN 10;SYST:ERR?;"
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
    scpi.fixed["SENS:AVER:COUN?"] = "3000"
    with closing(VisaMonitor(MonitorSettings(**address(scpi.resource, "pm100d")))) as monitor:
        assert monitor.read() == 1.5


def test_an_unknown_unit_is_named_and_a_late_one_is_no_identity(scpi):
    scpi.fixed["SENS:POW:UNIT?"], scpi.stale = "DB", b"DBM\n"
    with closing(VisaMonitor(MonitorSettings(**address(scpi.resource, "pm100d")))) as monitor:
        assert monitor.identity == "Thorlabs,PM100D,P1,2.4"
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


def meter(scpi, **keys):
    usual = address(scpi.resource, "power_meter") | {"range_w": 1e-4}
    return closing(PowerMeter(CounterSettings(**usual | keys)))


LEFT_ON = {
    "SENS:CORR:WAV?": ("1064", "810"),
    "SENS:CORR:LOSS:INP:MAGN?": ("20", "0"),
    "SENS:POW:REF:STAT?": ("1", "0"),
    "SENS:POW:UNIT?": ("DBM", "W"),
    "INP:PDI:FILT:LPAS:STAT?": ("0", "1"),
    "SENS:POW:RANG:AUTO?": ("1", "0"),
    "SENS:POW:RANG:UPP?": ("1.2E-02", "0.0001"),
    "SENS:AVER:COUN?": ("10", "3"),
}


def test_what_anyone_sets_on_a_pm100_is_undone_and_drops_the_exposure(scpi):
    scpi.script, scpi.errors = ["2E-06"] * 20, ['-113,"Undefined header"']
    with meter(scpi) as pm100:
        assert pm100.identity == "Thorlabs,PM100D,P1,2.4 with S120C 11, zero 0"
        for query, (theirs, ours) in LEFT_ON.items():
            assert pm100.count(0).value == 2e-6 and scpi.fixed[query] == ours
            scpi.fixed[query] = theirs
            with pytest.raises(InstrumentFault, match=theirs):
                pm100.count(0)
        assert pm100.count(0).value == 2e-6
        scpi.errors.append('-230,"Data corrupt or stale"')
        with pytest.raises(InstrumentFault, match="corrupt"):
            pm100.count(0)


@pytest.mark.parametrize(
    ("keys", "answers", "named"),
    [
        ({"wavelength_nm": 1550}, {}, "400 to 1100 nm.*counter.wavelength_nm"),
        ({"range_w": 1}, {}, "0.012 W.*counter.range_w"),
        ({"range_w": None, "query": "POW?"}, {}, "counter.range_w"),
        ({}, {"*IDN?": "Thorlabs,TED4015,M1,1.0"}, "counter.resource.*counter.query"),
        ({}, {"SYST:SENS:IDN?": "no sensor,no sensor,no sensor,0,0,0"}, "no photodiode"),
        ({}, {"SYST:SENS:IDN?": "S302C,12,05-May-2020,2,18,353"}, "no photodiode.*S302C"),
        ({"resource": "PM100"}, {}, "counter.resource"),
        ({"library": "@none"}, {}, "counter.library"),
    ],
)
def test_an_impossible_meter_is_refused_before_any_reading(scpi, keys, answers, named):
    scpi.fixed |= answers
    with pytest.raises(InstrumentFault, match=named):
        meter(scpi, **keys)
    assert "MEAS:POW?" not in scpi.heard


@pytest.mark.parametrize("query", ["", "POW?"])
@pytest.mark.parametrize(
    "bad", ["9.9E37", "-9.9E37", "nan", "1E-04", "-27.5", "1 uW", "7E-06\n8E-06", ("late", "9E-06")]
)
def test_a_bad_power_is_a_fault_and_the_next_is_fresh(scpi, query, bad):
    scpi.script = ["-1E-09", bad, "3E-06"]
    with meter(scpi, query=query) as opened:
        assert opened.count(0).value == -1e-9
        with pytest.raises(InstrumentFault, match=r"counter\."):
            opened.count(0)
        assert opened.count(0).value == 3e-6


def test_a_stall_gives_a_reading_no_more_weight(scpi):
    class Stalling(list):
        def pop(self, index):
            if len(self) == 1:
                time.sleep(0.6)
            return super().pop(index)

    scpi.script = Stalling(["1E-06"] * 6)
    with meter(scpi, query="POW?", timeout_s=5) as opened:
        for _ in range(5):
            opened.count(0)
        start = time.perf_counter()
        assert opened.count(0.1).integration_s < 0.5 < time.perf_counter() - start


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
