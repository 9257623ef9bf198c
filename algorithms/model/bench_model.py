"""The model of the bench: the pairs' amplitude is A = Σ_mn a_m T_mn b_n*.

a and b are the `azimuthal_harmonics` of the `light_behind` the ψ and the σ half. A hologram
depends on φ alone, so any linear optics give this form. T is banded: rotation and bandwidth shape
its diagonal, offsets and tilts fill ±1, astigmatism ±2, trefoil ±3. What the panel does pixel by
pixel is not linear, and enters a and b through the encoding's `distortions`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.model.pointing import leverage, pointing_directions
from algorithms.overlap import Overlap
from algorithms.states import Complex, Indices, Real

BANDS = 6  # on each side of the diagonal; chosen, and enough for trefoil to second order
PSI, SIGMA = 0, 1  # the halves, as rows of `BenchModel.distortions`
_ERROR_REACH = 2  # orders beyond the modes that are as uncertain as the modes' own; chosen
_DENSE_BEYOND = 4  # orders past the highest |ℓ| that each have a knot; chosen


@dataclass(frozen=True)
class ErrorBudget:
    """What verification measured, and `total_bound.py` makes a bound of.

    Attributes:
        systematic: s, the rms error of the real and of the imaginary part of a ket's entries.
        margin: the factor, at least 1, that the bound needed to cover the held-out states.
        drift: the rms of δ over the four tilts, and over the four shifts, of `drift_directions`.
    """

    systematic: float = 0.0
    margin: float = 1.0
    drift: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class BenchModel:
    """A learnt bench: T_{n+k,n} = t_k(n + ⌊k/2⌋)·exp(inθ) for |k| ≤ BANDS, and 0 elsewhere.

    Attributes:
        knots: (knots,), the rising orders at which each t_k is given. It is linear in between.
        bands: (2·BANDS + 1, knots), t_k for k = −BANDS … BANDS.
        rotation_rad: θ, the turn between the two halves' images.
        distortions: (2, terms), the weights w_j of `light_behind` on the ψ and on the σ half.
        rate_noise: an upper limit of ζ, as a share of the rate.
        misfit: an upper limit of ε.
        budget: its errors, which are 0 until it is verified.
    """

    knots: Real
    bands: Complex
    rotation_rad: float
    distortions: Complex
    rate_noise: float = 0.0
    misfit: float = 0.0
    budget: ErrorBudget = ErrorBudget()

    @cached_property
    def orders(self) -> Real:
        """Every whole order from the first knot to the last."""
        return np.arange(self.knots[0], self.knots[-1] + 1)

    @cached_property
    def matrix(self) -> Complex:
        """T, (orders, orders). A row is an order of the ψ half, and a column one of the σ half."""
        orders = self.orders
        matrix = np.zeros((len(orders), len(orders)), complex)
        for k, band in enumerate(self.bands, -(len(self.bands) // 2)):
            n = band_columns(k, len(orders))
            matrix[n + k, n] = np.interp(orders[n] + k // 2, self.knots, band)
        return matrix * np.exp(1j * self.rotation_rad * orders)

    def resolve(self, overlap: Overlap, light: Complex) -> Complex:
        """a or b, from the `light_behind` a half: (..., N) to (..., orders)."""
        return azimuthal_harmonics(light, self.orders)

    def places(self, overlap: Overlap) -> Indices:
        """Where each mode stands among the orders, (d,)."""
        return np.searchsorted(self.orders, overlap.ring.modes)

    def drift_directions(self, kets: Complex) -> Complex:
        return drift_directions(self.orders, kets)

    def pointing_directions(self, ket: Complex, rms: Real) -> Complex:
        return pointing_directions(self.orders, ket, rms)

    def error_directions(self, overlap: Overlap) -> Complex:
        """Every way in which a ket can be wrong: a real and an imaginary change of each order.

        Its size is 1 among the modes, and min(1, _ERROR_REACH/j) at j orders beyond them. The
        result is (2·orders, orders).
        """
        modes = overlap.ring.modes
        beyond = np.maximum(self.orders - max(modes), min(modes) - self.orders)
        sizes = np.diag(1 / np.maximum(beyond / _ERROR_REACH, 1))
        return np.vstack([sizes, 1j * sizes])


def band_columns(k: int, size: int) -> Indices:
    """The indices n for which a matrix of this size has an entry [n + k, n]."""
    return np.arange(max(-k, 0), size - max(k, 0))


def knots_for(overlap: Overlap) -> Real:
    """Every order round the modes, then ever fewer out to where a hologram has no light.

    There the next knot lies half as far again from the highest |ℓ|. They are symmetric about 0.
    """
    top = max(map(abs, overlap.ring.modes))
    reach, knots = overlap.optics.highest_order(top), list(range(top + _DENSE_BEYOND + 1))
    while knots[-1] < reach:
        knots.append(min(knots[-1] + (knots[-1] - top) // 2, reach))
    return np.array([-k for k in knots[:0:-1]] + knots)


def light_behind(
    overlap: Overlap, states: Complex, half: int, weights: Complex | None = None
) -> Complex:
    """The field that a half sends into its first order, at each of the basis's samples.

    On the ψ half it is D_0[u] + Σ_j w_j D_j[u], where the D are the encoding's `distortions`, and
    D_0 is its ideal hologram: exp(i arg u) under `phase`, and u under `amplitude`. The σ half
    shows u*, and that is undone afterwards: (D_0[u*] + Σ_j w_j D_j[u*])*.

    Args:
        states: (..., d).
        half: PSI or SIGMA.
        weights: w, (terms,). Without them, D_0 and each D_j are given apart.

    Returns:
        (..., N), or (..., 1 + terms, N) without `weights`.
    """
    field = overlap.samples.field(states)
    if weights is not None and not weights.any() and overlap.optics.linear:
        return field  # an unknown photon's, which needs none of the terms
    terms = overlap.optics.distortions(overlap.samples, field.conj() if half == SIGMA else field)
    if weights is None:
        light = np.stack(np.broadcast_arrays(*terms), axis=-2)
    else:
        light = terms[0] + sum(w * term for w, term in zip(weights, terms[1:], strict=True) if w)
    return light.conj() if half == SIGMA else light


def azimuthal_harmonics(light: Complex, orders: Real) -> Complex:
    """a_m = (1/N) Σ_j light_j·exp(−imφ_j), for φ_j = 2π(j + ½)/N: (..., N) to (..., orders)."""
    size = light.shape[-1]
    return np.fft.fft(light)[..., orders.astype(int)] * np.exp(-1j * np.pi * orders / size) / size


def drift_directions(orders: Real, kets: Complex) -> Complex:
    """The eight ways in which pointing changes a ket: it becomes ket + Σ_j δ_j Δ_j, for real δ.

        Δ_j[n] = z · ket[n + k] · (g(n) + g(n + k))/2

    A tilt or a moved fibre feeds each order's neighbours evenly, g = 1: these are the first four.
    A shifted hologram has g = `leverage`. Within each four, (k, z) is (1, 1), (1, i), (−1, 1) and
    (−1, i).

    Args:
        orders: (orders,).
        kets: (..., orders).

    Returns:
        Δ, (8, ..., orders).
    """
    directions = []
    for weight in (np.ones(len(orders)), leverage(orders)):
        for k in (1, -1):
            n = band_columns(k, len(orders))
            change = np.zeros_like(kets)
            change[..., n] = kets[..., n + k] * (weight[n] + weight[n + k]) / 2
            directions += [change, 1j * change]
    return np.array(directions)
