"""Tables as labs have them. Each gives the clean table's exposures, or names its trouble."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import BadInput
from instruments.files.tables import read_table

PROBES = [("1", "0"), ("0", "1"), ("1", "1"), ("1", "-1"), ("1", "i"), ("1", "-i")]
UNIT = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / np.sqrt(
    [[1]] * 2 + [[2]] * 4
)
COUNTS = np.array([1800, 1600, 2500, 5000, 4900, 100])
SECONDS = np.array([1, 0.5, 1, 2, 1, 1])
SINGLES = 50_000 + 37 * np.arange(6) ** 2


def text(columns, delimiter=",", modes=("c0", "c1")):
    rows = zip(*([name, *cells] for name, cells in columns.items()), strict=True)
    both = zip([modes, *PROBES], rows, strict=True)
    return "".join(delimiter.join(map(str, [*probe, *rest])) + "\n" for probe, rest in both)


CLEAN = text({"counts": COUNTS, "time_s": SECONDS})


def read(content, name="t.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(Path(name))


def is_clean(table, accidentals=0):
    exposures = table.exposures
    assert exposures.joint().probes == pytest.approx(
        UNIT
    ) and exposures.accidentals == pytest.approx(accidentals)
    return (exposures.counts, exposures.seconds) == (pytest.approx(COUNTS), pytest.approx(SECONDS))


RATES, CHANCE = COUNTS / SECONDS, 4 * SECONDS
HEADINGS = {  # the column that they stand for, and its numbers in their unit
    "acq time (s)|int_time|IntegrationTime|t_int|dwell|Exposure [sec]|T/s|seconds|dt": (
        "time",
        SECONDS,
    ),
    "AcqTime_ms|Duration (ms)|t/ms|counting time in ms|timeMs|Δt (ms)|Gate (msec)": (
        "time",
        SECONDS * 1e3,
    ),
    "exp. time (µs)": ("time", SECONDS * 1e6),
    "measurement time (min)": ("time", SECONDS / 60),
    "coinc|Coinc. counts|N_cc|CC|raw_counts|Number of coincidences|CoincCounts|cts|N": (
        "counts",
        COUNTS,
    ),
    "Counts (a.u.)|Coinc. (1&2)|CC12|coincidences 1-2|Nc|C_ab|two-fold": ("counts", COUNTS),
    "rate|rate_hz|counts/s|cps|Coincidence rate (1/s)|counts per second|CountRate [s⁻¹]": (
        "counts",
        RATES,
    ),
    "rate (kHz)|rate/kHz|kcps": ("counts", RATES / 1000),
    "counts/min|coinc per 60 s|Counts (1 min)": ("counts", RATES * 60),
    "counts/0.5s|counts in 500 ms": ("counts", RATES / 2),
}


@pytest.mark.parametrize("heading", "|".join(HEADINGS).split("|"))
def test_headings_of_the_time_and_the_counts(heading):
    role, values = next(row for names, row in HEADINGS.items() if heading in names.split("|"))
    others = {"counts": COUNTS} if role == "time" else {"time": SECONDS}
    table = read(text({heading: values} | others))
    assert is_clean(table) and not table.warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"counts": COUNTS, "acc": CHANCE},
        {"counts": COUNTS, "Accidental rate (Hz)": [4] * 6},
        {"net counts": COUNTS - CHANCE, "accidental coincidences": CHANCE},
        {"net counts": COUNTS - CHANCE, "coincidences": COUNTS, "randoms": CHANCE},
    ],
    ids=" ".join,
)
def test_accidentals_as_counts_as_a_rate_and_already_taken_off(columns):
    assert is_clean(read(text(columns | {"time": SECONDS})), CHANCE)


@pytest.mark.parametrize(
    ("content", "counts", "seconds"),
    [
        ("state,counts per 10 s\nH,5\nV,7", [5, 7], 10),
        ("state,counts\nH,5\nV,1e-320", [5, 0], 1),
        ("state,counts\nH,603.040\nV,1.080\nD,2.480", [603.04, 1.08, 2.48], 1),
        ("state,rate (kHz),t/ms\nH,2.5,500\nV,2.4,500", [1250, 1200], 0.5),
    ],
    ids=range(4),
)
def test_numbers(content, counts, seconds):
    data = read(content).exposures
    assert data.counts.tolist() == counts and data.seconds == pytest.approx(seconds)


@pytest.mark.parametrize("names", [("S1", "S2"), ("det1", "det2"), ("Alice", "Bob")])
def test_singles_are_not_modes(names):
    columns = dict.fromkeys(names, SINGLES) | {"k": range(6), "counts": COUNTS, "t": SECONDS}
    table = read(text(columns, modes=("H", "V")))
    assert is_clean(table) and table.ignored == [*names, "k"]


@pytest.mark.parametrize("name", ["acquisition", "measurement run", "exp setting", "interval"])
def test_what_may_number_the_rows_is_no_time(name):
    assert read(text({name: [1, 1, 2, 2, 3, 3], "counts": COUNTS})).ignored == [name]


def grouped(mark):
    return [f"{n:,}".replace(",", mark) for n in COUNTS]


@pytest.mark.parametrize(
    "content",
    [
        text({"counts": grouped(","), "ms": [1000, 500, 1000, 2000, 1000, 1000]}, "\t"),
        text({"counts": grouped("."), "time": SECONDS}, ";"),
        text({"counts": grouped("'"), "time": ["1 s", "500 ms", "1s", "2 s", "1", "1"]}),
        text({"counts": grouped("\u202f"), "time": SECONDS}, ";").replace(".", ","),
        text({"counts": COUNTS, "time (s)": SECONDS}, "  ").replace("-i", "0.0 - 1.0im"),
        text({"exposure_s": SECONDS, "counts": COUNTS, "time": [f"9:0{k}" for k in range(6)]}),
        "Count rate,5000\nWavelength,810\n" + CLEAN + "#1,0,7,1\n" + "Total,,15900,6.5\n",
        CLEAN.replace("time_s\n", "time\n,,,[s]\n# counts, raw\n").replace(
            "1,i", CLEAN[:20].replace("_s", "") + "1,i"
        ),
        CLEAN.replace(",", " | ").replace("time_s\n", "time_s\n--|--|--|--\n"),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.split()),
    ],
    ids=range(10),
)
def test_layouts_and_separators(content):
    assert is_clean(read(content))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("between", [" ", ", "])
def test_what_numpy_saves(delimiter, between):
    header = "Counts, by projector\n" + between.join(["c0", "c1", "counts", "time_s"])
    np.savetxt("t.txt", np.c_[UNIT, COUNTS, SECONDS], delimiter=delimiter, header=header)
    assert is_clean(read_table(Path("t.txt")))


@given(
    st.lists(st.integers(0, 3000) | st.integers(0, 10**8), min_size=6, max_size=6),
    st.sampled_from(["", ",", ".", " ", "'"]),
    st.sampled_from(["\t", ";"]),
    st.booleans(),
)
def test_thousands_are_read_rightly_or_named(counts, mark, delimiter, with_decimals):
    columns = {"counts": [f"{n:,}".replace(",", mark) for n in counts]}
    if with_decimals:
        columns["time"] = ["0,5" if mark == "." else "0.5"] * 6
    try:
        assert read(text(columns, delimiter)).exposures.counts.tolist() == counts
    except BadInput as error:
        assert "may be a decimal or thousands" in str(error) and not with_decimals


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"counts": COUNTS, "Dauer": SECONDS}, "'Dauer' was not read"),
        ({"counts": COUNTS, "background": SECONDS}, "'background' was not read"),
        ({"counts": COUNTS, "c 2 amp": ["1i"] * 6}, "if it is a mode"),
        ({"rate": COUNTS}, "assume exposures of 1 s"),
    ],
)
def test_what_may_matter_is_said(columns, words):
    assert words in " ".join(read(text(columns)).warnings)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (text({"counts": COUNTS, "note": ["", '"oops', "", "", "", ""]}), "line 3.*quote"),
        (text({"counts": ["", *COUNTS[1:]], "s1": SINGLES}, " "), "line 2: a cell is missing"),
        (text({"counts": COUNTS}, modes=("HWP", "QWP")), "radians or in degrees"),
        (text({"counts": ["1,800", *COUNTS[1:]]}, "\t"), "line 2: 1,800 may be"),
        (text({"counts": ["1.800"] * 6, "time": SECONDS}, ";"), "line 2: 1.800 may be"),
        (text({"counts": COUNTS, "time": range(10, 70, 10)}), "if it is a clock"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or encrypted Office"),
        ("c0,c1,counts\n" + "1," * 200_000, "limit"),
    ],
    ids=range(8),
)
def test_refusals(content, words):
    with pytest.raises(BadInput, match=words):
        read(content)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_workbook():
    rows = [[None, "c0", "c1", "rate (kHz)", "time"]]
    rows += [[None, *p, n / t / 1e3, t] for p, n, t in zip(PROBES, COUNTS, SECONDS, strict=True)]
    table = read(workbook(notes=[["counts", "of today"]], one=rows, two=rows), "t.xlsx")
    assert is_clean(table) and "Only the sheet 'one'" in table.warnings[0]
    stored = [["c0", "c1", "counts"], [1, 0, 1.125], [0, 1, 7]]  # a number is never thousands
    assert read(workbook(one=stored)).exposures.counts[0] == 1.125
    with pytest.raises(BadInput, match=r"line 4.*formula"):
        read(workbook(one=[*stored, [1, 1, "=C2+C3"]]))


def test_a_damaged_or_inflated_workbook():
    with pytest.raises(BadInput, match="damaged"):
        read(workbook(one=[[1]])[:2000] + b"xl/")
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row><c><v>1</v></c></row>" * 60_000)
    with pytest.raises(BadInput, match="limit of 50000 rows"):
        read(data.getvalue())
