import numpy as np
import pytest

import sgqt
from algorithms.fit import intervals
from algorithms.methods import probe_set
from algorithms.states import normalise, random_states
from protocols.fits.mixed import fit_counts, warnings
from tests.support.densities import KINDS, all_pairs, chances, joint, mixture, projector


def fitted(probes, counts, accidentals=0, **options):
    ones = np.ones(len(counts))
    return fit_counts((probes,), counts * ones, ones, accidentals * ones, **options)


def holds(interval, truth):
    return interval[0] - 1e-9 <= truth <= interval[1] + 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_the_fit_meets_the_conditions_of_a_maximum_and_tells_pure_from_mixed(kind):
    rng, (a, b) = np.random.default_rng(1), all_pairs(5)
    psi, seconds = random_states(rng, 25), rng.uniform(0.5, 2, len(a))
    a = a * rng.uniform(0.5, 1, (len(a), 1))
    truth, probes = mixture(rng, psi, kind), joint(a, b)
    counts = rng.poisson(8000 * chances(probes, truth) * seconds).astype(float)
    fit = fit_counts((a, b), counts, seconds, 0 * seconds)
    means = chances(probes, fit.density) * seconds
    means *= counts.sum() / means.sum()
    slope = (probes.T * (seconds * (counts / means - 1))) @ probes.conj() / seconds.sum() * 25
    assert np.linalg.eigvalsh(slope)[-1] < 1e-3  # no state added would raise the likelihood
    assert min(fit.rank, 3) == KINDS.index(kind) + 1
    low, high = intervals.fidelity_95(fit, psi)
    assert high - low < 0.03 and abs((low + high) / 2 - sgqt.fidelity(truth, psi)) < 0.015


@pytest.mark.parametrize(("kind", "scatter"), [("pure", 9), ("rank 2", 1), ("white noise", 9)])
def test_the_intervals_cover_even_for_over_dispersed_counts(kind, scatter):
    rng, probes, outcomes = np.random.default_rng(2), np.tile(probe_set(3), (3, 1)), []
    for _ in range(30):
        truth = mixture(rng, psi := random_states(rng, 3), kind)
        target = psi + 0.3 * random_states(rng, 3)
        counts = scatter * rng.poisson((5000 * chances(probes, truth) + 90) / scatter)
        fit = fitted(probes, counts, accidentals=90)
        low, high = intervals.fidelity_95(fit, target)
        purity = holds(intervals.purity_95(fit), sgqt.purity(truth))
        right = fit.is_mixed == (kind != "pure")
        outcomes.append([holds((low, high), sgqt.fidelity(truth, target)), purity, right])
        assert high - low < 0.05 * scatter**0.5
    assert np.sum(outcomes, axis=0).min() >= 26  # at 95 %, fewer come once in 60 times


def test_only_the_known_background_is_taken_off():
    probes = probe_set(3)
    counts = 9000 * chances(probes, projector([0.6, 0, 0.8j])) + 1000 / 3
    assert sgqt.fidelity(fitted(probes, counts).density, [3, 0, 4j]) == pytest.approx(
        0.9 + 0.1 / 3, abs=1e-4
    )
    assert not fitted(probes, counts, accidentals=1000 / 3).is_mixed


@pytest.mark.parametrize("passes", [1, 4])
@pytest.mark.parametrize("shape", ["fading", "jump"])
def test_a_drifting_source_is_not_called_mixed(shape, passes):
    rng = np.random.default_rng(3)
    probes = np.tile(rng.permutation(probe_set(5)), (passes, 1))
    time, psi = np.linspace(0, 1, len(probes)), random_states(rng, 5)
    rate = 50_000 * {"fading": np.exp(-0.4 * time**2), "jump": 1 - 0.25 * (time > 0.4)}[shape]
    fit = fitted(probes, rng.poisson(rate * chances(probes, projector(psi))), timed=True)
    assert not fit.is_mixed and sgqt.fidelity(fit.density, psi) > 0.995
    assert "change of the rate" in warnings(fit)[-1]
    truth = mixture(rng, psi, "rank 2")
    fit = fitted(probes, rng.poisson(rate * chances(probes, truth)), timed=True)
    assert fit.is_mixed and holds(intervals.purity_95(fit), sgqt.purity(truth))


def test_wrong_probes_do_not_average_away():
    rng, meant = np.random.default_rng(4), probe_set(5)
    psi, real = random_states(rng, 5), normalise(meant + 0.02 * random_states(rng, 30, 5))
    counts = rng.poisson(20_000 * np.tile(chances(real, projector(psi)), 20))
    known = fitted(np.tile(meant, (20, 1)), counts, blur=0.01)
    assert not known.is_mixed and not warnings(known)
    assert holds(intervals.fidelity_95(known, psi), 1)
    assert "scatter more than shot noise" in warnings(fitted(np.tile(meant, (20, 1)), counts))[0]


@pytest.mark.parametrize(
    ("probes", "counts", "reason"),
    [
        (probe_set(3)[:8], 100, "at least 9 different ones, and there are 8"),
        (probe_set(3), 0, "hardly any counts"),
        (np.eye(50) + 0j, 100, "over the limit of 49"),
    ],
)
def test_without_a_fit_it_says_why(probes, counts, reason):
    assert reason in fitted(probes, np.full(len(probes), counts)).reason
