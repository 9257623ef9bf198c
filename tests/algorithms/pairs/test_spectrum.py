import numpy as np
import pytest

from algorithms.pairs import spectrum
from algorithms.pairs.grid import Grid


def test_the_widths_are_a_gaussians_in_any_order():
    modes = np.random.default_rng(0).permutation(np.arange(-20, 25)).tolist()
    shares = np.exp(-((np.array(modes) - 2) ** 2) / 32)
    shares /= shares.sum()
    assert spectrum.rms_width(modes, shares) == pytest.approx(4, abs=1e-4)
    assert spectrum.full_width(modes, shares) == pytest.approx(4 * 2.3548, abs=0.02)
    assert spectrum.full_width([-1, 0, 1], np.array([0.1, 0.5, 0.4])) is None


@pytest.mark.parametrize("flutter", [0, 0.1])
def test_the_weights_lose_their_accidentals_and_scatter_as_their_errors_say(flutter):
    rng, truth, ones = np.random.default_rng(0), np.array([0.2, 0.7, 0.1]), np.ones((2, 3, 3))
    means = 5000 * np.diag(truth) * rng.lognormal(0, flutter, (300, 2, 3, 3)) + 400
    found = [spectrum.weights(Grid(n, ones, 400 * ones)) for n in rng.poisson(means)]
    shares, errors = np.swapaxes(found, 0, 1)
    assert shares.mean(axis=0) == pytest.approx(truth, abs=0.003)
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(shares.std(axis=0), rel=0.3)
