"""The model: amplitude = Σ a_m T_mn b_n*, over the azimuthal harmonics of the two holograms.

A hologram depends on φ alone, so any linear optics give this form. T is banded: rotation and
bandwidth shape its diagonal, offsets and tilts fill ±1, astigmatism ±2, trefoil ±3. What the panel
does pixel by pixel is not linear, and enters a and b through the encoding's `distortions`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.overlaps import Overlap
from algorithms.states import Complex, Real

BANDS = 6  # on each side of the diagonal


@dataclass(frozen=True)
class Trust:
    """What verification found. See `algorithms.model.total` for how it makes a bound."""

    systematic: float = 0.0  # rms error of each harmonic that the ψ arm delivers
    margin: float = 1.0  # what the predicted bound needed to cover the held-out states
    drift: tuple[float, float] = (0.0, 0.0)  # rms weights of `drifts` over the calibration


@dataclass(frozen=True, eq=False)
class BenchModel:
    knots: Real  # the orders at which `bands` is given; it is linear in between
    bands: Complex  # T_{n+k,n} for k = −BANDS … BANDS, at the order n + ⌊k/2⌋
    rotation_rad: float  # T is also multiplied by exp(i·n·rotation)
    distortions: Complex  # each term's weight on the ψ half, then on the σ half
    rate_noise: float = 0.0  # at most this rms, as a share of the rate
    misfit: float = 0.0  # the same for an amplitude, as a share of a perfect overlap's
    trust: Trust = Trust()

    @cached_property
    def orders(self) -> Real:
        return np.arange(self.knots[0], self.knots[-1] + 1)

    @cached_property
    def matrix(self) -> Complex:
        orders = self.orders
        matrix = np.zeros((len(orders), len(orders)), complex)
        for k, band in enumerate(self.bands, -(len(self.bands) // 2)):
            n = columns(k, len(orders))
            matrix[n + k, n] = np.interp(orders[n] + k // 2, self.knots, band)
        return matrix * np.exp(1j * self.rotation_rad * orders)


def columns(k: int, size: int) -> np.ndarray:
    """The n for which T_{n+k,n} exists."""
    return np.arange(max(-k, 0), size - max(k, 0))


def knots_for(overlap: Overlap) -> Real:
    """Every order round the modes, then ever fewer out to where a hologram has no light."""
    top = max(map(abs, overlap.modes))
    reach, knots = overlap.optics.highest_order(top), list(range(top + 5))
    while knots[-1] < reach:
        knots.append(min(knots[-1] + max((knots[-1] - top) // 2, 2), reach))
    return np.array([-k for k in knots[:0:-1]] + knots)


def fourier(values: Complex, orders: Real) -> Complex:
    """Fourier coefficients of values on a `Ring`, along the last axis."""
    size = values.shape[-1]
    return np.fft.fft(values)[..., orders.astype(int)] * np.exp(-1j * np.pi * orders / size) / size


def shown(overlap: Overlap, states: Complex, half: int, weights: Complex | None = None) -> Complex:
    """The light behind a half (0 is ψ, 1 is σ) at each angle, with σ's conjugate undone.

    Without `weights`, the ideal and each distortion come apart, along the last axis but one.
    """
    field = overlap.ring.field(states)
    terms = overlap.optics.distortions(overlap.ring, field.conj() if half else field)
    if weights is None:
        light = np.stack(np.broadcast_arrays(*terms), axis=-2)
    else:
        added = [w * term for w, term in zip(weights, terms[1:], strict=True) if w]
        light = terms[0] + sum(added)
    return light.conj() if half else light


def leverage(orders: Real) -> Real:
    """A moved hologram leaks in proportion to the order, until its core is lost in the blur."""
    return 8 * np.tanh(orders / 8)


def drifts(orders: Real, kets: Complex) -> Complex:
    """The eight ways in which pointing changes a ket, along a new first axis.

    A tilt or a moved fibre feeds each order's neighbours evenly (the first four); a moved hologram
    does so by its `leverage`.
    """
    moved = []
    for weight in (np.ones(len(orders)), leverage(orders)):
        for k in (1, -1):
            n = columns(k, len(orders))
            change = np.zeros_like(kets)
            change[..., n] = kets[..., n + k] * (weight[n] + weight[n + k]) / 2
            moved += [change, 1j * change]
    return np.array(moved)
