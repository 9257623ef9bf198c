"""Counts in random bases, straight from a density matrix, and sources that are hard on a limit."""

import numpy as np

from algorithms.pairs.certificate import Blocks, block
from algorithms.pairs.grid import Grid
from algorithms.states import random_states
from tests.support.pairs import even, spoilt


def pure(vector):
    return np.outer(vector, vector.conj())


def tight(size, fidelity):
    """Φ, and noise in which the modes never match. The bound is then F itself."""
    others = np.diag(1 - np.eye(size).ravel()) / (size * size - size)
    return fidelity * pure(even(size)) + (1 - fidelity) * others


def agreeing(states):
    """Both photons are in the same one of these states. It is separable."""
    return np.mean([pure(np.kron(state.conj(), state)) for state in states], axis=0)


# Each gives ρ and the most that its Schmidt number can be.
SOURCES = {
    "dephased": lambda rng, d: (spoilt(rng.uniform(0.5, 1, d), dephasing=1), 1),
    "a product": lambda rng, d: (agreeing(block(rng, d, 1)), 1),
    "agreeing in one basis": lambda rng, d: (agreeing(block(rng, d, d)), 1),
    "separable, on the threshold": lambda rng, d: (tight(d, 1 / d), 1),
    "on the last threshold": lambda rng, d: (tight(d, 1 - 1 / d), d - 1),
    "partly dephased": lambda rng, d: (spoilt(np.ones(d), rng.random() ** 2), d),
    "crosstalk": lambda rng, d: (pure(_unit(even(d) + 0.4 * random_states(rng, d * d))), d),
}


def _unit(vector):
    return vector / np.linalg.norm(vector)


def measured(rng, rho, matched_counts, unevenness=0.0, flutter=0.0, swell=0.0, blocks=32):
    """The blocks of a run. A hologram's efficiency is exp(unevenness × z), the same on both halves.

    z is a function of the probe with unit variance. Half the time it favours the very probes that
    give the most matches.
    """
    size = round(len(rho) ** 0.5)
    count = min(4, size)
    probes = np.array([block(rng, size, count) for _ in range(blocks)])
    joint = np.einsum("bim,bjn->bijmn", probes, probes.conj()).reshape(blocks, count, count, -1)
    rates = ((joint @ rho) * joint.conj()).sum(axis=-1).real.clip(0) * size
    z = np.abs(probes @ random_states(rng, size))
    if rng.random() < 0.5 and (matches := rates.diagonal(axis1=1, axis2=2)).std() > 1e-9:
        z = matches
    efficiency = np.exp(unevenness * ((z - z.mean()) / z.std()).clip(-2, 2))
    rates *= (
        efficiency[:, :, None] * efficiency[:, None, :] * rng.lognormal(0, flutter, rates.shape)
    )
    wave = np.sin(rng.uniform(0, 7) + rng.uniform(0.01, 0.3) * np.arange(rates.size))
    rates *= 1 + swell * wave.reshape(rates.shape)
    seconds = np.where(np.eye(count), 1, rng.uniform(1, 3)) * np.ones_like(rates)
    counts = rng.poisson(rates * seconds * matched_counts).astype(float)
    peaks = np.ones((blocks, count))
    return Blocks(Grid(counts, seconds, 0 * counts), peaks, peaks, size)
