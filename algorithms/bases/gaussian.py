"""What Laguerre–Gauss and Hermite–Gauss modes share: a waist, an order, and their holograms.

The hologram's field is the mode divided by the fibre's mode g. The fibre multiplies by g again, so
the projection is exact, at the price of the light that the hologram must throw away.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np
from scipy.integrate import cumulative_trapezoid

from algorithms.aperture import Envelope, Samples
from algorithms.bases.base import Basis, PixelField
from algorithms.bases.spread import Spread, one_each
from algorithms.states import Complex, Real

MAX_ORDER = 40  # a mode of this order has lobes of 20 px only on an aperture 800 px wide
# Both are chosen; tests/algorithms/test_bases.py compares the sums and the peaks with the pixels'.
_POINTS_PER_WAIST = 8  # at order 0; the outermost lobe narrows only slowly with the order
_TAIL_WAISTS = 2.0  # beyond the classical edge, w·√(order + 1), where the sums stop
# The limits of `why_not`. All are chosen; tests/protocols/config/test_modes.py shows that a run at
# the edge of them still finds its state.
MOST_LOST = 0.01  # of a mode's power; it changes that mode's amplitude by as much
_FIBRE_REACH = 2.0  # waists; there the fibre's mode is 2 % of its peak, too little to divide by
_WIDEST = 0.9  # of the fibre's waist; as w nears it, a hologram's peak runs out to the rim


class GaussianBasis(Basis):
    """Modes that are named by two whole numbers."""

    has_waist = True
    prefix: ClassVar[str]  # of a label
    written: ClassVar[str]  # what to write for `state.modes`

    @staticmethod
    @abstractmethod
    def order(first: int, second: int) -> int | None:
        """The mode's order, or None if there is no such mode."""

    @staticmethod
    @abstractmethod
    def polynomial(first: int, second: int, x: Real, y: Real) -> Complex:
        """The mode over the one of order 0, both of unit power. x and y are in units of w/√2."""

    def check_modes(self) -> None:
        orders = [self.order(*mode) if isinstance(mode, tuple) else None for mode in self.modes]
        if None in orders:
            raise ValueError(f"{self.title} modes are {self.written}")
        if self.top_order > MAX_ORDER:
            raise ValueError(f"a mode is of order {self.top_order}; the highest is {MAX_ORDER}")

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        return cast("tuple[tuple[int, int], ...]", self.modes)

    @property
    def top_order(self) -> int:
        return max(self.order(*pair) or 0 for pair in self.pairs)

    def label(self, mode: object) -> str:
        return self.prefix + str(mode).replace(" ", "")

    @property
    def description(self) -> str:
        return f"{self.title} modes {self.heading}, of waist {self.waist_px:g} px"

    @property
    def extent(self) -> float:
        """The radius, in waists, beyond which no mode has more than `MOST_LOST` of its power."""
        radii = np.linspace(0, math.sqrt(self.top_order + 1) + _TAIL_WAISTS, 200)
        angles = np.pi * np.arange(self.top_order + 1) / (self.top_order + 1)  # exact for |f|²
        x, y = (math.sqrt(2) * np.outer(radii, axis(angles)) for axis in (np.cos, np.sin))
        rings = np.array([(abs(self.polynomial(*p, x, y)) ** 2).mean(axis=1) for p in self.pairs])
        within = cumulative_trapezoid(rings * 4 * radii * np.exp(-2 * radii**2), radii, initial=0)
        return float(np.interp(1 - MOST_LOST, within.min(axis=0), radii))

    def why_not(self, period_px: float) -> str | None:
        """The fibre and the aperture limit w from above, and the grating from below.

        A mode is its own Fourier transform, with the waist 1/(πw) in cycles per pixel. Its
        spectrum must lie within half the grating's frequency, or the orders would overlap.
        """
        waist, extent, radius = self.waist_px, self.extent, self.beam.radius
        fibre = min(self.beam.waist_x, self.beam.waist_y)
        by_fibre = fibre * min(_WIDEST, _FIBRE_REACH / extent)
        least, most = 2 * period_px * extent / np.pi, min(by_fibre, radius / extent)
        if least <= waist <= most:
            return None
        modes = f"modes of waist {waist:g} px and order {self.top_order}"
        if waist < least:
            reason = f"{modes} are too fine for a grating period of {period_px:g} px"
        elif waist > by_fibre:
            reason = (
                f"a fibre's mode of waist {fibre:.3g} px cannot support {modes}, since a hologram "
                "must divide by it"
            )
        else:
            reason = (
                f"an aperture of radius {radius:g} px clips {modes}, which need a radius_px of "
                f"{math.ceil(waist * extent)}"
            )
        if math.ceil(least) > most:
            return f"{reason}; no waist suits this bench, so list modes of a lower order"
        return f"{reason}; use a state.waist_px from {math.ceil(least)} to {math.floor(most)}"

    def for_photon(self, fibre: Envelope) -> Self:
        return self.in_beam(fibre)

    def brightest(self) -> int:
        return int(np.abs(self._samples.fields).max(axis=1).argmin())

    def fields(self, x: Real, y: Real) -> Complex:
        """f_k = mode_k / g, (d, ...), for the fibre's mode g ∝ exp(−x²/w_x² − y²/w_y²).

        The mode has unit power over the plane, and g over the aperture. Outside that, f is 0.
        """
        beam, waist = self.beam, self.waist_px
        inside = x * x + y * y <= beam.radius**2 * (1 + 1e-9)  # a turned rim stays inside
        x, y = x * inside, y * inside
        exponent = (x / beam.waist_x) ** 2 + (y / beam.waist_y) ** 2 - (x * x + y * y) / waist**2
        ratio = inside * np.exp(exponent.clip(max=30)) * math.sqrt(2 * beam.power / np.pi) / waist
        x, y = math.sqrt(2) * x / waist, math.sqrt(2) * y / waist
        return np.array([self.polynomial(*pair, x, y) * ratio for pair in self.pairs], complex)

    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        return np.tensordot(state, self.fields(x, y), 1)

    def on_pixels(self, x: Real, y: Real) -> PixelField:
        """|u| is capped at its peak over the samples, which the fits take for the hologram's.

        The true peak lies between the samples, and is up to 2 % higher. Shaving its tip changes a
        projection by under 1e-3, whereas the wrong scale would change every rate by twice the 2 %.
        """
        fields = self.fields(x, y).astype(np.complex64)

        def field(state: Complex) -> tuple[Complex, Spread]:
            values = state.astype(np.complex64) @ fields
            sizes, peak = np.abs(values), np.abs(self._samples.field(state)).max()
            (tip,) = (sizes > np.float32(peak)).nonzero()
            values[tip] *= peak / sizes[tip]
            return cast(Complex, values), one_each  # single precision is ample for a grey

        return field

    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Samples:
        """A square grid, which is exact to many digits for smooth fields that die away."""
        return self._samples if finer <= 1 else self._grid(finer)

    @cached_property
    def _samples(self) -> Samples:
        return self._grid(1)

    def _grid(self, finer: int) -> Samples:
        beam, edge = self.beam, math.sqrt(self.top_order + 1)
        reach = min(beam.radius, self.waist_px * (edge + _TAIL_WAISTS))
        spacing = min(self.waist_px, reach) / (_POINTS_PER_WAIST * math.sqrt(edge * finer))
        axis = spacing * np.arange(-(reach // spacing), reach // spacing + 1)
        x, y = np.meshgrid(axis, axis)
        x, y = (each[np.hypot(x, y) <= reach] for each in (x, y))
        return Samples(self.fields(x, y), beam.intensity(x, y), beam.power / spacing**2)
