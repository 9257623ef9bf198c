"""Coincidences for every pair of probes, one on each arm."""

from dataclasses import dataclass

import numpy as np

from algorithms.states import Real
from algorithms.tags.pairs import are_clear


@dataclass(frozen=True)
class Grid:
    """Each array's axes are the round, the ψ probe and the σ probe. What is not measured is 0."""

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
        """Whether there are clearly more than the accidentals, in some probe pair or in all."""
        counts, chance = self.counts.sum(axis=0), self.accidentals.sum(axis=0)
        excess = counts.sum() - chance.sum() > 0.1 * chance.sum() + 5 * (chance.sum() + 1) ** 0.5
        return bool(excess or are_clear(counts.trace(), chance.trace()))

    def rates(self, net: bool = False) -> Real:
        """Per second, or NaN. `net` takes the accidentals off, and so may go below 0."""
        counts = (self.counts - self.accidentals * net).sum(axis=0)
        seconds = self.seconds.sum(axis=0)
        return counts / np.where(seconds > 0, seconds, np.nan)

    def visibility(self, net: bool = False) -> float:
        """The share of the rate that falls on matching probes."""
        rates = self.rates(net)
        return float(np.clip(rates.trace() / rates.sum(), 0, 1)) if rates.sum() > 0 else 0.0
