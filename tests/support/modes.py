"""The modes up to order 3, written out by hand from their definitions."""

import numpy as np


def laguerre(mode, x, y, waist):
    u, turn = 2 * (x * x + y * y) / waist**2, np.exp(1j * mode[0] * np.arctan2(y, x))
    size = abs(mode[0])
    radial = {0: 1 + 0 * u, 1: size + 1 - u}[mode[1]]
    return _unit(u ** (size / 2) * radial * turn * np.exp(-u / 2))


def hermite(mode, x, y, waist):
    def polynomial(order, s):
        return [1 + 0 * s, 2 * s, 4 * s * s - 2, 8 * s**3 - 12 * s][order]

    s, t = np.sqrt(2) * x / waist, np.sqrt(2) * y / waist
    return _unit(polynomial(mode[0], s) * polynomial(mode[1], t) * np.exp(-(s * s + t * t) / 2))


def _unit(field):
    return field / np.linalg.norm(field)


BY_HAND = {"laguerre": laguerre, "hermite": hermite}
