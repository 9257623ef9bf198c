"""What the d coefficients of a state multiply. A basis is d fields f_k(x, y) on an aperture.

The state c has the field u = Σ c_k f_k, and an encoding turns u into a hologram. x and y are the
column and the row, in pixels from the aperture's centre. The light's mode is f_k times the fibre's
mode, so the fields are orthonormal under the fibre's intensity I: ∫ I f_j* f_k dA / ∫ I dA = δ_jk.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from math import factorial
from typing import Any, ClassVar, Final, NamedTuple, Self, cast

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import erf, eval_genlaguerre, eval_hermite

from algorithms.beam import Envelope, Ring, Samples, harmonics
from algorithms.states import Complex, Indices, Real

# From an array with one entry for each value of a field to one for each pixel. Pixels may share a
# value, so that an encoding has less to compute.
Spread = Callable[[NDArray[Any]], NDArray[Any]]

Mode = int | tuple[int, int]


class OnPixels(NamedTuple):
    """Values of a field u, the way from those to the pixels, and the |u| of a full blaze."""

    values: Complex
    spread: Spread
    peak: float

    @classmethod
    def of(cls, values: Complex, spread: Spread) -> Self:
        return cls(values, spread, float(np.abs(values).max()))


PixelField = Callable[[Complex], OnPixels]  # of a state, (d,)

USUAL_BEAM = Envelope(100, 100, 150)  # what the default aperture suits
USUAL_WAIST_PX = 55.0  # of modes in that beam; chosen

MAX_ORDER = 40  # a mode of this order has lobes of 20 px only on an aperture 800 px wide
# Both are chosen; tests/algorithms/test_bases.py compares the sums and the peaks with the pixels'.
_POINTS_PER_WAIST = 8  # at order 0; the outermost lobe narrows only slowly with the order
_TAIL_WAISTS = 2.0  # beyond the classical edge, w·√(order + 1), where the sums stop
# The limits of `why_not`. All are chosen; tests/protocols/config/test_modes.py shows that a run at
# the edge of them still finds its state.
MOST_LOST = 0.01  # of a mode's power; it changes that mode's amplitude by as much
_FIBRE_REACH = 2.0  # waists; there the fibre's mode is 2 % of its peak, too little to divide by
_WIDEST = 0.9  # of the fibre's waist; as w nears it, a hologram's peak runs out to the rim

GAP_PX = 3.0  # between cells, where no grating is shown; chosen to exceed a panel's crosstalk


class Basis(ABC):
    """`modes` are as `state.modes` lists them, and `labels` name them for a reader.

    Args:
        waist_px: w, of modes that have a waist of their own.
        beam: the fibre's mode and the aperture, on which the fields may depend.

    Raises:
        ValueError: these are not this basis's modes. The message says what to write.
    """

    title: ClassVar[str]  # as in "6 Laguerre–Gauss modes"
    heading: ClassVar[str] = "mode"  # of a column or an axis of labels
    usual_modes: ClassVar[Sequence[Mode]]
    usual_encoding: ClassVar[str] = "amplitude"
    has_waist: ClassVar[bool] = False

    def __init__(
        self, modes: Sequence[Mode], waist_px: float = USUAL_WAIST_PX, beam: Envelope = USUAL_BEAM
    ) -> None:
        self.modes: Final = tuple(modes)
        self.dimension: Final = len(modes)
        self.waist_px: Final = waist_px
        self.beam: Final = beam
        self.check_modes()

    @property
    def labels(self) -> list[str]:
        return [self.label(mode) for mode in self.modes]

    def label(self, mode: Mode) -> str:
        return str(mode)

    @property
    def names(self) -> list[int] | list[str]:
        """For an export's coordinate: the modes if they are numbers, or else their labels."""
        numbers = [mode for mode in self.modes if isinstance(mode, int)]
        return numbers or self.labels

    @property
    def description(self) -> str:
        """What the modes are, for a reader."""
        return f"{self.title} modes"

    def why_not(self, period_px: float) -> str | None:
        """Why holograms with this grating period cannot show these modes here, and the mend."""
        return None

    def distances(self) -> Indices:
        """How many steps of an index lie between two modes, (d, d). Near ones mix most easily."""
        indices = np.reshape(self.modes, (self.dimension, -1))
        return np.asarray(np.abs(indices[:, None] - indices).sum(axis=2))

    def in_beam(self, beam: Envelope) -> Self:
        """The same modes, for holograms that this beam lights."""
        return self if beam == self.beam else type(self)(self.modes, self.waist_px, beam)

    def for_photon(self, fibre: Envelope) -> Self:
        """The fields of flawless plates that make these modes from the true fibre's mode."""
        return self

    @abstractmethod
    def check_modes(self) -> None:
        """Raise the ValueError."""

    @abstractmethod
    def brightest(self) -> int:
        """The index of the mode that gives the most pairs when both halves show it."""

    @abstractmethod
    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        """u by its definition, in the shape of x and y. `state` is (d,)."""

    def fields(self, x: Real, y: Real) -> Complex:
        """Each f_k, (d, ...)."""
        return np.array([self.field(mode, x, y) for mode in np.eye(self.dimension, dtype=complex)])

    @abstractmethod
    def on_pixels(self, x: Real, y: Real) -> PixelField:
        """A quick `field` for many states on the same pixels, each (pixels,), to within a grey."""

    @abstractmethod
    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Samples:
        """The points over which overlaps are summed, with `finer` times as many as usual.

        Only `oam` takes its weights from `envelope`. The others' are those of their own `beam`.
        """


class Oam(Basis):
    """Orbital angular momentum: the mode ℓ is f = exp(iℓφ), with φ = atan2(y, x).

    No mode depends on the radius, so one ring of angles stands for the whole aperture.
    """

    title = "orbital angular momentum"
    heading = "ℓ"
    usual_modes = (-2, -1, 0, 1, 2)
    usual_encoding = "phase"

    def check_modes(self) -> None:
        if any(isinstance(mode, tuple) for mode in self.modes):
            raise ValueError(
                "in the `oam` basis a mode is one number, ℓ; for pairs, set state.basis to "
                "laguerre or hermite"
            )

    @property
    def charges(self) -> tuple[int, ...]:
        """Each mode's ℓ."""
        return cast("tuple[int, ...]", self.modes)

    def in_beam(self, beam: Envelope) -> Self:
        return self

    def brightest(self) -> int:
        return int(np.abs(self.charges).argmin())

    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        angles, terms = np.arctan2(y, x), zip(state, self.charges, strict=True)
        return np.asarray(sum(c * harmonics([m], angles)[0] for c, m in terms if c))

    def on_pixels(self, x: Real, y: Real) -> PixelField:
        # Adding 0 turns −0 into 0, which atan2 would tell apart.
        return AngleTable(np.arctan2(y + 0.0, x + 0.0), self.charges).field

    def samples(self, envelope: Envelope | None = None, finer: int = 1) -> Ring:
        return Ring(self.charges, envelope, finer)


class GaussianBasis(Basis):
    """What Laguerre–Gauss and Hermite–Gauss modes share: two whole numbers, a waist and an order.

    The hologram's field is the mode divided by the fibre's mode g. The fibre multiplies by g again,
    so the projection is exact, at the price of the light that the hologram must throw away.
    """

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
        light = rings * 4 * radii * np.exp(-2 * radii**2)
        within = scipy.integrate.cumulative_trapezoid(light, radii, initial=0)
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
        """The peak is that over the samples, which the fits take for the hologram's.

        The true peak lies between the samples, and is up to 2 % higher. Shaving its tip changes a
        projection by under 1e-3, whereas the wrong scale would change every rate by twice the 2 %.
        """
        fields = self.fields(x, y).astype(np.complex64)

        def field(state: Complex) -> OnPixels:
            values = state.astype(np.complex64) @ fields  # single precision is ample for a grey
            peak = float(np.abs(self._samples.field(state)).max())
            return OnPixels(cast(Complex, values), one_each, peak)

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


class Laguerre(GaussianBasis):
    """LG(ℓ, p) ∝ u^(|ℓ|/2) · L_p^|ℓ|(u) · exp(iℓφ − u/2), with u = 2r²/w² and φ = atan2(y, x).

    There is no factor (−1)^p, so every mode is positive just beside the centre, along +x.
    """

    title = "Laguerre–Gauss"
    heading = "LG(ℓ,p)"
    prefix = "LG"
    written = "pairs [ℓ, p] with p ≥ 0; write them as in [[0, 0], [1, 0], [-1, 0], [0, 1]]"
    usual_modes = ((0, 0), (-1, 0), (1, 0), (-2, 0), (0, 1), (2, 0))

    @staticmethod
    def order(first: int, second: int) -> int | None:
        return abs(first) + 2 * second if second >= 0 else None

    @staticmethod
    def polynomial(first: int, second: int, x: Real, y: Real) -> Complex:
        """√(p!/(p + |ℓ|)!) · (x ± iy)^|ℓ| · L_p^|ℓ|(x² + y²), with the sign of ℓ."""
        size, p = abs(first), second
        norm = math.sqrt(math.factorial(p) / math.factorial(p + size))
        vortex = (x + 1j * np.sign(first) * y) ** size
        return np.asarray(norm * vortex * eval_genlaguerre(p, size, x * x + y * y))


class Hermite(GaussianBasis):
    """HG(m, n) ∝ H_m(√2 x/w) · H_n(√2 y/w) · exp(−r²/w²), with the physicists' polynomials H."""

    title = "Hermite–Gauss"
    heading = "HG(m,n)"
    prefix = "HG"
    written = "pairs [m, n] with m, n ≥ 0; write them as in [[0, 0], [1, 0], [0, 1]]"
    usual_modes = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))

    @staticmethod
    def order(first: int, second: int) -> int | None:
        return first + second if min(first, second) >= 0 else None

    @staticmethod
    def polynomial(first: int, second: int, x: Real, y: Real) -> Complex:
        """H_m(x) · H_n(y) / √(2^(m + n) · m! · n!)."""
        m, n = first, second
        norm = math.sqrt(2 ** (m + n) * math.factorial(m) * math.factorial(n))
        return np.asarray(eval_hermite(m, x) * eval_hermite(n, y) / norm)


class Pixel(Basis):
    """Pixel modes: the fibre's mode inside one cell.

    Cell 0 is the disc. Rings of 6, 12, … sectors follow, each numbered from +x towards +y. The
    rings' radii give every cell the same share s of a round beam, and f_k = 1/√s in cell k.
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
        steps = scipy.sparse.csgraph.shortest_path(
            meet & (np.abs(ring[:, None] - ring) <= 1), unweighted=True
        )
        listed = np.array(self.modes)
        return np.asarray(steps[np.ix_(listed, listed)], np.intp)

    def field(self, state: Complex, x: Real, y: Real) -> Complex:
        return self._values(state)[self.cells(x, y)]

    def on_pixels(self, x: Real, y: Real) -> PixelField:
        spread = by_runs(self.cells(x, y))
        return lambda state: OnPixels.of(self._values(state), spread)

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
                    outer = scipy.optimize.brentq(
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


BASES: dict[str, type[Basis]] = {
    "oam": Oam,
    "laguerre": Laguerre,
    "hermite": Hermite,
    "pixel": Pixel,
}


def name_of(basis: Basis) -> str:
    return next(name for name, kind in BASES.items() if type(basis) is kind)


class AngleTable:
    """The field u(φ) at every pixel of an aperture, without a complex exponential for each.

    u depends on the angle alone, so it is computed on a ring and looked up for each pixel.
    """

    def __init__(self, angles: Real, modes: Sequence[int]) -> None:
        size = min(1024 * max(2, *map(abs, modes)), 16384)
        points = np.linspace(-np.pi, np.pi, size + 1)
        self._ring = harmonics(modes, points)
        self._steep = 1.5 * size / 256  # 1.5 greys a ring point; a pixel is within half of one
        self._taylor = np.array([(1j * np.array(modes)) ** n / factorial(n) for n in (3, 2, 1, 0)])
        self._index = np.rint((angles + np.pi) * (size / (2 * np.pi))).astype(np.intp)
        self._by_bin = np.argsort(self._index.astype(np.uint16), kind="stable")  # a radix sort
        self._bins = self._index[self._by_bin]
        self._offsets = angles[self._by_bin] - points[self._bins]
        self._sizes = np.bincount(self._bins, minlength=size + 1)
        self._ends = self._sizes.cumsum()

    def field(self, state: Complex) -> OnPixels:
        """Near a zero of u the phase turns by more than a grey level from one ring point to the
        next. Pixels there get values of their own, after the ring's, from u's Taylor series.
        """
        series = self._taylor * state
        slope, ring = series[2:] @ self._ring
        (bins,) = (np.abs(slope) > self._steep * np.abs(ring)).nonzero()
        sizes = self._sizes[bins]
        ranks = (self._ends[bins] - sizes.cumsum()).repeat(sizes) + np.arange(sizes.sum())
        own, *terms = (series @ self._ring[:, bins]).repeat(sizes, axis=1)
        offsets = self._offsets[ranks]
        for term in terms:
            own = own * offsets + term

        def spread(values: "NDArray[Any]") -> "NDArray[Any]":
            each = values.take(self._index, mode="wrap")  # it checks no bounds
            each[self._by_bin[ranks]] = values[len(ring) :]
            return each

        return OnPixels.of(np.concatenate([ring, own]), spread)


def one_each(values: NDArray[Any]) -> NDArray[Any]:
    """Every pixel has a value of its own."""
    return values


def by_runs(index: Indices) -> Spread:
    """values[index], four times quicker than `take` where long runs of pixels share an index."""
    starts = np.flatnonzero(np.diff(index, prepend=-1))
    shared, lengths = index[starts], np.diff(starts, append=len(index))
    return lambda values: values.take(shared).repeat(lengths)
