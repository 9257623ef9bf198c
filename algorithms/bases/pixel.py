"""Pixel modes: the fibre's mode inside one cell. The cells are a disc, and rings of sectors."""

import math
from functools import cached_property
from typing import cast

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import shortest_path
from scipy.special import erf

from algorithms.aperture import Envelope, Samples
from algorithms.bases.base import Basis, PixelField
from algorithms.bases.spread import by_runs
from algorithms.states import Complex, Indices, Real

GAP_PX = 3.0  # between cells, where no grating is shown; chosen to exceed a panel's crosstalk


class Pixel(Basis):
    """Cell 0 is the disc. Rings of 6, 12, … sectors follow, each numbered from +x towards +y.

    The rings' radii give every cell the same share s of a round beam, and f_k = 1/√s in cell k.
    """

    title = "pixel"
    heading = "pixel"
    usual_modes = tuple(range(7))

    def check_modes(self) -> None:
        if set(self.modes) != set(range(self.dimension)):
            raise ValueError("pixels are the indices 0 to d − 1; write state.modes as in [0, 1, 2]")

    def why_not(self, period_px: float) -> str | None:
        """The disc and every ring must hold a period of the grating to diffract."""
        rings = zip(self.rings, self._layout[1], strict=True)
        width = min(
            2 * outer if sectors == 1 else outer - inner for sectors, (inner, outer) in rings
        )
        if width >= period_px:
            return None
        return (
            f"the narrowest of {self.dimension} pixels is {width:.1f} px wide, and the grating's "
            f"period is {period_px:g} px; use fewer pixels, a finer grating or a wider beam"
        )

    def brightest(self) -> int:
        return self.modes.index(0)

    @property
    def rings(self) -> list[int]:
        """The sectors in each ring, from the centre. The last takes up what is left over."""
        if self.dimension < 5:
            return [self.dimension]
        rings = [1]
        while (rest := self.dimension - sum(rings)) > 0:
            full = 6 * len(rings)
            rings.append(full if rest >= 1.5 * full else rest)
        return rings

    def cells(self, x: Real, y: Real) -> Indices:
        """The cell at each point, or d in a gap and outside the aperture."""
        radius, turns = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi) % 1
        cells, first = np.full(radius.shape, self.dimension), 0
        for sectors, (inner, outer) in zip(self.rings, self._layout[1], strict=True):
            sector, within = np.divmod(turns * sectors, 1)
            to_edge = radius * np.sin(np.minimum(within, 1 - within) * 2 * np.pi / sectors)
            lit = (inner <= radius) & (radius <= outer) & ((to_edge >= GAP_PX / 2) | (sectors == 1))
            cells[lit] = first + sector[lit] % sectors
            first += sectors
        return cells

    def distances(self) -> Indices:
        """The fewest edges that lie between two cells, (d, d). Cells that meet share an edge."""
        sectors = np.repeat(self.rings, self.rings)
        ring = np.repeat(range(len(self.rings)), self.rings)
        middles = (np.concatenate([np.arange(count) for count in self.rings]) + 0.5) / sectors
        apart = np.abs((middles[:, None] - middles + 0.5) % 1 - 0.5)  # in turns
        meet = apart <= np.add.outer(0.5 / sectors, 0.5 / sectors) + 1e-9
        steps = shortest_path(meet & (np.abs(ring[:, None] - ring) <= 1), unweighted=True)
        listed = np.array(self.modes)
        return np.asarray(steps[np.ix_(listed, listed)], np.intp)

    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        return self._values(state)[self.cells(x, y)]

    def on_pixels(self, x: Real, y: Real) -> PixelField:
        spread = by_runs(self.cells(x, y))
        return lambda state: (self._values(state), spread)

    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Samples:
        """One point for each cell, which is exact."""
        share = self._layout[0]
        fields = (np.eye(self.dimension) / math.sqrt(share)).astype(complex)
        return Samples(fields, np.full(self.dimension, share), 1.0)

    def _values(self, state: Complex) -> Complex:
        """u in each cell, and then 0 for the gaps: (d + 1,)."""
        values = np.zeros(self.dimension + 1, complex)
        values[list(cast("tuple[int, ...]", self.modes))] = state / math.sqrt(self._layout[0])
        return values

    @cached_property
    def _layout(self) -> tuple[float, list[tuple[float, float]]]:
        """Each cell's share of the light in the aperture, and each ring's two radii in pixels."""
        waist, rim = math.sqrt(self.beam.waist_x * self.beam.waist_y), self.beam.radius

        def within(radius: float, sectors: int) -> float:
            """One sector's share out to `radius`: ∫ I·(2πr/sectors − gap) dr over ∫ I dA."""
            scaled, gap = math.sqrt(2) * radius / waist, GAP_PX * (sectors > 1)
            in_gap = gap * erf(scaled) / (math.sqrt(2 * np.pi) * waist)
            whole = -math.expm1(-2 * (rim / waist) ** 2)
            return float(-math.expm1(-(scaled**2)) / sectors - in_gap) / whole

        def rings_for(share: float) -> list[tuple[float, float]]:
            """A ring that the light cannot fill ends at twice the rim."""
            radii, inner = [], 0.0
            for sectors in self.rings:
                wanted, outer = share + within(inner, sectors), 2 * rim
                if inner < outer and within(outer, sectors) > wanted:
                    outer = brentq(
                        lambda r, n, s: within(r, n) - s, inner, outer, (sectors, wanted)
                    )
                radii.append((inner, outer))
                inner = outer + GAP_PX
            return radii

        low, high = 0.0, 1 / self.dimension
        for _ in range(30):  # the largest share with which the last ring ends inside the rim
            middle = (low + high) / 2
            low, high = (middle, high) if rings_for(middle)[-1][1] <= rim else (low, middle)
        share = max(low, 1e-12)
        return share, rings_for(share)
