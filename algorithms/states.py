"""States: unit vectors of complex coefficients along an array's last axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Interval = tuple[float, float]  # low and high
Complex = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Real = NDArray[np.floating[Any]]

MAX_MODES = 256  # of a config or a table


def normalise(vectors: ArrayLike) -> Complex:
    """Scale to unit norm. A zero vector has no direction, and becomes the first basis state."""
    c = np.asarray(vectors, dtype=complex)
    norm = np.sqrt((c.real**2 + c.imag**2).sum(axis=-1, keepdims=True))
    if norm.all():
        return c / norm
    return normalise(np.where(norm > 0, c, np.eye(c.shape[-1])[0]))


def random_states(rng: np.random.Generator, *shape: int) -> Complex:
    """Haar-random states; the last number of `shape` is the dimension."""
    return normalise(rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def states_round(rng: np.random.Generator, state: Complex, each: int) -> Complex:
    """Random candidates for probes about a unit `state` ψ, (d,). The result is (3·each, d).

    The first third are Haar-random. The rest are u + c ψ, normalised, for a random unit u ⊥ ψ. In
    the second third c is uniform in [0.1, 0.4], so they are nearly dark; in the last, in [0.5, 2].
    These ranges are chosen. They set how much a probe tells, and do not enter any fit.
    """
    anywhere, *others = random_states(rng, 3, each, len(state))
    dark, near = (normalise(c - np.outer(c @ state.conj(), state)) for c in others)
    small, large = rng.uniform([0.1, 0.5], [0.4, 2], (each, 2)).T[..., None]
    return normalise(np.vstack([anywhere, dark + small * state, near + large * state]))


def to_pairs(state: Complex | None) -> list[list[float]] | None:
    """The JSON form of a state: a list of [re, im]."""
    return None if state is None else [[c.real, c.imag] for c in state.tolist()]


def from_pairs(pairs: Any) -> Complex:
    """The inverse of `to_pairs`, exact to the bit."""
    return np.array([complex(re, im) for re, im in pairs])
