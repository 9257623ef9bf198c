"""The pairs' state across the crystal, and the rate that two arms' fields draw from it."""

import math

import numpy as np
from scipy import fft
from scipy.linalg import circulant

from algorithms.states import Real
from instruments.simulated.faults import SourceFaults
from instruments.simulated.orders import Field
from instruments.simulated.splines import Spline


class Crystal:
    """The double Gaussian: the amplitude is ∫ P (h∗a)(h∗b), for a pump P and a blur h.

    P = exp(−r²/pump_waist²), and h is a Gaussian of rms `correlation_px`. Both factor into x and y,
    so on the grid the amplitude is Σ (K a K)·b, with the (n, n) matrix K = h P h of one axis.

    `vortices`, (d, n, n), are the fields v_ℓ of an ideal arm that shows each of the config's modes.
    """

    def __init__(self, faults: SourceFaults, grid: Real, vortices: Field) -> None:
        self._faults = faults
        self._frequencies = fft.fftfreq(len(grid) - 1, grid[1] - grid[0])
        self._kernel: Field | None = None
        if faults.pump_waist_px or faults.correlation_px:
            frequencies = fft.fftfreq(len(grid), grid[1] - grid[0])
            passed = np.exp(-2 * (np.pi * faults.correlation_px * frequencies) ** 2)
            blur = circulant(fft.ifft(passed).real)
            pump = np.exp(-((grid / (faults.pump_waist_px or math.inf)) ** 2))
            self._kernel = ((blur * pump) @ blur).astype(np.complex64)  # along one axis
        if faults.dephasing:
            nodes, weights = np.polynomial.legendre.leggauss(len(grid))
            radii = (nodes + 1) * grid[-1] / 2
            self._areas = np.pi * weights * radii * grid[-1] / (grid[1] - grid[0]) ** 2
            size = fft.next_fast_len(2 * len(grid))
            places = np.outer(radii, np.exp(2j * np.pi * np.arange(size) / size))
            self._rings = Spline(grid, places.real, places.imag)
        if faults.white_noise:
            powers = (np.abs(vortices) ** 2).sum(axis=(1, 2), keepdims=True)
            self._duals = vortices / powers
            trace = (np.abs((self.herald(vortices) * vortices.conj()).sum(axis=(1, 2))) ** 2).sum()
            self._white = trace / len(vortices) ** 2

    def herald(self, psi: Field) -> Field:
        """The σ photon's field, K a K, once its partner is detected in the field a = `psi`."""
        return psi if self._kernel is None else self._kernel @ psi @ self._kernel

    def rates(self, psi: Field, heralded: Field, sigma: Field) -> Real:
        """(1 − q)·[(1 − p)·|A|² + p·Σ_ℓ |A_ℓ|²] + q·N, for the dephasing p and the white noise q.

        A_ℓ is the part of A that the angular harmonic ℓ carries. N is the product of the arms'
        powers in the vortices, scaled so that its sum over the d² pairs of them is that of the
        pure source over the d matched pairs. The fields a, K a K and b are (…, n, n).
        """
        dephasing, white = self._faults.dephasing, self._faults.white_noise
        rates: Real = np.abs((heralded * sigma).sum(axis=(-2, -1))) ** 2
        if dephasing:  # each ℓ's pairs add as powers
            products = self._harmonics(heralded) * self._harmonics(sigma.conj()).conj()
            incoherent = (np.abs(self._areas @ products) ** 2).sum(axis=-1)
            rates = (1 - dephasing) * rates + dephasing * incoherent
        if white:
            noise = self._white * self._in_modes(psi.conj()) * self._in_modes(sigma)
            rates = (1 - white) * rates + white * noise
        return rates

    def _harmonics(self, field: Field) -> Field:
        """The Fourier series in φ round each Gauss–Legendre radius, (…, radii, harmonics)."""
        spectrum = fft.fft2(field[..., :-1, :-1]) * self._rings.sharpening(self._frequencies)
        sharp = np.zeros_like(field)
        sharp[..., :-1, :-1] = fft.ifft2(spectrum)
        return np.asarray(fft.fft(self._rings(sharp), norm="forward"))

    def _in_modes(self, field: Field) -> Real:
        """Σ_ℓ |Σ field·v_ℓ|² / ‖v_ℓ‖⁴, for (…, n, n)."""
        amplitudes = np.tensordot(field, self._duals, ((-2, -1), (1, 2)))
        return np.asarray((np.abs(amplitudes) ** 2).sum(axis=-1))
