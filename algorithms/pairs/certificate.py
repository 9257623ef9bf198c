"""A certificate from random bases that light every mode. It holds for any d, odd or even.

The bases. Give the d modes a random order π and independent, uniform phases θ. Probe s is then

    u_s = Σ_m exp(iθ_m + 2πi s π(m)/d) |m⟩ / √d,    s = 0 … d − 1.

The bound. Averaged over θ, the projector on "both halves find the same s" is Φ + (1 − P)/d, where Φ
projects on the target and P on the pairs |m, m⟩. As P ≥ Φ, every state has V ≤ F + (1 − F)/d, or

    F ≥ (d V − 1)/(d − 1).

Two fixed bases give V₁ + V₂ − 1, and so lose about twice as much to crosstalk and accidentals.

The sample. A block shows K of a fresh basis's d probes on both halves, in all K² pairs. With M and
X the mean rates of the pairs that match and of those that do not, V = 1/(1 + (d − 1) X/M). So the
exposures need not grow as d². The blocks are independent, and their scatter gives the limit.

The holograms' efficiencies. Each hologram is in matching and mismatching pairs alike. Its
efficiency e_i multiplies r_ij by e_i e_j, and the geometric mean √(r_ii r_jj) by just the same. So
that mean stands for M. It is never above the arithmetic mean, and uncorrelated pairs get V ≤ 1/d
whatever the efficiencies are. These then only weight the samples, and `fidelity_limit` takes the
worse of two weightings, one of which holds no efficiency at all.

Stopping. The work may stop at any of a few numbers of blocks that were fixed beforehand. Their
limits share the risk of 5 %, so all hold together, and the rule that picks one cannot matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from algorithms.fit.statistics import student_factor
from algorithms.pairs.grid import Grid
from algorithms.pairs.witnesses import RISK, fidelity_bound, schmidt_number
from algorithms.states import Complex, Real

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
    hologram was divided. `looks` is at how many numbers of blocks the work might have stopped.
    """

    grid: Grid
    psi_peaks: Real
    sigma_peaks: Real
    size: int
    looks: int = 1

    @property
    def risk(self) -> float:
        """Of one look. Even a single look takes only half, as a margin for the blocks' skew."""
        return RISK / max(self.looks, 2)

    def is_settled(self) -> bool:
        """Whether the limit already certifies all that the bound as measured would."""
        bounds = self.fidelity_limit(), self.measured_bound()
        certified, possible = (schmidt_number(bound, self.size) for bound in bounds)
        matches = self.grid.counts.trace(axis1=1, axis2=2).sum()
        return bool(certified >= possible and matches >= ENOUGH_MATCHES * len(self.psi_peaks))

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

        It takes the larger of two upper limits on X/M:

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
        most = max(_upper_limit(x, m, w, counts, self.risk) for x, m, w in (by_design, by_counts))
        return self._bound(self._visibility(most))

    def _by_design(self, counts: Real) -> tuple[Real, Real, Real]:
        """Each block's X and M, and what one count adds to each rate."""
        weights = self.psi_peaks[:, :, None] * self.sigma_peaks[:, None, :] / self.grid.seconds
        rates = counts * weights
        return _off_diagonal(rates), _off_diagonal(_geometric_means(rates.clip(0))), weights

    def _visibility(self, mismatch: float) -> float:
        return float(1 / (1 + (self.size - 1) * mismatch))

    def _bound(self, visibility: float) -> float:
        return fidelity_bound(1 - visibility, self.size)


def _geometric_means(rates: Real) -> Real:
    """√(r_ii r_jj), (blocks, K, K)."""
    roots = np.sqrt(rates.diagonal(axis1=1, axis2=2))
    return roots[:, :, None] * roots[:, None, :]


def _off_diagonal(values: Real) -> Real:
    """The mean over i ≠ j, from (blocks, K, K) to (blocks,)."""
    return values[:, ~np.eye(values.shape[1], dtype=bool)].mean(axis=1)


def _upper_limit(
    mismatched: Real, matched: Real, weights: Real, counts: Real, risk: float
) -> float:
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
    scatter = blocks / (blocks - 1) * (excess @ excess) * student_factor(blocks - 1, risk)
    shot_noise = _off_diagonal(counts * weights**2).sum() / pairs
    one_more = max(weights[:, others].max() / pairs, excess.max())
    mean, variance = mismatched.sum() + one_more, max(scatter, shot_noise) + one_more**2
    return float(gammaincinv(mean**2 / variance, 1 - risk) * variance / mean / matched.sum())
