"""A fixed filter on each half, which brings the pairs nearer to Φ.

Every probe u, a row, is shown as u·A on the ψ half and as u·B on the σ half. The pairs then have
the amplitudes A T B† in place of T. A local filter cannot raise the rank of any pure state in a
mixture, and so not the Schmidt number. Whatever is certified of the filtered pairs therefore holds
for the source, provided that A and B were fixed before the certificate's counts were taken.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import nnls

from algorithms.source.random_bases import random_phases
from algorithms.source.transfer import Exposures, Transfer
from algorithms.states import Complex, Real, normalise

Efficiency = Callable[[Complex], Real]  # η of unit states, from (n, d) to (n,)

# The grids of p and c are chosen; `benchmarks.pixels` would certify less if they were too coarse.
_POWERS = (0, 0.25, 0.5, 0.75, 1)
_CUTS = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
TRIALS = 48  # random probes, over which a filter's rates are averaged
_SINGULAR = 1e-3  # of the largest singular value; keeps a dark mode's gain finite


@dataclass(frozen=True)
class Filter:
    psi: Complex  # A, (d, d)
    sigma: Complex  # B
    mismatch: float = 1.0  # the expected rate of two probes that do not match, over two that do
    matched_hz: float = 0.0  # the latter

    @classmethod
    def none(cls, size: int) -> "Filter":
        return cls(np.eye(size, dtype=complex), np.eye(size, dtype=complex))


def choose(
    transfer: Transfer, pilot: Exposures, efficiency: Efficiency, rng: np.random.Generator
) -> Filter:
    """The filter that promises the highest visibility, with accidentals left in.

    With T = U diag(s) V†, take A = U diag(√f) U† and B = U diag(√f) V†, so that A T B† has the
    eigenvalues f·s. For s in units of its mean, the gains tried are

        f = s^(−p) · max(1 − c/s, 0).

    p = 1 and c = 0 give Φ exactly, but favour the weak modes, which bring as many accidentals as
    the strong ones. Where singles follow the light that a hologram passes, the greatest
    F = (Σ f s)² / (d Σ f² s² + const·(Σ f)²) has p = 1 and some c > 0. A lower p dims the
    holograms less, which is better where singles do not fall with them.
    """
    size = len(transfer.matrix)
    left, values, right = np.linalg.svd(transfer.matrix)
    values = np.maximum(values / values.mean(), _SINGULAR * values[0] / values.mean())
    probes = np.array([random_phases(rng, size) for _ in range(TRIALS)])
    accidentals_hz = _accidentals(pilot)

    def imprinted(half: Complex) -> tuple[Real, Real]:
        """Each filtered probe's η, and max|u|², by which its hologram is divided."""
        shares = efficiency(normalise(probes @ half))
        return shares, np.linalg.norm(probes @ half, axis=1) ** 2 / shares

    def rated(power: float, cut: float) -> Filter:
        """With E = A T B†, two independent probes have the mean rate ‖E‖²/d², which is also the
        mean over a basis. Two that match have (|tr E|² + ‖E‖² − Σ|E_kk|²)/d²."""
        gained = left * np.sqrt(values**-power * (1 - cut / values).clip(0))
        psi, sigma = gained @ left.conj().T, gained @ right
        (psi_shares, psi_peaks), (sigma_shares, sigma_peaks) = imprinted(psi), imprinted(sigma)
        peaks, shares = np.outer(psi_peaks, sigma_peaks), (psi_shares, sigma_shares)
        noise = (peaks * (transfer.floor_hz * np.outer(*shares) + accidentals_hz(*shares))).mean()
        evened = psi @ transfer.matrix @ sigma.conj().T / size
        powers = np.abs(evened) ** 2
        mean = powers.sum() + noise
        matched = mean + abs(evened.trace()) ** 2 - powers.trace()
        mismatch = (size * mean / matched - 1) / (size - 1)
        return Filter(psi, sigma, float(mismatch), float(matched / peaks.mean()))

    return min((rated(*pair) for pair in product(_POWERS, _CUTS)), key=lambda f: f.mismatch)


def _accidentals(pilot: Exposures) -> Callable[[Real, Real], Real]:
    """From the η of n holograms on each half to their accidentals per second, (n, n).

    Each arm's singles are fitted as s₀ + s₁·η, and the accidentals as a multiple of their product.
    One more point, at the origin, decides for s₀ = 0 if all the holograms were equally bright.
    """
    lines, rates = [], pilot.singles / pilot.seconds[:, None]
    for shown, singles in zip((pilot.psi, pilot.sigma), rates.T, strict=True):
        shares = np.append((np.abs(shown) ** 2).sum(axis=1), 0)
        lines.append(nnls(np.vander(shares, 2), np.append(singles, 0))[0])
    window_s = pilot.accidentals.sum() / max(rates.prod(axis=1) @ pilot.seconds, 1)
    return lambda psi, sigma: (
        window_s * np.outer(np.polyval(lines[0], psi), np.polyval(lines[1], sigma))
    )
