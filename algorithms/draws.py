"""Random numbers addressed by (seed, purpose, index) rather than drawn in sequence.

Iteration k then sees the same numbers whether the run was resumed, extended, or is one of a
hundred computed side by side.
"""

import zlib

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, pdtr

from algorithms.states import Real

_BLOCK = 64  # rows for each generator. Another value would change every seeded run


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """A generator independent of that of every other address."""
    key = (zlib.crc32(purpose.encode("utf-8")), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def repeat_seed(seed: int, repeat: int) -> int:
    """The first repeat is the seed's own run. Sweeps with different seeds share no repeat."""
    return int(generator(seed, "repeat", repeat).integers(2**48)) if repeat else seed


class Uniforms:
    """An endless table of numbers in [0, 1), `width` to a row, for one seed or an array of them."""

    def __init__(self, seeds: ArrayLike, purpose: str, width: int) -> None:
        self._seeds, self._purpose, self._width = np.asarray(seeds), purpose, width
        self._block = -1
        self._rows: Real = np.empty(0)

    def row(self, index: int) -> Real:
        """Shaped as the seeds, with a last axis of `width`."""
        block, row = divmod(index, _BLOCK)
        if block != self._block:
            shape = (_BLOCK, self._width)
            rows = [generator(int(s), self._purpose, block).random(shape) for s in self._seeds.flat]
            self._block, self._rows = block, np.reshape(rows, self._seeds.shape + shape)
        return self._rows[..., row, :]


def poisson(mean: Real, uniform: Real) -> Real:
    """The Poisson quantile: one uniform number per count, so that counts can be addressed too.

    It is the least n with P(N ≤ n) ≥ `uniform`, for N ~ Poisson(`mean`); the arrays broadcast. The
    search starts at Cornish and Fisher's μ + z √μ + (z² − 1)/6, with z the normal quantile. It
    equals `scipy.stats.poisson.ppf`, which is too slow to call once an exposure.
    """
    uniform = np.maximum(uniform, 1e-300)
    z = ndtri(uniform)
    count = np.maximum(np.rint(mean + np.sqrt(mean) * z + (z * z - 1) / 6), 0)
    while (short := pdtr(count, mean) < uniform).any():
        count = count + short
    while (over := (count > 0) & (pdtr(np.maximum(count - 1, 0), mean) >= uniform)).any():
        count = count - over
    return count
