"""The grey level of 2π: a binary grating of greys 0 and g diffracts sin²(φ(g)/2)."""

import numpy as np

from algorithms.curves import NoFit
from algorithms.states import Real
from instruments.holograms.half import Stripes
from protocols.plans.calibration.scanner import Finding, Scanner, measured

MEND = "Check the σ singles, the polarisation, and that the panel's gamma curve reaches 2π."
_GREYS = (*range(0, 256, 8), 255)
_SHARE = 0.5  # of a full-length exposure
_LOWEST, _HIGHEST = 40, 320


def cost(scanner: Scanner) -> tuple[int, float]:
    return len(_GREYS), len(_GREYS) * _SHARE * scanner.seconds


def _diffracted(grey: Real, grey_2pi: float, bend: float) -> Real:
    """The phase may bend between its fixed ends, 0 and 2π."""
    turns = grey / grey_2pi
    return np.sin(np.pi * turns * (1 + bend * (turns - 1))) ** 2


def run(scanner: Scanner) -> Finding:
    points = []
    for grey in _GREYS:
        shot = scanner.shot({"grey": grey}, _SHARE * scanner.seconds, sigma=Stripes(grey))
        reading = scanner.measure([shot])
        points.append((grey, reading.sigma_singles, reading.seconds))
    labels = ("binary grating", "grey level", "σ singles (1/s)")
    starts = [(level, 0) for level in np.geomspace(_LOWEST, 600, 200)]
    curve = scanner.fit(labels, points, _diffracted, starts, [(_LOWEST, 1000), (-0.5, 0.5)])
    level = measured(curve.values[0], curve.errors[0])
    if level[0] > _HIGHEST or level[1] > 5:
        raise NoFit(f"the fit failed: 2π seems to lie at grey {level[0]:.0f} ± {level[1]:.0f}")
    return Finding({"slm.grey_2pi": round(level[0], 1)}, {"grey_2pi": level})
