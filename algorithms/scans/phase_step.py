"""The dip that a π step leaves in the pairs as it crosses a Gaussian beam."""

import numpy as np
from scipy.special import erf

from algorithms.states import Real


def stepped(x: Real, centre: float, waist: float, curvature2: float = 0) -> Real:
    """|erf(√(2 − iκ)·(x − centre)/waist)|²: the share of the pairs left with the step at x.

    All lengths are in pixels. `curvature2` is κ², where κ is the phase in radians by which the
    wavefront is still curved at r = waist.
    """
    return np.abs(erf(np.sqrt(2 - 1j * np.sqrt(curvature2)) * (x - centre) / waist)) ** 2
