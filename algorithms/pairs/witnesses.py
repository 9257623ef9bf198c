"""What two photons' correlations prove: the formulas, and the limits that go into them.

Q = 1 − V is the error rate: the share of a basis's coincidences whose outcomes do not match. Each
figure of several bases falls as their mean Q rises, so one upper limit on that mean gives limits on
them all, which hold together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, entr, ndtri

from algorithms.fit.mixed import MixedFit
from algorithms.pairs.grid import Grid
from algorithms.states import Complex, Interval, Real

RISK = 0.05
_NOISE_DRAWS = 200  # chosen: five of them lie beyond a limit


def error_rate(grids: Sequence[Grid], net: bool = False) -> float:
    """The mean Q. Each basis is normalised by its own counts, as their efficiencies differ."""
    return 1 - float(np.mean([grid.visibility(net) for grid in grids]))


def error_limits(grids: Sequence[Grid], risk: float) -> Interval:
    """A lower and an upper limit on the mean Q, each of which fails with the probability `risk`.

    Each basis's distances to its own exact limits add in quadrature (Zou and Donner, Stat. Med. 27,
    1693). `benchmarks.source boundaries` counts how often that fails.
    """
    rates = np.array([1 - grid.visibility() for grid in grids])
    limits = np.array([_limits(grid, risk) for grid in grids])
    below, above = np.linalg.norm(limits - rates[:, None], axis=0) / len(grids)
    return float(max(rates.mean() - below, 0)), float(min(rates.mean() + above, 1))


def _limits(grid: Grid, risk: float) -> Interval:
    """Clopper and Pearson's limits on one basis's Q (Biometrika 26, 404).

    The mismatched rates sum to X, and stand for X·t/φ counts, where t is the shortest of their
    exposures and φ the `dispersion`. The matched ones are taken likewise. That is exact for Poisson
    counts if each kind has one length of exposure.
    """
    rates, seconds = grid.rates(), grid.seconds.sum(axis=0)
    match = np.eye(len(rates), dtype=bool)
    dispersion = grid.dispersion(match - grid.visibility())
    wrong_s, right_s = seconds[~match].min(), seconds[match].min()
    wrong = rates[~match].sum() * wrong_s / dispersion
    right = rates[match].sum() * right_s / dispersion
    low = betaincinv(wrong, right + 1, risk) if wrong else 0.0
    high = 1 - betaincinv(right, wrong + 1, risk) if right else 1.0
    low, high = (p / wrong_s / (p / wrong_s + (1 - p) / right_s) for p in (low, high))
    return float(low), float(high)


def fidelity_bound(error: float, bases: int) -> float:
    """F ≥ (Σ V − 1)/(m − 1) = 1 − Q·m/(m − 1), for m unbiased bases; an equality at m = d + 1.

    Morelli, Huber and Tavakoli, PRL 131, 170201. Random bases give the same with m = d.
    """
    return max(1 - error * bases / (bases - 1), 0.0)


def thresholds(size: int) -> Real:
    """k/d for k = 1 … d − 1: the most F that a state of Schmidt number k can have.

    Terhal and Horodecki, PRA 61, 040301.
    """
    return np.arange(1, size) / size


def schmidt_number(fidelity: float, size: int) -> int:
    """The least Schmidt number that this F proves: k + 1, for the largest k with F > k/d."""
    return 1 + int((fidelity > thresholds(size)).sum())


def key_bits(error: float, size: int) -> float:
    """The asymptotic key of two bases, in bits for each sifted pair: log₂d − 2h, but at least 0.

    h = −Q log₂(Q/(d − 1)) − (1 − Q) log₂(1 − Q) (Sheridan and Scarani, PRA 82, 030301). h is
    greatest at Q = 1 − 1/d, so a higher limit on Q stands for that.
    """
    error = min(error, 1 - 1 / size)
    entropy = (entr(error) + entr(1 - error) + error * np.log(size - 1)) / np.log(2)
    return max(float(np.log2(size) - 2 * entropy), 0.0)


def steering_dimension(error: float, size: int) -> int:
    """The least whole n ≥ ((1 + s)/(1 − s))², with s = (V₁ + V₂)/(1 + 1/√d) − 1.

    It is a Schmidt number that needs no trust in the first photon's probes (Designolle et al., PRL
    126, 200404).
    """
    robustness = max(2 * (1 - error) / (1 + size**-0.5) - 1, 0)
    return int(np.ceil(((1 + robustness) / (1 - robustness)) ** 2 - 1e-9))


def tolerated_probe_error(fidelity: float, bases: int, size: int) -> float:
    """The greatest error ε of the probes that the Schmidt number from this limit on F survives.

    Let each real probe lie within √ε of its unit vector, so that ε is its infidelity if it is as
    bright as it should be. A basis's d probes then change a photon's amplitudes by a relative norm
    of at most η = √(dε), and a pair's by γ = (1 + η)² − 1, whatever the state. With Q = sin²θ, that
    turns θ by at most arcsin γ, which must not reach the threshold's θ. It is a proof for errors
    that conspire; random ones do far less harm.
    """
    threshold = (schmidt_number(fidelity, size) - 1) / size
    own, most = (np.arcsin(np.sqrt((1 - f) * (bases - 1) / bases)) for f in (fidelity, threshold))
    return float((np.sqrt(1 + np.sin(most - own)) - 1) ** 2 / size)


def formation_bound(fidelity: float, size: int) -> float:
    """The least entanglement of formation, in ebits, of a state with this F.

    It is that of the isotropic state (Terhal and Vollbrecht, PRL 85, 2625), and so is Wootters's
    for two qubits with F = (1 + concurrence)/2. A negativity N gives it with F = (2N + 1)/d (Chen,
    Albeverio and Fei, PRL 95, 210501).
    """
    if fidelity <= 1 / size:
        return 0.0
    if size > 2 and fidelity > 4 * (size - 1) / size**2:
        return float(np.log2(size) - (1 - fidelity) * size * np.log2(size - 1) / (size - 2))
    share = min((np.sqrt(fidelity) + np.sqrt((size - 1) * max(1 - fidelity, 0))) ** 2 / size, 1)
    return float((entr(share) + entr(1 - share) + (1 - share) * np.log(size - 1)) / np.log(2))


@dataclass(frozen=True)
class Negativity:
    value: float
    interval: Interval


def negativity(fit: MixedFit) -> Negativity:
    """N = −Σ of the negative eigenvalues of ρ's partial transpose (Vidal and Werner, 2002).

    The interval is about the linear estimate ρ + Δ. Noise adds most to N where eigenvalues are 0,
    so those within its reach are set to 0. Draws of Δ about that matrix give the 97.5 % quantile of
    what it adds. N is convex, so noise lowers it no more than it would a linear figure, which gives
    the upper end.
    """
    first, second = fit.linear.likelihood.design.dimensions

    def transposed(matrices: Complex) -> Complex:
        split = matrices.reshape(*matrices.shape[:-2], first, second, first, second)
        return split.swapaxes(-1, -3).reshape(matrices.shape)

    def of(transposes: Complex) -> Real:
        return np.asarray(np.abs(np.linalg.eigvalsh(transposes).clip(max=0)).sum(axis=-1))

    value, estimate = float(of(transposed(fit.density))), transposed(fit.linear.estimate)
    noise = transposed(fit.linear.errors(_NOISE_DRAWS))
    eigenvalues, vectors = np.linalg.eigh(estimate)
    reach = np.abs(np.linalg.eigvalsh(noise)).max()
    worst = vectors * np.where(np.abs(eigenvalues) > reach, eigenvalues, 0) @ vectors.conj().T
    low = float(of(estimate) - np.quantile(of(worst + noise) - of(worst), 1 - RISK / 2))
    lowest = vectors[:, : max((eigenvalues < 0).sum(), 1)]
    error = fit.linear.error(transposed(lowest @ lowest.conj().T))
    high = float(of(estimate) + ndtri(1 - RISK / 2) * error)
    most = (min(first, second) - 1) / 2
    return Negativity(value, (max(min(low, value), 0), min(max(high, value), most)))
