"""A lower limit on the fidelity to Φ = Σ|m, m⟩/√d, and the Schmidt number that follows.

"The two ℓ match" and "the two Fourier probes match" are commuting projectors whose product is
|Φ⟩⟨Φ|. So for any state F ≥ V_ℓ + V_Fourier − 1, where V is the probability of a match. This is
the bound of Bavaresco et al. (Nat. Phys. 14, 1032) for even λ, less a little: the same, if the
mismatches are evenly spread. Being linear, it has a limit that holds for a handful of counts.

The target is fixed beforehand. One tilted to the measured spectrum would turn a first-order error
in a hologram's amplitudes into fidelity, whereas here such an error is only a local filter.
"""

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from algorithms.source.grid import Grid
from algorithms.states import Real

_RISK = 0.025  # for each of the two bases
# Matching exposures may be favoured by this much, unseen. A dephased source lies exactly on the
# first threshold, where the least such bias would certify it once there are enough counts.
FAVOUR = 1.05


def measured_bound(vortex: Grid, fourier: Grid, net: bool = False) -> float:
    """With no allowance for any error."""
    return max(vortex.visibility(net) + fourier.visibility(net) - 1, 0.0)


def fidelity_limit(vortex: Grid, fourier: Grid) -> float:
    """At 95 %, from two or more whole rounds of each basis. No accidentals are taken off."""
    return max(_visibility_limit(vortex) + _visibility_limit(fourier) - 1, 0.0)


def thresholds(size: int) -> Real:
    """The most fidelity that a state of Schmidt number 1, 2, … d − 1 can have."""
    return np.arange(1, size) / size


def schmidt_number(fidelity: float, size: int) -> int:
    return 1 + int((fidelity > thresholds(size)).sum())


def _visibility_limit(grid: Grid) -> float:
    """Clopper and Pearson's, for as few counts as would scatter like these."""
    counts = grid.counts * (grid.seconds.min() / grid.seconds)
    table = counts.sum(axis=0)
    if not table.trace():
        return 0.0
    total, share = table.sum(), min(table.trace() / table.sum(), 1)
    worth = total / _excess_variance(counts, share)
    limit = betaincinv(share * worth, (1 - share) * worth + 1, _RISK)
    # Probes of unequal brightness match more often than 1/d even with no correlation at all.
    chance = max(table.sum(axis=0) @ table.sum(axis=1) / total**2, 1 / len(table))
    matches, misses = limit * (1 - chance), (1 - limit) * FAVOUR * chance * (len(table) - 1)
    return float(matches / (matches + misses))


def _excess_variance(counts: Real, share: float) -> float:
    """The share's variance from round to round, over shot noise; at least 1.

    With exposures in a random order, drift and flutter both show here. Student's t allows for
    how few rounds there are.
    """
    rounds, size, _ = counts.shape
    pulls = (np.eye(size) - share) ** 2
    seen, shot = pulls * counts.var(axis=0, ddof=1), pulls * counts.mean(axis=0)
    if not shot.any():
        return 1.0
    parts = np.maximum(seen, shot)
    freedom = (rounds - 1) * parts.sum() ** 2 / (parts**2).sum()  # Satterthwaite's
    doubt = stdtrit(freedom, _RISK) / ndtri(_RISK)
    return max(float(seen.sum() / shot.sum() * doubt**2), 1.0)
