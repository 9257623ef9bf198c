import os
from pathlib import Path

import numpy as np
import pytest

import sgqt
from tests.support.helpers import cli
from tests.support.processes import counts_of, gate_fidelity, matrix, noisy_gate, rotator

KETS = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5] * 2, "R": [0.5**0.5, 0.5**0.5 * 1j]}


def write(headings, rows):
    lines = [headings, *(",".join(map(str, row)) for row in rows)]
    Path("table.csv").write_text("\n".join(lines), encoding="utf-8")
    return "table.csv"


def labelled(gate, inputs="HVDR"):
    rows = [
        (a, b, round(1e5 * abs(np.vdot(KETS[b], gate @ KETS[a])) ** 2))
        for a in inputs
        for b in KETS
    ]
    return write("input,probe,counts", rows)


def test_labels_give_the_gate_and_not_its_transpose_or_a_pair():
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    result = cli("fit", labelled(turn), "--target", "4,-3;3,4").json
    assert "mixed" not in result and result["process"]["fidelity"] > 0.999
    assert matrix(result["process"]["operator"]) == pytest.approx(turn, abs=0.005)
    assert sgqt.fit_table("table.csv", target=5 * turn) == result


def test_coefficients_are_matched_by_their_modes_and_not_by_their_columns():
    rng = np.random.default_rng(0)
    gate = noisy_gate(rng, 3)[0]
    inputs, probes, counts = counts_of(rng, [gate], 1e5)
    rows = zip(*inputs.T[::-1].round(6), *probes.T.round(6), counts, strict=True)
    table = write("in1,in0,in-1,c-1,c0,c1,counts", rows)
    process = cli("fit", table, "--target", "rotation 30").json["process"]
    assert gate_fidelity(matrix(process["operator"]), gate) > 0.9999
    assert process["fidelity"] == pytest.approx(
        gate_fidelity(gate, rotator([-1, 0, 1], 30)), abs=0.002
    )


@pytest.mark.parametrize(
    ("inputs", "target", "mend"),
    [
        ("HVD", "identity", "inputs are incomplete"),
        ("HVDR", "1,0", "gives a process"),
        ("HVDR", "rotation 30", "values of ℓ"),
    ],
)
def test_refusals_name_the_mend(inputs, target, mend):
    assert mend in cli("fit", labelled(np.eye(2), inputs), "--target", target, code=2).text


def public(name):
    path = Path(os.environ.get("SGQT_TEST_DATA", ""), f"starek_process_{name}.csv")
    if not path.is_file():
        pytest.skip(f"needs {path.name} in the folder that SGQT_TEST_DATA names")
    return cli("fit", path, "--target", "identity").json


def test_real_free_space():
    result = public("identity")
    assert result["process"]["fidelity"] == pytest.approx(0.9964, abs=1e-4)
    assert result["process"]["purity"] == pytest.approx(0.9939, abs=1e-4)
    assert any("not counts" in warning for warning in result["warnings"])


def test_a_real_quarter_wave_plate():
    process = public("quarter_wave")["process"]
    first, second = np.linalg.eigvals(matrix(process["operator"]))
    assert abs(np.angle(first / second, deg=True)) == pytest.approx(86.1, abs=0.1)
    assert process["purity"] == pytest.approx(0.978, abs=5e-4)
