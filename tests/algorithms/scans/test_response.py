import numpy as np
import pytest

from algorithms.scans.curves import NoFit
from algorithms.scans.response import fit_response, fringe

PAIRS = 17 * np.array([(low, low + gap) for gap in (3, 5) for low in range(16 - gap)])
SHIFTS = np.array([0, 0.25, 0.5, 0.75])


def measured(rng, phase, rate=600):
    means = [rate * (1 + np.cos(phase(p).mean() + 1 + 2 * np.pi * SHIFTS)) for p in PAIRS]
    return fit_response(PAIRS, *np.transpose([fringe(SHIFTS, rng.poisson(m), 1.0) for m in means]))


@pytest.mark.parametrize("gamma", [1, 1.15, 0.85])
def test_the_levels_error_bar_covers(gamma):
    def phase(grey):
        return 2 * np.pi * (grey / 215) ** gamma

    rng = np.random.default_rng(0)
    found = [measured(rng, phase) for _ in range(40)]
    levels, errors = np.transpose([response.level() for response in found])
    assert np.mean(np.abs(levels - 215) < 2 * errors) >= 0.85 and errors.max() < 4
    assert np.mean([response.bent for response in found]) == pytest.approx(int(gamma != 1), abs=0.1)
    greys = np.linspace(20, 215, 14)
    assert np.std(found[0].phase(greys) - phase(greys)) < 0.05


def test_too_few_pairs_give_no_response():
    with pytest.raises(NoFit):
        measured(np.random.default_rng(0), lambda grey: grey / 40, rate=2)
