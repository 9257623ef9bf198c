import numpy as np
import pytest

from instruments.errors import BadInput
from instruments.user_files.operators import parse_target
from instruments.user_files.tables import read_table
from tests.instruments.user_files.tables.test_forms import read


def test_the_joint_index_is_a_times_d_b_plus_b():
    table = read("b2,a1,a0,b0,b1,counts\n0,2,0,0,1i,5.5\n")
    assert table.dimensions == (2, 3) and table.convention is None
    assert table.exposures.probes[0] == pytest.approx(1j * np.eye(6)[1 * 3 + 1])
    assert table.local[1][0] == pytest.approx([0, 1j, 0])


def test_a_alone_is_one_photon():
    table = read("a0,a1,a2,a3,counts\n0,2,0,0,5\n")
    assert table.dimensions == (4,) and table.local is None


@pytest.mark.parametrize(
    "text",
    [
        "a,b,counts\nV,R,5\nD,L,7",
        "Bob,Alice,singles a,coinc\nr,v,900,5\nl,d,800,7",
        "Basis 1;Basis 2;HWP1;QWP1;counts\n|V⟩;|R⟩;45;0;5\n|D>;|L>;22,5;45;7",
        "#,setting,N1,N2,N\n1,VR,900,900,5\n2,DL,800,800,7",
        "a,b0,b1,counts\nV,1,i,5\nD,1,-i,7",
        "aH,aV,bH,bV,counts\n0,1,1,i,5\n1,1,1,-i,7",
        "a0,a1,re_b0,re_b1,im_b1,counts\n0,1,1,0,1,5\n1,1,1,0,-1,7",
    ],
)
def test_two_photons_as_labs_name_them(text):
    table = read(text)
    expected = [np.array([0, 0, 1, 1j]) / 2**0.5, np.array([1, -1j, 1, -1j]) / 2]
    assert table.dimensions == (2, 2) and not table.warnings
    assert table.exposures.probes == pytest.approx(np.array(expected))


def test_labels_say_their_convention():
    table = read("basis,counts\nA,5\n")
    assert table.modes == ["H", "V"] and "R = (1, i)" in table.convention
    assert table.exposures.probes[0] == pytest.approx([0.5**0.5, -(0.5**0.5)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,counts\nH,V,5\nH,Q,5", "line 3, column 'b': 'Q' is not a known label"),
        ("state,counts\nX,5", "line 2.*H, V, D, A, R, L"),
        ("state,counts\nHV,5\nHH,5\nV,5", "line 4.*two of"),
        ("state,counts\nH,n/a\nV,5", "line 2, column 'counts'"),
        ("state,counts\nHHV,5", "more than two photons"),
        ("a0,a1,b0,b1,c0,c1,counts\n1,0,1,0,1,0,5", "limit is two"),
        ("".join(f"a{k},b{k}," for k in range(17)) + "counts\n1,1", "17 × 17 modes.*limit of 256"),
    ],
    ids=range(7),
)
def test_refusals(text, words):
    with pytest.raises(BadInput, match=words):
        read(text)


def test_targets():
    table = read("a,b,counts\nV,R,5\n")
    for text in ("1,0,0,1i", "[2, 0, 0, [0, 2]]", "(1/√2, 0, 0, i/√2)", "1 0 0 i", "0,5;0;0;0,5i"):
        assert parse_target(text, table.modes) == pytest.approx(np.array([1, 0, 0, 1j]) / 2**0.5)
    for text, words in (("1,0", "2 coeff.*4 modes.*HH, HV"), ("0,0,0,0", "zero"), ("1,x", "'x'")):
        with pytest.raises(BadInput, match=words):
            parse_target(text, table.modes)


@pytest.mark.parametrize(("name", "rows"), [("kwiat_pairs_16", 16), ("oliveira_pairs_36", 36)])
def test_real_tables(recordings, name, rows):
    table = read_table(recordings / f"{name}.csv")
    counts = np.loadtxt(recordings / f"{name}.csv", delimiter=",", skiprows=1, usecols=4)
    assert table.exposures.probes.shape == (rows, 4) and not table.warnings + table.doubts
    assert table.exposures.counts.tolist() == counts.tolist()
