"""Readings that are not counts."""

import numpy as np
import pytest

from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.states import normalise
from protocols.analysis import density

SIX = normalise([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
PAIRS = (np.repeat(SIX, 6, axis=0), np.tile(SIX, (6, 1)))
BELL = normalise([1, 0, 0, 1])
IDEAL = np.abs(np.einsum("na,nb->nab", *PAIRS).reshape(36, 4).conj() @ BELL) ** 2


def fit(readings, probes=PAIRS):
    ones = np.ones(len(readings))
    return density.fit(Exposures(probes[0], readings, ones, 0 * ones, *probes[1:], counted=False))


def test_the_unit_changes_nothing_and_the_noise_sets_the_error():
    noise = np.random.default_rng(0).standard_normal(36)
    watts, nanowatts, noisier = (
        fit(unit * (0.9 * IDEAL + 0.025 + size * noise))
        for unit, size in ((1e-9, 0.002), (1, 0.002), (1, 0.006))
    )
    assert intervals.purity_95(watts) == pytest.approx(intervals.purity_95(nanowatts), abs=1e-4)
    widths = [np.ptp(intervals.fidelity_95(each, BELL)) for each in (watts, noisier)]
    assert widths[1] / widths[0] == pytest.approx(3, rel=0.1)
    assert watts.readings.relative == pytest.approx(0.002 / 0.25, rel=0.4)
    assert watts.chi2_reduced is None and "not counts" in density.warnings(watts)[0]


@pytest.mark.parametrize("power", [0, 1])
def test_the_interval_covers_for_constant_and_for_proportional_noise(power):
    rng, means, covered = np.random.default_rng(1), 0.97 * IDEAL + 0.03 / 4, 0
    for _ in range(15):
        readings = means + 0.005 * (4 * means) ** power * rng.standard_normal(36)
        low, high = intervals.fidelity_95(fit(readings), BELL)
        covered += low <= 0.97 + 0.03 / 4 <= high and high - low < 0.05
    assert covered >= 13


def test_four_readings_of_a_qubit_cannot_show_a_mixture():
    fitted = fit(np.array([0.9, 0.1, 0.5, 0.5]), (SIX[[0, 1, 2, 4]],))
    assert fitted.density[0, 0].real == pytest.approx(0.9, abs=1e-3)
    assert fitted.readings.about_pure and not fitted.is_mixed
    assert np.ptp(intervals.fidelity_95(fitted, SIX[0])) > 0.2


def test_darkness_has_no_matrix():
    assert "no light" in fit(np.zeros(36)).reason
