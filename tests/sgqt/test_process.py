import numpy as np
import pytest

import sgqt
from instruments.files.operators import parse_operator
from tests.support.processes import choi_of, counts_of, dephaser, misses, noisy_gate

CYCLE = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
W = np.exp(2j * np.pi / 3)


def test_a_lossy_gate_comes_back_with_its_loss():
    rng = np.random.default_rng(0)
    gate = noisy_gate(rng, 3)[0] @ np.diag([1, 1, 0.5])
    fit = sgqt.fit_process(*counts_of(rng, [gate], 1e6), target=gate)
    assert misses(fit["operator"], gate).max() < 0.003 and fit["fidelity"] > 0.999
    assert fit["choi"] == pytest.approx(choi_of(gate), abs=0.002)
    powers = np.abs(gate) ** 2
    assert np.array(fit["transfer"]) == pytest.approx(3 * powers / powers.sum(), abs=0.003)
    assert fit["transmission_range"] == pytest.approx([1 / 3, 4 / 3], abs=0.005)
    assert "depends on the state" in fit["warnings"][0] and not fit["systematic_errors"]


def test_a_dephaser_has_no_operator_to_quote():
    fit = sgqt.fit_process(*counts_of(np.random.default_rng(0), dephaser(3), 1e4))
    assert fit["purity"] == pytest.approx(1 / 3, abs=0.005) and fit["rank"] == 3
    assert np.min(fit["operator_radius_95"]) >= np.sqrt(3) and "fidelity" not in fit
    assert "which is mixed" in fit["warnings"][0]


def test_the_intervals_and_the_radii_cover():
    rng, covered = np.random.default_rng(0), []
    for _ in range(40):
        kraus = noisy_gate(rng, 2)
        fit, truth = (
            sgqt.fit_process(*counts_of(rng, kraus, 3000), target=kraus[0]),
            choi_of(*kraus),
        )
        leading = np.linalg.eigh(truth)[1][:, -1].reshape(2, 2).T
        figures = {
            "fidelity": (truth @ choi_of(kraus[0])).trace(),
            "purity": (truth @ truth).trace(),
        }
        covered.append(
            [fit[f"{k}_95"][0] <= x.real <= fit[f"{k}_95"][1] for k, x in figures.items()]
            + [np.mean(misses(fit["operator"], leading) <= fit["operator_radius_95"])]
            + [np.mean(np.abs(fit["choi"] - truth) <= fit["choi_radius_95"])]
        )
        assert np.max(fit["operator_radius_95"]) < 0.05 and np.ptp(fit["fidelity_95"]) < 0.05
    assert np.mean(covered, axis=0).min() >= 0.88


def test_too_few_inputs_are_named():
    inputs, probes, counts = counts_of(np.random.default_rng(0), [np.eye(2)], 100)
    with pytest.raises(ValueError, match="3 different inputs are incomplete"):
        sgqt.fit_process(inputs[:18], probes[:18], counts[:18])


@pytest.mark.parametrize(
    ("text", "operator"),
    [
        ("Identity", np.eye(3)),
        ("shift", CYCLE),
        ("shift -1", np.transpose(CYCLE)),
        ("clock(2)", np.diag([1, W**2, W])),
        ("fourier", np.array([[1, 1, 1], [1, W, W**2], [1, W**2, W]]) / np.sqrt(3)),
        ("rotation 90", np.diag([-1j, 1j, 1])),
        ("rotation: pi/2 rad", np.diag([-1j, 1j, 1])),
        ("rotation(−90°)", np.diag([1j, -1j, 1])),
        ("spiral", [[0, 0, 1], [0, 0, 0], [0, 1, 0]]),
        ("mirror", [[0, 1, 0], [1, 0, 0], [0, 0, 1]]),
        ("0,0,1; 1,0,0; 0,1,0", CYCLE),
        ("[0 0 1; 1 0 0; 0 1 0]", CYCLE),
        ("[[0, 0, 1], [[1, 0], 0, 0], [0, -i*i, 0]]", CYCLE),
    ],
)
def test_targets(text, operator):
    assert parse_operator(text, 3, [1, -1, 0]).operator == pytest.approx(np.array(operator))


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("", "write identity"),
        ("1,0", "write identity"),
        ("1,0;0", "2 rows of 2"),
        ("0,0;0,0", "transmits none"),
        ("1,x;0,1", "not a finite number"),
        ("shift 0.5", "whole number"),
        ("fourier 2", "no number"),
        ("rotation 30", "values of ℓ"),
    ],
)
def test_a_bad_target_is_refused_with_its_mend(text, mend):
    with pytest.raises(ValueError, match=mend):
        parse_operator(text, 2, None)
