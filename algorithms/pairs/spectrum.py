"""The spectrum λ²: the diagonal of the matrix of single modes, less its accidentals."""

from collections.abc import Sequence

import numpy as np

from algorithms.pairs.grid import Grid
from algorithms.states import Interval, Real


def weights(grid: Grid) -> tuple[Real, Real] | None:
    """λ² and its standard errors, each (d,), from the vortices' grid. None until it can tell.

    λ²_m = x_m / Σ x, where x_m is the net rate on the diagonal, raised to 0 if it is negative.
    With N_m counts in T_m seconds over R rounds, its variance is the larger of shot noise and the
    rounds' scatter, and the accidentals are taken as exact:

        var x_m = max(N_m + 1, R/(R − 1) Σ_r (n_rmm − t_rmm N_m/T_m)²) / T_m²
        var λ²_m = Σ_k ((δ_mk − λ²_m) / Σ x)² var x_k
    """
    rates = grid.rates(net=True).diagonal().clip(0)
    if not (grid.covered and grid.has_pairs and rates.any()):
        return None
    counts, seconds = (a.diagonal(axis1=1, axis2=2) for a in (grid.counts, grid.seconds))
    raw, repeats = grid.rates().diagonal(), (seconds > 0).sum(axis=0)
    scatter = ((counts - raw * seconds) ** 2).sum(axis=0) * repeats / np.maximum(repeats - 1, 1)
    variances = np.maximum(counts.sum(axis=0) + 1, scatter) / seconds.sum(axis=0) ** 2
    shares = rates / rates.sum()
    jacobian = (np.eye(len(shares)) - shares[:, None]) / rates.sum()
    return shares, np.sqrt(jacobian**2 @ variances)


def effective_modes(shares: Real, errors: Real) -> tuple[float, Interval]:
    """K = 1/Σλ⁴ and its 95 % interval, from `weights`.

    Σλ⁴ has the first-order variance 4 Σ (λ² − Σλ⁴)² var λ²/(1 − λ²), if shot noise rules. Noise
    also adds Σ var λ² to it, which is all that is left where the spectrum is flat.
    """
    purity, variances = shares @ shares, errors**2 / (1 - shares).clip(1e-9)
    half = 2 * 1.96 * np.sqrt((shares - purity) ** 2 @ variances) + 1.96**2 * errors @ errors
    low, high = np.clip([purity + half, purity - half], 1 / len(shares), 1)
    return float(1 / purity), (1 / low, 1 / high)


def rms_width(modes: Sequence[int], shares: Real) -> float:
    """The standard deviation of ℓ, whose probabilities λ², (d,), are `shares`."""
    return float(np.sqrt(shares @ (modes - shares @ modes) ** 2))


def full_width(modes: Sequence[int], shares: Real) -> float | None:
    """The full width of λ² at half its maximum, in ℓ, by linear interpolation.

    It lies between the outermost crossings, and is None if either lies past the modes.
    """
    order = np.argsort(modes)
    ells, heights = np.take(modes, order), shares[order] / shares.max()
    first, last = np.flatnonzero(heights >= 0.5)[[0, -1]]
    if first == 0 or last == len(modes) - 1:
        return None
    rising, falling = [first - 1, first], [last + 1, last]
    low, high = (np.interp(0.5, heights[edge], ells[edge]) for edge in (rising, falling))
    return float(high - low)
