import numpy as np
import pytest

from algorithms.pairs import bell
from tests.support.bell import coverage, grid_of, rates_of


def test_s_and_the_fringes_are_those_of_the_state():
    result = bell.chsh(grid_of(1e6 * rates_of(0.9, shift=0.3)))
    assert result.value == pytest.approx(2 * np.sqrt(2) * 0.9 * np.cos(0.3))
    assert bell.fringes(rates_of(0.9, shift=0.3))[1] == pytest.approx([0.9 * np.exp(0.3j)] * 4)


def test_accidentals_lower_s_unless_they_are_taken_off():
    grid = grid_of(1e6 * (rates_of(1) + 0.25), accidentals=0.25e6)
    assert bell.chsh(grid).value == pytest.approx(np.sqrt(2))
    assert bell.chsh(grid, net=True).value == pytest.approx(2 * np.sqrt(2))
    assert bell.chsh(grid_of(0 * rates_of(1))) is None


@pytest.mark.parametrize(("pairs", "flutter"), [(5, 0), (3000, 0), (3000, 0.1)])
@pytest.mark.parametrize("coherence", [0, 0.5**0.5, 1])
def test_the_interval_covers_and_a_local_source_seldom_passes_two(coherence, pairs, flutter):
    covered, violating = coverage(coherence, pairs, flutter, trials=200)
    assert covered >= 0.92 and (coherence == 1 or violating <= 0.05)
