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

    Args:
        modes: (d, n, n), the fields v_k of an ideal arm that shows each of the config's modes. Only
            white noise, and dephasing between those modes, need them.
        by_harmonics: whether dephasing acts between all angular harmonics, as it does for `oam`.
    """

    def __init__(
        self, faults: SourceFaults, grid: Real, modes: Field | None, by_harmonics: bool = True
    ) -> None:
        self._faults, self._by_harmonics = faults, by_harmonics
        self._kernel: Field | None = None
        if faults.pump_waist_px or faults.correlation_px:
            frequencies = fft.fftfreq(len(grid), grid[1] - grid[0])
            passed = np.exp(-2 * (np.pi * faults.correlation_px * frequencies) ** 2)
            blur = circulant(fft.ifft(passed).real)
            pump = np.exp(-((grid / (faults.pump_waist_px or math.inf)) ** 2))
            self._kernel = ((blur * pump) @ blur).astype(np.complex64)  # along one axis
        if faults.dephasing and by_harmonics:
            nodes, weights = np.polynomial.legendre.leggauss(len(grid))
            radii = (nodes + 1) * grid[-1] / 2
            self._areas = np.pi * weights * radii * grid[-1] / (grid[1] - grid[0]) ** 2
            size = fft.next_fast_len(2 * len(grid))
            places = np.outer(radii, np.exp(2j * np.pi * np.arange(size) / size))
            self._rings = Spline(grid, places.real, places.imag)
        if modes is not None:
            self._powers = powers = (np.abs(modes) ** 2).sum(axis=(1, 2), keepdims=True)
            self._duals = modes / powers
            trace = (np.abs((self.herald(modes) * modes.conj()).sum(axis=(1, 2))) ** 2).sum()
            self._white = trace / len(modes) ** 2

    def herald(self, psi: Field) -> Field:
        """The σ photon's field, K a K, once its partner is detected in the field a = `psi`."""
        return psi if self._kernel is None else self._kernel @ psi @ self._kernel

    def rates(self, psi: Field, heralded: Field, sigma: Field) -> Real:
        """(1 − q)·[(1 − p)·|A|² + p·Σ_ℓ |A_ℓ|²] + q·N, for the dephasing p and the white noise q.

        A_ℓ is the part of A that the angular harmonic ℓ carries, or else the mode ℓ. N is the
        product of the arms' powers in the modes, scaled so that its sum over the d² pairs of them
        is that of the pure source over the d matched pairs. a, K a K and b are (…, n, n).
        """
        dephasing, white = self._faults.dephasing, self._faults.white_noise
        rates: Real = np.abs((heralded * sigma).sum(axis=(-2, -1))) ** 2
        if dephasing:  # each ℓ's pairs add as powers
            if self._by_harmonics:
                products = self._harmonics(heralded) * self._harmonics(sigma.conj()).conj()
                incoherent = (np.abs(self._areas @ products) ** 2).sum(axis=-1)
            else:
                both = self._in_modes(heralded.conj()) * self._in_modes(sigma)
                incoherent = both @ self._powers.ravel() ** 2
            rates = (1 - dephasing) * rates + dephasing * incoherent
        if white:
            noise = self._white * self._in_modes(psi.conj()).sum(-1) * self._in_modes(sigma).sum(-1)
            rates = (1 - white) * rates + white * noise
        return rates

    def _harmonics(self, field: Field) -> Field:
        """The Fourier series in φ round each Gauss–Legendre radius, (…, radii, harmonics)."""
        return np.asarray(fft.fft(self._rings.through(field), norm="forward"))

    def _in_modes(self, field: Field) -> Real:
        """|Σ field·v_k|² / ‖v_k‖⁴: (…, n, n) to (…, d)."""
        amplitudes = np.tensordot(field, self._duals, ((-2, -1), (1, 2)))
        return np.abs(amplitudes) ** 2
