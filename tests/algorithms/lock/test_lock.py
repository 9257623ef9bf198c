import numpy as np
import pytest

from algorithms.lock.drift import measure_drift
from algorithms.lock.quantities import HAS_KNOB, MENDED, NAMES, by_motion
from algorithms.lock.signals import Error, Signals, solve
from algorithms.lock.tracking import Track

SIZE = len(NAMES)


def test_a_signals_variance_is_its_scatter():
    rng, rates, trials = np.random.default_rng(0), np.array([3000, 1500]), 20_000
    counts = rng.poisson(rates * rng.normal(1, 0.02, (trials, 2)) + 200.0)
    signals = Signals.of(counts, np.full((trials, 2), 200), np.ones((trials, 2)), 0.02)
    assert signals.values.mean() == pytest.approx(np.log(2) / 2, abs=1e-3)
    assert signals.values.var() == pytest.approx(signals.variances.mean(), rel=0.05)


def test_the_error_is_the_weighted_least_squares_solution():
    rng = np.random.default_rng(1)
    slopes, sigmas, data = rng.normal(size=(13, SIZE)), rng.uniform(1, 3, 13), rng.normal(size=13)
    expected = np.linalg.lstsq(slopes[:, HAS_KNOB] / sigmas[:, None], data / sigmas)[0]
    assert solve(data, sigmas**2, slopes, HAS_KNOB).values[HAS_KNOB] == pytest.approx(expected)


def test_the_filter_averages_noise_follows_a_jump_and_ignores_a_dim_round():
    rng, noise, ones = np.random.default_rng(2), 0.2, np.ones(SIZE)
    track, errors = Track(0 * ones, noise**2 * ones), []
    for _ in range(2000):
        measured = Error(rng.normal(-track.pointing, noise), noise**2 * ones, 0)
        track = track.updated(measured, ones)
        errors.append(track.position)
    assert np.std(errors) < 0.55 * noise
    jumped = track.updated(Error(3 - track.pointing, noise**2 * ones, 0), ones)
    assert jumped.position == pytest.approx(3 * ones, abs=0.05)
    assert track.updated(Error(10 * ones, 100 * ones, 0), ones).position == pytest.approx(
        track.position, abs=0.01
    )


@pytest.mark.parametrize("speed, walk", [(0, 0), (2e-3, 0), (0, 0.03), (1e-3, 0.01)])
@pytest.mark.parametrize("later_s", [300, 10_000])
def test_the_drift_of_a_dozen_rounds_allows_for_the_true_one(speed, walk, later_s):
    rng, seconds, noise, allowed = np.random.default_rng(3), np.full(12, 135.0), 0.2, []
    for _ in range(300):
        steps = speed * 135 + walk * 135**0.5 * rng.normal(size=(12, SIZE))
        steps += np.diff(rng.normal(0, noise, (13, SIZE)), axis=0)
        drift = measure_drift(steps, np.full((12, SIZE), 2 * noise**2), seconds)
        allowed.append(drift.mean_squares(np.array([later_s]))[0])
    true = by_motion(np.full(SIZE, (speed * later_s) ** 2 + walk**2 * later_s))
    assert (np.median(allowed, axis=0) > 0.9 * true)[MENDED].all()
