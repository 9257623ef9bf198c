"""The phase-step scan: a π step at x gives coincidences ∝ erf²(√2 (x − x₀)/w)."""

import numpy as np

from algorithms.scans.curves import Curve, NoFit
from algorithms.scans.phase_step import stepped
from instruments.holograms.patterns import PhaseStep
from instruments.settings.slm import RADIUS_WAISTS
from protocols.calibration.scanner import Finding, Scanner, measured

MEND = "Calibrate the delay first, and set centre_px to within about 100 px of each beam."
_HALVES = {"psi": "ψ", "sigma": "σ"}
_COARSE, _FINE = 17, 25  # positions of the step in the two scans
_COARSE_SHARE = 0.4  # of a full-length exposure
_WIDE_PX = 400  # the aperture while scanning, which must not clip the beam


def cost(scanner: Scanner) -> tuple[int, float]:
    return 4 * (_COARSE + _FINE), 4 * (_COARSE * _COARSE_SHARE + _FINE) * scanner.seconds


def run(scanner: Scanner) -> Finding:
    settings: dict[str, object] = {}
    quantities, centres, waists = {}, {}, []
    for half in _HALVES:
        curves = [_scan(scanner, half, axis) for axis in (0, 1)]
        for name, curve in zip("xy", curves, strict=True):
            quantities[f"{half}_centre_{name}_px"] = measured(curve.values[0], curve.errors[0])
            quantities[f"{half}_waist_{name}_px"] = measured(curve.values[1], curve.errors[1])
        centre, waist = np.round([curve.values[:2] for curve in curves], 2).T.tolist()
        settings |= {f"slm.{half}.centre_px": centre, f"slm.{half}.waist_px": waist}
        centres[half] = {"centre_px": centre}
        waists += waist
    radius = min(round(RADIUS_WAISTS * float(np.mean(waists))), scanner.room_px(**centres))
    settings |= {f"slm.{half}.radius_px": radius for half in _HALVES}
    return Finding(settings, quantities | {"radius_px": radius})


def _scan(scanner: Scanner, half: str, axis: int) -> Curve:
    wide = min(_WIDE_PX, scanner.room_px())
    slm = scanner.with_halves(**{name: {"radius_px": wide} for name in _HALVES})
    middle, name = getattr(slm, half).centre_px[axis], "xy"[axis]
    labels = (f"{_HALVES[half]} half, {name}", f"step at {name} (px)", "coincidences (1/s)")
    points: list[tuple[float, float, float]] = []

    def sweep(centre: float, reach: float, count: int, seconds: float) -> Curve:
        for at in (np.floor(centre + np.linspace(-reach, reach, count)) + 0.5).tolist():
            step = PhaseStep(axis, at - middle)
            scan = {"half": half, f"step_{name}_px": at}
            reading = scanner.measure([scanner.shot(scan, seconds, slm=slm, **{half: step})])
            points.append((at, reading.coincidences, reading.integration_s))
        darkest = min(points, key=lambda point: point[1] / point[2])[0]
        starts = [(darkest, waist) for waist in (15, 30, 60, 100, 160, 250)]
        bounds = [(middle - wide, middle + wide), (5, 500)]
        flat = scanner.fit(labels, points, stepped, starts, bounds)
        curved = scanner.fit(labels, points, stepped, [(*flat.values, 0.1)], [*bounds, (0, 16)])
        if flat.chi2 - curved.chi2 > 16:  # κ blurs the waist, so it is kept only at 4σ
            return curved
        return scanner.fit(labels, points, stepped, starts, bounds)

    reach = min(1.3 * getattr(scanner.slm, half).radius_px, wide)
    centre, waist = sweep(middle, reach, _COARSE, _COARSE_SHARE * scanner.seconds).values[:2]
    curve = sweep(centre, 1.2 * waist, _FINE, scanner.seconds)
    centre, waist = curve.values[:2]
    if abs(centre - middle) + 1.3 * waist > wide or curve.errors[:2].max() > 0.25 * waist:
        raise NoFit(f"{labels[0]}: the fit failed, as the scan does not hold the whole dip")
    return curve
