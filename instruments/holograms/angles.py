"""The field u(φ) at every pixel of a window, without a complex exponential per pixel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from algorithms.overlaps import harmonics
from algorithms.states import Complex, Real


class AngleTable:
    """u depends on the angle alone, so it is computed on a ring and looked up for each pixel."""

    def __init__(self, angles: Real, modes: Sequence[int]) -> None:
        size = min(1024 * max(2, *map(abs, modes)), 16384)
        self._modes, self._angles = modes, angles.ravel()
        self._ring = harmonics(modes, 2 * np.pi * np.arange(size) / size)
        self._index = np.rint(angles * (size / (2 * np.pi))).astype(np.intp) % size
        self._by_bin = np.argsort(self._index, axis=None)
        self._edges = np.searchsorted(self._index.ravel()[self._by_bin], np.arange(size + 1))
        self._moved = np.empty(0, np.intp)
        self._lookup = self._index.copy()

    def field(self, state: Complex) -> tuple[Complex, NDArray[np.intp]]:
        """Values of u, and for each pixel the index of its value.

        Near a zero of u the phase turns by more than a grey level from one ring point to the
        next. Pixels there get exact values of their own, after the ring's.
        """
        ring = state @ self._ring
        steep = np.abs(ring - np.roll(ring, 1)) > np.abs(ring) * (1.5 * 2 * np.pi / 256)
        bins = np.flatnonzero(steep | np.roll(steep, -1))
        starts, sizes = self._edges[bins], self._edges[bins + 1] - self._edges[bins]
        ranks = np.repeat(starts + sizes - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        pixels = self._by_bin[ranks]
        lookup = self._lookup.ravel()
        lookup[self._moved] = self._index.ravel()[self._moved]
        lookup[pixels], self._moved = len(ring) + np.arange(len(pixels)), pixels
        parts = (self._angles[pixels[i : i + 4096]] for i in range(0, len(pixels), 4096))
        exact = [state @ harmonics(self._modes, part) for part in parts]
        return np.concatenate([ring, *exact]), self._lookup
