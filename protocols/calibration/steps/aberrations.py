"""Zernike terms on the ψ half that maximise the coincidences behind plain gratings.

A pair sees the sum of both arms' wavefronts, so correcting one half corrects both.
"""

from collections.abc import Callable

import numpy as np

from algorithms.beam import TERMS, Envelope
from algorithms.scans.curves import NoFit
from algorithms.states import Real
from protocols.calibration.scanner import Finding, Scanner, measured

MEND = "Calibrate the delay and the centres first, and align the fibres by hand."
_PASSES = ((9, 2.0, 0.4), (11, 1.1, 1.0))  # points, reach in radians rms, share of an exposure
_UNIT_WAISTS = 1.5**0.5  # at this unit radius, coma is orthogonal to tilt under the beam


def cost(scanner: Scanner) -> tuple[int, float]:
    seconds = sum(points * share for points, _, share in _PASSES) * scanner.seconds
    return len(TERMS) * sum(points for points, _, _ in _PASSES), len(TERMS) * seconds


def run(scanner: Scanner) -> Finding:
    half = scanner.slm.psi
    beam = scanner.slm.likely_envelope
    unit = round(_UNIT_WAISTS * (beam.waist_x + beam.waist_y) / 2, 1)
    if any(half.zernike_rad.values()):
        unit = half.zernike_radius_px
    terms, quantities = dict.fromkeys(TERMS, 0.0) | half.zernike_rad, {}
    for count, reach, share in _PASSES:
        for term in TERMS:
            (scale, peak), points = _response(term, beam, unit), []
            for size in (terms[term] + scale * np.linspace(-reach, reach, count)).round(3).tolist():
                trial = {"zernike_rad": terms | {term: size}, "zernike_radius_px": unit}
                slm = scanner.with_halves(psi=trial)
                shot = scanner.shot({f"{term}_rad": size}, share * scanner.seconds, slm=slm)
                reading = scanner.measure([shot])
                points.append((size, reading.coincidences, reading.integration_s))
            labels = (term, "coefficient (rad)", "coincidences (1/s)")
            ends, starts = (points[0][0], points[-1][0]), [(p[0], scale) for p in points]
            curve = scanner.fit(labels, points, peak, starts, [ends, (scale / 4, 10 * scale)])
            if abs(curve.values[0] - terms[term]) > 0.95 * scale * reach:
                raise NoFit(f"{term}: the fit failed, as the best value lies beyond the scan")
            size, error = quantities[f"{term}_rad"] = measured(curve.values[0], curve.errors[0])
            terms[term] = size if abs(size) > 3 * error else 0.0  # noise would only add error
    return Finding({"slm.psi.zernike_rad": terms, "slm.psi.zernike_radius_px": unit}, quantities)


def _response(term: str, beam: Envelope, unit: float) -> tuple[float, Callable[..., Real]]:
    """The coefficient that spreads 1 rad rms over the beam, and the shape of a scan's peak.

    The peak is |Σ W·exp(i·a·Z)|² / (Σ W)², for the beam's intensity W and the term Z scaled to
    1 rad rms, at a = (coefficient − centre)/width. `unit` is the term's unit radius in pixels.
    """
    x, y = np.meshgrid(*[np.linspace(-beam.radius, beam.radius, 41)] * 2)
    phase, weights = TERMS[term](x / unit, y / unit).ravel(), beam.intensity(x, y).ravel()
    phase = phase / (rms := float(np.sqrt(np.cov(phase, aweights=weights, ddof=0))))

    def peak(sizes: Real, centre: float, width: float) -> Real:
        phasors = np.exp(1j * np.outer((sizes - centre) / width, phase))
        return np.abs(phasors @ weights / weights.sum()) ** 2

    return 1 / rms, peak
