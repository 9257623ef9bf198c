"""The formulas that the docstrings state, written out with dense matrices, against the fit."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import sqrtm
from scipy.special import xlogy

import sgqt
from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.fit.mixed import fit
from algorithms.fit.mixed_model import Flaws, Likelihood
from algorithms.methods import probe_set
from algorithms.states import normalise, random_states
from protocols.analysis import density
from protocols.analysis.density import warnings
from tests.support.densities import (
    KINDS,
    all_pairs,
    chances,
    joint,
    mixture,
    projector,
    random_density,
)

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def fitted(probes, counts, accidentals=0, **options):
    ones = np.ones(len(counts))
    return density.fit(Exposures(probes, counts * ones, ones, accidentals * ones), **options)


def holds(interval, truth):
    return interval[0] - 1e-9 <= truth <= interval[1] + 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_the_fit_meets_the_conditions_of_a_maximum_and_tells_pure_from_mixed(kind):
    rng, (a, b) = np.random.default_rng(1), all_pairs(5)
    psi, seconds = random_states(rng, 25), rng.uniform(0.5, 2, len(a))
    a = a * rng.uniform(0.5, 1, (len(a), 1))
    truth, probes = mixture(rng, psi, kind), joint(a, b)
    counts = rng.poisson(8000 * chances(probes, truth) * seconds).astype(float)
    fit = density.fit(Exposures(a, counts, seconds, 0 * seconds, probes_b=b))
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
    assert "change of the rate" in " ".join(warnings(fit))
    truth = mixture(rng, psi, "rank 2")
    fit = fitted(probes, rng.poisson(rate * chances(probes, truth)), timed=True)
    assert fit.is_mixed and holds(intervals.purity_95(fit), sgqt.purity(truth))


def test_wrong_probes_do_not_average_away():
    rng, meant = np.random.default_rng(4), probe_set(5)
    psi, real = random_states(rng, 5), normalise(meant + 0.02 * random_states(rng, 30, 5))
    counts = rng.poisson(20_000 * np.tile(chances(real, projector(psi)), 20))
    known = fitted(np.tile(meant, (20, 1)), counts, flaws=Flaws(0.01))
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


def widening(squares, parameters):
    chi2, freedom = squares.sum(), len(squares) - parameters
    if freedom < 1 or chi2 < freedom:
        return 1
    student = min(stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975), 2)
    return chi2 / freedom * (student**2 if stats.chi2.sf(chi2, freedom) < 0.01 else 1)


def test_the_deviance_the_linear_estimate_and_the_interval_are_as_stated():
    rng, (b, r), which = np.random.default_rng(0), (0.002, 0.01), np.tile(np.arange(6), 8)
    v = probe_set(2)[which] * rng.uniform(0.5, 1, (48, 1))
    t, a, psi = rng.uniform(0.5, 2, 48), np.full(48, 7.0), random_states(rng, 2)
    rate = 3000 * np.linspace(1, 0.7, 48) * rng.lognormal(0, 0.08, 48)
    n = rng.poisson(rate * t * chances(v, random_density(rng, 2)) + a).astype(float)
    result = fit(Exposures(v, n, t, a), Flaws(b, r), timed=True)
    linear, point = result.linear, result.linear.point

    rho, scale = point.density, point.drift.gain * t * point.matrix.trace().real
    p = scale * chances(v, rho)
    mu, s = p + a, b**2 * scale * np.linalg.norm(v, axis=1) ** 2
    assert point.deviance == pytest.approx(2 * (mu - n - xlogy(n, mu / n)).sum())

    sigma2, beta = mu + 1 + (r * p) ** 2, np.sqrt(4 * s * (p + s))
    covariance = np.diag(sigma2) + np.outer(beta, beta) * np.equal.outer(which, which)
    floor, shapes = 1e-3 * mu.mean(), point.drift.shapes.shape[1]
    by_state = scale[:, None] * np.einsum("ni,kij,nj->nk", v.conj(), PAULI, v).real
    jacobian = np.hstack([by_state, p[:, None] * point.drift.shapes])
    weighted = jacobian.T / (covariance.sum(axis=1) + floor)
    solve = np.linalg.solve(weighted @ jacobian + np.diag([0] * 4 + [4] * shapes), weighted)
    x = np.einsum("kn,kij->nij", solve[:4], PAULI)
    delta = x - np.einsum("nii->n", x)[:, None, None] * rho
    estimate = rho + np.tensordot(n - mu, delta, 1)
    assert linear.estimate == pytest.approx(estimate, abs=1e-9)

    by_row = np.array([n - mu - jacobian @ solve @ (n - mu), sigma2 + floor, beta])
    by_probe = by_row @ np.equal.outer(which, range(6))
    phi = max(widening(e**2 / (var + wrong**2), 4 + shapes) for e, var, wrong in (by_row, by_probe))
    assert phi > 1 and linear.dispersion == pytest.approx(phi)
    assert linear.over_poisson == pytest.approx(phi * np.mean(sigma2 / (mu + 1)))

    h = np.einsum("nij,ji->n", delta, projector(psi)).real
    centre, half = np.vdot(psi, estimate @ psi).real, 1.96 * np.sqrt(phi * h @ covariance @ h)
    assert intervals.fidelity_95(result, psi) == pytest.approx((centre - half, centre + half))

    gram = np.einsum("mij,nji->mn", delta, delta).real
    means = np.diag(gram) @ mu, phi * np.trace(gram @ covariance)
    assert linear.squared_errors().mean(axis=1) == pytest.approx(means, rel=0.15)  # 400 draws


@pytest.mark.parametrize("share", [0, 1 / 3, 0.7, 1])
def test_a_werner_state_has_its_closed_forms(share):
    bell = np.array([0, 1, -1j, 0]) / np.sqrt(2)
    state = share * projector(bell) + (1 - share) * np.eye(4) / 4
    assert sgqt.fidelity(state, 3 * bell) == pytest.approx((1 + 3 * share) / 4)
    assert sgqt.purity(5 * state) == pytest.approx((1 + 3 * share**2) / 4)
    assert sgqt.concurrence(state) == pytest.approx(max(3 * share - 1, 0) / 2, abs=1e-9)


def test_uhlmann_s_fidelity_and_a_pure_state_s_concurrence():
    rng = np.random.default_rng(0)
    a, b = random_density(rng, 4), random_density(rng, 4)
    assert sgqt.fidelity(a, b) == pytest.approx(sqrtm(sqrtm(a) @ b @ sqrtm(a)).trace().real ** 2)
    assert sgqt.concurrence([1, 2j, 3, 4]) == pytest.approx(2 * abs(4 - 6j) / 30)


@pytest.mark.parametrize("wrong", [[0, 0], [[1, 1], [0, 1]], [[2, 0], [0, -1]], [[1, 0]], 3])
def test_what_is_no_state_is_refused(wrong):
    with pytest.raises(ValueError, match=r"a state must be|Hermitian"):
        sgqt.purity(wrong)


def test_repeats_that_are_fitted_together_equal_their_own_fits():
    rng, probes, ones = np.random.default_rng(0), probe_set(3), np.ones(12)
    repeats = rng.poisson(2000 * chances(probes, random_density(rng, 3)), (5, 12)).astype(float)
    each = [Likelihood(Exposures(probes, counts, ones, 0 * ones)) for counts in repeats]
    together = each[0].densities(each[0].maximum(), repeats)
    assert together == pytest.approx(np.array([one.maximum().density for one in each]), abs=1e-3)
