import numpy as np
import pytest

from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.overlap import Overlap
from algorithms.states import normalise, states_round

OVERLAP = Overlap(range(-2, 3))


def fitted(target, rate=1e4):
    rng, psi = np.random.default_rng(0), normalise(target)
    probes = states_round(rng, psi, 60)
    counts = rng.poisson(rate * OVERLAP.fidelity(psi, probes))
    found = fit(OVERLAP, Exposures.of([(p, n, 1, 0) for p, n in zip(probes, counts, strict=True)]))
    return found, 1 - OVERLAP.fine_fidelity(psi, found.estimate)


@pytest.mark.parametrize("target", [[1, 0, 0, 0, 1], [0, 1, 0, 0, 0.6 + 0.8j], [1, 1j, -1, -1j, 1]])
def test_an_even_superposition_is_flagged_and_the_estimate_stays_as_measured(target):
    found, error = fitted(target)
    assert found.allows_even and error < found.infidelity_95
    assert np.abs(found.estimate) == pytest.approx(np.abs(found.point.state)) and error > 0


def test_a_state_that_the_counts_tell_from_one_is_not_flagged():
    found, error = fitted([1, 0, 0, 0, 0.9])
    assert not found.allows_even and error < found.infidelity_95


def test_jumps_within_a_cell_of_the_ring_are_not_called_perfect():
    """Turning two-mode petals by δ flips the sign over 4δ of the 2π."""
    turned = [np.exp(-2e-3j), 0, 0, 0, np.exp(2e-3j)]
    expected = (1 - 2 * 4e-3 / (2 * np.pi)) ** 2
    assert OVERLAP.quoted_fidelity([1, 0, 0, 0, 1], turned) == pytest.approx(expected, abs=3e-4)
