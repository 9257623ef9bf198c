"""A Bell test's counts by Born's rule, with no optics."""

import numpy as np

from algorithms.pairs import bell
from algorithms.pairs.grid import Grid


def rates_of(coherence, shift=0.0):
    """⟨a*, b|ρ|a*, b⟩ for Φ with this much of its coherence left: (4, 8)."""
    rho = np.diag([0.5, 0, 0, 0.5]).astype(complex)
    rho[3, 0] = coherence * np.exp(1j * shift) / 2
    rho[0, 3] = rho[3, 0].conj()
    psi, sigma = bell.probes()
    kets = np.einsum("ia,jb->ijab", psi.conj(), sigma).reshape(4, 8, 4)
    return np.einsum("ijk,kl,ijl->ij", kets.conj(), rho, kets).real.clip(0)


def grid_of(counts, accidentals=0.0):
    counts = np.broadcast_to(counts, (3, 4, 8))
    return Grid(counts, np.ones(counts.shape), np.full(counts.shape, accidentals)).part(
        *bell.TESTED
    )


def coverage(coherence, pairs, flutter, trials):
    """The shares of intervals that hold the true S, and whose lower end passes 2.

    Each setting has `pairs` in each round, and each exposure's rate has the rms `flutter`.
    """
    rng, truth, rates = np.random.default_rng(0), 8**0.5 * coherence, rates_of(coherence)
    means = pairs * rates * rng.normal(1, flutter, (trials, 3, 4, 8))
    results = [bell.chsh(grid_of(counts)) for counts in rng.poisson(means)]
    low, high = np.array([result.interval if result else (-4, 4) for result in results]).T
    return ((low <= truth) & (truth <= high)).mean(), (low > 2).mean()
