"""The field u(φ) at every pixel of an aperture, without a complex exponential per pixel."""

from collections.abc import Sequence
from math import factorial

import numpy as np

from algorithms.bases.spread import Spread, by_index
from algorithms.ring import harmonics
from algorithms.states import Complex, Indices, Real


class AngleTable:
    """u depends on the angle alone, so it is computed on a ring and looked up for each pixel."""

    def __init__(self, angles: Real, modes: Sequence[int]) -> None:
        size = min(1024 * max(2, *map(abs, modes)), 16384)
        points = np.linspace(-np.pi, np.pi, size + 1)
        self._ring = harmonics(modes, points)
        self._steep = 1.5 * size / 256  # 1.5 greys a ring point; a pixel is within half of one
        self._taylor = np.array([(1j * np.array(modes)) ** n / factorial(n) for n in (3, 2, 1, 0)])
        self._index = np.rint((angles + np.pi) * (size / (2 * np.pi))).astype(np.intp)
        self._by_bin = np.argsort(self._index.astype(np.uint16), kind="stable")  # a radix sort
        self._bins = self._index[self._by_bin]
        self._offsets = angles[self._by_bin] - points[self._bins]
        self._sizes = np.bincount(self._bins, minlength=size + 1)
        self._ends = self._sizes.cumsum()
        self._moved: tuple[Indices, Indices] | None = None

    def field(self, state: Complex) -> tuple[Complex, Spread]:
        """Values of u, and the way from those to the pixels, valid until the next call.

        Near a zero of u the phase turns by more than a grey level from one ring point to the
        next. Pixels there get values of their own, after the ring's, from u's Taylor series.
        """
        if self._moved:
            self._index[self._moved[0]] = self._moved[1]
            self._moved = None
        series = self._taylor * state
        slope, ring = series[2:] @ self._ring
        (bins,) = (np.abs(slope) > self._steep * np.abs(ring)).nonzero()
        if not len(bins):
            return ring, by_index(self._index)
        sizes = self._sizes[bins]
        count = np.arange(sizes.sum())
        ranks = (self._ends[bins] - sizes.cumsum()).repeat(sizes) + count
        self._moved = (self._by_bin[ranks], self._bins[ranks])
        self._index[self._moved[0]] = count + len(ring)
        own, *terms = (series @ self._ring[:, bins]).repeat(sizes, axis=1)
        offsets = self._offsets[ranks]
        for term in terms:
            own = own * offsets + term
        return np.concatenate([ring, own]), by_index(self._index)
