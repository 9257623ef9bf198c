"""The formulas that the docstrings state, written out with dense matrices, against the fit."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy

from algorithms.exposures import Exposures
from algorithms.fit import intervals
from algorithms.fit.mixed import fit
from algorithms.fit.mixed_model import Flaws
from algorithms.methods import probe_set
from algorithms.states import random_states
from tests.support.densities import chances, projector, random_density

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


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
