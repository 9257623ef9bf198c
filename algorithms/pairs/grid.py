"""Coincidences for every pair of probes, one on each arm."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from algorithms.exposures import Exposures
from algorithms.states import Complex, Indices, Interval, Real
from algorithms.tags import CLEAR_SIGMAS, are_clear

_LEAST_EXCESS = 0.1  # of the accidentals, which are only an estimate; chosen


@dataclass(frozen=True)
class Grid:
    """n, t and a, each shaped (rounds, ψ probes, σ probes). What is not yet measured is 0."""

    counts: Real
    seconds: Real
    accidentals: Real

    @classmethod
    def of(cls, data: Exposures, rows: Indices, columns: Indices, size: int) -> "Grid":
        """With each exposure in its row and column. A cell's repeats fill its rounds in turn."""
        cells = rows * size + columns
        order, rounds = np.argsort(cells, kind="stable"), np.empty_like(cells)
        rounds[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
        arrays = np.zeros((3, rounds.max(initial=0) + 1, size, size))
        arrays[:, rounds, rows, columns] = data.counts, data.seconds, data.accidentals
        return cls(*arrays)

    def part(self, rows: ArrayLike, columns: ArrayLike) -> "Grid":
        """Of these probes, in this order."""
        arrays = self.counts, self.seconds, self.accidentals
        return Grid(*(a[:, np.asarray(rows)][:, :, np.asarray(columns)] for a in arrays))

    def corner(self, size: int) -> "Grid":
        """Of the first `size` probes."""
        return Grid(*(a[:, :size, :size] for a in (self.counts, self.seconds, self.accidentals)))

    @property
    def covered(self) -> bool:
        """Whether every pair has been measured at least once."""
        return bool(self.seconds.any(axis=0).all())

    @property
    def has_pairs(self) -> bool:
        """Whether there are clearly more pairs than accidentals, in all or on the diagonal.

        In all, that is Σ n − Σ a > 0.1 Σ a + 5 √(Σ a + 1). The diagonal is judged by `are_clear`.
        """
        counts, chance = self.counts.sum(axis=0), self.accidentals.sum(axis=0)
        needed = _LEAST_EXCESS * chance.sum() + CLEAR_SIGMAS * (chance.sum() + 1) ** 0.5
        in_all = counts.sum() - chance.sum() > needed
        return bool(in_all or are_clear(counts.trace(), chance.trace()))

    def rates(self, net: bool = False) -> Real:
        """Σ_r n_rij / Σ_r t_rij, (ψ probes, σ probes), per second; NaN where not measured.

        `net` takes the accidentals off, and so may go below 0.
        """
        counts = (self.counts - self.accidentals * net).sum(axis=0)
        seconds = self.seconds.sum(axis=0)
        return counts / np.where(seconds > 0, seconds, np.nan)

    def visibility(self, net: bool = False) -> float:
        """V = Σ_i rate_ii / Σ_ij rate_ij, cut to [0, 1]; 0 if there is no rate."""
        rates = self.rates(net)
        return float(np.clip(rates.trace() / rates.sum(), 0, 1)) if rates.sum() > 0 else 0.0

    def dispersion(self, slopes: Real) -> float:
        """φ: the variance of a figure as the rounds show it, over that from shot noise.

            φ = max(Σ g² s² / Σ g² p · (t_ν / z)², 1)

        The sums run over the cells that were repeated, and φ is 1 if none was. s² is the variance
        of a cell's rate from the scatter of its R rounds, and p that from Poisson's law. Student's
        97.5 % quantile over the normal one allows for how few rounds there are, with
        ν = (Σ q)² / Σ (q²/(R − 1)) for q = g² max(s², p) (Satterthwaite, Biometrics Bull. 2, 110).
        With exposures in a random order, a source's drift and flutter both show in s².

        Args:
            slopes: g, the figure's derivative by each cell's rate.
        """
        rounds, rates = (self.seconds > 0).sum(axis=0), self.rates()
        repeated = rounds > 1
        squares = ((self.counts - rates * self.seconds) ** 2).sum(axis=0)[repeated]
        weights, spare = (slopes / self.seconds.sum(axis=0))[repeated] ** 2, rounds[repeated] - 1
        observed = weights * squares * (spare + 1) / spare
        poisson = weights * self.counts.sum(axis=0)[repeated]
        if not poisson.any():
            return 1.0
        terms = np.maximum(observed, poisson)
        student = stdtrit(terms.sum() ** 2 / (terms**2 / spare).sum(), 0.975) / ndtri(0.975)
        return max(float(observed.sum() / poisson.sum() * student**2), 1.0)


def scatter_freedom(rounds: int, observed: Real, poisson: Real) -> float:
    """The degrees of freedom of a sum of variances that are each estimated from R rounds.

    ν = (R − 1)(Σ q)² / Σ q² (Satterthwaite, Biometrics Bull. 2, 110). Each term q is the larger
    of its `observed` and its `poisson` variance; both arrays have one entry for each term.
    """
    terms = np.maximum(observed, poisson)
    return float((rounds - 1) * terms.sum() ** 2 / (terms**2).sum())


# MERGED:
# Sets of probes whose holograms are rotations of each other, and so pass the same light.


class Probes(NamedTuple):
    """Each half's probes, (probes, d), as many for both. They are shown in all their pairs."""

    psi: Complex
    sigma: Complex


def vortices(size: int) -> Complex:
    """The single modes |m⟩, as the rows of a (d, d) array, where d is `size`."""
    return np.eye(size, dtype=complex)


def fourier(modes: Sequence[int]) -> Complex | None:
    """A basis unbiased to the modes, each probe being the first turned about the axis.

    Row j of the (d, d) result is Σ_m exp(2πi j k_m / d) |m⟩ / √d. Here k_m = (ℓ_m − min ℓ)/s mod d,
    and s is the greatest common divisor of the ℓ_m − min ℓ, so the turn is 2π j / (s d).

    None if two k_m are equal, when there is no such basis. Evenly spaced modes always have one.
    """
    size, steps = len(modes), np.subtract(modes, min(modes))
    places = steps // np.gcd.reduce(steps) % size
    if len(set(places)) < size:
        return None
    return np.exp(2j * np.pi * np.outer(range(size), places) / size) / np.sqrt(size)


def trines(size: int, first_rad: float = 0.0) -> Complex:
    """Every two modes, at three relative phases. With the vortices they fix any matrix.

    The rows are (|m⟩ + exp(iθ)|m′⟩)/√2 for m < m′ and θ = `first_rad` + 2π·(0, 1, 2)/3, so the
    shape is (3 d (d − 1)/2, d), where d is `size`.

    A hologram of two modes is symmetric in them, so a panel's faults leave their ratio alone.
    """
    single, phases = vortices(size), np.exp(1j * (first_rad + 2 * np.pi * np.arange(3) / 3))
    return np.array([a + z * b for a, b in combinations(single, 2) for z in phases]) / np.sqrt(2)


# MERGED:
# The spiral spectrum: the diagonal of the ℓ matrix, less its accidentals.


def weights(grid: Grid) -> tuple[Real, Real] | None:
    """λ² and its standard errors, each (d,), from the vortices' grid. None until it can tell.

    λ²_m = x_m / Σ x, where x_m is the net rate on the diagonal, raised to 0 if it is negative.
    With N_m counts in T_m seconds over R rounds, its variance is the larger of shot noise and the
    rounds' scatter, and the accidentals are taken as exact:

        var x_m = max(N_m + 1, R/(R − 1) Σ_r (n_rmm − t_rmm N_m/T_m)²) / T_m²
        var λ²_m = Σ_k ((δ_mk − λ²_m) / Σ x)² var x_k
    """
    rates = grid.rates(net=True).diagonal().clip(0)
    if not (grid.covered and grid.has_pairs and rates.any()):
        return None
    counts, seconds = (a.diagonal(axis1=1, axis2=2) for a in (grid.counts, grid.seconds))
    raw, repeats = grid.rates().diagonal(), (seconds > 0).sum(axis=0)
    scatter = ((counts - raw * seconds) ** 2).sum(axis=0) * repeats / np.maximum(repeats - 1, 1)
    variances = np.maximum(counts.sum(axis=0) + 1, scatter) / seconds.sum(axis=0) ** 2
    shares = rates / rates.sum()
    jacobian = (np.eye(len(shares)) - shares[:, None]) / rates.sum()
    return shares, np.sqrt(jacobian**2 @ variances)


def effective_modes(shares: Real, errors: Real) -> tuple[float, Interval]:
    """K = 1/Σλ⁴ and its 95 % interval, from `weights`.

    Σλ⁴ has the first-order variance 4 Σ (λ² − Σλ⁴)² var λ²/(1 − λ²), if shot noise rules. Noise
    also adds Σ var λ² to it, which is all that is left where the spectrum is flat.
    """
    purity, variances = shares @ shares, errors**2 / (1 - shares).clip(1e-9)
    half = 2 * 1.96 * np.sqrt((shares - purity) ** 2 @ variances) + 1.96**2 * errors @ errors
    low, high = np.clip([purity + half, purity - half], 1 / len(shares), 1)
    return float(1 / purity), (1 / low, 1 / high)


def rms_width(modes: Sequence[int], shares: Real) -> float:
    """The standard deviation of ℓ, whose probabilities λ², (d,), are `shares`."""
    return float(np.sqrt(shares @ (modes - shares @ modes) ** 2))


def full_width(modes: Sequence[int], shares: Real) -> float | None:
    """The full width of λ² at half its maximum, in ℓ, by linear interpolation.

    It lies between the outermost crossings, and is None if either lies past the modes.
    """
    order = np.argsort(modes)
    ells, heights = np.take(modes, order), shares[order] / shares.max()
    first, last = np.flatnonzero(heights >= 0.5)[[0, -1]]
    if first == 0 or last == len(modes) - 1:
        return None
    rising, falling = [first - 1, first], [last + 1, last]
    low, high = (np.interp(0.5, heights[edge], ells[edge]) for edge in (rising, falling))
    return float(high - low)
