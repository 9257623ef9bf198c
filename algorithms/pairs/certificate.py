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

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from algorithms.pairs.grid import Grid, scatter_freedom
from algorithms.states import Complex, Real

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


# MERGED:
# A certificate from random bases that light every mode. It holds for any d, odd or even.
#
# The bases. Give the d modes a random order π and independent, uniform phases θ. Probe s is then
#
#     u_s = Σ_m exp(iθ_m + 2πi s π(m)/d) |m⟩ / √d,    s = 0 … d − 1.
#
# The bound. Averaged over θ, the projector on "both halves find the same s" is Φ + (1 − P)/d, where
# Φ projects on the target and P on the pairs |m, m⟩. As P ≥ Φ, every state has V ≤ F + (1 − F)/d,
# or
#
#     F ≥ (d V − 1)/(d − 1).
#
# Two fixed bases give V₁ + V₂ − 1, and so lose about twice as much to crosstalk and accidentals.
#
# The sample. A block shows K of a fresh basis's d probes on both halves, in all K² pairs. With M
# and
# X the mean rates of the pairs that match and of those that do not, V = 1/(1 + (d − 1) X/M). So the
# exposures need not grow as d². The blocks are independent, and their scatter gives the limit.
#
# The holograms' efficiencies. Each hologram is in matching and mismatching pairs alike. Its
# efficiency e_i multiplies r_ij by e_i e_j, and the geometric mean √(r_ii r_jj) by just the same.
# So
# that mean stands for M. It is never above the arithmetic mean, and uncorrelated pairs get V ≤ 1/d
# whatever the efficiencies are. These then only weight the samples, and `fidelity_limit` takes the
# worse of two weightings, one of which holds no efficiency at all.

# Nominal, for a limit that may fail 5 % of the time. The rest is a chosen margin for the skew of
# the blocks' rates; `benchmarks.pixels soundness` counts how often the limit fails.
_SAMPLING_RISK = 0.025
ENOUGH_MATCHES = 30  # counts; the mean of √(N N′) falls 1/(4·30) short of the rate's


def random_phases(rng: np.random.Generator, size: int) -> Complex:
    """A unit state, (d,), whose coefficients differ in phase alone."""
    return np.exp(2j * np.pi * rng.random(size)) / np.sqrt(size)


def block(rng: np.random.Generator, size: int, count: int) -> Complex:
    """`count` probes of a fresh basis, as orthonormal rows, (K, d)."""
    turns = np.outer(rng.permutation(size)[:count], rng.permutation(size)) / size
    return random_phases(rng, size) * np.exp(2j * np.pi * turns)


def matched_share(mismatch: float, matched_counts: float, count: int) -> float:
    """The share of a block's time to spend on its K matching pairs.

    Shot noise gives X/M the relative variance 1/(M t_M) + 1/(X t_X), which for a given sum of times
    is least at t_M/t_X = √(X/M). The share is raised until a matching exposure has ENOUGH_MATCHES,
    but not above a half.

    Args:
        mismatch: X/M, as expected.
        matched_counts: M times the whole block's time.
        count: K.
    """
    best = 1 / (1 + max(mismatch, 1e-6) ** -0.5)
    return min(max(best, count * ENOUGH_MATCHES / max(matched_counts, 1)), 0.5)


@dataclass(frozen=True)
class Blocks:
    """Whole blocks. `grid` is (blocks, K, K), and `size` is d.

    `psi_peaks` and `sigma_peaks`, (blocks, K), are max|u|² of each filtered probe, by which its
    hologram was divided.
    """

    grid: Grid
    psi_peaks: Real
    sigma_peaks: Real
    size: int

    def visibility(self, net: bool = False) -> float:
        """V, with no allowance for error; 0 if no pair matched. `net` takes accidentals off."""
        mismatched, matched, _ = self._by_design(self.grid.counts - net * self.grid.accidentals)
        if not matched.any():
            return 0.0
        return self._visibility(max(mismatched.sum(), 0) / matched.sum())

    def measured_bound(self, net: bool = False) -> float:
        """The bound on F that this V gives."""
        return self._bound(self.visibility(net))

    def fidelity_limit(self) -> float:
        """The lower 95 % limit on F. No accidentals are taken off.

        It takes FAVOUR times the larger of two upper limits on X/M:

        - by design: Σ r_ij / Σ √(r_ii r_jj) over the pairs i ≠ j of every block, with each rate
          multiplied by its two holograms' peaks;
        - by the counts: the mean of r_ij / √(r_ii r_jj), as if all the scatter of the matched rates
          came from efficiencies. A count is added to each matched exposure, which makes the mean
          of 1/r_ii right for Poisson counts, and keeps it finite.
        """
        counts, seconds = self.grid.counts, self.grid.seconds
        by_design = self._by_design(counts)
        if not by_design[1].any():
            return 0.0
        weights = 1 / (seconds * _geometric_means((counts + 1) / seconds))
        mismatched = _off_diagonal(counts * weights)
        by_counts = mismatched, np.ones_like(mismatched), weights
        most = max(_upper_limit(*by_design, counts), _upper_limit(*by_counts, counts))
        return self._bound(self._visibility(FAVOUR * most))

    def _by_design(self, counts: Real) -> tuple[Real, Real, Real]:
        """Each block's X and M, and what one count adds to each rate."""
        weights = self.psi_peaks[:, :, None] * self.sigma_peaks[:, None, :] / self.grid.seconds
        rates = counts * weights
        return _off_diagonal(rates), _off_diagonal(_geometric_means(rates.clip(0))), weights

    def _visibility(self, mismatch: float) -> float:
        return float(1 / (1 + (self.size - 1) * mismatch))

    def _bound(self, visibility: float) -> float:
        return max((self.size * visibility - 1) / (self.size - 1), 0.0)


def _geometric_means(rates: Real) -> Real:
    """√(r_ii r_jj), (blocks, K, K)."""
    roots = np.sqrt(rates.diagonal(axis1=1, axis2=2))
    return roots[:, :, None] * roots[:, None, :]


def _off_diagonal(values: Real) -> Real:
    """The mean over i ≠ j, from (blocks, K, K) to (blocks,)."""
    return values[:, ~np.eye(values.shape[1], dtype=bool)].mean(axis=1)


def _upper_limit(mismatched: Real, matched: Real, weights: Real, counts: Real) -> float:
    """The upper limit on Σx/Σm over n blocks, by the gamma method.

    Fay and Feuer (Stat. Med. 16, 791) take a weighted sum of counts, of variance v, to be at most
    the quantile of a gamma distribution with the mean Σx + w and the variance v + w², where w is
    the most that one more count could add. That is exact for equal weights, even with no counts.
    Here v is the larger of shot noise and the blocks' scatter, n/(n − 1) Σ (x − m Σx/Σm)² (t/z)²,
    with Student's and the normal quantile. And w is at least the largest block's x − m Σx/Σm,
    since a skewed sample tends to lack its largest values.

    Args:
        mismatched: x, (n,).
        matched: m, (n,).
        weights: (n, K, K), what one count adds to each exposure's rate.
        counts: (n, K, K).
    """
    blocks, count, _ = counts.shape
    pairs, others = count * (count - 1), ~np.eye(count, dtype=bool)
    excess = mismatched - matched * mismatched.sum() / matched.sum()
    student = stdtrit(blocks - 1, _SAMPLING_RISK) / ndtri(_SAMPLING_RISK)
    scatter = blocks / (blocks - 1) * (excess @ excess) * student**2
    shot_noise = _off_diagonal(counts * weights**2).sum() / pairs
    one_more = max(weights[:, others].max() / pairs, excess.max())
    mean, variance = mismatched.sum() + one_more, max(scatter, shot_noise) + one_more**2
    return float(
        gammaincinv(mean**2 / variance, 1 - _SAMPLING_RISK) * variance / mean / matched.sum()
    )
