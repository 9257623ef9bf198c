"""The S of Clauser, Horne, Shimony and Holt (PRL 23, 880), and two-photon fringes in two modes.

Each photon has two bases of two outcomes. One basis for each gives the correlation

    E = (r₊₊ + r₋₋ − r₊₋ − r₋₊) / (r₊₊ + r₋₋ + r₊₋ + r₋₊),

and S is the modulus of the four E's sum, with one of them negated. A local theory gives at most 2,
whichever that is, so S does not depend on how the outcomes are named.

On the bench each half shows (|0⟩ + exp(iθ)|1⟩)/√2, with θ = α on the ψ half and β on the σ half.
Φ then gives rates r ∝ 1 + cos(α − β), and S = E(0, π/4) − E(0, 3π/4) + E(π/2, π/4) + E(π/2, 3π/4)
is 2√2. A basis's two outcomes are the phases θ and θ + π.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from algorithms.pairs.grid import Grid, Probes
from algorithms.states import Complex, Interval, Real

ALPHAS, BETAS = np.arange(4) * np.pi / 2, np.arange(8) * np.pi / 4
TESTED = [0, 2, 1, 3], [1, 5, 3, 7]  # the places of the α and the β that make up S's bases
LOCAL_LIMIT, QUANTUM_LIMIT = 2, 2 * np.sqrt(2)
_AGREE = np.tile([[1, -1], [-1, 1]], (2, 2))
_SIGNS = np.vstack([1 - 2 * np.eye(4), 2 * np.eye(4) - 1])
_RIVAL_SIGMAS = 5  # chosen, so that signs which are truly as good are hardly ever missed
# Added to each count for the interval alone, so that a few counts, all alike, still leave it wide.
# Chosen; `benchmarks.source boundaries` would show it wrong.
_PSEUDO_COUNTS = 0.25


def probes() -> Probes:
    psi, sigma = (np.exp(1j * np.outer(phases, [0, 1])) / np.sqrt(2) for phases in (ALPHAS, BETAS))
    return Probes(psi, sigma)


@dataclass(frozen=True)
class Chsh:
    value: float
    interval: Interval  # at 95 %
    correlations: list[float]  # the four E, row by row and before their signs


def chsh(grid: Grid, net: bool = False, choices: int = 1) -> Chsh | None:
    """S and its interval; None if a term has no pairs. `net` takes the accidentals off.

    To first order S has the variance φ Σ g² var r, with g = ∂S/∂r = ±(±1 − E)/Σr, Poisson's var r,
    and the grid's `dispersion` φ. Where noise could have chosen among several sets of signs, the
    risk is divided by their number.

    Args:
        grid: (R, 4, 4). Each photon's first two probes are one basis, and its last two the other.
        choices: among how many such grids the best will be taken, which divides the risk.
    """
    rates, seconds = grid.rates(net), grid.seconds.sum(axis=0)
    if _by_setting(rates).min() <= 0:
        return None
    correlations = _by_setting(_AGREE * rates) / _by_setting(rates)
    sums = _SIGNS @ correlations.ravel()
    signs = _SIGNS[sums.argmax()].reshape(2, 2)
    padded = rates + _PSEUDO_COUNTS / seconds
    totals, ones = _by_setting(padded), np.ones((2, 2))
    middles = _by_setting(_AGREE * padded) / totals
    slopes = np.kron(signs / totals, ones) * (_AGREE - np.kron(middles, ones))
    variance = (slopes**2 * (grid.counts.sum(axis=0) + _PSEUDO_COUNTS) / seconds**2).sum()
    error = np.sqrt(grid.dispersion(slopes) * variance)
    rivals = (sums > sums.max() - _RIVAL_SIGMAS * error).sum()
    half = -ndtri(0.025 / (choices * rivals)) * error
    low, high = np.clip((signs * middles).sum() + np.array([-half, half]), -4, 4).tolist()
    return Chsh(float(sums.max()), (low, high), correlations.ravel().tolist())


def _by_setting(cells: Real) -> Real:
    """The sum over each setting's four outcomes, from (4, 4) to (2, 2)."""
    return cells.reshape(2, 2, 2, 2).sum(axis=(1, 3))


def fringes(rates: Real) -> tuple[Real, Complex]:
    """The least-squares fit of m·(1 + V cos(β − α − δ)) to each row of `rates`, (4, 8).

    The β are evenly spaced, so that fit is the row's first two Fourier terms.

    Returns:
        m, and V·exp(iδ), each (4,).
    """
    means = rates.mean(axis=1)
    first = 2 * (rates * np.exp(1j * (BETAS - ALPHAS[:, None]))).mean(axis=1)
    return means, first / np.where(means > 0, means, np.inf)
