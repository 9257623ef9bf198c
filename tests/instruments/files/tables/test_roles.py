"""Which column is which. Every table here holds 0.8 HV + 0.6i VH, which a swap would turn to 0."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from instruments.errors import BadInput
from instruments.files.operators import parse_target
from instruments.files.tables import read_table
from tests.instruments.files.tables.test_forms import read, workbook
from tests.support.helpers import cli

KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
UNIT = {label: np.array(ket) / np.linalg.norm(ket) for label, ket in KETS.items()}
A, B = map(list, zip(*product(KETS, KETS), strict=True))
PROBES = np.array([np.kron(UNIT[a], UNIT[b]) for a, b in zip(A, B, strict=True)])
RNG = np.random.default_rng(0)
PAIRS = RNG.poisson(4000 * abs(PROBES.conj() @ [0, 0.8, 0.6j, 0]) ** 2)
SINGLES_A = RNG.poisson([30_000 * (abs(UNIT[a]) ** 2 @ [0.64, 0.36]) for a in A])
SINGLES_B = RNG.poisson([30_000 * (abs(UNIT[b]) ** 2 @ [0.36, 0.64]) for b in B])
ERRORS, IDLE = np.sqrt(PAIRS).round(1), [0] * 36
SQUARE = PAIRS.reshape(6, 6)
LABELS = {"a": A, "b": B}


def text(columns, delimiter=","):
    rows = zip(*([name, *cells] for name, cells in columns.items()), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def savings(content):
    """The same table with other separators, letter cases and titles."""
    yield content
    yield "Coincidence counts, run 3\n\n" + content.replace(",", ";").upper()
    yield "# counts of Tuesday\n" + content.replace(",", "\t").lower()


def is_right(content, counts=None):
    for saved in savings(content):
        table = read(saved)
        assert table.exposures.joint().probes == pytest.approx(PROBES), saved[:80]
        assert table.exposures.counts == pytest.approx(PAIRS if counts is None else counts)
    return read(content)


def coefficient(labels, mode):
    return [f"{complex(KETS[label][mode])}".strip("()") for label in labels]


NAMES = """a|b Alice|Bob polA|polB pol1|pol2 signal|idler s|i q0|q1 A_pol|B_pol analyserA|analyserB
Alice's_basis|Bob's_basis sig|idl first|second I|II photon_1|photon_2 pol|pol2 state_s|state_i
1|2 ch3|ch4 filter1pos|filter2pos"""


@pytest.mark.parametrize("names", NAMES.split())
def test_a_photon_is_known_by_its_heading(names):
    first, second = names.split("|")
    for columns in ({first: A, second: B}, {second: B, first: A}):
        table = is_right(text(columns | {"counts": PAIRS}))
        assert f"first photon: {first!r}; second photon: {second!r}" in table.read_as
        assert not table.warnings


def test_one_column_may_name_the_second_photon_first():
    is_right(text({"Bob/Alice": map(str.__add__, B, A), "counts": PAIRS}))


def test_photons_without_a_clear_name_keep_their_places_with_a_warning():
    assert "'XX'" in is_right(text({"XX": A, "X": B, "counts": PAIRS})).warnings[0]


@pytest.mark.parametrize(
    "names",
    [
        "c0_A c1_A c0_B c1_B",
        "c0_1 c1_1 c0_2 c1_2",
        "c0a c1a c0b c1b",
        "c0_s c1_s c0_i c1_i",
        "signal_c0 signal_c1 idler_c0 idler_c1",
        "H1 V1 H2 V2",
        "H_A V_A H_B V_B",
        "HA VA HB VB",
    ],
)
def test_coefficients_in_any_order(names):
    cells = [coefficient(labels, mode) for labels in (A, B) for mode in (0, 1)]
    for order in ((0, 1, 2, 3), (0, 2, 1, 3), (3, 2, 1, 0)):
        columns = {names.split()[k]: cells[k] for k in order}
        table = is_right(text(columns | {"S1": SINGLES_A, "ch3": IDLE, "counts": PAIRS}))
        assert table.exposures.dimensions == (2, 2) and not table.warnings


@pytest.mark.parametrize(
    "others",
    [
        {"C0": SINGLES_A, "C1": SINGLES_B, "C2": IDLE, "C3": IDLE},
        {"0": RNG.poisson(2, 36), "1": RNG.poisson(2, 36), "2": IDLE, "3": IDLE},
        {"a1": [0, -22.5, 45] * 12, "a2": [0, 45] * 18, "b1": [45] * 36, "b2": IDLE},
        {"l1": [1] * 36, "l2": [-1] * 36},
        {"c0": ["0.8"] * 36, "c1": ["0.6i"] * 36},
    ],
)
def test_labels_win_over_what_only_looks_like_coefficients(others):
    assert is_right(text(LABELS | others | {"coincidences": PAIRS})).ignored == list(others)


def test_true_coefficients_beside_labels_give_the_labs_own_convention():
    other_hand = {key: [{"R": "L", "L": "R"}.get(x, x) for x in v] for key, v in LABELS.items()}
    written = {f"{key}{k}": coefficient(v, k) for key, v in LABELS.items() for k in (0, 1)}
    assert is_right(text(other_hand | written | {"counts": PAIRS})).convention is None


@pytest.mark.parametrize(
    "spellings",
    [
        "H V P M R L",
        "H V + − R L",
        "H V +45 -45 R L",
        "H V 45 −45 R L",
        "0° 90° 45° 135° RCP LCP",
        "horizontal vertical diagonal anti-diagonal right left",
        "|0> |1> |+> |-> |+i> |-i>",
    ],
)
def test_other_labels(spellings):
    spelt = dict(zip(KETS, spellings.split(), strict=True))
    first, second = ([spelt[label] for label in side] for side in (A, B))
    table = is_right(text({"pol1": first, "pol2": second, "counts": PAIRS}))
    assert " is D" in table.convention and not table.warnings
    if "H" in spellings:
        is_right(text({"state": map(str.__add__, first, second), "counts": PAIRS}))


@pytest.mark.parametrize(
    "columns",
    [
        {"counts": SINGLES_A, "herald": SINGLES_B, "AB": PAIRS},
        {"counts": SINGLES_A, "coincidences": PAIRS},
        {"counts": SINGLES_B, "pairs": PAIRS},
        {"counts": SINGLES_A, "coinc. rate": PAIRS},
        {"N1": SINGLES_A, "N2": SINGLES_B, "N12": PAIRS},
        {"C1": SINGLES_A, "C2": SINGLES_B, "C12": PAIRS},
        {"ch1": SINGLES_A, "ch2": SINGLES_B, "ch1&ch2": PAIRS},
        {"counts A": SINGLES_A, "counts B": SINGLES_B, "counts": PAIRS},
        {"count": [10] * 36, "mean": PAIRS, "std": ERRORS},
        {"N": [5] * 36, "avg": PAIRS, "sem": ERRORS},
        {"counts_count": [10] * 36, "counts_mean": PAIRS, "counts_std": ERRORS},
        {"n": range(36), "counts": PAIRS, "dN": ERRORS.round(), "expected": PAIRS + 3},
        {"counts": PAIRS, "rate": PAIRS / 10, "x": SINGLES_A},
    ],
    ids=" ".join,
)
def test_the_pairs_are_told_from_singles_and_repeats(columns):
    is_right(text(LABELS | columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"count": RNG.integers(5, 60, 36), "mean": PAIRS},
        {"CC13": PAIRS[::-1], "CC12": PAIRS},
    ],
    ids=" ".join,
)
def test_two_columns_that_could_be_the_pairs_are_named(columns):
    one, other = columns
    with pytest.raises(BadInput, match=f"'{one}' and '{other}'.*--counts"):
        read(text(LABELS | columns))
    for choice in (other.upper(), "4"):
        assert read_table(Path("t.csv"), choice).exposures.counts.tolist() == PAIRS.tolist()


def test_the_command_takes_the_choice_and_says_how_it_read():
    Path("t.csv").write_text(text({"Bob": B, "Alice": A, "Zählrate": PAIRS}), encoding="utf-8")
    assert "--counts. It may be 'Zählrate'" in cli("fit", "t.csv", code=2).text
    done = cli("fit", "t.csv", "--counts", "zählrate", "--target", "0,0.8,0.6i,0")
    line = "first photon: 'Alice'; second photon: 'Bob'; counts: 'Zählrate'"
    assert done.json["read_as"] == line and line in done.text and done.json["fidelity"] > 0.99


@pytest.mark.parametrize("heading", ["net counts", "net", "coinc-acc", "counts"])
def test_net_counts_below_zero(heading):
    table = is_right(text(LABELS | {heading: PAIRS - 20, "accidentals": [20] * 36}))
    assert bool(table.warnings) == (heading == "counts")
    with pytest.raises(BadInput, match=r"line 2.*no more than their accidentals"):
        read(text(LABELS | {heading: PAIRS - 20, "accidentals": [10] * 36}))


def matrix(corner, counts=SQUARE, labels=KETS):
    rows = [[*corner, *labels], *([x, *row] for x, row in zip(labels, counts, strict=True))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("corner", ["a\\b", "Alice / Bob", "a", "", "0", "counts", None])
def test_a_matrix(corner):
    content = matrix([] if corner is None else [corner])
    assert bool(is_right(content).warnings) == (corner in ("", "0", "counts", None))
    assert read(content.replace(",", " ")).exposures.counts.tolist() == PAIRS.tolist()


@pytest.mark.parametrize("corner", ["b\\a", "idler\\signal", "pol2/pol1", "a→ b↓", "Bob", "b-a"])
def test_a_matrix_whose_rows_are_the_second_photon(corner):
    table = read(matrix([corner], SQUARE.T))
    order = np.arange(36).reshape(6, 6).T.ravel()
    assert table.exposures.joint().probes == pytest.approx(PROBES[order]) and not table.warnings
    assert table.exposures.counts.tolist() == PAIRS[order].tolist()


def test_matrices_as_pandas_and_spreadsheets_lay_them_out():
    header, body = matrix(["b"]).split("\n", 1)
    assert not is_right(f"{header}\na,,,,,,\n{body}").warnings
    is_right(header.replace("b", "") + ",Total\n" + body.replace("\n", ",9\n") + "Sum,1,1,1,1,1,1")
    rows = [
        [None, *row.split(",")]
        for row in matrix(["a/b"], labels=["H", "V", 45, -45, "R", "L"]).split()
    ]
    table = read(workbook(one=rows), "t.xlsx")
    assert table.exposures.joint().probes == pytest.approx(PROBES) and not table.warnings


ELLS = range(-2, 3)
WEIGHTS = np.array([0.05, 0.15, 0.4, 0.3, 0.1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("names", ["l1 l2", "ℓ₁ ℓ₂", "l_s l_i", "OAM_A OAM_B"])
def test_single_modes_give_the_spiral_spectrum(names, sign):
    counts = np.where(np.eye(5), 10_000 * WEIGHTS[:, None], 10)[:, ::sign]
    first, second = names.split()
    ones, twos = zip(*product(ELLS, ELLS), strict=True)
    long = text({second: twos, first: ones, "S1": SINGLES_A[:25], "counts": counts.ravel()})
    turned = matrix([f"{second}\\{first}"], counts.T, ELLS)
    for content in (*savings(long), *savings(turned)):
        read(content)
        result = cli("fit", "t.csv").json
        assert result["modes"] == list(ELLS) and result["spectrum"] == pytest.approx(WEIGHTS)
        assert result["visibility"] == pytest.approx(10_000 / 10_200)
        assert result["partners"] == list(ELLS)[::sign] and "state" in result["warnings"][0]


def test_a_spectrum_of_the_diagonal_alone_has_no_visibility():
    read(text({"l1": ELLS, "l2": [1 - ell for ell in ELLS], "counts": 10_000 * WEIGHTS}))
    done = cli("fit", "t.csv", "--figures", "out")
    assert done.json["spectrum"] == pytest.approx(WEIGHTS) and done.json["visibility"] is None
    assert "ℓ₂ = −ℓ₁ + 1" in done.text and len(done.json["figures"]) == 2


def test_a_wave_plate_beside_single_modes_is_not_the_probe():
    assert read("l1,l2,hwp,counts\n0,0,0,5\n1,-1,45,7").ignored == ["hwp"]


def test_indices_as_numpy_saves_them():
    np.savetxt("t.txt", [(ell, -ell, 100) for ell in ELLS], header="l1 l2 counts")
    assert read_table(Path("t.txt")).first == list(ELLS)


@pytest.mark.parametrize("parts", [["c{}"], ["re{}", "im{}"], ["l={}"]])
def test_a_mode_that_is_dark_throughout_the_first_rows_is_still_a_mode(parts):
    probes = np.array([[1, 0, 0], [1, 1, 0]] * 150 + [[1, 0, 1], [0, 1, 1j], [1, 1j, 0]])
    written = [probes] if len(parts) == 1 else [probes.real, probes.imag]
    columns = {
        part.format(mode): [f"{c:g}" for c in values[:, mode]]
        for mode in range(3)
        for part, values in zip(parts, written, strict=True)
    }
    table = read(text(columns | {"counts": [900, 500] * 150 + [400, 50, 450]}))
    assert table.exposures.joint().probes == pytest.approx(
        probes / np.linalg.norm(probes, axis=1)[:, None]
    )


@pytest.mark.parametrize("arrange", [np.repeat, np.tile])
def test_a_long_table_is_judged_by_all_of_it(arrange):
    """Its first 200 rows may share one probe, and so may every 36th row."""
    a, b, pairs = (arrange(column, 200) for column in (A, B, PAIRS))
    counts = np.random.default_rng(1).poisson(pairs)
    table = read(text({"n": range(len(a)), "a": a, "b": b, "counts": counts}))
    assert table.exposures.counts == pytest.approx(counts) and not table.warnings


@pytest.mark.parametrize(
    "content",
    [
        "a,b,counts\nV,R,5\nD,L,7",
        "Bob,Alice,singles a,coinc\nr,v,900,5\nl,d,800,7",
        "Basis 1;Basis 2;HWP1;QWP1;counts\n|V⟩;|R⟩;45;0;5\n|D>;|L>;22,5;45;7",
        "#,setting,N1,N2,N\n1,VR,900,900,5\n2,DL,800,800,7",
        "aH,aV,bH,bV,counts\n0,1,1,i,5\n1,1,1,-i,7",
        "a0,a1,re_b0,re_b1,im_b1,counts\n0,1,1,0,1,5\n1,1,1,0,-1,7",
    ],
)
def test_two_photons_as_labs_name_them(content):
    table = read(content)
    expected = [np.array([0, 0, 1, 1j]) / 2**0.5, np.array([1, -1j, 1, -1j]) / 2]
    assert table.exposures.dimensions == (2, 2) and not table.warnings
    assert table.exposures.joint().probes == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("content", "dimensions", "first_probe"),
    [
        ("b2,a1,a0,b0,b1,counts\n0,2,0,0,1i,5.5", (2, 3), 1j * np.eye(6)[1 * 3 + 1]),
        ("a0,a1,a2,a3,counts\n0,2,0,0,5", (4,), [0, 1, 0, 0]),
        ("basis,counts\nA,5", (2,), UNIT["A"]),
        ("l=1,l=2,counts\n1,0,5\n0,1,5\n1,1,9\n1,-1,1", (2,), [1, 0]),
        ("c0,c4,c12,counts\n0,0,1,5\n1,0,0,7", (3,), [0, 0, 1]),
        (matrix(["a\\b"]).replace(f"H,{PAIRS[0]},", "H,,", 1), (2, 2), PROBES[1]),
    ],
    ids=range(6),
)
def test_modes_and_their_order(content, dimensions, first_probe):
    table = read(content)
    assert table.exposures.dimensions == dimensions
    assert table.exposures.joint().probes[0] == pytest.approx(first_probe)


ANGLES = (0, 45, 90, 135)
CIRCULAR = [{"R": "+", "L": "-"}.get(label, label) for label in A]
REFUSED = {
    "'C2' are not named alike": "re0,im0,re1,im1,C1,C2,counts\n1,0,0,1,9,9,5\n1,0,1,0,8,8,7",
    "whose modes 'c1_1'": "c1_1,c2_1,c1_2,c2_2,counts\n1,0,1,i,5\n0,1,1,0,7",
    "whose modes 'c0_0'": "c0_0,c0_1,c1_0,c1_1,counts\n1,0,1,i,5\n0,1,1,0,7",
    "'C1', 'C2' are not named alike": "H,V,C1,C2,counts\n1,0,900,900,5\n1,i,800,800,7",
    "'a' seems to give a second photon": "a,b0,b1,counts\nV,1,i,5\nD,1,-i,7",
    "'pol2' seems to give a second photon": "pol1,pol2,counts\nH,0,5\nV,90,7",
    "no column gives.*'x', 'y'": "x,y,counts\n1,i,5\n1,0,7",
    "line 3, column 'b': 'Q' is not a known label": "a,b,counts\nH,V,5\nH,Q,5",
    "line 2.*H, V, D, A, R, L": "state,counts\nX,5",
    "line 4.*two of": "state,counts\nHV,5\nHH,5\nV,5",
    "line 2, column 'counts'": "state,counts\nH,n/a\nV,5",
    "more than two photons": "state,counts\nHHV,5",
    "limit is two": "a0,a1,b0,b1,c0,c1,counts\n1,0,1,0,1,0,5",
    "line 26.*circular": text({"a": CIRCULAR, "b": B, "counts": PAIRS}),
    "no `counts` column": "a0,a1,a2,value\n1,0,0,5\n0,1,0,7\n0,0,1,9",
    "may be negative": "a,b,net counts,accidentals\nH,H,(2),20\nH,V,900,20",
    "line 3, column 'time_s'": "c0,c1,counts,time_s\n1,0,1800,1\n0,1,1600,1e-321",
    "line [89].*second": matrix(["a\\b"]) * 2,
    "line 8.*'Q'": matrix(["a\\b"]) + "Q,1,2",
    "matrix.*polariser_a": matrix(["a\\b"], np.ones((4, 4), int), ANGLES),
    "no column gives the probes.*'a', 'b'": "a,b,counts\n"
    + "".join(f"{x},{y},5\n" for x in ANGLES for y in ANGLES),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals(words):
    with pytest.raises(BadInput, match=words):
        read(REFUSED[words])


def test_targets():
    table = read("a,b,counts\nV,R,5\n")
    for typed in ("1,0,0,1i", "[2, 0, 0, [0, 2]]", "(1/√2, 0, 0, i/√2)", "1 0 0 i", "0,5;0;0;0,5i"):
        assert parse_target(typed, table.modes) == pytest.approx(np.array([1, 0, 0, 1j]) / 2**0.5)
    for typed, words in (("1,0", "2 coeff.*4 modes.*HH, HV"), ("0,0,0,0", "zero"), ("1,x", "'x'")):
        with pytest.raises(BadInput, match=words):
            parse_target(typed, table.modes)


@pytest.mark.parametrize(("name", "rows"), [("kwiat_pairs_16", 16), ("oliveira_pairs_36", 36)])
def test_real_tables(recordings, name, rows):
    table = read_table(recordings / f"{name}.csv")
    counts = np.loadtxt(recordings / f"{name}.csv", delimiter=",", skiprows=1, usecols=4)
    assert table.exposures.joint().probes.shape == (rows, 4) and not table.warnings
    assert table.exposures.counts.tolist() == counts.tolist()
