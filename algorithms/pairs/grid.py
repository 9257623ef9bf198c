"""Sets of probes, and the coincidences for every pair of them, one on each arm."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from algorithms.exposures import Exposures
from algorithms.fit.statistics import student_factor
from algorithms.states import Complex, Indices, Real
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
        student = student_factor(terms.sum() ** 2 / (terms**2 / spare).sum())
        return max(float(observed.sum() / poisson.sum() * student), 1.0)


class Probes(NamedTuple):
    """Each half's probes, (probes, d), as many for both. They are shown in all their pairs."""

    psi: Complex
    sigma: Complex


def vortices(size: int) -> Complex:
    """The single modes |m⟩, as the rows of a (d, d) array, where d is `size`."""
    return np.eye(size, dtype=complex)


def unbiased(charges: Sequence[int]) -> list[Complex]:
    """p + 1 mutually unbiased bases, each (d, d), where p is the least prime factor of d.

    The single modes come first. Probe j of the others is Σ_m exp(2πi (j k + a k (k +
    d)/2)/d)|m⟩/√d, for a = 0 … p − 1 (Wootters and Fields, Ann. Phys. 191, 363), so a = 0 is the
    Fourier basis.

    k numbers the modes. It is (ℓ_m − min ℓ)/s mod d, where s is those differences' greatest common
    divisor. A basis's holograms are then rotations of each other, and so pass the same light. Where
    two modes would share a k, as unevenly spaced ones may, k is each mode's place.
    """
    size, steps = len(charges), np.subtract(charges, min(charges))
    places = steps // np.gcd.reduce(steps) % size
    if len(set(places)) < size:
        places = np.arange(size)
    prime = next(p for p in range(2, size + 1) if size % p == 0)
    fourier = np.exp(2j * np.pi * np.outer(range(size), places) / size) / np.sqrt(size)
    chirps = np.exp(1j * np.pi * np.outer(range(prime), places * (places + size)) / size)
    return [vortices(size), *(fourier * chirp for chirp in chirps)]


def trines(size: int, first_rad: float = 0.0) -> Complex:
    """Every two modes, at three relative phases. With the vortices they fix any matrix.

    The rows are (|m⟩ + exp(iθ)|m′⟩)/√2 for m < m′ and θ = `first_rad` + 2π·(0, 1, 2)/3, so the
    shape is (3 d (d − 1)/2, d), where d is `size`.

    A hologram of two modes is symmetric in them, so a panel's faults leave their ratio alone.
    """
    single, phases = vortices(size), np.exp(1j * (first_rad + 2 * np.pi * np.arange(3) / 3))
    return np.array([a + z * b for a, b in combinations(single, 2) for z in phases]) / np.sqrt(2)
