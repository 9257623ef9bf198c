import numpy as np
import pytest

from algorithms.bases import BASES
from algorithms.exposures import Exposures
from algorithms.pairs import filters
from algorithms.states import normalise

BASIS = BASES["pixel"](range(7))
DISTANCES = BASIS.distances()


def efficiency(states):
    return 1 / (7 * np.abs(states).max(axis=-1) ** 2)


def pilot(rng, matrix, singles_hz=1e3):
    rows = [filters.pilot_probes(rng, 7, 8) for _ in range(40)]
    psi, sigma = np.repeat([a for a, _ in rows], 8, axis=0), np.vstack([b for _, b in rows])
    chance, ones = singles_hz**2 * 2e-9, np.ones(len(psi))
    counts = rng.poisson(np.abs(((psi @ matrix) * sigma.conj()).sum(axis=1)) ** 2 + chance)
    singles = np.full((len(psi), 2), singles_hz)
    return Exposures(psi.conj(), counts, ones, chance * ones, sigma, singles)


def fidelity(matrix, chosen):
    evened = normalise((chosen.psi @ matrix @ chosen.sigma.conj().T).ravel()).reshape(7, 7)
    return abs(evened.trace()) ** 2 / 7


def test_a_pilot_finds_uneven_cells_and_crosstalk_and_the_filter_undoes_them():
    rng = np.random.default_rng(0)
    matrix = np.diag(rng.uniform(0.5, 1.3, 7) * np.exp(1j * rng.normal(0, 0.6, 7)))
    matrix = 100 * (matrix + (DISTANCES == 1) * (rng.normal(0, 0.1, (7, 7, 2)) @ [1, 1j]))
    exposures = pilot(rng, matrix)
    fitted = filters.fit(exposures, DISTANCES)
    assert np.abs(fitted.matrix) == pytest.approx(np.abs(matrix), abs=2)
    assert fidelity(matrix, filters.Filter.none(7)) < 0.8
    assert fidelity(matrix, filters.choose(fitted, exposures, efficiency, rng)) > 0.995


def test_a_cell_with_more_accidentals_than_pairs_is_left_dark():
    rng, matrix = np.random.default_rng(1), 100 * np.diag([1, 1, 1, 1, 1, 1, 0.05])
    exposures = pilot(rng, matrix, singles_hz=3e5)
    chosen = filters.choose(filters.fit(exposures, DISTANCES), exposures, efficiency, rng)
    assert (
        abs(chosen.psi[6, 6]) < 0.2 * abs(chosen.psi[0, 0])
        and fidelity(matrix, chosen) > 0.99 * 6 / 7
    )


def test_darkness_has_no_fit():
    assert filters.fit(pilot(np.random.default_rng(2), np.zeros((7, 7)), 0), DISTANCES) is None


def test_neighbours_are_the_cells_that_meet():
    assert DISTANCES[0].tolist() == [0, 1, 1, 1, 1, 1, 1]
    assert DISTANCES[1].tolist() == [1, 0, 1, 2, 2, 2, 1]
    assert BASES["hermite"]([(0, 0), (1, 2)]).distances().tolist() == [[0, 3], [3, 0]]
