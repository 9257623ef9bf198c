"""Laguerre–Gauss modes, with the azimuthal index ℓ and the radial index p."""

import math

import numpy as np
from scipy.special import eval_genlaguerre

from algorithms.bases.gaussian import GaussianBasis
from algorithms.states import Complex, Real


class Laguerre(GaussianBasis):
    """LG(ℓ, p) ∝ u^(|ℓ|/2) · L_p^|ℓ|(u) · exp(iℓφ − u/2), with u = 2r²/w² and φ = atan2(y, x).

    There is no factor (−1)^p, so every mode is positive just beside the centre, along +x.
    """

    title = "Laguerre–Gauss"
    heading = "LG(ℓ,p)"
    prefix = "LG"
    written = "pairs [ℓ, p] with p ≥ 0; write them as in [[0, 0], [1, 0], [-1, 0], [0, 1]]"
    usual_modes = ((0, 0), (-1, 0), (1, 0), (-2, 0), (0, 1), (2, 0))

    @staticmethod
    def order(first: int, second: int) -> int | None:
        return abs(first) + 2 * second if second >= 0 else None

    @staticmethod
    def polynomial(first: int, second: int, x: Real, y: Real) -> Complex:
        """√(p!/(p + |ℓ|)!) · (x ± iy)^|ℓ| · L_p^|ℓ|(x² + y²), with the sign of ℓ."""
        size, p = abs(first), second
        norm = math.sqrt(math.factorial(p) / math.factorial(p + size))
        vortex = (x + 1j * np.sign(first) * y) ** size
        return np.asarray(norm * vortex * eval_genlaguerre(p, size, x * x + y * y))
