"""Coincidences for every pair of probes, one on each arm."""

from dataclasses import dataclass

import numpy as np

from algorithms.states import Real
from algorithms.tags.pairs import CLEAR_SIGMAS, are_clear

_LEAST_EXCESS = 0.1  # of the accidentals, which are only an estimate; chosen


@dataclass(frozen=True)
class Grid:
    """n, t and a, each shaped (rounds, ψ probes, σ probes). What is not yet measured is 0."""

    counts: Real
    seconds: Real
    accidentals: Real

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


def scatter_freedom(rounds: int, observed: Real, poisson: Real) -> float:
    """The degrees of freedom of a sum of variances that are each estimated from R rounds.

    ν = (R − 1)(Σ q)² / Σ q² (Satterthwaite, Biometrics Bull. 2, 110). Each term q is the larger
    of its `observed` and its `poisson` variance; both arrays have one entry for each term.
    """
    terms = np.maximum(observed, poisson)
    return float((rounds - 1) * terms.sum() ** 2 / (terms**2).sum())
