"""The difference between the two arms' wavefronts, from how opposite phases dim the pairs.

Let the arms have the wavefronts +δ and −δ, and let the halves show +f and −f. Were both photons
born at one point, neither would change the pairs. But each lies a distance s, rms along an axis,
from its pair's origin, so the rate falls as exp(−2s²·⟨|∇(f + δ)|²⟩). Here ⟨·⟩ is the mean over the
beam's intensity I. The top of that peak, as f is scaled, gives ⟨∇f·∇δ⟩ without a knowledge of s.

The modes feel δ through its harmonics z_k = ⟨δ·exp(−ikφ)⟩. By parts, ⟨∇f·∇δ⟩ = ⟨δ·cos kφ⟩ if
−∇·(I∇f) = I·cos kφ. So one such f measures a part of z_k, whether that comes from tilt or coma.

A steeper grating is also less efficient, which would move the peak. The pairs are therefore
divided by both singles. Where the crystal's bandwidth dims the singles too, that makes the peak a
dip, with the same centre.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.beam import Envelope
from algorithms.states import Complex, Real

CORRECTED_ORDERS = (1, 2)  # the azimuthal orders of the Zernike terms: tilt and coma; astigmatism
# The c of `probe_phase`. In a Gaussian beam that f dims to 1/e, it gives the harmonic of both r^k
# and r^(k + 2) within `SHAPE_ERROR`; tests/algorithms/process/test_arms.py.
_FLATTENING = 1.2
# Images of unequal size leave a little of f uncancelled, which beats with what the calibration left
# of the summed wavefront. That adds about 4 × 5 % × 3 rad × 0.03 rad to ln(rate₊/rate₋).
STRAY_CONTRAST = 0.02
SINGLES_ERROR = 0.03  # relative, of what the singles correct; chosen, as stray light adds to them
SHAPE_ERROR = 0.1  # relative, as f solves its equation only roughly
_GRID_POINTS = 120  # across the aperture; chosen, and even so that none lies on the axis


@dataclass(frozen=True)
class ArmDifference:
    """z_k of δ = (ψ arm's wavefront − σ arm's)/2, with the holograms' Zernike terms included.

    Both are (2,), in radians, for k in `CORRECTED_ORDERS`. `errors` are the rms of |error|.
    """

    harmonics: Complex
    errors: Real


@dataclass(frozen=True)
class Peak:
    """ln(rate) = constant − dimming·n·(n − 2·centre), behind n times a pattern.

    `error` is the centre's standard error. `levels`, (3, rounds), are the measured ln(rate) at
    n = 0, +1 and −1, less the constant.
    """

    dimming: float
    centre: float
    error: float
    levels: Real


def probe_phase(x: Real, y: Real, order: int, sine: bool, waist: float) -> Real:
    """f = (ρ/(1 + cρ))^k·cos kφ, or sin kφ, with ρ = r/waist. x, y and `waist` are in pixels."""
    place = (x + 1j * y) / (waist + _FLATTENING * np.hypot(x, y))
    return np.asarray((place**order).imag if sine else (place**order).real)


def probe_sizes(order: int, sine: bool, waist: float, beam: Envelope) -> tuple[float, complex]:
    """Of `probe_phase`: √⟨|∇f|²⟩ in radians per pixel, and ⟨f·exp(−ikφ)⟩ in radians."""
    x, y, weights = _grid(beam)
    phase = probe_phase(x, y, order, sine, waist)
    squares = np.square(np.gradient(phase, x[0], x[0])).sum(axis=0)
    harmonic = np.average(phase * np.exp(-1j * order * np.arctan2(y, x)), weights=weights)
    return float(np.sqrt(np.average(squares, weights=weights))), complex(harmonic)


def peak(pairs: Real, singles: Real, shot_variance: float) -> Peak:
    """The parabola through y = ln(pairs) − κ·ln(singles), at n = 0, +1 and −1.

    dimming = y₀ − (y₊ + y₋)/2 and centre = (y₊ − y₋)/(4·dimming), of the means over the rounds.
    κ is a little under 1, since the pairs come least from where the pattern is steepest.

    Args:
        pairs: (3, rounds), net rates in that order of n.
        singles: the same for the product of the two arms' singles.
        shot_variance: of one round's y₊ − y₋. The rounds' scatter replaces it if that is larger.
    """
    pairs, singles = np.log(pairs), np.log(singles)
    # The pairs add as amplitudes, and there are two arms' singles, so each dimming is halved.
    of_pairs, of_singles = (_mean_slope(_dimmings(each).mean() / 2) for each in (pairs, singles))
    levels = pairs - of_pairs / of_singles * singles
    contrasts, dimmings = levels[1] - levels[2], _dimmings(levels)
    rounds, dimming = len(contrasts), float(dimmings.mean()) or 1e-9
    centre = contrasts.mean() / (4 * dimming)
    variance = max(contrasts.var(ddof=1), shot_variance) / rounds + STRAY_CONTRAST**2
    variance += (SINGLES_ERROR * (singles[1] - singles[2]).mean()) ** 2
    relative = dimmings.var(ddof=1) / rounds / dimming**2 + SHAPE_ERROR**2
    error = np.sqrt(variance / (4 * dimming) ** 2 + relative * centre**2)
    return Peak(dimming, float(centre), float(error), levels - levels[0].mean())


def _dimmings(levels: Real) -> Real:
    return np.asarray(levels[0] - (levels[1] + levels[2]) / 2)


def _mean_slope(dimming: float) -> float:
    """⟨∂f/∂x⟩ of the first order's f, with the further weight exp(−dimming·|∇f|²/⟨|∇f|²⟩).

    The grating's efficiency follows this. The second order's f has no mean slope.
    """
    x, y, weights = _grid(Envelope(1, 1, 2))
    slopes = np.gradient(probe_phase(x, y, 1, False, 1))
    squares = np.square(slopes).sum(axis=0)
    weights = weights * np.exp(-dimming * squares / np.average(squares, weights=weights))
    return float(np.average(slopes[1], weights=weights))


def _grid(beam: Envelope) -> tuple[Real, Real, Real]:
    """x, y and the intensity, over the aperture."""
    x, y = np.meshgrid(*[np.linspace(-beam.radius, beam.radius, _GRID_POINTS)] * 2)
    return x, y, beam.intensity(x, y)
