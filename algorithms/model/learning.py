"""Learns a `BenchModel` from exposures with known states on both halves.

Gauss–Newton on square-root counts, with Gaussian priors round the ideal bench. The evidence sets
each group's prior width (MacKay, Neural Comput. 4, 415), so a good bench stays near the ideal.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import nnls

from algorithms.fitting.likelihood import Exposures
from algorithms.model import bench, priors
from algorithms.model.bench import BANDS, BenchModel
from algorithms.overlaps import Overlap
from algorithms.poisson import roots
from algorithms.states import Complex, Real

_LEVELS = 4  # ln(rate) is a polynomial of this degree in time; its constant is part of T
_TAILS = 10  # Student's ν for the residuals, so that a stray count cannot bend the model
_ROUNDS = 16
Rows = NDArray[np.bool_]


@dataclass
class Solution:
    values: Real
    widths: Real  # of each group's prior
    variances: Real  # of `values`
    rate_noise: float = 0.01
    misfit: float = 0.05
    noise_limits: tuple[float, float] = (0, 0)  # of those two, at two standard errors


class Learner:
    """`targets` has ψ for each row of `data`, and the rows are evenly spread in time.

    The parameters are: complex weights of the bands' smooth functions, and of the distortions'
    means and differences over the two halves; then the real drifts, levels and background.
    """

    def __init__(self, overlap: Overlap, targets: Complex, data: Exposures) -> None:
        self._data = data
        self._knots = bench.knots_for(overlap)
        self._orders = orders = np.arange(self._knots[0], self._knots[-1] + 1)
        self._psi, self._sigma = (
            self._terms(overlap, states, half) for half, states in enumerate((targets, data.probes))
        )
        self.times = np.linspace(-1, 0, len(data))  # in calibrations; the model is of the end
        self._powers = np.polynomial.legendre.legvander(2 * self.times + 1, _LEVELS)[:, 1:]
        self._exposure = (
            data.seconds * overlap.efficiency(targets) * overlap.efficiency(data.probes)
        )
        self._roots = roots(data.counts)
        ideal = self._psi[:, 0] * self._sigma[:, 0].conj()
        self._rotation, self._bandwidth, self._rate = priors.nearest_ideal(
            ideal, orders, data.counts, self._exposure
        )
        self._sigma = self._sigma.conj() * np.exp(1j * self._rotation * orders)
        top = max(map(abs, overlap.modes))
        self._smooth = priors.smooth_functions(self._knots, top, self._bandwidth)
        self._bases = [
            np.column_stack([np.interp(at, self._knots, f) for f in self._smooth.T])
            for k in range(-BANDS, BANDS + 1)
            for at in [orders[bench.columns(k, len(orders))] + k // 2]
        ]
        self._groups = self._grouped(overlap.optics.distortion_kinds)
        # No count tells T's overall phase, so that of T₀₀ is held where it starts.
        self._gauge = np.zeros(len(self._groups))
        self._split(self._gauge)[0][BANDS] = 1e3j * self._smooth[len(self._knots) // 2]

    def learn(self) -> Solution:
        everything = np.ones(len(self._data), bool)
        widths = np.append(np.full(self._groups.max(), 0.03), 0.3)
        widths[0] = 0.2
        found = Solution(np.zeros(len(self._groups)), widths, widths[self._groups] ** 2)
        for turn in range(_ROUNDS):
            # A width that collapses while the fit is still poor is slow to recover.
            found = self._step(found, everything, max(0.03 * 0.7**turn, 5e-4))
        return found

    def without(self, found: Solution, held_out: Rows) -> Solution:
        for _ in range(3):
            found = self._step(found, ~held_out)
        return found

    def model(self, found: Solution, time: float = 0.0) -> BenchModel:
        """The bench as it was at a `time` from −1 to 0."""
        weights, distortions, drift, _ = self._split(found.values)
        bands = weights @ self._smooth.T
        bands[BANDS] += np.exp(-np.abs(self._knots) / self._bandwidth)
        if time:  # to first order, a drift acts on the diagonal alone
            tilt, shift = (time * drift).view(complex).reshape(2, 2)
            turn = np.exp(1j * self._rotation * np.array([1, -1]))
            for k, even, odd, turned in zip((1, -1), tilt, shift, turn, strict=True):
                at = self._knots - k // 2 + k / 2
                bands[BANDS + k] += (even + odd * bench.leverage(at)) * bands[BANDS] * turned
        noise = found.noise_limits
        return BenchModel(self._knots, bands, self._rotation, distortions, *noise)

    def drift(self, found: Solution) -> tuple[float, float]:
        """The rms change over the calibration, with its uncertainty added.

        The evidence would call a small drift none at all, so here its prior is wide.
        """
        widths = found.widths.copy()
        widths[-3:-1] = 0.03
        found = self._step(replace(found, widths=widths), np.ones(len(self._data), bool), 1e-4)
        values, variances = (self._split(part)[2] for part in (found.values, found.variances))
        even, odd = np.sqrt((values**2 + variances).reshape(2, 4).mean(axis=1)).tolist()
        return even, odd

    def _terms(self, overlap: Overlap, states: Complex, half: int) -> Complex:
        blocks = np.array_split(states, len(states) * overlap.ring.size // 50_000 + 1)
        light = (bench.shown(overlap, block, half) for block in blocks)
        return np.concatenate([bench.fourier(values, self._orders) for values in light])

    def _grouped(self, kinds: tuple[int, ...]) -> NDArray[np.intp]:
        """Each parameter's group. Bands ±k share one, and the last group's width is fixed."""
        bands = np.repeat(np.abs(np.arange(-BANDS, BANDS + 1)), self._smooth.shape[1])
        means = BANDS + 1 + np.array(kinds)
        differences = means + max(kinds) + 1
        drifts = differences.max() + 1 + np.arange(8) // 4
        pairs = np.concatenate([bands, means, differences]).repeat(2)
        return np.concatenate([pairs, drifts, np.full(_LEVELS + 1, drifts.max() + 1)])

    def _split(self, values: Real) -> tuple[Complex, Complex, Real, Real]:
        real, size = 8 + _LEVELS + 1, (2 * BANDS + 1) * self._smooth.shape[1]
        pairs = values[:-real].view(complex)
        mean, difference = pairs[size:].reshape(2, -1)
        halves = np.array([mean + difference, mean - difference])
        return (
            pairs[:size].reshape(2 * BANDS + 1, -1),
            halves,
            values[-real:][:8],
            values[-real:][8:],
        )

    def _linearise(self, found: Solution) -> tuple[Real, Real, Real]:
        """The mean counts, their derivatives, and the counts at a perfect overlap."""
        _, distortions, drift, levels = self._split(found.values)
        a, b = (
            terms[:, 0] + np.einsum("j,ijn->in", weights, terms[:, 1:])
            for terms, weights in zip((self._psi, self._sigma), distortions, strict=True)
        )
        turn = np.exp(1j * self._rotation * self._orders)
        matrix = self.model(found).matrix
        kets, bras = a @ matrix, b / turn
        by_drift = np.einsum("jin,in->ij", bench.drifts(self._orders, kets), bras)
        by_drift *= self.times[:, None]
        amplitude = (kets * bras).sum(axis=1) + by_drift @ drift
        by_bands = []
        for k, basis in enumerate(self._bases, -BANDS):
            n = bench.columns(k, len(self._orders))
            by_bands.append((a[:, n + k] * b[:, n]) @ basis)
        by_psi = np.einsum("ijm,im->ij", self._psi[:, 1:], bras @ matrix.T)
        by_sigma = np.einsum("ijn,in->ij", self._sigma[:, 1:], kets / turn)
        full = self._rate * np.exp((self._powers @ levels[:-1]).clip(-5, 5)) * self._exposure
        pull, pairs = 2 * (full * amplitude.conj())[:, None], full * np.abs(amplitude) ** 2
        by_pairs = pull * np.hstack([*by_bands, by_psi + by_sigma, by_psi - by_sigma])
        flat = self._rate * self._data.seconds
        jacobian = np.column_stack(
            [
                by_pairs.conj().view(float),
                (pull * by_drift).real,
                pairs[:, None] * self._powers,
                flat,
            ]
        )
        return np.maximum(pairs + levels[-1] * flat + self._data.accidentals, 0), jacobian, full

    def _step(self, found: Solution, rows: Rows, least: float | None = None) -> Solution:
        """With `least`, the widths and the noise are tuned too, and no width falls below it."""

        def misses(mean: Real) -> Real:
            return self._roots - 2 * np.sqrt(mean + 1 / 8)

        def cost(trial: Real, mean: Real) -> float:
            tails = (_TAILS + 1) * np.log1p(misses(mean) ** 2 / spread / _TAILS)
            return float(tails @ rows + (trial**2) @ stiffness)

        mean, jacobian, full = self._linearise(found)
        jacobian /= np.sqrt(mean + 1 / 8)[:, None]
        spread = 1 + found.rate_noise**2 * mean + 4 * found.misfit**2 * full
        weights = rows * (_TAILS + 1) / (_TAILS * spread + misses(mean) ** 2)
        stiffness, known = found.widths[self._groups] ** -2.0, jacobian * np.sqrt(weights)[:, None]
        known = np.vstack([known, self._gauge])
        factor = cho_factor(known.T @ known + np.diag(stiffness))
        step = cho_solve(factor, (weights * misses(mean)) @ jacobian - stiffness * found.values)
        new, before = replace(found), cost(found.values, mean)
        for share in (1, 0.3, 0.1, 0):
            new.values = found.values + share * step
            if cost(new.values, after := self._linearise(new)[0]) <= before:
                break
        if least:
            new.variances = cho_solve(factor, np.eye(len(step))).diagonal().copy()
            used = np.bincount(self._groups, 1 - stiffness * new.variances)
            widths = np.sqrt(np.bincount(self._groups, new.values**2) / used.clip(1e-6))
            new.widths = np.append(widths[:-1].clip(least, 1), found.widths[-1])
            excess = misses(after) ** 2 / max(1 - used.sum() / len(mean), 0.1) - 1
            sources = np.column_stack([after, 4 * full]) / spread[:, None]
            squares = nnls(sources, excess / spread)[0]
            new.rate_noise, new.misfit = np.sqrt(squares).tolist()
            limits = np.sqrt(squares + 2 * np.sqrt(2 / (sources**2).sum(axis=0)))
            new.noise_limits = float(limits[0]), float(limits[1])
        return new
