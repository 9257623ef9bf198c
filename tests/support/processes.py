"""Processes in closed form, written without the product's conventions in code."""

import numpy as np
from scipy.stats import unitary_group

from tests.support.densities import all_pairs


def choi_of(*kraus):
    """Σ_mn |m⟩⟨n| ⊗ Σ_k K|m⟩⟨n|K†, with a trace of 1."""
    units = [np.outer(m, n) for m in np.eye(len(kraus[0])) for n in np.eye(len(kraus[0]))]
    choi = sum(np.kron(unit, k @ unit @ k.conj().T) for unit in units for k in kraus)
    return choi / choi.trace().real


def rotator(modes, degrees):
    return np.diag(np.exp(-1j * np.radians(degrees) * np.array(modes)))


def dephaser(size):
    return [np.diag(mode) for mode in np.eye(size)]


def noisy_gate(rng, size, noise=0.1):
    """Kraus operators: a random gate, which a second one replaces for a share `noise`."""
    return unitary_group.rvs(size, 2, rng) * np.sqrt([1 - noise, noise])[:, None, None]


def counts_of(rng, kraus, pairs, rows=None):
    """The inputs, the probes and their counts; by default for all pairs of the standard sets."""
    inputs, probes = rows or all_pairs(len(kraus[0]))
    chances = sum(np.abs(np.vecdot(probes, inputs @ k.T)) ** 2 for k in kraus)
    return inputs, probes, rng.poisson(pairs * chances).astype(float)


def gate_fidelity(a, b):
    return abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real


def matrix(rows):
    return np.array(rows) @ [1, 1j]


def misses(operator, truth):
    """Each entry's distance, at the nearest global phase and with tr U†U = d."""
    truth = truth * np.sqrt(len(truth)) / np.linalg.norm(truth)
    return np.abs(operator - truth * np.exp(1j * np.angle(np.vdot(truth, operator))))
