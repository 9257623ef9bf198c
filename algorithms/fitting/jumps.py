"""What a bench does to a phase hologram's jumps, which lie where the field u vanishes.

Two things happen that the ideal overlap leaves out. The optics pass only the first diffraction
order, which blurs a jump, and the fit allows for that (`blurred`). And pixels can put a jump only
on their own edges, which no count can tell from another state, so the bound allows for that
(`jump_shifts`).
"""

import numpy as np

from algorithms.ring import Ring
from algorithms.states import Complex, Real

# `blurred` passes the order m with the weight exp(−m²/2M²), and its parameter is (M₀/M)². M₀ is
# chosen so that this is at most about 1: a bench with M = 7 could hardly show any hologram.
_WORST_ORDER = 7.0
# Half a pixel subtends ½⟨1/r⟩ = 1.25/w in a Gaussian of waist w, and M = πw/2p for a grating of
# period p. So it is 2/(pM), which is this over M for a grating of 8 pixels. The fit does not know
# p, so a finer grating gets too little; the `relatives` of benchmarks/petals.py try one.
_HALF_PIXEL = 0.25
_DARK = 0.3  # |u| above which a minimum is no jump; its rms is 1; chosen, see benchmarks/petals.py
_LATTICE_RAD = np.pi / 4  # between the rows, diagonals and columns of pixels


def blurred(kets: Complex, blur: float, slope: bool = False) -> Complex:
    """Weigh each azimuthal harmonic m by W = exp(−blur·m²/2M₀²).

    At the radius r the harmonic m has the spatial frequency m/2πr. An iris at half the frequency
    of a grating of period p stops it inside r = mp/π, which leaves exp(−2r²/w²) of a Gaussian of
    waist w. That is W, with M = πw/2p.

    Args:
        kets: (..., N), on a ring of N evenly spaced angles.
        blur: (M₀/M)², so that 0 is the ideal bench.
        slope: give the derivative by `blur` instead.
    """
    size = kets.shape[-1]
    exponent = -0.5 * (np.fft.fftfreq(size, 1 / size) / _WORST_ORDER) ** 2
    return np.fft.ifft(np.fft.fft(kets) * np.exp(blur * exponent) * (exponent if slope else 1))


def jump_shifts(
    ring: Ring, state: Complex, directions: Complex, covariance: Real, blur: float
) -> Real:
    """How far each jump may lie from where the state puts it, (jumps,), in radians.

    Near a deep minimum of |u|, u ∝ (φ − φ_j) + iγ, so the phase turns by π over a width γ. A grid
    of step 2δ misplaces a sharp jump by up to δ, and a wide one by δ·exp(−πγ/δ) (the first alias
    of a Lorentzian). γ is taken two standard errors low, as a sharp jump may be fitted as a wide
    one. There are two grids. The ring is one. Pixels are the other, but only for a jump that runs
    along their lattice: at any other angle their errors average out over the radius.

    Args:
        state: (d,).
        directions: (k, d), the changes of the state.
        covariance: (k, k), of the steps along them.
        blur: as for `blurred`. It tells how large the pixels are against the beam.
    """
    field, cell = ring.field(state), 2 * np.pi / ring.size
    before, after, size = np.roll(field, 1), np.roll(field, -1), np.abs(field)
    dips = (size <= np.abs(before)) & (size < np.abs(after)) & (size < _DARK) & (before != after)
    slope = (after - before)[dips] / (2 * cell)
    offsets = field[dips] / slope  # φ − φ_j + iγ
    width_slopes = (ring.field(directions)[:, dips] / slope).imag
    width_errors = np.sqrt(np.abs((width_slopes * (covariance @ width_slopes)).sum(axis=0)))
    widths = np.maximum(np.abs(offsets.imag) - 2 * width_errors, 0)
    angles = ring.angles[dips] - offsets.real
    off_lattice = np.abs((angles + _LATTICE_RAD / 2) % _LATTICE_RAD - _LATTICE_RAD / 2)
    half_pixel = max(_HALF_PIXEL * np.sqrt(blur) / _WORST_ORDER, cell / 2)
    # Pixels and noise both move the fitted jump off the lattice; three half pixels is chosen.
    halves = np.where(off_lattice < 3 * half_pixel, half_pixel, cell / 2)
    return halves * np.exp(-np.pi * widths / halves)


def shift_infidelity(shifts: Real) -> float:
    """(2/π)·Σδ: a shift δ flips the sign over δ of the 2π, so that F = (1 − Σδ/π)²."""
    return float(2 / np.pi * shifts.sum())


def shift_misfit(shifts: Real) -> float:
    """The rms error of an overlap's amplitude, √(⅔·Σδ²)/π.

    A shift that is uniform within ±δ has the variance δ²/3, and changes the amplitude by up to
    1/π of itself. A probe near ψ has as many jumps again.
    """
    return float(np.sqrt(2 / 3 * shifts @ shifts) / np.pi)
