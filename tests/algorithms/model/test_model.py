"""The model against a bench that is summed over a plane, and knows nothing of harmonics."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from algorithms.beam import Ring
from algorithms.exposures import Exposures
from algorithms.fit.pure import fit
from algorithms.model import design, verification
from algorithms.model.measurement import LearntModel
from algorithms.model.total_bound import drift_scale
from algorithms.overlap import Overlap
from algorithms.states import random_states, states_round

MODES = np.array([-1, 0, 1])
OVERLAP = Overlap(MODES, "phase")
X, Y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1.5, 1.5, 48)] * 2))
WEIGHT = np.exp(-2.2 * X**2 - 1.8 * Y**2 + 0.3j * X * Y)
ROTATION = np.radians(5)


def exposures(rng, psi, probes, offset=0.05):
    def light(states, angles):
        field = states @ np.exp(1j * np.outer(MODES, angles))
        return field / np.abs(field)

    shown = light(probes, np.arctan2(Y, X - offset) - ROTATION)
    amplitudes = shown.conj() @ (WEIGHT * light(psi, np.arctan2(Y, X))) / np.abs(WEIGHT).sum()
    return [
        (p, n, 1, 0) for p, n in zip(probes, rng.poisson(1e4 * abs(amplitudes) ** 2), strict=True)
    ]


@pytest.fixture(scope="module")
def learnt():
    rng, (targets, probes) = np.random.default_rng(0), design.design(3)
    rows = [row for pair in zip(targets, probes, strict=True) for row in exposures(rng, *pair)]
    return verification.learn(OVERLAP, targets, Exposures.of(rows))


def trials(model, count, probes=40, age=0, **bench):
    rng = np.random.default_rng(1)
    for psi in random_states(rng, count, 3):
        data = Exposures.of(exposures(rng, psi, states_round(rng, psi, probes), **bench))
        found = fit(LearntModel(OVERLAP, model, age=age), data, [psi], search=False)
        yield (
            1 - OVERLAP.fidelity(psi, found.estimate),
            found.likelihood.model.total_bound(found).infidelity_95,
            found,
        )


def test_it_learns_the_bench_and_its_bound_covers_fresh_states(learnt):
    assert learnt.after.mean() < learnt.before.mean() / 5
    assert learnt.model.rotation_rad == pytest.approx(ROTATION, abs=0.01)
    errors, bounds = np.array([trial[:2] for trial in trials(learnt.model, 30)]).T
    assert np.mean(errors <= bounds) >= 0.9 and np.median(bounds) < 5e-3 and errors.mean() < 1e-3


def test_more_counts_cannot_take_the_total_bound_below_its_floor(learnt):
    ((_, few, _),), ((_, many, found),) = (trials(learnt.model, 1, n) for n in (40, 400))
    assert many > few / 4 and many > 3 * found.infidelity_95


def test_the_bound_grows_with_the_models_age(learnt):
    ((_, fresh, _),), ((_, old, _),) = (trials(learnt.model, 1, age=age) for age in (0, 1000))
    assert old > 1.3 * fresh


def test_a_beam_that_has_moved_is_noticed(learnt):
    moved = list(trials(learnt.model, 5, offset=0.12))
    assert all(found.likelihood.model.total_bound(found).drift_scale >= 4 for _, _, found in moved)
    assert all(error < bound for error, bound, _ in moved)


def test_a_jump_is_averaged_over_its_cell_as_on_a_far_finer_ring():
    state, (coarse, fine) = (
        np.array([1, 0.001, np.exp(0.3j)]),
        (Ring(MODES, None, n) for n in (1, 512)),
    )
    averaged = OVERLAP.optics.distortions(coarse, coarse.field(state))[0]
    exact = OVERLAP.optics.imprint(fine.field(state)).reshape(-1, 512).mean(axis=1)
    assert np.abs(averaged - exact).max() < 0.01


@pytest.mark.parametrize("true_scale", [0, 3, 10, 60])
def test_the_drift_scale_has_the_highest_gaussian_density(true_scale):
    rng = np.random.default_rng(2)
    drift, errors = 0.2 * rng.standard_normal((40, 8)), rng.standard_normal((40, 12))
    residuals = rng.standard_normal(60) @ np.vstack([np.eye(40), errors.T, true_scale * drift.T])

    def evidence(scale):
        covariance = np.eye(40) + errors @ errors.T + scale**2 * drift @ drift.T
        return multivariate_normal.logpdf(residuals, cov=covariance) - 4 * (scale > 1)

    assert drift_scale(residuals, drift, errors) == max(2 ** np.arange(8), key=evidence)
