import numpy as np
import pytest
from scipy.stats import beta, binomtest, norm, t

from algorithms.pairs import certificate
from algorithms.pairs.grid import Grid, fourier, vortices
from algorithms.states import random_states
from tests.support.pairs import even, spoilt


def chances(rho, basis):
    joint = np.einsum("ia,jb->ijab", basis.conj(), basis).reshape(len(basis), len(basis), -1)
    return np.einsum("ijx,xy,ijy->ij", joint.conj(), rho, joint).real.clip(0)


def grid(counts, seconds=1.0):
    counts = np.broadcast_to(counts, (3, *np.shape(counts)[-2:])).astype(float)
    return Grid(counts, np.ones_like(counts) * seconds, np.zeros_like(counts))


def both(rho, modes):
    return [chances(rho, basis) for basis in (vortices(len(modes)), fourier(modes))]


@pytest.mark.parametrize("modes", [[-1, 1], [1, -1, 0], [3, -3, 1, -1], [-4, 0, 1], [*range(6)]])
def test_the_bound_is_never_above_the_fidelity_and_is_exact_for_dephasing(modes):
    rng, size = np.random.default_rng(0), len(modes)
    phi = even(size)
    for _ in range(100):
        near = phi + rng.uniform(0, 1.5) * random_states(rng, size * size)
        rho = np.outer(near, near.conj()) / np.vdot(near, near)
        assert certificate.measured_bound(*map(grid, both(rho, modes))) <= (phi @ rho @ phi).real
    rho = spoilt(rng.uniform(0.3, 1, size), dephasing=0.4)
    assert certificate.measured_bound(*map(grid, both(rho, modes))) == pytest.approx(
        phi @ rho @ phi
    )


def test_with_shot_noise_alone_the_limit_is_clopper_and_pearsons(monkeypatch):
    monkeypatch.setattr(certificate, "FAVOUR", 1)
    limits = [binomtest(k, n).proportion_ci().low for k, n in ((240, 246), (120, 132))]
    limit = certificate.fidelity_limit(grid([[40, 1], [1, 40]]), grid([[20, 2], [2, 20]]))
    assert limit == pytest.approx(sum(limits) - 1)


def test_with_flutter_and_uneven_probes_the_limit_follows_its_stated_formulas():
    rng, bright = np.random.default_rng(0), np.array([1, 0.6, 0.8])
    means = 900 * np.outer(bright, bright) * (np.eye(3) + 0.05)
    counts = rng.poisson(means * rng.lognormal(0, 0.1, (3, 3, 3)))
    table, total = counts.sum(axis=0), counts.sum()
    v, m, s2 = table.trace() / total, counts.mean(axis=0), counts.var(axis=0, ddof=1)
    u = (np.eye(3) - v) ** 2
    q = u * np.maximum(s2, m)
    student = t.ppf(0.975, 2 * q.sum() ** 2 / (q**2).sum()) / norm.ppf(0.975)
    effective = total / ((u * s2).sum() / (u * m).sum() * student**2)
    limit = beta.ppf(0.025, v * effective, (1 - v) * effective + 1)
    chance = table.sum(axis=0) @ table.sum(axis=1) / total**2
    assert effective < total and chance > 1 / 3
    odds = limit / (1 - limit) * (1 - chance) / (2 * chance) / 1.05
    expected = 2 * odds / (1 + odds) - 1
    assert certificate.fidelity_limit(grid(counts), grid(counts)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("pairs", "flutter"), [(3, 0), (30, 0), (3000, 0), (100, 0.3), (1e6, 0.1), (1e6, 0.5)]
)
@pytest.mark.parametrize("size", [2, 5])
def test_the_limit_covers_a_source_for_which_the_bound_is_exact(size, pairs, flutter):
    rng, rho = np.random.default_rng(1), spoilt(np.ones(size), dephasing=0.7)
    means = pairs * np.array(both(rho, range(size)))[:, None]
    draws = rng.poisson(means * rng.lognormal(0, flutter, (200, 2, 3, size, size)))
    limits = np.array([certificate.fidelity_limit(*map(grid, draw)) for draw in draws])
    assert np.mean(limits > even(size) @ rho @ even(size)) <= 0.05


def test_probes_of_unequal_brightness_or_time_certify_no_separable_source():
    matched, bright = grid(1e8 * np.eye(3)), np.array([1, 0.2, 0.5])
    uneven, longer = grid(1e8 * np.outer(bright, bright)), 1 + np.eye(3)
    assert certificate.measured_bound(matched, uneven) > 0.44
    assert 0.3 < certificate.fidelity_limit(matched, uneven) < 1 / 3
    assert 0.3 < certificate.fidelity_limit(matched, grid(1e8 * longer, longer)) < 1 / 3


def test_nothing_follows_from_no_counts_or_from_one_bright_pair():
    one = np.diag([1e6, 0, 0])
    assert certificate.fidelity_limit(grid(0 * one), grid(0 * one)) == 0
    assert certificate.fidelity_limit(grid(one), grid(one)) == 0


def test_a_fidelity_must_lie_above_a_threshold():
    numbers = [certificate.schmidt_number(f, 5) for f in (0, 0.2, 0.201, 0.6, 0.8, 0.801, 1)]
    assert numbers == [1, 1, 2, 3, 4, 5, 5]
