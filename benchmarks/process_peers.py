"""The likeliest process at d = 4, beside its peers: pip install cvxpy qiskit-experiments.

Each starts from the inputs, the probes and the counts. Times are CPU seconds on one thread. The
peers are told of the process in their own terms, so they also check the order and the conjugate.
"""

import time

import cvxpy
import numpy as np
from qiskit.quantum_info import Statevector
from qiskit_experiments.library.tomography import basis, fitters
from threadpoolctl import threadpool_limits

import sgqt
from algorithms.exposures import Exposures
from algorithms.fit.mixed_model import Likelihood
from algorithms.states import normalise
from benchmarks.common import row
from tests.support.processes import counts_of, noisy_gate

SIZE, PAIRS, ROUNDS = 4, 5000, 3
# The usual design for two qubits: 16 inputs, each measured in the 9 products of Pauli bases.
QUBIT = normalise([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
INPUTS = np.kron(QUBIT[[0, 1, 2, 4]], QUBIT[[0, 1, 2, 4]])
BASES = np.array([np.kron(a, b) for a in QUBIT.reshape(3, 2, 2) for b in QUBIT.reshape(3, 2, 2)])
ROWS = INPUTS.repeat(9 * SIZE, axis=0), np.tile(BASES.reshape(-1, SIZE), (len(INPUTS), 1))


def likeliest(inputs, probes, counts):
    ones = np.ones(len(counts))
    a, b = inputs.conj(), probes
    return Likelihood(Exposures(a, counts, ones, 0 * ones, b)).maximum().density


def with_intervals(inputs, probes, counts):
    return sgqt.fit_process(inputs, probes, counts, target="identity")["choi"]


def cvxpy_poisson(inputs, probes, counts):
    """The rate is tr[J·(ρᵀ ⊗ Π)], for the input ρ and the projector Π."""
    effects = [
        np.kron(np.outer(a, a.conj()).T, np.outer(b, b.conj())).T.ravel()
        for a, b in zip(inputs, probes, strict=True)
    ]
    choi = cvxpy.Variable((SIZE**2, SIZE**2), hermitian=True)
    means = cvxpy.real(np.array(effects) @ cvxpy.vec(choi, order="C"))
    cost = cvxpy.sum(means) - counts / PAIRS @ cvxpy.log(means)
    cvxpy.Problem(cvxpy.Minimize(cost), [choi >> 0]).solve(solver="CLARABEL")
    return choi.value


def qiskit_experiments(inputs, probes, counts):
    """It needs complete bases, and makes the process keep the trace."""
    states, povms = list(map(Statevector, INPUTS)), [list(map(Statevector, b)) for b in BASES]
    outcomes = counts.reshape(1, -1, SIZE)
    prepared, measured = np.divmod(np.arange(outcomes.shape[1])[:, None], len(povms))
    return fitters.cvxpy_gaussian_lstsq(
        outcomes,
        outcomes.sum(axis=(0, 2)),
        measured,
        prepared,
        measurement_basis=basis.LocalMeasurementBasis("probes", default_povms=povms),
        preparation_basis=basis.LocalPreparationBasis("inputs", default_states=states),
    )[0]


def as_state(choi):
    values, vectors = np.linalg.eigh(np.squeeze(choi))
    return vectors * values.clip(0) @ vectors.conj().T


def compare(noise, rng):
    fits, results = (likeliest, with_intervals, cvxpy_poisson, qiskit_experiments), []
    for _ in range(ROUNDS):
        data = counts_of(rng, noisy_gate(rng, SIZE, noise), PAIRS, ROWS)
        ours = with_intervals(*data)
        for fit in fits:
            start = time.process_time()
            choi = fit(*data)
            results.append((time.process_time() - start, 1 - sgqt.fidelity(as_state(choi), ours)))
    seconds, distances = np.reshape(results, (ROUNDS, len(fits), 2)).T
    seconds = np.median(seconds, axis=1)
    for fit, own, distance in zip(fits, seconds, distances.max(axis=1), strict=True):
        ratios = (f"{own / each:.1f} ×" for each in seconds[:2])
        row(noise, fit.__name__, f"{own:.3f} s", *ratios, f"{distance:.1e}")


if __name__ == "__main__":
    row(
        "noise", "fit", "time", "over the likeliest", "over all ours", "infidelity to ours, at most"
    )
    with threadpool_limits(1):
        for share in (0, 0.1):
            compare(share, np.random.default_rng(0))
