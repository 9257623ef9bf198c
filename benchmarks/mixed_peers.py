"""The likeliest density matrix at D = 25, beside its peers: pip install cvxpy qiskit-experiments.

Each starts from the probes and the counts. Times are CPU seconds on one thread.
"""

import time

import cvxpy
import numpy as np
from qiskit.quantum_info import Statevector
from qiskit_experiments.library.tomography import basis, fitters
from scipy.special import kl_div
from threadpoolctl import threadpool_limits

from algorithms.exposures import Exposures
from algorithms.fit.mixed_model import Likelihood
from algorithms.methods import probe_set
from algorithms.states import random_states
from benchmarks.common import row
from tests.support import densities

LOCAL, PAIRS, ROUNDS = 5, 5000, 3
A, B = densities.all_pairs(LOCAL)


def ours(counts):
    ones = np.ones(len(counts))
    return Likelihood(Exposures(A, counts, ones, 0 * ones, B)).maximum().density


def _cvxpy(counts, cost, solver):
    probes = densities.joint(A, B)
    matrix = cvxpy.Variable((LOCAL**2, LOCAL**2), hermitian=True)
    means = cvxpy.real(densities.joint(probes.conj(), probes) @ cvxpy.vec(matrix, order="C"))
    cvxpy.Problem(cvxpy.Minimize(cost(means, counts / PAIRS)), [matrix >> 0]).solve(solver=solver)
    return matrix.value


def cvxpy_poisson(counts):
    """SCS takes minutes over this one."""
    return _cvxpy(counts, lambda mu, seen: cvxpy.sum(mu) - seen @ cvxpy.log(mu), "CLARABEL")


def cvxpy_least_squares(counts):
    weights = np.sqrt(PAIRS / (counts + 1))
    return _cvxpy(
        counts, lambda mu, seen: cvxpy.sum_squares(cvxpy.multiply(weights, mu - seen)), "SCS"
    )


def qiskit_experiments(counts):
    """Its subsystem 0 is the last factor of a tensor product, which is photon b."""
    bases = LOCAL + 1
    povms = [[Statevector(v) for v in part] for part in probe_set(LOCAL).reshape(bases, LOCAL, -1)]
    outcomes = counts.reshape(bases, LOCAL, bases, LOCAL).swapaxes(1, 2).reshape(1, bases**2, -1)
    return fitters.cvxpy_gaussian_lstsq(
        outcomes,
        outcomes.sum(axis=(0, 2)),
        np.array([(b, a) for a in range(bases) for b in range(bases)]),
        np.empty((bases**2, 0), int),
        measurement_basis=basis.LocalMeasurementBasis("unbiased", default_povms=povms),
    )[0]


def deviance(matrix, counts):
    """Of the matrix without any negative part, at its likeliest rate."""
    values, vectors = np.linalg.eigh(np.squeeze(matrix))
    means = densities.chances(densities.joint(A, B), vectors * values.clip(0) @ vectors.conj().T)
    return 2 * kl_div(counts, means * counts.sum() / means.sum() + 1e-9).sum()


def compare(kind, rng):
    fits, found = (ours, cvxpy_poisson, cvxpy_least_squares, qiskit_experiments), []
    for _ in range(ROUNDS):
        truth = densities.mixture(rng, random_states(rng, LOCAL**2), kind)
        counts = rng.poisson(PAIRS * densities.chances(densities.joint(A, B), truth)).astype(float)
        for fit in fits:
            start = time.process_time()
            matrix = fit(counts)
            found.append((time.process_time() - start, deviance(matrix, counts)))
    seconds, deviances = np.reshape(found, (ROUNDS, len(fits), 2)).T
    for fit, own, reached in zip(fits, np.median(seconds, axis=1), deviances, strict=True):
        ratio, beyond = own / np.median(seconds[0]), (reached - deviances[0]).min()
        row(kind, fit.__name__, f"{own:.3f} s", f"{ratio:.0f} ×", f"{beyond:+.3f}")


if __name__ == "__main__":
    row("state", "fit", "time", "over ours", "its deviance less ours, at its best")
    with threadpool_limits(1):
        for state in densities.KINDS:
            compare(state, np.random.default_rng(0))
