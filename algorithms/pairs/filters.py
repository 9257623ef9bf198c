"""A fixed filter on each half, which brings the pairs nearer to Φ, and the fit that it rests on.

Every probe u, a row, is shown as u·A on the ψ half and as u·B on the σ half. The pairs then have
the amplitudes A T B† in place of T. A local filter cannot raise the rank of any pure state in a
mixture, and so not the Schmidt number. Whatever is certified of the filtered pairs therefore holds
for the source, provided that A and B were fixed before the certificate's counts were taken.

A hologram imprints t = c/max|u| of a state's coefficients c. With a on the ψ half and b on the σ,

    rate = |aᵀ T b*|² + floor · |a|² |b|² + accidentals.

T is a multiple of the identity on a perfect bench. An uneven source, blur across a cell's edge,
aberrations and a magnification between the arms all show in it. The floor holds what no pure state
explains. The fit serves only to choose the filter, so a poor one can weaken a certificate,
but cannot make it false.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from algorithms.exposures import Exposures
from algorithms.pairs.certificate import random_phases
from algorithms.states import Complex, Indices, Real, normalise

# All are chosen; `benchmarks.source` would certify less if they were wrong.
SCRAMBLE_RAD = 1.3  # leaves exp(−1.3²/2) = 0.43 of the matched amplitude
_DIAGONAL_WIDTH = 0.5  # of the prior on T_kk, as a share of their mean, until the counts set it
_FIRST_WIDTH = 0.3  # the same for T_kl, to the power of their distance
_LEAST_WIDTH = 1e-3
_FARTHEST = 4  # modes at least this far apart share one width
_REFITS, _STEPS = 5, 40
_ANSCOMBE = 3 / 8  # 2√(n + 3/8) has nearly unit variance (Anscombe, Biometrika 35, 246)


@dataclass(frozen=True)
class Transfer:
    matrix: Complex  # T, (d, d), in √Hz
    floor_hz: float


def pilot_probes(rng: np.random.Generator, size: int, count: int) -> tuple[Complex, Complex]:
    """A ψ probe of random phases, (d,), and σ probes that partly match it, (count, d).

    The part that matches beats with the crosstalk, so that the rates are linear in that.
    """
    psi = random_phases(rng, size)
    return psi, psi * np.exp(1j * rng.normal(0, SCRAMBLE_RAD, (count, size)))


def fit(
    exposures: Exposures,
    distances: Indices,
    start: Transfer | None = None,
) -> Transfer | None:
    """The most probable T, or None if there are no pairs above the accidentals.

    With T in units of the multiple of T⁰ = 1 that gives as many pairs, it minimises

        Σ_n 2 (√(N_n + 3/8) − √(μ_n + 3/8))² / φ + Σ_kl |T_kl − T⁰_kl|² / (2 w_kl²).

    Modes equally far apart share one prior width w, which is set from the counts, as is the
    dispersion φ (MacKay, Neural Comput. 4, 415): w² = Σ|T − T⁰|² / Σγ and φ = χ² / (n − Σγ), with
    γ = 2 h w²/(1 + h w²) parameters measured in each entry. Random phases make the Hessian nearly
    diagonal, and h is that diagonal.

    Args:
        exposures: each probe has the norm of its imprinted t.
        distances: (d, d), how many steps lie between two modes; 0 on the diagonal.
        start: an earlier fit, to begin from.
    """
    (a, b), seconds = np.conj(exposures.photons), exposures.seconds
    size, pairs = len(distances), exposures.counts.sum() - exposures.accidentals.sum()
    if pairs <= 0:
        return None
    centre = np.eye(size, dtype=complex)
    centre = centre / np.abs(centre.diagonal()).mean()
    unit_hz = pairs / (seconds @ np.abs((a @ centre * b).sum(axis=1)) ** 2)
    powers, scale = (np.abs(a) ** 2, np.abs(b) ** 2), unit_hz * seconds
    flat = scale * powers[0].sum(axis=1) * powers[1].sum(axis=1)
    roots = np.sqrt(exposures.counts + _ANSCOMBE)

    def predict(matrix: Complex, floor: float) -> tuple[Complex, Real]:
        amplitudes = ((a @ matrix) * b).sum(axis=1)
        means = scale * np.abs(amplitudes) ** 2 + floor * flat + exposures.accidentals
        return amplitudes, means + _ANSCOMBE

    def unpack(x: Real) -> tuple[Complex, float]:
        values = x * steps
        return values[:-1].view(complex).reshape(size, size), values[-1]

    def cost(x: Real) -> tuple[float, Real]:
        matrix, floor = unpack(x)
        amplitudes, means = predict(matrix, floor)
        by_mean, pull = 2 * (1 - roots / np.sqrt(means)) / dispersion, (matrix - centre) / widths
        by_matrix = (a.T @ (b * (2 * by_mean * scale * amplitudes.conj())[:, None])).conj()
        by_matrix += pull / widths
        value = 2 * ((roots - np.sqrt(means)) ** 2).sum() / dispersion
        value += np.vdot(pull, pull).real / 2
        return value, np.append(by_matrix.ravel().view(float), by_mean @ flat) * steps

    kinds = np.minimum(distances, _FARTHEST)
    widths = np.where(kinds, _FIRST_WIDTH**kinds, _DIAGONAL_WIDTH)
    matrix = centre if start is None else start.matrix / np.sqrt(unit_hz)
    floor, dispersion = 0.0, 1.0
    for _ in range(_REFITS):
        amplitudes, means = predict(matrix, floor)
        weights = 2 * scale**2 * np.abs(amplitudes) ** 2 / means / dispersion
        curvature = (powers[0].T * weights) @ powers[1]
        # Each unknown is measured in its own error, which L-BFGS needs to converge.
        steps = np.append((curvature + widths**-2).repeat(2), flat**2 @ (1 / means)) ** -0.5
        first = np.append(matrix.ravel().view(float), floor) / steps
        bounds = [(None, None)] * (len(first) - 1) + [(0, None)]
        best = scipy.optimize.minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _STEPS}
        )
        matrix, floor = unpack(best.x)
        measured = 2 * curvature / (curvature + widths**-2)
        chi_squared = 4 * ((roots - np.sqrt(predict(matrix, floor)[1])) ** 2).sum()
        dispersion = max(chi_squared / max(len(a) - measured.sum(), len(a) / 2), 1)
        for kind in np.unique(kinds):
            own = kinds == kind
            width = np.sqrt((np.abs(matrix - centre)[own] ** 2).sum() / measured[own].sum())
            widths[own] = max(width, _LEAST_WIDTH)
    return Transfer(matrix * np.sqrt(unit_hz), float(floor * unit_hz))


Efficiency = Callable[[Complex], Real]  # η of unit states, from (n, d) to (n,)

# The grids of p and c are chosen; `benchmarks.source` would certify less if they were too coarse.
_POWERS = (0, 0.25, 0.5, 0.75, 1)
_CUTS = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
TRIALS = 48  # random probes, over which a filter's rates are averaged
_LEAST_PASSED = 0.02  # of a weak mode; without any, the claim would tolerate no error of the probes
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

    @property
    def error_gain(self) -> float:
        """The most by which a hologram's squared error grows, when seen from behind the filter.

        An error δ of the unit vector along u·A stands for δ·A⁻¹·‖u·A‖ in u. That gives the mean
        square of A's singular values over the least one's square. B has the same singular values.
        """
        gains = np.linalg.svd(self.psi, compute_uv=False) ** 2
        return float(gains.mean() / max(gains[-1], 1e-30))


def choose(
    transfer: Transfer, pilot: Exposures, efficiency: Efficiency, rng: np.random.Generator
) -> Filter:
    """The filter that promises the highest visibility, with accidentals left in.

    With T = U diag(s) V†, take A = U diag(√f) U† and B = U diag(√f) V†, so that A T B† has the
    eigenvalues f·s. For s in units of its mean, the gains tried are

        f = s^(−p) · max(1 − c/s, 0.02).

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
        gained = left * np.sqrt(values**-power * (1 - cut / values).clip(_LEAST_PASSED))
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
    assert pilot.singles is not None
    lines, rates = [], pilot.singles / pilot.seconds[:, None]
    for shown, singles in zip(pilot.photons, rates.T, strict=True):
        shares = np.append((np.abs(shown) ** 2).sum(axis=1), 0)
        lines.append(scipy.optimize.nnls(np.vander(shares, 2), np.append(singles, 0))[0])
    window_s = pilot.accidentals.sum() / max(rates.prod(axis=1) @ pilot.seconds, 1)
    return lambda psi, sigma: (
        window_s * np.outer(np.polyval(lines[0], psi), np.polyval(lines[1], sigma))
    )
