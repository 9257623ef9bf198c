"""Tables of several states, of inputs, and of readings that are not counts."""

import os
from pathlib import Path

import numpy as np
import pytest

import sgqt
from algorithms.states import normalise
from instruments.files.tables import read_table
from tests.support.helpers import cli

LABELS = dict(
    zip("HVDARL", normalise([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]), strict=True)
)
DATA = Path(os.environ.get("SGQT_TEST_DATA", "absent"))


def write(text):
    Path("t.csv").write_text(text, encoding="utf-8")
    return Path("t.csv")


def groups(states, heading="run,probe,counts", flicker=0.0, unit=1, probes="HVDARL"):
    """Each group is brighter than the last. `heading` without `run` leaves that column out."""
    rng, lines = np.random.default_rng(0), [heading]
    for number, psi in enumerate(normalise(states)):
        for label in probes:
            mean = 1e4 * (1 + number) * abs(np.vdot(LABELS[label], psi)) ** 2
            count = unit * rng.poisson(mean * np.exp(flicker * rng.standard_normal()))
            lines.append(f"{number}," * heading.startswith("run") + f"{label},{count}")
    return write("\n".join(lines))


def test_each_group_is_fitted_as_its_own_table_would_be():
    alone = sgqt.fit_table(groups([[1, 0.5j]]), target=[1, 0.5j])
    table = groups([[1, 0.5j], [1, -1], [0, 1]])
    result = cli("fit", table, "--by", "run", "--target", "1,0.5i", "--figures", "out").json
    assert [fit["group"] for fit in result["fits"]] == ["0", "1", "2"]
    assert [fit["fidelity"] for fit in result["fits"]] == pytest.approx([1, 0.5, 0.2], abs=0.01)
    assert result["fits"][0]["mixed"] == alone["mixed"]
    assert [Path(file).name for file in result["figures"]] == ["groups.png", "groups.pdf"]


def test_several_processes_are_told_apart_too():
    rows = [
        f"{name},{sent},{seen},{round(1e4 * abs(np.vdot(LABELS[seen], LABELS[sent] * plate)) ** 2)}"
        for name, plate in (("none", [1, 1]), ("quarter", [1, 1j]))
        for sent in LABELS
        for seen in LABELS
    ]
    table = write("\n".join(["plate,input,probe,counts", *rows]))
    assert "several processes" in cli("fit", table, code=2).json["error"]
    fits = cli("fit", table, "--by", "plate", "--target", "identity", "--figures", "out").json[
        "fits"
    ]
    assert [fit["process"]["fidelity"] for fit in fits] == pytest.approx([1, 0.5], abs=0.01)


def test_arrays_of_readings_have_the_same_fit():
    readings = [0.91e-3, 0.11e-3, 0.52e-3, 0.49e-3, 0.5e-3, 0.53e-3]
    table = write("probe,power\n" + "\n".join(map("{},{}".format, LABELS, readings)))
    direct = sgqt.fit_density(list(LABELS.values()), readings, counted=False)
    assert direct["purity_95"] == pytest.approx(
        sgqt.fit_table(table)["mixed"]["purity_95"], abs=1e-4
    )


def test_several_states_are_not_pooled_in_silence():
    assert '--by "run"' in cli("fit", groups([[1, 0], [1, 1]]), code=2).json["error"]
    assert '--by "run"' in sgqt.fit_table(groups([[1, 0.5], [1, 0.65]]))["warnings"][0]
    stacked = sgqt.fit_table(groups([[1, 0], [1, 1]], "probe,counts"))
    assert "several states" in stacked["warnings"][0]


@pytest.mark.parametrize("flicker", [0, 0.25])
def test_repeats_of_one_state_are_pooled_however_the_source_flickers(flicker):
    result = sgqt.fit_table(groups([[1, 0.5j]] * 6, flicker=flicker))
    assert not any("--by" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    "text, by, mend",
    [
        ("run,probe,counts\n1,H,5\n1,V,6", "nothing", "give --by one of"),
        ("run,probe,counts\n1,H,5\n,V,6", "run", "line 3"),
        ("run,probe,counts\n1,H,5\n2,V,6", "run", "too few for a state"),
        ("probe,power (dBm)\nH,-3\nV,-20", None, "logarithm"),
        ("probe,power\nH,0\nV,0\nD,0\nR,0", None, "no light"),
        ("probe,power,intensity\nH,5,2\nV,2,7", None, "--counts"),
        ("l1,l2,intensity\n0,0,1\n0,1,0.1\n1,0,0.1\n1,1,0.5", None, "need counts"),
    ],
)
def test_a_refusal_names_the_mend(text, by, mend):
    with pytest.raises(sgqt.BadInput, match=mend):
        sgqt.fit_table(write(text), by=by)


def test_readings_get_the_errors_of_their_scatter_in_any_unit():
    watts, large, noisy = (
        sgqt.fit_table(groups([[1, 0.5]], heading, flicker, unit, "HVDARL" * 3))
        for heading, flicker, unit in (
            ("probe,Power (W)", 0.02, 1e-12),
            ("probe,intensity", 0.02, 1e6),
            ("probe,intensity", 0.2, 1e6),
        )
    )
    assert watts["infidelity_95"] == pytest.approx(large["infidelity_95"], rel=0.05)
    assert noisy["infidelity_95"] > 2 * large["infidelity_95"]
    assert watts["rate_hz"] == pytest.approx(1e-8, rel=0.05)
    assert not watts["counted"] and watts["chi2_reduced"] is None
    assert any("own scatter" in warning for warning in watts["warnings"])


def test_readings_too_incomplete_for_a_matrix_take_their_scatter_about_the_pure_fit():
    result = sgqt.fit_table(groups([[1, 0.5]], "probe,power", 0.02, 1e-3, "HVDA" * 3))
    assert result["mixed"] is None and "scatter about a pure state" in result["warnings"][0]


@pytest.mark.parametrize(
    "text, sent",
    [
        ("input,probe,counts\nR,H,5\nV,D,6", [[1, 1j], [0, 1]]),
        ("in1,in0,c0,c1,intensity\n1i,1,1,0,.5\n1,0,1,1,.6", [[1, 1j], [0, 1]]),
        ("in0_re,in0_im,in1_re,in1_im,probe,counts\n1,0,0,1,H,5\n0,0,1,0,D,6", [[1, 1j], [0, 1]]),
        ("input,a,b,counts\nHV,H,H,5\nVD,D,V,6", [[0, 1, 0, 0], [0, 0, 1, 1]]),
        ("input,counts\nH,5\nV,6", None),  # the probes
    ],
)
def test_inputs_are_told_from_probes_and_singles(text, sent):
    table = read_table(write(text))
    assert table.inputs is None if sent is None else table.inputs == pytest.approx(normalise(sent))


def test_a_power_beside_counts_is_a_monitor():
    table = read_table(write("probe,power,counts\nH,1.1,500\nV,1.2,6"))
    assert table.exposures.counted and table.ignored == ["power"]


@pytest.mark.skipif(not (DATA / "starek_pairs_18_states.csv").exists(), reason="no public data")
def test_eighteen_real_states_are_not_one():
    with pytest.raises(sgqt.BadInput, match="18 values of 'setting'"):
        sgqt.fit_table(DATA / "starek_pairs_18_states.csv")
