"""Random density matrices, and the counts that ideal projectors would give."""

import numpy as np

from algorithms.methods import probe_set
from algorithms.states import random_states

KINDS = ("pure", "rank 2", "white noise")


def projector(psi):
    return np.outer(psi, np.conj(psi))


def mixture(rng, psi, kind):
    """ψ itself, 80:20 with a random state, or 90:10 with white noise."""
    other = projector(random_states(rng, len(psi)))
    weight, rest = {"pure": (0, 0), "rank 2": (0.2, other), "white noise": (0.1, None)}[kind]
    rest = np.eye(len(psi)) / len(psi) if rest is None else rest
    return (1 - weight) * projector(psi) + weight * rest


def random_density(rng, dimension):
    """Uniform in the Hilbert–Schmidt measure."""
    matrix = random_states(rng, dimension**2).reshape(dimension, dimension)
    return matrix @ matrix.conj().T


def all_pairs(d, other=None):
    """Each photon's probe in every pair of the standard sets."""
    a, b = probe_set(d), probe_set(other or d)
    return a.repeat(len(b), axis=0), np.tile(b, (len(a), 1))


def joint(a, b):
    return np.einsum("ni,nj->nij", a, b).reshape(len(a), -1)


def chances(probes, density):
    return np.vecdot(probes, probes @ density.T).real.clip(0)


def write_pairs(path, a, b, counts):
    names = [
        f"{arm}{i}" for arm, rows in zip("ab", (a, b), strict=True) for i in range(len(rows.T))
    ]
    cells = (
        [*(f"{c:.6f}" for c in row), str(n)] for *row, n in zip(*a.T, *b.T, counts, strict=True)
    )
    path.write_text("\n".join(map(",".join, [[*names, "counts"], *cells])), encoding="utf-8")
    return path
