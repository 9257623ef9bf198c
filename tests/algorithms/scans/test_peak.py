import numpy as np
import pytest

from algorithms.scans.peak import find_peak


@pytest.mark.parametrize("shape", [(3,), (40,), (30, 30)])
@pytest.mark.parametrize("mean", [0.5, 20, 3000])
def test_noise_alone_is_hardly_ever_a_peak(shape, mean):
    rng = np.random.default_rng(0)
    peaks = [find_peak(rng.poisson(mean, shape), np.ones(shape)) for _ in range(200)]
    assert sum(peak is not None for peak in peaks) <= 2


@pytest.mark.parametrize("centre", [10.3, 4.4])  # the second's half height lies beyond the edge
def test_the_centre_is_nearer_the_truth_than_the_brightest_point(centre):
    rng, mean = np.random.default_rng(1), 5000 * np.exp(-(((np.arange(21) - centre) / 6) ** 2))
    peaks = [find_peak(rng.poisson(mean), np.ones(21)) for _ in range(50)]
    errors = np.array([[peak.centre[0], peak.brightest[0]] for peak in peaks]) - centre
    refined, plain = np.sqrt((errors**2).mean(axis=0))
    assert refined < 0.1 < plain


def test_a_slope_and_a_ridge_have_no_centre():
    slope = np.arange(10.0) * 1000
    ridge = np.outer([10, 500, 1000, 500, 10], np.ones(6))
    for mean in (slope, ridge):
        counts = np.random.default_rng(2).poisson(mean)
        assert find_peak(counts, np.ones(mean.shape)).centre is None
