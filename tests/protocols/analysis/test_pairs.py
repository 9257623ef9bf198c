"""Each figure of a table of pairs, against its closed form."""

from pathlib import Path

import numpy as np
import pytest

import sgqt
from algorithms.pairs import witnesses
from algorithms.pairs.grid import unbiased
from algorithms.states import random_states
from tests.support.helpers import cli
from tests.support.pairs import even, spoilt


def prime_bases(size):
    """Written out afresh, for an odd prime."""
    k = np.arange(size)
    chirped = [np.exp(2j * np.pi * (np.outer(k, k) + a * k * k) / size) / size**0.5 for a in k]
    return [np.eye(size), *chirped]


def in_all_pairs(firsts, seconds):
    size = len(firsts[0])
    a = np.vstack([basis.repeat(size, axis=0) for basis in firsts])
    return a, np.vstack([np.tile(basis, (size, 1)) for basis in seconds])


def table(a, b, rho, pairs=1e9, names=None, rng=None):
    """With the rows in a random order, and a random phase on every probe."""
    mixing, joint = np.random.default_rng(0), np.einsum("na,nb->nab", a, b).reshape(len(a), -1)
    means = pairs * ((joint.conj() @ rho) * joint).sum(axis=1).real.clip(0)
    counts = rng.poisson(means) if rng else means.round()
    a, b = (side * np.exp(7j * mixing.random((len(a), 1))) for side in (a, b))
    lines = [
        ",".join([f"{side}{k}" for side in "ab" for k in names or range(a.shape[1])] + ["counts"])
    ]
    for row in mixing.permutation(len(a)):
        lines.append(",".join([*(f"{c:.6f}" for c in (*a[row], *b[row])), f"{counts[row]:.0f}"]))
    Path("t.csv").write_text("\n".join(lines), encoding="utf-8")
    return "t.csv"


@pytest.mark.parametrize(
    ("size", "count", "white"),
    [(3, 2, 0.1), (5, 2, 0.2), (5, 3, 0.05), (11, 12, 0.3), (31, 2, 0.03)],
)
def test_an_isotropic_state_in_unbiased_bases(size, count, white):
    bases = prime_bases(size)[:count]
    a, b = in_all_pairs(bases, np.conj(bases))
    found = sgqt.fit_table(table(a, b, spoilt(np.ones(size), white=white)))
    q = white * (1 - 1 / size)
    entropy = -q * np.log2(q / (size - 1)) - (1 - q) * np.log2(1 - q)
    s = 2 * (1 - q) / (1 + size**-0.5) - 1
    fidelity = (count * (1 - q) - 1) / (count - 1)
    assert found["verdict"] == "quote" and found["bases"] == count
    assert [found["qber"], *found["qber_95"]] == pytest.approx([q] * 3, abs=1e-4)
    assert found["fidelity_bound"] == pytest.approx(fidelity, abs=1e-4)
    assert found["key_bits"] == pytest.approx(max(np.log2(size) - 2 * entropy, 0), abs=1e-3)
    assert found["steering_dimension"] == np.ceil(((1 + s) / (1 - s)) ** 2)
    assert found["schmidt_number"] == np.ceil(size * fidelity)


def test_all_bases_on_both_sides_also_give_the_negativity():
    probes = np.vstack(prime_bases(3))
    found = sgqt.fit_table(table(*in_all_pairs([probes], [probes]), spoilt(np.ones(3), white=0.2)))
    fidelity = 0.8 + 0.2 / 9
    assert found["bases"] == 4 and found["fidelity_bound"] == pytest.approx(fidelity, abs=1e-4)
    assert found["negativity_95"] == pytest.approx([(3 * fidelity - 1) / 2] * 2, abs=1e-3)
    assert 0.9 < found["formation_bound"] < np.log2(3) * fidelity


@pytest.mark.parametrize(("count", "fidelity"), [(2, None), (4, 0.9 + 0.1 / 9)])
def test_each_basis_is_normalised_by_its_own_counts(count, fidelity):
    bases = prime_bases(3)[:count]
    a, b = in_all_pairs(bases, np.conj(bases))
    pairs = np.where(np.arange(len(a)) < 9, 1e9, 3e7)
    found = sgqt.fit_table(table(a, b, spoilt(np.ones(3), white=0.1), pairs), target=even(3))
    assert found["verdict"] == "quote" and found["qber"] == pytest.approx(0.1 * 2 / 3, abs=1e-4)
    assert found["fidelity"] == pytest.approx(fidelity, abs=1e-4)
    assert found["fidelity_95"][0] < 0.9 + 0.1 / 9 < found["fidelity_95"][1]


def test_opposite_charges_are_matched_and_named():
    bases, flip = prime_bases(3)[:2], np.kron(np.eye(3), np.eye(3)[::-1])
    a, b = in_all_pairs(bases, np.conj(bases))
    shown = cli("fit", table(a, b, flip @ spoilt(np.ones(3), white=0.1) @ flip, names=[-1, 0, 1]))
    assert shown.json["schmidt_number"] == 3 and "Σ|ℓ, −ℓ⟩" in shown.text


def test_a_given_target_is_the_one_that_the_limit_is_for():
    bases = prime_bases(3)[:2]
    path = table(*in_all_pairs(bases, np.conj(bases)), spoilt(np.ones(3)))
    assert sgqt.fit_table(path, target=even(3))["fidelity_bound"] > 0.999
    assert sgqt.fit_table(path, target=np.roll(np.eye(3), 1, 0).ravel())["fidelity_bound"] == 0


def test_bases_that_are_not_unbiased_prove_nothing():
    tilted = np.array([[0.8, 0.6], [-0.6, 0.8]])
    a, b = in_all_pairs([np.eye(2), tilted], [np.eye(2), tilted])
    found = sgqt.fit_table(table(a, b, spoilt(np.ones(2), dephasing=1)))
    assert "schmidt_number" not in found and found["verdict"] != "quote"


def polarisers(*degrees):
    angles = np.radians(degrees)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("state", [[1, 0, 0, 1], [0, 1, -1, 0], [1, 0, 0, -1]])
def test_chsh_of_any_bell_state(state):
    a, b = in_all_pairs([polarisers(0, 45, 90, 135)], [polarisers(22.5, 67.5, 112.5, 157.5)])
    found = sgqt.fit_table(table(a, b, 0.45 * np.outer(state, state) + np.eye(4) / 40, 4000))
    value = 0.9 * 8**0.5
    error = np.sqrt(4 * (1 - (value / 4) ** 2) / 4000)
    assert found["verdict"] == "quote" and found["chsh"] == pytest.approx(value, abs=2e-3)
    assert np.ptp(found["chsh_95"]) == pytest.approx(2 * 1.96 * error, rel=0.02)


def test_two_qubits_have_the_entanglement_of_wootters_and_a_negativity_that_covers():
    bases, rng, covered = unbiased([0, 1]), np.random.default_rng(1), []
    a, b = in_all_pairs([np.vstack(bases)], [np.vstack(bases)])
    for white in (0.2, 2 / 3) * 5:
        found = sgqt.fit_table(table(a, b, spoilt(np.ones(2), white=white), 1e4, rng=rng))
        concurrence = 1 - 1.5 * white
        p = (1 + np.sqrt(1 - concurrence**2)) / 2
        formation = -p * np.log2(p) - (1 - p) * np.log2(1 - p + 1e-300)
        for key, truth in (("negativity", concurrence / 2), ("formation", formation)):
            low, high = found[f"{key}_95"]
            covered.append(low <= truth + 1e-9 and truth <= high < low + 0.06)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("charges", [[0, 1], [-2, -1, 1, 2], range(6), range(9), [0, 2, -2, 4, -4]])
def test_our_bases_are_unbiased(charges):
    bases, size = unbiased(charges), len(charges)
    expected = np.kron(np.eye(len(bases)), np.eye(size) - 1 / size) + 1 / size
    probes = np.vstack(bases)
    assert np.abs(probes @ probes.conj().T) ** 2 == pytest.approx(expected, abs=1e-9)
    assert len(bases) == {2: 3, 4: 3, 6: 3, 9: 4, 5: 6}[size]


@pytest.mark.parametrize(("size", "count"), [(2, 2), (3, 2), (3, 4)])
def test_no_state_passes_the_bounds_with_probes_that_err_by_the_tolerance(size, count):
    """Each probe leans towards a product state, which is the way to fake entanglement."""
    rng, bases = np.random.default_rng(0), np.array(unbiased(range(size))[:count])
    claimed = 1 / size + 0.05
    error = witnesses.tolerated_probe_error(claimed, count, size)
    for state in [*bases[:, 0], *random_states(rng, 200, size)]:
        overlaps = np.abs(bases.conj() @ state)
        leaning = np.where(overlaps == overlaps.max(axis=1, keepdims=True), 1, -1) * error**0.5
        chances = (overlaps + leaning).clip(0) ** 2
        visibility = ((chances**2).sum(axis=1) / chances.sum(axis=1) ** 2).mean()
        assert witnesses.fidelity_bound(1 - visibility, count) <= claimed
    assert 1e-5 < error < 1e-3


def test_the_least_entanglement_of_a_pure_state_with_that_fidelity_is_not_undercut():
    rng = np.random.default_rng(0)
    for size in (2, 3, 5):
        weights = rng.dirichlet(np.full(size, 0.5), 2000)
        entropies = -(weights * np.log2(weights)).sum(axis=1)
        bounds = [
            witnesses.formation_bound(f, size) for f in np.sqrt(weights).sum(axis=1) ** 2 / size
        ]
        assert -1e-9 < (entropies - bounds).min() < 0.05
        assert witnesses.formation_bound(1, size) == pytest.approx(np.log2(size))
