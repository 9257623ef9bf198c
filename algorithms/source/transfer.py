"""T, the pairs' amplitude between the two halves' modes, from known pairs of probes.

A hologram imprints t = c/max|u| of a state's coefficients c. With a on the ψ half and b on the σ,

    rate = |aᵀ T b*|² + floor · |a|² |b|² + accidentals.

T is a multiple of the identity on a perfect bench. An uneven source, blur across a cell's edge,
aberrations and a magnification between the arms all show in it. The floor holds what no pure state
explains. The fit serves only to choose `evening`'s filter, so a poor one can weaken a certificate,
but cannot make it false.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from algorithms.source.random_bases import random_phases
from algorithms.states import Complex, Indices, Real

# All are chosen; `benchmarks.pixels` would certify less if they were wrong.
SCRAMBLE_RAD = 1.3  # leaves exp(−1.3²/2) = 0.43 of the matched amplitude
_DIAGONAL_WIDTH = 0.5  # of the prior on T_kk, as a share of their mean
_FIRST_WIDTH = 0.3  # the same for T_kl, to the power of their distance, until the counts set it
_LEAST_WIDTH = 1e-3
_FARTHEST = 4  # modes at least this far apart share one width
_REFITS, _STEPS = 5, 40
_ANSCOMBE = 3 / 8  # 2√(n + 3/8) has nearly unit variance (Anscombe, Biometrika 35, 246)


@dataclass(frozen=True)
class Exposures:
    """n exposures. `psi` and `sigma` are the imprinted t, (n, d), and `singles` is (n, 2)."""

    psi: Complex
    sigma: Complex
    counts: Real
    seconds: Real
    accidentals: Real
    singles: Real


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


def fit(exposures: Exposures, distances: Indices, start: Transfer | None = None) -> Transfer | None:
    """The most probable T, or None if there are no pairs above the accidentals.

    With T in units of the multiple of the identity that gives as many pairs, it minimises

        Σ_n 2 (√(N_n + 3/8) − √(μ_n + 3/8))² / φ + Σ_kl |T_kl − δ_kl|² / (2 w_kl²).

    Modes equally far apart share one prior width w, which is set from the counts, as is the
    dispersion φ (MacKay, Neural Comput. 4, 415): w² = Σ|T_kl|² / Σγ_kl and φ = χ² / (n − Σγ), with
    γ = 2 h w²/(1 + h w²) parameters measured in each entry. Random phases make the Hessian nearly
    diagonal, and h is that diagonal.

    Args:
        distances: (d, d), how many steps lie between two modes; 0 on the diagonal.
        start: an earlier fit, to begin from.
    """
    a, b, seconds = exposures.psi, exposures.sigma.conj(), exposures.seconds
    size, pairs = len(distances), exposures.counts.sum() - exposures.accidentals.sum()
    if pairs <= 0:
        return None
    unit_hz = pairs / (seconds @ np.abs((a * b).sum(axis=1)) ** 2)
    powers, scale, identity = (np.abs(a) ** 2, np.abs(b) ** 2), unit_hz * seconds, np.eye(size)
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
        by_mean, pull = 2 * (1 - roots / np.sqrt(means)) / dispersion, (matrix - identity) / widths
        by_matrix = (a.T @ (b * (2 * by_mean * scale * amplitudes.conj())[:, None])).conj()
        by_matrix += pull / widths
        value = 2 * ((roots - np.sqrt(means)) ** 2).sum() / dispersion
        value += np.vdot(pull, pull).real / 2
        return value, np.append(by_matrix.ravel().view(float), by_mean @ flat) * steps

    kinds = np.minimum(distances, _FARTHEST)
    widths = np.where(kinds, _FIRST_WIDTH**kinds, _DIAGONAL_WIDTH)
    matrix = identity.astype(complex) if start is None else start.matrix / np.sqrt(unit_hz)
    floor, dispersion = 0.0, 1.0
    for _ in range(_REFITS):
        amplitudes, means = predict(matrix, floor)
        weights = 2 * scale**2 * np.abs(amplitudes) ** 2 / means / dispersion
        curvature = (powers[0].T * weights) @ powers[1]
        # Each unknown is measured in its own error, which L-BFGS needs to converge.
        steps = np.append((curvature + widths**-2).repeat(2), flat**2 @ (1 / means)) ** -0.5
        first = np.append(matrix.ravel().view(float), floor) / steps
        bounds = [(None, None)] * (len(first) - 1) + [(0, None)]
        best = minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _STEPS}
        )
        matrix, floor = unpack(best.x)
        measured = 2 * curvature / (curvature + widths**-2)
        chi_squared = 4 * ((roots - np.sqrt(predict(matrix, floor)[1])) ** 2).sum()
        dispersion = max(chi_squared / max(len(a) - measured.sum(), len(a) / 2), 1)
        for kind in np.unique(kinds[kinds > 0]):
            own = kinds == kind
            width = np.sqrt((np.abs(matrix[own]) ** 2).sum() / measured[own].sum())
            widths[own] = max(width, _LEAST_WIDTH)
    return Transfer(matrix * np.sqrt(unit_hz), float(floor * unit_hz))
