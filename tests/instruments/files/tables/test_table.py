from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import BadInput
from instruments.files.sheet import ONE_STATE
from instruments.files.tables import read_table
from tests.support.helpers import cli, state

# ψ = (0.6, 0.8i) at 5000 /s
CLEAN = """c0,c1,counts,time_s
1,0,1800,1
0,1,1600,0.5
1,1,2500,1
0.5,-0.5,2500,1
1,1j,4900,1
0.5+0.5j,0.5-0.5j,100,1
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def write(text, encoding="utf-8"):
    Path("t.csv").write_bytes(text.encode(encoding))
    return Path("t.csv")


def test_a_table_gives_its_state():
    result = cli("fit", write(CLEAN)).json
    assert abs(np.vdot(state(result["estimate"]), [0.6, 0.8j])) == pytest.approx(1, abs=1e-6)
    assert result["rate_hz"] == pytest.approx(5000, rel=1e-3) and result["fidelity"] is None
    assert 0 < result["infidelity_95"] < 1e-2 and not result["warnings"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        GERMAN,
        GERMAN.replace("1800", "1.800"),
        CLEAN.replace("1800", '"1,800"'),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", "  "),
        CLEAN.upper().replace("J", "i").replace(",", " , "),
        "sep=;\nCounts; café bench;;\n;;;\n" + GERMAN.replace("\n", ";;\n\n;;;\n"),
        "# counts, by projector\n" + CLEAN.replace("counts,time_s", "Mean counts,Time (s)"),
        CLEAN.replace("time_s", "time [ms]").replace(",1\n", ",1000\n").replace("0.5\n", "500\n"),
        CLEAN.replace("c0,c1", "H,V"),
        CLEAN.replace("\n", ",7\n").replace("c0,c1,counts,time_s,7", "H,V,counts,time_s,spread"),
        "".join(f"{i or 'n'},{line}\n" for i, line in enumerate(CLEAN.split())),
        "label,re0,im0,Re(c1),Im(c1),coincidences,t\nH,1,0,0,0,1800,1\nV,0,0,1,0,1600,.5\n"
        "D,1,0,1,0,2500,1\nA,1,0,-1,0,2500,1\nR,1,0,0,1,4900,1\nL,1,1,1,-1,100,1",
    ],
)
def test_tables_as_people_save_them(text, encoding):
    clean, exposures = (
        read_table(write(CLEAN)).exposures,
        read_table(write(text, encoding)).exposures,
    )
    for name in ("probes", "counts", "seconds", "accidentals"):
        assert getattr(exposures, name) == pytest.approx(getattr(clean, name))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no header"),
        (CLEAN.replace("counts", "photons"), "`counts` column"),
        (CLEAN.replace("1600", "-3"), "line 3, column 'counts'"),
        (CLEAN.replace("1600", "nan"), "line 3, column 'counts'"),
        (CLEAN.replace("1600", ""), "line 3, column 'counts'"),
        (CLEAN.replace("1800", "#N/A"), "line 2, column 'counts'"),
        (CLEAN.replace("0,1,1600", "#REF!,1,1600"), "line 3, column 'c0'"),
        (CLEAN.replace("1600,0.5", "1600,0"), "line 3, column 'time_s'"),
        (CLEAN.replace("1600,0.5", "1600,0,5"), "line 3: there are more cells"),
        (CLEAN.replace("0,1,1600", "0,0,1600"), "line 3: every coefficient is 0"),
        ("a0,phase0,a1,phase1,counts\n1,0,1,0,5", "phases are not read"),
        (CLEAN.replace("c1", "C0"), "twice"),
        ("c0;c1;counts\n1;0;1.800", "line 2: 1.800 may be"),
        ("c0,c1,counts\n" + "1,0,5\n" * (ONE_STATE.rows + 1), "limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_the_file_and_the_place(text, words):
    message = cli("fit", write(text), code=2).text
    assert "t.csv" in message and words in message


def test_white_noise_shows_as_a_background_with_a_warning():
    rows = [line.split(",") for line in CLEAN.split()[1:]]
    text = "".join(f"{a},{b},{float(n) / float(t) + 600.5}\n" for a, b, n, t in rows)
    assert "mixed state" in cli("fit", write("c0,c1,counts\n" + text)).text


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text(',;\t\n".-+eij019 #\0', max_size=8))
def test_any_edit_gives_a_fit_or_a_message(at, dropped, added):
    with suppress(BadInput):
        read_table(write(CLEAN[:at] + added + CLEAN[at + dropped :]))
        assert 0 <= cli("fit", "t.csv").json["infidelity_95"] <= 1


@given(st.binary(max_size=200))
def test_any_bytes_after_a_header_give_a_table_or_a_message(data):
    Path("t.csv").write_bytes(CLEAN.encode("ascii") + data)
    try:
        assert np.isfinite(read_table(Path("t.csv")).exposures.joint().probes).all()
    except BadInput as error:
        assert "t.csv" in str(error)
