"""Finds whether one arm is mirrored, then measures the ℓ_ψ × ℓ_σ matrix with the flip set."""

from functools import partial
from itertools import product

import numpy as np

from algorithms.bases import Oam
from algorithms.scans.curves import NoFit
from algorithms.states import Real
from instruments.holograms.patterns import Pattern, flipped
from instruments.settings.sections import FLIPS, combined_flip
from protocols.calibration.scanner import Finding, Scanner, measured

MEND = "Calibrate the delay and the centres first, and check that the image is not rotated."
_MOST_MODES = 9


def cost(scanner: Scanner) -> tuple[int, float]:
    exposures = len(FLIPS) + min(len(scanner.modes), _MOST_MODES) ** 2
    return exposures, exposures * scanner.seconds


def lopsided_vortex(x: Real, y: Real, flip: str = "none", sign: int = 1) -> Real:
    """A vortex whose overlap with each of its mirror images is under 0.1.

    The matrix alone cannot tell a mirror in x from one in y, nor none from both.
    """
    angle = vortex(x, y, 1, flip)
    return sign * (angle + 1.2 * np.cos(angle - np.pi / 4))


def vortex(x: Real, y: Real, order: int, flip: str) -> Real:
    x, y = flipped(x, y, flip)
    return order * np.arctan2(y, x)


def _vortices(scanner: Scanner, psi: int, sigma: int, flip: str) -> tuple[Pattern, Pattern]:
    """Each half's ℓ. Another basis has no such states, so it gets the same phases as functions."""
    if isinstance(scanner.basis, Oam):
        first, second = (np.equal(scanner.modes, mode).astype(complex) for mode in (psi, sigma))
        return first, second
    own = partial(vortex, order=psi, flip=scanner.slm.psi.flip)
    return own, partial(vortex, order=-sigma, flip=flip)


def run(scanner: Scanner) -> Finding:
    mirror = _mirror(scanner)
    flip = combined_flip(mirror, scanner.slm.psi.flip)
    slm = scanner.with_halves(sigma={"flip": flip})
    modes = sorted(sorted(scanner.modes, key=abs)[:_MOST_MODES])
    readings = []
    for a, b in product(modes, modes):
        scan = {"l_psi": a, "l_sigma": b}
        shot = scanner.shot(scan, scanner.seconds, *_vortices(scanner, a, b, flip), slm)
        readings.append(scanner.measure([shot]))
    rates = np.reshape(
        [(r.coincidences - r.accidentals) / r.integration_s for r in readings], (len(modes), -1)
    )
    labels = (f"crosstalk with flip {flip}", "ℓ on the σ half", "ℓ on the ψ half")
    scanner.plots.append({"labels": labels, "modes": modes, "matrix": rates.tolist()})
    if rates.trace() <= 0.5 * rates.clip(0).sum():
        raise NoFit("most coincidences lie off the matrix's diagonal")
    visibility = min(rates.trace() / rates.sum(), 1)
    off = sum(r.coincidences for i, r in enumerate(readings) if i % (len(modes) + 1))
    error = np.sqrt(off + 1) * visibility / (rates.sum() * scanner.seconds)
    return Finding(
        {"slm.sigma.flip": flip}, {"mirror": mirror, "visibility": measured(visibility, error)}
    )


def _mirror(scanner: Scanner) -> str:
    points = []
    for flip in FLIPS:
        conjugate = partial(lopsided_vortex, flip=flip, sign=-1)
        shot = scanner.shot({"flip": flip}, scanner.seconds, lopsided_vortex, conjugate)
        reading = scanner.measure([shot])
        points.append((flip, reading.coincidences, reading.integration_s))
    scanner.plot(("mirror test", "flip of the σ half", "coincidences (1/s)"), points)
    *_, (_, second, _), (mirror, best, _) = sorted(points, key=lambda point: point[1])
    if best < 1.5 * second + 5 * np.sqrt(second + 1):
        raise NoFit("there is no signal: no flip stands out from the others")
    return mirror
