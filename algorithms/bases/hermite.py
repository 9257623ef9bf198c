"""Hermite–Gauss modes, with m nodes along x and n along y."""

import math

import numpy as np
from scipy.special import eval_hermite

from algorithms.bases.gaussian import GaussianBasis
from algorithms.states import Complex, Real


class Hermite(GaussianBasis):
    """HG(m, n) ∝ H_m(√2 x/w) · H_n(√2 y/w) · exp(−r²/w²), with the physicists' polynomials H."""

    title = "Hermite–Gauss"
    heading = "HG(m,n)"
    prefix = "HG"
    written = "pairs [m, n] with m, n ≥ 0; write them as in [[0, 0], [1, 0], [0, 1]]"
    usual_modes = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))

    @staticmethod
    def order(first: int, second: int) -> int | None:
        return first + second if min(first, second) >= 0 else None

    @staticmethod
    def polynomial(first: int, second: int, x: Real, y: Real) -> Complex:
        """H_m(x) · H_n(y) / √(2^(m + n) · m! · n!)."""
        m, n = first, second
        norm = math.sqrt(2 ** (m + n) * math.factorial(m) * math.factorial(n))
        return np.asarray(eval_hermite(m, x) * eval_hermite(n, y) / norm)
