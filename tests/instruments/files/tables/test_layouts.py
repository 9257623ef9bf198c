"""Angles, ports, means and numbered outcomes, each against its closed form."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from instruments.errors import BadInput
from instruments.files.tables import read_table
from tests.instruments.files.tables.test_forms import read
from tests.instruments.files.tables.test_roles import UNIT, matrix, text
from tests.support.helpers import cli

BELL = np.array([1, 0, 0, 1]) / 2**0.5
ALPHA, BETA = (0, 45, 90, 135), (22.5, 67.5, 112.5, 157.5)
A, B = np.array(list(product(ALPHA, BETA))).T
MALUS = 500 * np.cos(np.radians(A - B)) ** 2  # of 1000 pairs in that Bell state


@pytest.mark.parametrize(
    "content",
    [
        text({"alpha_deg": A, "beta_deg": B, "coincidences": MALUS}),
        text({"Polarizer 2": B, "Polarizer 1": A, "N": MALUS}, ";"),
        text({"theta_a (rad)": np.radians(A), "thetaB": [f"{b}°" for b in B], "CC": MALUS}),
        text({"hwp_a": A / 2, "hwp_b": B / 2, "pump hwp": [22.5] * 16, "counts": MALUS}),
        matrix(["alpha\\beta"], MALUS.reshape(4, 4), ALPHA).replace(
            "0,45,90,135", "22.5,67.5,112.5,157.5"
        ),
    ],
    ids=range(5),
)
def test_polarisers_follow_malus(content):
    table = read(content)
    assert 1000 * abs(table.exposures.joint().probes @ BELL) ** 2 == pytest.approx(MALUS)
    assert abs(table.exposures.probes[:, 0]) == pytest.approx(abs(np.cos(np.radians(A))))
    assert table.exposures.counts == pytest.approx(MALUS) and "polariser" in table.convention


def jones(degrees, delay):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, -sin], [sin, cos]])
    return turn @ np.diag([1, delay]) @ turn.T


@pytest.mark.parametrize(
    ("analyser", "amplitudes"),
    [
        (None, lambda q, h: (jones(h, -1) @ jones(q, 1j))[0]),
        ("hwp,qwp", lambda q, h: (jones(q, 1j) @ jones(h, -1))[0]),
        ("V,L", lambda q, h: (jones(h, -1) @ jones(q, -1j))[1]),
    ],
)
def test_plates_act_by_their_jones_matrices(analyser, amplitudes):
    quarter, half = np.random.default_rng(0).uniform(-90, 90, (2, 8))
    read(text({"HWP": half, "QWP (deg)": quarter, "counts": range(10, 90, 10)}))
    expected = np.array([amplitudes(q, h) for q, h in zip(quarter, half, strict=True)])
    probes = read_table(Path("t.csv"), analyser=analyser).exposures.probes
    assert probes.conj() == pytest.approx(expected)


def test_the_handedness_is_stated_and_can_be_changed():
    plates = {"qwp": [0, 0, 45, 45, 45, -45], "hwp": [0, 45, 22.5, -22.5, 0, 0]}
    read(text(plates | {"counts": [5000, 5000, 5000, 5000, 10_000, 0]}))
    usual = cli("fit", "t.csv", "--target", "1,i").json
    other = cli("fit", "t.csv", "--target", "1,-i", "--analyser", "L").json
    assert min(usual["fidelity"], other["fidelity"]) > 0.999
    assert "turns R" in usual["convention"] and "turns L" in other["convention"]
    assert "--analyser" in cli("fit", "t.csv", "--analyser", "H,V", code=2).text


@pytest.mark.parametrize("names", ["TT TR RT RR", "N++ N+- N-+ N--", "cc_tt cc_tr cc_rt cc_rr"])
@pytest.mark.parametrize("chosen", [None, "3"])
def test_the_other_port_has_the_orthogonal_state(names, chosen):
    psi, ports = np.array([0.6, 0, 0.48j, 0.64]), {"H": "HV", "D": "DA", "R": "RL"}
    bases = [a + b for a, b in product(ports, repeat=2)]
    kets = [[np.kron(UNIT[x], UNIT[y]) for x in ports[a] for y in ports[b]] for a, b in bases]
    counts = 1e4 * abs(np.conj(kets) @ psi) ** 2
    read(text({"basis": bases} | dict(zip(names.split(), counts.T, strict=True))))
    data = read_table(Path("t.csv"), chosen).exposures.joint()
    assert data.counts == pytest.approx(counts.ravel()) and list(data.lines[3:5]) == [2, 3]
    assert 1e4 * abs(data.probes.conj() @ psi) ** 2 == pytest.approx(data.counts)


MEANS = np.array([180.4, 320.2, 250.6, 250.2, 490.8, 10.2])
SAMPLES = np.array([25, 25, 16, 16, 9, 9])


@pytest.mark.parametrize(
    ("columns", "weight"),
    [
        ({"mean counts": MEANS, "samples": SAMPLES}, SAMPLES),
        ({"counts": MEANS, "uncertainty": (MEANS / SAMPLES) ** 0.5, "samples": SAMPLES}, SAMPLES),
        ({"mean": MEANS, "std": 2 * MEANS**0.5, "repeats": SAMPLES}, SAMPLES / 4),
        ({"counts": MEANS, "sem": MEANS**0.5 / 5}, 25),
        ({"rate (kHz)": MEANS / 1000, "error (Hz)": (MEANS / 10) ** 0.5}, 10),
        ({"counts": MEANS, "error": MEANS**0.5, "samples": [25] * 6}, 1),  # so it is their sum
        ({"counts": MEANS, "error": (MEANS**0.5).round()}, 1),
        ({"mean": MEANS, "std": MEANS**0.5 / 5}, 1),  # of what, it does not say
    ],
    ids=range(8),
)
def test_a_mean_is_as_good_as_the_counts_behind_it(columns, weight):
    data = read(text({"state": "HVDARL"} | columns)).exposures
    assert data.counts == pytest.approx(weight * MEANS) and data.seconds == pytest.approx(weight)


REFUSED = {
    "'phi' turns": "theta,phi,counts\n0,0,5\n90,45,7",
    "'hwp_in' turns": "hwp_in,hwp,counts\n0,0,5\n45,45,7",
    "'qwp' turns": "hwp_a,hwp_b,qwp,counts\n0,0,0,5\n45,45,45,7",
    "radians or in degrees": "alpha,beta,counts\n1,0,5\n0.6,0.8,7",
    "not one of each": "basis,TT,TR\nHH,5,7\nDD,6,6",
    "ports do not match": "basis,TT,TR,RT,RR\nH,5,7,1,1\nD,6,6,1,1",
    "each port's or their sum": "basis,TT,TR,RT,RR,acc\nHH,5,7,1,1,1\nDD,6,6,1,1,1",
    "mean of the samples, or their sum": "state,counts,samples\nH,50,5\nV,70,7",
    "relative error": text({"state": "HVDARL", "mean": MEANS, "error": MEANS**-0.5}),
    "a flag": text({"state": "HVDARL", "mean": MEANS, "error": [0.1] * 6}),
    "only by number": "outcome,counts\n0,5\n1,7",
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_ambiguous_is_refused_with_its_cause(words):
    with pytest.raises(BadInput, match=words):
        read(REFUSED[words])


def test_numbered_outcomes_are_learnt_and_then_give_a_state():
    rng, probes = np.random.default_rng(1), np.array([*UNIT.values()])
    states = rng.normal(size=(31, 4)).view(complex)
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    counts = rng.poisson(1e4 * abs(states @ probes.conj().T) ** 2)
    in0, in1 = np.repeat(states[1:], 6, axis=0).T
    known = {"in0": in0, "in1": in1, "outcome": [*range(6)] * 30, "counts": counts[1:].ravel()}
    Path("known.csv").write_text(text(known), encoding="utf-8")
    assert cli("learn", "known.csv", "-o", "p.json").json["fidelity_after"] > 0.999
    Path("t.csv").write_text(text({"outcome": range(6), "counts": counts[0]}), encoding="utf-8")
    target = ",".join(f"{c:.5f}" for c in states[0])
    assert cli("fit", "t.csv", "--probes", "p.json", f"--target={target}").json["fidelity"] > 0.99
