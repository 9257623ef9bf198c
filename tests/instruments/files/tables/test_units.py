"""A unit is read wherever it stands, or refused by name. Every table holds the same six counts."""

import re

import numpy as np
import pytest

from instruments.errors import BadInput
from tests.instruments.files.tables.test_forms import read
from tests.support.helpers import cli

COUNTS = np.array([180, 320, 250, 250, 490, 10])
PLAIN = {"counts": COUNTS, "acc counts": np.full(6, 5), "time": np.full(6, 10)}


def table(columns, heading, unit, place):
    """The column `heading` has its unit in the heading, in a row of units, or in every cell."""
    rows = [["state"], [""], *([label] for label in "HVDARL")]
    for name, values in columns.items():
        own = {place: unit} if name == heading else {}
        head = f"{name} ({unit})" if "heading" in own else name
        cells = [f"{value:g} {own.get('cells', '')}".strip() for value in values]
        for row, cell in zip(rows, [head, own.get("row", ""), *cells], strict=True):
            row.append(cell)
    return "".join("\t".join(row) + "\n" for row in rows)


PLACES = pytest.mark.parametrize("place", ["heading", "row", "cells"])


@PLACES
@pytest.mark.parametrize(
    ("heading", "unit", "factor"),
    [
        ("counts", "cts", 1),
        ("counts", "cts/s", 0.1),
        ("counts", "kHz", 1e-4),
        ("counts", "kcounts/s", 1e-4),
        ("counts", "counts/min", 6),
        ("counts", "s^-1", 0.1),
        ("acc counts", "cts/s", 0.1),
        ("acc counts", "Hz", 0.1),
        ("acc counts", "counts per 2 s", 0.2),
        ("time", "ms", 1000),
        ("time", "µs", 1e6),
        ("time", "seconds", 1),
    ],
)
def test_counts_times_and_accidentals(heading, unit, factor, place):
    columns = PLAIN | {heading: PLAIN[heading] * factor}
    data = read(table(columns, heading, unit, place)).exposures
    got = np.array([data.counts, data.accidentals, data.seconds])
    assert got == pytest.approx(np.array([*PLAIN.values()]))


@PLACES
@pytest.mark.parametrize("unit", ["%", "mW", "µW", "V", "nA", "a.u."])
def test_readings(unit, place):
    result = read(table({"power": COUNTS / 100}, "power", unit, place))
    assert not result.exposures.counted and result.exposures.counts == pytest.approx(COUNTS / 100)


@PLACES
@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("power", "dBm"),
        ("power", "dB"),
        ("power", "bels"),
        ("counts", "mW"),
        ("counts", "mHz"),
        ("counts", "dozens"),
        ("acc counts", "%"),
        ("acc counts", "cts/pulse"),
        ("time", "days"),
        ("time", "kHz"),
    ],
)
def test_other_units_are_refused_by_name(heading, unit, place):
    columns = {"power": COUNTS} if heading == "power" else PLAIN
    with pytest.raises(BadInput, match=f"(?i)unit '{re.escape(unit)}'"):
        read(table(columns, heading, unit, place))


LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t2\t\n"
    "Y_Unit_Label\tVolts\tCounts\n***End_of_Header***\t\t\nX_Value\tstate\tcounts\tComment\n"
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("state,power\nH,1.8 mW\nV,100 uW\nD,2e-3 W\nA,0", [1.8, 0.1, 2, 0]),
        ("state;probability\nH;36,5%\nV;63,5 %", [36.5, 63.5]),
        ("state\tcounts\nH\t180.000\nV\t320.000\nD\t10.000", [180, 320, 10]),
        ("state\tcounts\ttime\nH\t180,000\t1,000\nV\t32,000\t1,000\nD\t1,000\t1,000", [180, 32, 1]),
        ("state\tcounts\nH\t180.000\nV\t320.417\nD\t97", [180_000, 320_417, 97]),
        ("state,counts,time\n,1/s,s\nH,18,10\nV,32,10", [180, 320]),
        ("state,N,t\n,count rate,exposure (ms)\nH,18,500\nV,32,500", [9, 16]),
        ("state,coincidences (1 ns),t\nH,18,2\nV,32,2", [18, 32]),
        (LABVIEW + "0.000000\tH\t180.000000\n0.310000\tV\t320.000000\n", [180, 320]),
    ],
    ids=range(9),
)
def test_cells(text, expected):
    assert read(text).exposures.counts == pytest.approx(expected)


def test_a_background_is_converted_to_the_unit_of_the_readings():
    data = read("state,power (mW),accidentals (uW)\nH,1.8,20\nV,3.2,20").exposures
    assert data.accidentals == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("state,power\nH,1.8 mW\nV,100", "line 3"),
        ("state,power\nH,1.8 mW\nV,1 V", "line 3"),
        ("state,counts,time_ms\n,,s\nH,5,1\nV,5,1", "two units"),
        (',basis,det2,K25,t\n0,"h,h",398,19,2\n1,"h,v",404,4,2\n2,"h,d",400,9,2', "be 'K25'"),
        ("a,b,c,counts\nH,H,H,895\nH,H,V,22\nV,V,V,900", "'a', 'b', 'c' give more than two"),
        ("state power\n dBm\nH 5\nV 7", "whose units"),
        ("state,power,note\n#,dBm\nH,5\nV,7", "'dBm'"),
        ("c0,c1,counts\ndB,dB,\n1,0,5\n0,1,7", "'dB'"),
        ("power (dBm),H,V\nH,5,1\nV,1,7", "'dBm'"),
        ("state,brightness\nH,5\nV,7", "brightness"),
    ],
    ids=range(10),
)
def test_refusals_say_what_they_saw(text, words):
    with pytest.raises(BadInput, match=words):
        read(text)


def test_the_command_subtracts_a_rate_of_accidentals():
    noisy = {"counts": 10 * COUNTS + 300, "accidentals": np.full(6, 30), "time": PLAIN["time"]}
    read(table(noisy, "accidentals", "cts/s", "row"))
    assert cli("fit", "t.csv", "--target", "0.6,0.8i").json["fidelity"] > 0.999
