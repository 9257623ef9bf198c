"""What an aberration or a motion does to a basis's modes, as d × d matrices from their fields.

Each is M_jk = ∫ I·f_j·(O f_k*) dA / ∫ I dA, for an operator O on the σ half's hologram, so that it
changes a ket by ket·M. I is the beam's intensity, and lengths are in the beam's waist.
"""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from algorithms.bases import Basis
from algorithms.states import Complex, Real

_POINTS = 128  # across the aperture; tests/algorithms/model/test_modal.py checks the sums
# The rms blur of a hologram's edges, about half of a usual grating period; chosen. Without it a
# pixel's sharp edge, beside a gap, would seem to move at no cost. Smooth modes hardly feel it.
_BLUR_PX = 4.0
# An unknown photon's modes may be narrower or wider than the known states', by exp(±this·r²) in the
# rms. A pump of twice the fibre's waist gives 0.11; the rest is chosen. See benchmarks/bases.py.
_WAIST_DOUBT = 0.15


class Operators:
    """`x` and `y`, (n, n), are the points of the sums."""

    def __init__(self, basis: Basis) -> None:
        beam, self._basis = basis.beam, basis
        self._waist_px = math.sqrt(beam.waist_x * beam.waist_y)
        axis = np.linspace(-beam.radius, beam.radius, _POINTS)
        self._spacing_px = float(axis[1] - axis[0])
        x, y = np.meshgrid(axis, axis)
        self.x, self.y = x / self._waist_px, y / self._waist_px
        self._weights = beam.intensity(x, y) / beam.intensity(x, y).sum()
        self._fields = basis.fields(x, y)

    def multiplying(self, factor: Real) -> Complex:
        """O multiplies by `factor`, (n, n)."""
        return self._between(self._fields, factor * self._fields)

    def moving(self, along_x: Real | float, along_y: Real | float) -> Complex:
        """O = v_x·∂/∂x + v_y·∂/∂y, for the displacement v at each point."""
        by_x, by_y = self._blurred(0, 1), self._blurred(1, 0)
        return self._between(self._smooth, along_x * by_x + along_y * by_y)

    def blurring(self) -> Complex:
        """O = ∇², which is what a crystal's correlation length adds, to first order."""
        return self._between(self._smooth, self._blurred(0, 2) + self._blurred(2, 0))

    def turned(self, angle: float) -> Complex:
        """T of a bench that is ideal but for a turn between its images, in radians."""
        place = (self.x + 1j * self.y) * self._waist_px * np.exp(1j * angle)
        turned = self._between(self._fields, self._basis.fields(place.real, place.imag))
        return turned / np.diag(self.multiplying(np.ones(1))).real.mean()

    @cached_property
    def drifts(self) -> Complex:
        """(8, d, d): x, y, ∂/∂x and ∂/∂y, each times 1 and i, and each pair `of_unit_size`."""
        tilts = of_unit_size([self.multiplying(self.x), self.multiplying(self.y)])
        shifts = of_unit_size([self.moving(1, 0), self.moving(0, 1)])
        return np.array([part * matrix for matrix in (*tilts, *shifts) for part in (1, 1j)])

    @cached_property
    def motions(self) -> dict[str, Complex]:
        """For each of the lock's motions, its axes' matrices, (axes, d, d), as in `pointing.py`.

        The lock gives a wavefront's term as its mean over the beam, so r^m is divided by
        ⟨r^m⟩ = Γ(m/2 + 1)/2^(m/2). It cannot see defocus, which `oam` modes do not feel and these
        do. That is taken to have changed as much as each term of the astigmatism.
        """
        place, both = self.x + 1j * self.y, (self.x, self.y)
        square, cube = (place**m * 2 ** (m / 2) / math.gamma(m / 2 + 1) for m in (2, 3))
        defocus = (np.abs(square) - 1) / np.sqrt(2)  # with the rms of either term
        matrices = {
            "centre": [4 * self.multiplying(axis) for axis in both],
            "offset": [self.moving(1, 0), self.moving(0, 1)],
            "tilt": [1j * self.multiplying(axis) for axis in both],
            "turn": [np.sqrt(2) * self.moving(-self.y, self.x)],  # its one axis has all the rms
            "astigmatism": [1j * self.multiplying(z) for z in (square.real, square.imag, defocus)],
            "trefoil": [1j * self.multiplying(z) for z in (cube.real, cube.imag)],
        }
        return {name: np.array(each) / np.sqrt(2) for name, each in matrices.items()}

    def waist_doubt(self) -> Complex:
        """(1, d, d) if the holograms divide by the fibre's mode, and otherwise (0, d, d).

        They divide by the pairs' measured mode, which a narrow pump makes narrower than the
        fibre's. T takes that up for the states that the ψ half makes, but not for another photon.
        """
        change = _WAIST_DOUBT * self.multiplying(self.x**2 + self.y**2)
        return change[None][: int(self._basis.has_waist)]

    @cached_property
    def _smooth(self) -> Complex:
        return self._blurred(0, 0)

    def _blurred(self, by_y: int, by_x: int) -> Complex:
        """The blurred fields' derivative of these orders, (d, n, n)."""
        width, per_waist = _BLUR_PX / self._spacing_px, self._waist_px / self._spacing_px
        slopes = gaussian_filter(self._fields, max(width, 1), (by_y, by_x), axes=(1, 2))
        return np.asarray(slopes * per_waist ** (by_x + by_y))

    def _between(self, psi: Complex, sigma: Complex) -> Complex:
        size = len(psi)
        return (self._weights * psi).reshape(size, -1) @ sigma.reshape(size, -1).conj().T


def of_unit_size(matrices: list[Complex]) -> Complex:
    """Less their traces, and scaled together so that they change a random ket by 1, in the rms.

    Matrices that hardly act within the modes, as x between modes of one parity, stay small.
    """
    stack, size = np.array(matrices), len(matrices[0])
    stack -= np.trace(stack, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
    return np.asarray(stack / max(np.sqrt(size * np.mean(np.abs(stack) ** 2)), 1e-2))
