"""The panel's phase response, and the grey level of 2π.

The singles behind a binary grating of greys 0 and g follow sin²(φ(g)/2), which gives a first level.
Crosstalk between pixels makes that some 15 % too high. So the response itself comes from the
coincidence fringes between two gratings, which crosstalk does not move.
"""

import numpy as np

from algorithms.scans.curves import NoFit
from algorithms.scans.response import Response, fit_response, fringe
from algorithms.states import Real
from instruments.holograms.patterns import Bands, Stripes
from protocols.plans.calibration.scanner import Finding, Scanner, measured

MEND = "Check the σ singles, the polarisation, and that the panel's gamma curve reaches 2π."
_GREYS = (*range(0, 256, 8), 255)
_SHARE = 0.5  # of a full-length exposure
_LOWEST, _HIGHEST = 40, 320
_STEPS = 15  # of the range of greys
_PAIRS = np.array([(low, low + gap) for gap in (3, 5) for low in range(_STEPS + 1 - gap)])
_SHIFTS = 4
_CROSSTALK = 0.15  # of the level, when only the singles have told it
_POINTS = 33  # of slm.phase_response
_NO_FRINGES = (
    "There were too few pairs to measure the phase response. The 2π level is taken from the "
    "singles, where pixel crosstalk can bias it; calibrate the delay, and then this step again."
)


def cost(scanner: Scanner) -> tuple[int, float]:
    fringes = len(_PAIRS) * _SHIFTS
    return len(_GREYS) + fringes, (len(_GREYS) * _SHARE + fringes) * scanner.seconds


def run(scanner: Scanner) -> Finding:
    rough: float | NoFit
    try:
        rough = _from_singles(scanner)
    except NoFit as cause:
        rough = cause
    try:
        response = _from_fringes(
            scanner, 255 if isinstance(rough, NoFit) else min(1.25 * rough, 255)
        )
    except NoFit:
        if isinstance(rough, NoFit):
            raise rough from None
        settings = {"slm.grey_2pi": _checked(rough, 0), "slm.phase_response": None}
        return Finding(settings, {"grey_2pi": measured(rough, _CROSSTALK * rough)}, _NO_FRINGES)
    level, error = response.level()
    shares = response.greys(np.linspace(0, 2 * np.pi, _POINTS)) / level
    bend = round(float(2 * np.pi * np.abs(shares - np.linspace(0, 1, _POINTS)).max()), 2)
    if not (response.bent or isinstance(rough, NoFit)) and abs(rough - level) < 3 * error:
        # Nothing shows any crosstalk, and without it the singles are the more precise.
        level, error = rough, float(np.hypot(error, rough - level))
    curve = shares.round(4).tolist() if response.bent else None
    return Finding(
        {"slm.grey_2pi": _checked(level, error), "slm.phase_response": curve},
        {"grey_2pi": measured(level, error), "bend_rad": bend},
    )


def _checked(level: float, error: float) -> float:
    if not _LOWEST <= level <= _HIGHEST or error > 0.05 * level:
        raise NoFit(f"the fit failed: 2π seems to lie at grey {level:.0f} ± {error:.0f}")
    return round(level, 1)


def _diffracted(grey: Real, grey_2pi: float, bend: float) -> Real:
    """sin²(φ/2), with φ = 2π·u·(1 + bend·(u − 1)) and u = grey/grey_2pi.

    This is the first order's share behind a binary grating. `bend` leaves the ends 0 and 2π fixed.
    """
    turns = grey / grey_2pi
    return np.sin(np.pi * turns * (1 + bend * (turns - 1))) ** 2


def _from_singles(scanner: Scanner) -> float:
    points = []
    for grey in _GREYS:
        shot = scanner.shot({"grey": grey}, _SHARE * scanner.seconds, sigma=Stripes(grey))
        reading = scanner.measure([shot])
        points.append((grey, reading.sigma_singles, reading.integration_s))
    labels = ("binary grating", "grey level", "σ singles (1/s)")
    starts = [(level, 0) for level in np.geomspace(_LOWEST, 600, 200)]
    curve = scanner.fit(labels, points, _diffracted, starts, [(_LOWEST, 1000), (-0.5, 0.5)])
    return float(curve.values[0])


def _from_fringes(scanner: Scanner, top: float) -> Response:
    pairs = np.rint(_PAIRS * top / _STEPS).astype(int)
    fixed = tuple(np.rint(np.array([5, 10]) * top / _STEPS).astype(int).tolist())
    # By whole pixels, or the stripes would move by another amount than the one asked for.
    pixel = max(map(abs, scanner.slm.sigma.carrier))
    shifts = np.rint(np.arange(_SHIFTS) / _SHIFTS / pixel) * pixel
    fringes = []
    for low, high in pairs.tolist():
        readings = []
        for shift in shifts.tolist():
            scan = {"greys": [low, high], "shift_turns": shift}
            shot = scanner.shot(scan, scanner.seconds, sigma=Bands(fixed, (low, high), shift))
            readings.append(scanner.measure([shot]))
        counts, seconds = np.array([(r.coincidences, r.integration_s) for r in readings]).T
        fringes.append(fringe(shifts, counts, seconds))
    response = fit_response(pairs, *np.transpose(fringes))
    greys = np.linspace(0, top, 100)
    middles, phases, errors = response.points.T
    scanner.plots.append(
        {
            "labels": ("phase response", "grey level", "phase (rad)"),
            "values": np.round([middles, phases, errors], 4).tolist(),
            "fit": np.round([greys, response.phase(greys)], 4).tolist(),
        }
    )
    return response
