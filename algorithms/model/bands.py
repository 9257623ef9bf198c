"""The shapes of T among which learning chooses in the `oam` basis."""

import numpy as np

from algorithms.model import bench_model, priors
from algorithms.model.bench_model import BANDS, BenchModel, band_columns
from algorithms.model.pointing import leverage
from algorithms.overlap import Overlap
from algorithms.states import Complex, Real


class Banded:
    """T's bands are t_k(n) = Σ_p c_kp f_p(n), plus exp(−|n|/B) for k = 0.

    The f are `priors.smooth_functions`. θ and B stay as `priors.nearest_ideal` gives them. In the
    arguments, `a` is the ψ half's light and `b` the conjugate of the σ half's, each
    (exposures, orders).

    Attributes, once it has had its `start`:
        groups: (weights,), the prior's group for each c. There is one for each |k|.
        gauge: (weights,), how each c changes T₀₀, whose phase no count can tell.
        turn: (orders,), the part of T that is fixed, exp(inθ).
    """

    def __init__(self, overlap: Overlap) -> None:
        self._knots = bench_model.knots_for(overlap)
        self._orders = np.arange(self._knots[0], self._knots[-1] + 1)
        self._top = max(map(abs, overlap.ring.modes))

    def resolve(self, overlap: Overlap, light: Complex) -> Complex:
        return bench_model.azimuthal_harmonics(light, self._orders)

    def start(self, a: Complex, b: Complex, counts: Real, exposure: Real) -> float:
        """Find the nearest ideal bench from the ideal holograms' light, and give its rate R₀."""
        orders = self._orders
        self._rotation, self._bandwidth, rate = priors.nearest_ideal(
            a * b, orders, counts, exposure
        )
        self.turn = np.exp(1j * self._rotation * orders)
        self._smooth = priors.smooth_functions(self._knots, self._top, self._bandwidth)
        self._along_bands = [  # f_p(n + ⌊k/2⌋) at each entry of the band k
            np.column_stack([np.interp(at, self._knots, f) for f in self._smooth.T])
            for k in range(-BANDS, BANDS + 1)
            for at in [orders[band_columns(k, len(orders))] + k // 2]
        ]
        self.groups = np.repeat(np.abs(np.arange(-BANDS, BANDS + 1)), self._smooth.shape[1])
        self.gauge = np.zeros(len(self.groups))
        self.gauge[self.groups == 0] = self._smooth[len(self._knots) // 2]
        return rate

    def slopes(self, a: Complex, b: Complex) -> Complex:
        """∂A/∂c, (exposures, weights). Here `b` is multiplied by `turn`."""
        by_bands = []
        for k, functions in enumerate(self._along_bands, -BANDS):
            n = band_columns(k, len(self._orders))
            by_bands.append((a[:, n + k] * b[:, n]) @ functions)
        return np.hstack(by_bands)

    def model(
        self, weights: Complex, drift: Real | None, distortions: Complex, noise: tuple[float, float]
    ) -> BenchModel:
        """The bench for the weights c, after the `drift` τ·δ, (8,).

        To first order a drift acts on the diagonal alone. So for k = ±1, T_{n+k,n} gains

            τ·(tilt_k + shift_k·L(n + k/2))·t_0(n + ⌊k/2⌋)·exp(i(n + k)θ)

        where tilt and shift are δ as complex numbers, and L is the `leverage`.
        """
        bands = weights.reshape(2 * BANDS + 1, -1) @ self._smooth.T
        bands[BANDS] += np.exp(-np.abs(self._knots) / self._bandwidth)
        if drift is not None:
            tilts, shifts = drift.view(complex).reshape(2, 2)
            for k, tilt, shift in zip((1, -1), tilts, shifts, strict=True):
                leak = tilt + shift * leverage(self._knots - k // 2 + k / 2)
                bands[BANDS + k] += leak * bands[BANDS] * np.exp(1j * self._rotation * k)
        return BenchModel(self._knots, bands, self._rotation, distortions, *noise)
