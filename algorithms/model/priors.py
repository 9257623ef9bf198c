"""What learning starts from: the nearest ideal bench, and the shapes in which it may differ."""

import numpy as np

from algorithms.states import Complex, Real

# Both grids are chosen. Learning mends what lies between their points.
_ROTATIONS_RAD = np.radians(np.arange(-20, 20.01, 0.2))
_BANDWIDTHS = (3, 5, 8, 12, 18, 30, 50, 1000)  # in orders
_CORRELATION_LENGTH = 3  # of a band, in x; chosen


def best_rate(sizes: Real, counts: Real, exposure: Real) -> tuple[Real, Real]:
    """For each column of |A|, (exposures, benches), its R₀ and how far that lowers Σ (√y − √R₀·h)².

    With h = |A|·√exposure, √R₀ = Σ h√y / Σ h², and the sum falls by R₀·Σ h².
    """
    shapes = sizes * np.sqrt(exposure)[:, None]
    along, squares = np.sqrt(counts) @ shapes, (shapes**2).sum(axis=0)
    rates = (along / squares) ** 2
    return rates, rates * squares


def nearest_ideal(
    products: Complex, orders: Real, counts: Real, exposure: Real
) -> tuple[float, float, float]:
    """The rotation θ, bandwidth B and rate R₀ that fit best on an otherwise ideal bench.

    That bench has the diagonal T_nn = exp(inθ − |n|/B). This takes the `best_rate` at each
    point of a grid of θ and B.

    Args:
        products: (exposures, orders), a_n·b_n* of the ideal holograms.
        orders: (orders,).
        counts: y, (exposures,).
        exposure: (exposures,), the seconds times η(ψ)·η(σ).

    Returns:
        θ in radians, B in orders, and R₀ in pairs a second.
    """
    turns = np.exp(1j * np.outer(orders, _ROTATIONS_RAD))
    guesses: list[tuple[float, float, float, float]] = []
    for bandwidth in _BANDWIDTHS:
        sizes = np.abs(products * np.exp(-np.abs(orders) / bandwidth) @ turns)
        rates, gains = best_rate(sizes, counts, exposure)
        guesses += zip(gains, _ROTATIONS_RAD, [bandwidth] * len(rates), rates, strict=True)
    _, rotation, best_bandwidth, rate = max(guesses)
    return float(rotation), best_bandwidth, float(rate)


def smooth_functions(knots: Real, top: int, bandwidth: float) -> Real:
    """The functions f_p of which a band is a sum. Weights of equal variance give it its prior.

    That prior is a Matérn-3/2 process in x = asinh(n / max(top, 3)), which is wider far out:

        K(x, x′) = √(1 + x²)·√(1 + x′²)·(1 + r)·exp(−r),   r = √3·|x − x′| / _CORRELATION_LENGTH

    The f_p are K's leading eigenvectors, each times the root of its eigenvalue. A spectrum has a
    cusp at order 0, and a leak may change its sign there, so 3·exp(−|n|/B) and
    sign(n)·exp(−|n|/B) are added. The two 3s, and the number of eigenvectors, are chosen.

    Args:
        knots: the orders n, (knots,).
        top: the modes' highest |ℓ|.
        bandwidth: B, in orders.

    Returns:
        (knots, functions).
    """
    x = np.arcsinh(knots / max(top, 3))
    r, size = np.sqrt(3) * np.abs(np.subtract.outer(x, x)) / _CORRELATION_LENGTH, np.sqrt(1 + x**2)
    variances, functions = np.linalg.eigh((1 + r) * np.exp(-r) * np.outer(size, size))
    kept = min(14 + top, 20, len(knots))
    smooth, cusp = functions * np.sqrt(variances.clip(0)), np.exp(-np.abs(knots) / bandwidth)
    return np.column_stack([smooth[:, -kept:], 3 * cusp, np.sign(knots) * cusp])
