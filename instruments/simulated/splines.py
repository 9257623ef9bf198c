"""Reads a smooth field between the points of its square grid."""

import numpy as np
from scipy import fft, sparse

from algorithms.states import Real
from instruments.simulated.orders import Field


class Spline:
    """Cubic B-splines at fixed points, as one sparse matrix. Outside the grid they are zero.

    A knot s grid steps away has the weight [(2 − s)³ − 4·max(1 − s, 0)³]/6 along each axis.
    `grid` is (n,). `x` and `y`, in its units, have the shape that each field is to take.
    """

    def __init__(self, grid: Real, x: Real, y: Real) -> None:
        self._shape, self._spacing, size = x.shape, grid[1] - grid[0], len(grid)
        inside = np.flatnonzero(np.maximum(np.abs(x), np.abs(y)) <= grid[-1])
        at = (np.stack([y.ravel(), x.ravel()])[:, inside, None] - grid[0]) / self._spacing
        knots = np.floor(at).astype(int) + np.arange(-1, 3)
        steps = np.abs(at - knots)
        down, across = ((2 - steps) ** 3 - 4 * np.maximum(1 - steps, 0) ** 3) / 6
        rows, columns = knots % (size - 1)  # the fields are periodic
        weights = (down[:, :, None] * across[:, None]).astype(np.float32).ravel()
        places = (np.repeat(inside, 16), (rows[:, :, None] * size + columns[:, None]).ravel())
        self._frequencies = fft.fftfreq(size - 1, self._spacing)
        self._matrix = sparse.csc_array((weights, places), shape=(x.size, size**2))

    def sharpening(self, frequencies: Real) -> Real:
        """sinc⁻⁴(f·spacing) in x and y, (k, k): it undoes the splines' smoothing of a spectrum."""
        gain = np.sinc(frequencies * self._spacing) ** -4
        return np.outer(gain, gain).astype(np.float32)

    def through(self, fields: Field) -> Field:
        """The values of the splines that pass through `fields`, (…, n, n), with no smoothing."""
        spectrum = fft.fft2(fields[..., :-1, :-1]) * self.sharpening(self._frequencies)
        sharp = np.zeros_like(fields)
        sharp[..., :-1, :-1] = fft.ifft2(spectrum)
        return self(sharp)

    def __call__(self, fields: Field) -> Field:
        columns = np.ascontiguousarray(fields.reshape(-1, self._matrix.shape[1]).T, np.complex64)
        values: Field = (self._matrix @ columns.view(np.float32)).view(np.complex64)
        return values.T.reshape(*fields.shape[:-2], *self._shape)
