"""What learning starts from: the nearest ideal bench, and the shapes in which it may differ."""

import numpy as np

from algorithms.states import Complex, Real

_ANGLES_DEG = np.arange(-20, 20.01, 0.2)
_BANDWIDTHS = (3, 5, 8, 12, 18, 30, 50, 1000)  # in orders


def nearest_ideal(
    products: Complex, orders: Real, counts: Real, exposure: Real
) -> tuple[float, float, float]:
    """The rotation, bandwidth and rate that fit best on an otherwise ideal bench.

    `products` has each exposure's a_n·b_n* in a row.
    """
    angles = np.radians(_ANGLES_DEG)
    turns = np.exp(1j * np.outer(orders, angles))
    guesses: list[tuple[float, float, float, float]] = []
    for bandwidth in _BANDWIDTHS:
        shapes = np.abs(products * np.exp(-np.abs(orders) / bandwidth) @ turns)
        shapes *= np.sqrt(exposure)[:, None]
        along, squares = np.sqrt(counts) @ shapes, (shapes**2).sum(axis=0)
        rates = (along / squares) ** 2
        guesses += zip(rates * squares, angles, [bandwidth] * len(angles), rates, strict=True)
    _, angle, best, rate = max(guesses)
    return float(angle), best, float(rate)


def smooth_functions(knots: Real, top: int, bandwidth: float) -> Real:
    """A band's prior as columns at the knots: a Matérn process in asinh(order), wider far out.

    A spectrum has a cusp at order 0, and a leak may change its sign there, so both are added.
    """
    x = np.arcsinh(knots / max(top, 3))
    distance = np.sqrt(3) * np.abs(np.subtract.outer(x, x)) / 3
    size = np.sqrt(1 + x**2)
    variances, functions = np.linalg.eigh((1 + distance) * np.exp(-distance) * np.outer(size, size))
    kept = min(14 + top, 20, len(knots))
    smooth, cusp = functions * np.sqrt(variances.clip(0)), np.exp(-np.abs(knots) / bandwidth)
    return np.column_stack([smooth[:, -kept:], 3 * cusp, np.sign(knots) * cusp])
