"""Two-photon fringes in two modes, and the S of Clauser, Horne, Shimony and Holt (PRL 23, 880).

Each half shows (|0⟩ + exp(iθ)|1⟩)/√2, with θ = α on the ψ half and β on the σ half. The σ half is
conjugated, so Φ = (|0, 0⟩ + |1, 1⟩)/√2 gives rates r ∝ 1 + cos(α − β). One setting's two outcomes
are the phases θ and θ + π, which are shown in turn. Their correlation is

    E(α, β) = (r₊₊ + r₋₋ − r₊₋ − r₋₊) / (r₊₊ + r₋₋ + r₊₋ + r₋₊),

and S = E(0, π/4) − E(0, 3π/4) + E(π/2, π/4) + E(π/2, 3π/4). Φ gives 2√2, and a local theory at
most 2. The phases and the signs are fixed beforehand, so that no choice among them raises S.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from algorithms.pairs.grid import Grid, Probes, scatter_freedom
from algorithms.states import Complex, Real

ALPHAS, BETAS = np.arange(4) * np.pi / 2, np.arange(8) * np.pi / 4
LOCAL_LIMIT, QUANTUM_LIMIT = 2, 2 * np.sqrt(2)
# Each term of S: the places of its α and β, and its sign.
_TERMS = ((0, 1, 1), (0, 3, -1), (1, 1, 1), (1, 3, 1))
_AGREE = np.array([[1, -1], [-1, 1]])
# Added to each count for the interval alone, so that a few counts, all alike, still leave it wide.
# Chosen; the `coverage` part of benchmarks/scripts.py would show it wrong.
_PSEUDO_COUNTS = 0.25


def probes() -> Probes:
    psi, sigma = (np.exp(1j * np.outer(phases, [0, 1])) / np.sqrt(2) for phases in (ALPHAS, BETAS))
    return Probes(psi, sigma)


@dataclass(frozen=True)
class Chsh:
    value: float
    interval: tuple[float, float]  # at 95 %
    correlations: list[float]  # the four E, in the order of S's terms


def chsh(grid: Grid, net: bool = False) -> Chsh | None:
    """S and its interval; None if a term has no pairs. `net` takes the accidentals off.

    To first order S has the variance Σ g² var r, with g = ∂S/∂r = ±(±1 − E)/Σr. The half-width is
    the larger of two: from Poisson's variance with the normal quantile, and from the scatter
    between the rounds with Student's, at Satterthwaite's degrees of freedom. With exposures in a
    random order, a source's flutter and drift both show in that scatter.

    Args:
        grid: two or more whole rounds, (R, 4, 8). Its seconds are multiplied by the share of the
            light that each pair of holograms passes.
    """
    rates, seconds = grid.rates(net), grid.seconds.sum(axis=0)
    if min(rates[_cells(i, j)].sum() for i, j, _ in _TERMS) <= 0:
        return None
    value, correlations, _ = _sum(rates)
    middle, _, slopes = _sum(rates + _PSEUDO_COUNTS / seconds)
    poisson = slopes**2 * (grid.counts.sum(axis=0) + _PSEUDO_COUNTS) / seconds**2
    rounds = len(grid.counts)
    observed = slopes**2 * (grid.counts / grid.seconds).var(axis=0, ddof=1) / rounds
    freedom = scatter_freedom(rounds, observed, poisson)
    half = max(ndtri(0.975) * poisson.sum() ** 0.5, stdtrit(freedom, 0.975) * observed.sum() ** 0.5)
    low, high = np.clip([middle - half, middle + half], -4, 4).tolist()
    return Chsh(value, (low, high), correlations)


def _cells(i: int, j: int) -> tuple[slice, slice]:
    """The 2 × 2 outcomes of the settings α_i and β_j."""
    return slice(i, None, len(ALPHAS) // 2), slice(j, None, len(BETAS) // 2)


def _sum(rates: Real) -> tuple[float, list[float], Real]:
    """S, its four E, and ∂S/∂r, for rates of the shape (4, 8)."""
    value, correlations, slopes = 0.0, [], np.zeros_like(rates)
    for i, j, sign in _TERMS:
        four = rates[_cells(i, j)]
        correlations.append(correlation := float((_AGREE * four).sum() / four.sum()))
        value += sign * correlation
        slopes[_cells(i, j)] = sign * (_AGREE - correlation) / four.sum()
    return value, correlations, slopes


def fringes(rates: Real) -> tuple[Real, Complex]:
    """The least-squares fit of m·(1 + V cos(β − α − δ)) to each row of `rates`, (4, 8).

    The β are evenly spaced, so that fit is the row's first two Fourier terms.

    Returns:
        m, and V·exp(iδ), each (4,).
    """
    means = rates.mean(axis=1)
    first = 2 * (rates * np.exp(1j * (BETAS - ALPHAS[:, None]))).mean(axis=1)
    return means, first / np.where(means > 0, means, np.inf)
