"""Between an operator U, which acts on a column of coefficients, and its Choi matrix J.

J is (d², d²), and its index is input·d + output. U has J = |U⟩⟩⟨⟨U| / tr U†U, where
|U⟩⟩ = Σ_n |n⟩ ⊗ U|n⟩.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import fdtri

from algorithms.states import Complex, Real


def vector(operator: Complex) -> Complex:
    """|U⟩⟩, from (..., d, d) to (..., d²)."""
    return operator.swapaxes(-1, -2).reshape(*operator.shape[:-2], -1)


def leading_operator(choi: Complex) -> Complex:
    """The U, (d, d), whose |U⟩⟩ is J's leading eigenvector, with tr U†U = d.

    Its global phase is arbitrary.
    """
    size, last = math.isqrt(len(choi)), len(choi) - 1
    leading = scipy.linalg.eigh(choi, subset_by_index=(last, last), check_finite=False)[1]
    return np.asarray(leading.reshape(size, size).T * math.sqrt(size))


def with_fixed_phase(operator: Complex) -> Complex:
    """One U, turned so that its first entry with over half the largest modulus is positive."""
    sizes = np.abs(operator).ravel()
    anchor = operator.flat[np.argmax(sizes > sizes.max() / 2)]
    return operator * (abs(anchor) / anchor)


def transfer(choi: Complex) -> Real:
    """P[m, n] = d·⟨n, m|J|n, m⟩, (d, d): the power that leaves in mode m when mode n is sent in.

    A column sums to that mode's transmission, over the mean of all the modes'.
    """
    size = math.isqrt(len(choi))
    return size * choi.diagonal().real.clip(0).reshape(size, size).T


def transmissions(choi: Complex) -> Real:
    """The eigenvalues of d·tr_out J, (d,), from the least up.

    Any input's transmission into the modes, over the mean, lies between the first and the last.
    """
    size = math.isqrt(len(choi))
    return size * np.linalg.eigvalsh(np.einsum("imjm->ij", choi.reshape((size,) * 4))).clip(0)


def radii_95(choi: Complex, errors: Complex) -> tuple[Real, Real]:
    """For each entry of the leading operator and of J, how far the truth may lie from it.

    `errors` are Gaussian draws of J's error, (draws, d², d²). Each draw's operator is turned to the
    global phase nearest the fitted one. Large errors change it in no Gaussian way, so its radius is
    at least the draws' own quantile.

    Errors of half the gap between J's first two eigenvalues could exchange them. The operator is
    then not determined, and each entry u gets the radius |u| + √d, which always holds.
    """
    operator, (second, first) = leading_operator(choi), np.linalg.eigvalsh(choi)[-2:]
    of_operator = np.abs(operator) + math.sqrt(len(operator))
    if _stay_below(errors, (first - second) / 2):
        operators = np.array([leading_operator(choi + error) for error in errors])
        phases = np.angle((operators * operator.conj()).sum(axis=(1, 2), keepdims=True))
        changes = operators * np.exp(-1j * phases) - operator
        of_operator = np.maximum(_radius_95(changes), np.quantile(np.abs(changes), 0.95, axis=0))
    return of_operator, _radius_95(errors)


def _stay_below(errors: Complex, limit: float) -> bool:
    """Whether 95 % of these matrices have no eigenvalue as large. √tr Δ² is a quick bound."""
    flat = errors.reshape(len(errors), -1)
    if np.quantile(np.sqrt(np.vecdot(flat, flat).real), 0.95) < limit:
        return True
    return bool(np.quantile(np.abs(np.linalg.eigvalsh(errors)).max(axis=1), 0.95) < limit)


def _radius_95(draws: Complex) -> Real:
    """The modulus within which 95 % of a Gaussian z of mean 0 lie, from n draws, (n, ...).

    |z|² / mean |z|² follows Fisher's F(1, n) if z lies on a line, as a real number does, and
    F(2, 2n) if it is circular. In between, the radius is interpolated to within 1 %.
    """
    n, power = (
        len(draws),
        sum(np.einsum("n...,n...", part, part) for part in (draws.real, draws.imag)),
    )
    on_a_line = np.abs(np.einsum("n...,n...", draws, draws) / (power + 1e-300)) ** 2
    quantile = on_a_line * fdtri(1, n, 0.95) + (1 - on_a_line) * fdtri(2, 2 * n, 0.95)
    return np.asarray(np.sqrt(quantile * power / n))


@dataclass(frozen=True)
class Named:
    """`make` takes each mode's ℓ if `needs_oam`, and otherwise its j; then the amount.

    Attributes:
        meaning: the definition in words, with {} for the amount.
        amount: what follows the name: nothing, a whole number of `steps`, or an angle in `deg`.
    """

    make: Callable[[Real, float], Real | np.ndarray]
    meaning: str
    amount: str = ""
    needs_oam: bool = False


# The operators that have names. Each is (d, d), and acts on a column of coefficients.
# j = 0 … d − 1 is a mode's place in the list of modes.
TARGETS = {
    "identity": Named(lambda j, _: np.eye(len(j)), "every state stays as it is"),
    "shift": Named(
        lambda j, k: np.roll(np.eye(len(j)), int(k), axis=0),
        "|j⟩ → |j {:+g} mod d⟩, for the modes j = 0 … d − 1 in their order",
        "steps",
    ),
    "clock": Named(
        lambda j, k: np.diag(np.exp(2j * np.pi * k * j / len(j))),
        "|j⟩ → exp(2πi·{:g}·j/d)|j⟩, for the modes j = 0 … d − 1 in their order",
        "steps",
    ),
    "fourier": Named(
        lambda j, _: np.exp(2j * np.pi * np.outer(j, j) / len(j)) / np.sqrt(len(j)),
        "|j⟩ → Σ exp(2πi·jk/d)|k⟩/√d, for the modes j = 0 … d − 1 in their order",
    ),
    "rotation": Named(
        lambda ell, angle: np.diag(np.exp(-1j * ell * np.radians(angle))),
        "|ℓ⟩ → exp(−iℓθ)|ℓ⟩, which turns the image by θ = {:g}° from x towards y",
        "deg",
        needs_oam=True,
    ),
    "spiral": Named(
        lambda ell, k: np.equal.outer(ell, ell + k),
        "|ℓ⟩ → |ℓ {:+g}⟩, and what leaves the modes is lost",
        "steps",
        needs_oam=True,
    ),
    "mirror": Named(lambda ell, _: np.equal.outer(ell, -ell), "|ℓ⟩ → |−ℓ⟩", needs_oam=True),
}
