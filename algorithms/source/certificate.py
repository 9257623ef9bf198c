"""A lower limit on the fidelity to Φ = Σ|m, m⟩/√d, and the Schmidt number that follows.

The bound. "The two ℓ match" and "the two Fourier probes match" are commuting projectors P and Q,
whose product is |Φ⟩⟨Φ|. As (1 − P)(1 − Q) ≥ 0, every state has

    F ≥ V_ℓ + V_Fourier − 1.

This is the bound of Bavaresco et al. (Nat. Phys. 14, 1032) for even λ, less a little: the same, if
the mismatches are evenly spread. Being linear, it has a limit that holds for a handful of counts.

The limit. Each V is replaced by its lower limit at 97.5 %, so both hold together at least 95 % of
the time. That applies to one run of a length fixed beforehand, not to the best of several.
`benchmarks.source soundness` counts how often the limit exceeds a known F.

The target is fixed beforehand. One tilted to the measured spectrum would turn a first-order error
in a hologram's amplitudes into fidelity. Here a loss that depends on the mode alone is a local
filter: F is then that of the filtered pairs, whose Schmidt number is no more than the source's.
"""

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from algorithms.source.grid import Grid, scatter_freedom
from algorithms.states import Real

_RISK = 0.025  # derived: half of 5 % for each of the two bases
# The factor by which matching exposures may be favoured, unseen. It is a chosen margin, and is not
# measured. A dephased source lies exactly on the first threshold, where the least such bias would
# certify it once there are enough counts. `benchmarks.source soundness` tries such sources.
FAVOUR = 1.05


def measured_bound(vortex: Grid, fourier: Grid, net: bool = False) -> float:
    """max(V_ℓ + V_Fourier − 1, 0), with no allowance for error. `net` takes accidentals off."""
    return max(vortex.visibility(net) + fourier.visibility(net) - 1, 0.0)


def fidelity_limit(vortex: Grid, fourier: Grid) -> float:
    """The lower 95 % limit on F: the same, with each V at its `_visibility_limit`.

    Each grid must hold two or more whole rounds, (R, d, d). No accidentals are taken off.
    """
    return max(_visibility_limit(vortex) + _visibility_limit(fourier) - 1, 0.0)


def thresholds(dimension: int) -> Real:
    """k/d for k = 1 … d − 1: the most F that a state of Schmidt number k can have.

    Terhal and Horodecki, PRA 61, 040301.
    """
    return np.arange(1, dimension) / dimension


def schmidt_number(fidelity: float, dimension: int) -> int:
    """The least Schmidt number that this F proves: k + 1, for the largest k with F > k/d."""
    return 1 + int((fidelity > thresholds(dimension)).sum())


def _visibility_limit(grid: Grid) -> float:
    """The lower 97.5 % limit on one basis's V. It is 0 if no pair matched.

    1. Scale each count to the shortest exposure, and sum over the rounds to get N_ij. Their total
       is N, and V̂ = Σ_i N_ii / N.
    2. N_eff = N / φ counts would scatter as these do, where φ is the `_dispersion`.
    3. Clopper and Pearson's limit (Biometrika 26, 404) for V̂ N_eff matches in N_eff trials is
       L = the 2.5 % quantile of Beta(V̂ N_eff, (1 − V̂) N_eff + 1). It is exact for Poisson counts
       with φ = 1, and approximate for counts that scatter more.
    4. Probes of unequal brightness would match, with no correlation at all, with the probability
       c = Σ_i (Σ_j N_ij)(Σ_j N_ji) / N², here taken as at least 1/d. Divide the odds of a match by
       the ratio of c's odds to those of 1/d, and by FAVOUR:

           V_low / (1 − V_low) = L / (1 − L) · (1 − c) / (c (d − 1)) / FAVOUR

       This takes uncorrelated pairs back to 1/d exactly. For other states it is a precaution, and
       is not derived.
    """
    counts = grid.counts * (grid.seconds.min() / grid.seconds)
    table = counts.sum(axis=0)
    if not table.trace():
        return 0.0
    total, visibility = table.sum(), min(table.trace() / table.sum(), 1)
    effective = total / _dispersion(counts, visibility)
    limit = betaincinv(visibility * effective, (1 - visibility) * effective + 1, _RISK)
    chance = max(table.sum(axis=0) @ table.sum(axis=1) / total**2, 1 / len(table))
    matches, mismatches = limit * (1 - chance), (1 - limit) * FAVOUR * chance * (len(table) - 1)
    return float(matches / (matches + mismatches))


def _dispersion(counts: Real, visibility: float) -> float:
    """φ: the variance of V̂ as the rounds show it, over that from shot noise; at least 1.

    ∂V̂/∂N_ij = (δ_ij − V̂)/N. So with u_ij = (δ_ij − V̂)², and with m_ij and s²_ij the mean and the
    sample variance of a cell's counts over the R rounds,

        φ = max(Σ u s² / Σ u m · (t_ν / z)², 1).

    t_ν and z are Student's and the normal 97.5 % quantiles, which allows for how few rounds there
    are. ν is the `scatter_freedom` of the terms u·s² and u·m. With exposures in a random order,
    drift and flutter both show in s².

    Args:
        counts: (R, d, d), all of the same exposure time.
        visibility: V̂.
    """
    rounds, dimension, _ = counts.shape
    weights = (np.eye(dimension) - visibility) ** 2
    observed, poisson = weights * counts.var(axis=0, ddof=1), weights * counts.mean(axis=0)
    if not poisson.any():
        return 1.0
    freedom = scatter_freedom(rounds, observed, poisson)
    student = stdtrit(freedom, _RISK) / ndtri(_RISK)
    return max(float(observed.sum() / poisson.sum() * student**2), 1.0)
