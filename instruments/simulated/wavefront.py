"""An arm's true aberrations: Zernike polynomials of unit rms (Noll, JOSA 66, 207)."""

import math
from collections.abc import Mapping

import numpy as np

from algorithms.states import Real

RADIUS_PX = 150  # the default aperture's
# Each term's m, negative for a sine, and its radial polynomial from the highest power down.
WAVEFRONTS = {
    "tilt_x": (1, (1, 0)),
    "tilt_y": (-1, (1, 0)),
    "defocus": (0, (2, 0, -1)),
    "astigmatism_0": (2, (1, 0, 0)),
    "astigmatism_45": (-2, (1, 0, 0)),
    "coma_x": (1, (3, 0, -2, 0)),
    "coma_y": (-1, (3, 0, -2, 0)),
    "trefoil_0": (3, (1, 0, 0, 0)),
    "trefoil_30": (-3, (1, 0, 0, 0)),
    "spherical": (0, (6, 0, -6, 0, 1)),
}


def wavefront(sizes_rad: Mapping[str, float], x: Real, y: Real) -> Real:
    """Σ size·N·R(r/RADIUS_PX)·cos mφ (or sin |m|φ) in radians, at `x` and `y` in pixels.

    Noll's N is √(n + 1) for m = 0 and √(2n + 2) otherwise, where n is the degree of R.
    """
    radius, angle = np.hypot(x, y) / RADIUS_PX, np.arctan2(y, x)
    phase = np.zeros(x.shape)
    for term, size in sizes_rad.items():
        m, radial = WAVEFRONTS[term]
        angular = np.sin(-m * angle) if m < 0 else np.cos(m * angle)
        norm = math.sqrt(len(radial) * (2 if m else 1))
        phase += size * norm * np.polyval(radial, radius) * angular
    return phase
