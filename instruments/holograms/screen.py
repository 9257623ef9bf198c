"""From states to the greys of a frame: ψ on one half, the conjugate of σ on the other.

`Panel` turns phases into greys. `Half` computes the phases of a mode on a blazed grating, inside a
circular aperture. `SplitScreen` joins two halves, and leaves the rest of the frame at grey 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from algorithms.bases import Basis, OnPixels, PixelField, one_each
from algorithms.beam import TERMS
from algorithms.bench.drawing import Drawing, in_phase
from algorithms.bench.optics import PSI, SIGMA, Optics
from algorithms.bench.patterns import Probe
from algorithms.encodings import Amplitude, Encoding
from algorithms.states import Complex, Mask, Real
from instruments.holograms.patterns import Bands, Pattern, Stripes, UserField, flipped
from instruments.interfaces import Frame, Size
from instruments.settings.slm import HalfSettings, SlmSettings

# Phases are kept as 16-bit fractions of a turn, so that adding them wraps for free.
TURN = 65536
Turns = NDArray[np.uint16]
_SIGN_BIT = np.uint32(1 << 31)
# atan(q)/q in falling powers of q², for |q| ≤ 1; tests/instruments/holograms checks its error.
_ARCTANGENT = (0.0208351, -0.085133, 0.180141, -0.3302995, 0.999866)


def to_turns(radians: Real) -> Turns:
    """round(TURN·radians/2π) mod TURN."""
    whole = np.int32 if radians.dtype == np.float32 else np.int64  # of one size, a cast is quick
    turns = radians * (TURN / (2 * np.pi))
    return np.rint(turns, out=turns).astype(whole).astype(np.uint16)


def angle(field: Complex) -> Real:
    """arg u in radians. In single precision it is good to 2e-5, and far quicker than NumPy's.

    For u = a + ib, |arg u| = π/2 − sign(a)·(π/4 + atan q), with q = (|a| − |b|)/(|a| + |b|).
    """
    if field.dtype != np.complex64:
        return np.arctan2(field.imag, field.real)
    # In place, since fresh arrays would cost more than the arithmetic.
    a, b = field.real.copy(), field.imag.copy()
    size_a, size_b = np.abs(a), np.abs(b)
    q = size_a - size_b
    size_a += size_b
    size_a += 1e-30
    q /= size_a
    square = np.square(q, out=size_a)
    series: Real = np.multiply(square, _ARCTANGENT[0], out=size_b)
    for term in _ARCTANGENT[1:-1]:
        series += term
        series *= square
    series += _ARCTANGENT[-1]
    series *= q
    series += np.pi / 4
    _copy_sign(series, a)
    _copy_sign(np.subtract(np.pi / 2, series, out=series), b)
    return series


def _copy_sign(size: Real, sign: Real) -> None:
    """np.copysign into `size`, five times quicker. Both are float32, and `sign` is overwritten."""
    bits, sign_bits = size.view(np.uint32), sign.view(np.uint32)
    bits &= ~_SIGN_BIT
    sign_bits &= _SIGN_BIT
    bits |= sign_bits


@dataclass(frozen=True, eq=False)
class Panel:
    """`lut` holds the greys of evenly spaced phases in [0, 2π); `correction` is in radians.

    `response` holds shares of `grey_2pi` for evenly spaced phases in [0, 2π].

    The σ half may have a `second` panel. A frame then holds both, side by side, and `left` is the
    column at which a panel begins.
    """

    size: Size
    grey_2pi: float = 256
    sign: int = 1
    lut: Real | None = None
    correction: Real | None = None
    response: Sequence[float] | None = None
    second: "Panel | None" = None
    left: int = 0

    def greys(self, phase: Turns) -> Frame:
        """grey = grey_2pi · phase / 2π to the nearest level, or as the lookup table says."""
        if self.lut is None and not self.response and (self.grey_2pi, self.sign) == (256, 1):
            return ((phase + 128) >> 8).astype(np.uint8)  # the table's values, four times faster
        return self._table.take(phase, mode="wrap")  # it checks no bounds

    def phases(self) -> Real:
        """The phase of each of the 256 greys, in radians: the inverse of `greys`."""
        if self.lut is None and self.response:
            whole, share = np.divmod(np.arange(256) / self.grey_2pi, 1)
            turns = np.interp(share, self.response, np.linspace(0, 1, len(self.response)))
            return self.sign * 2 * np.pi * (whole + turns)
        if self.lut is None:
            return self.sign * 2 * np.pi * np.arange(256) / self.grey_2pi
        order = np.argsort(self.lut, kind="stable")
        return self.sign * np.interp(range(256), self.lut[order], 2 * np.pi * order / len(order))

    @cached_property
    def _table(self) -> Frame:
        """The grey for each of the TURN phases, (TURN,).

        The fraction of a turn is interpolated in `response` and scaled by `grey_2pi`, or else
        interpolated in `lut`, which is extended in a straight line to 2π.
        """
        fraction = (self.sign * np.arange(TURN)) % TURN / TURN
        if self.lut is None:
            if self.response:
                fraction = np.interp(fraction, np.linspace(0, 1, len(self.response)), self.response)
            grey = np.floor(fraction * self.grey_2pi + 0.5)
            grey[grey >= self.grey_2pi] = 0
        else:
            extended = np.append(self.lut, 2 * self.lut[-1] - self.lut[-2])
            grey = np.rint(np.interp(fraction, np.linspace(0, 1, len(extended)), extended))
        return grey.clip(0, 255).astype(np.uint8)


# One half

_BANDS_PER_RADIUS = 4  # chosen: both gratings then see much the same light
_GAP_PX = 2.5  # on each side of a band; chosen to exceed a usual crosstalk of about a pixel
_BLOCK = 72_000  # values at a time; chosen, so that the default aperture's pixels are one block


class Disc:
    """The pixels of a panel within a circle, as one long row, in the order of reading."""

    def __init__(self, centre: Sequence[float], radius: float, size: Size) -> None:
        self._window = (_span(centre[1], radius, size[1]), _span(centre[0], radius, size[0]))
        rows, columns = np.ogrid[self._window]
        inside = (columns - centre[0]) ** 2 + (rows - centre[1]) ** 2 <= radius**2
        self.columns, self.rows = (each[inside] for each in np.broadcast_arrays(columns, rows))
        self._inside, self._outside = inside.astype(np.uint8), (~inside).astype(np.uint8)
        # Each row of the window is a stretch of the long row, once that has a margin at both ends.
        width, lengths = inside.shape[1], inside.sum(axis=1)
        padded = np.zeros(len(self.rows) + 2 * width, np.uint8)
        self._greys = padded[width : width + len(self.rows)]
        self._stretches = sliding_window_view(padded, width)
        self._starts = width + lengths.cumsum() - lengths - (inside.cumsum(axis=1) == 0).sum(axis=1)

    def write(self, frame: Frame, greys: Frame | int) -> None:
        """frame[rows, columns] = greys, twice as fast as a mask does it."""
        self._greys[:] = greys
        window, own = frame[self._window], self._stretches[self._starts]
        own *= self._inside
        np.add(own, window * self._outside, out=window)


class Half:
    """Keeps its aperture's pixels as one long row. All that no state changes is computed once.

    At the pixel in column X and row Y, whose offset from `centre_px` is (x, y), that part is
    2π(f_x·X + f_y·Y) + correction[Y, X] + Σ z_k·Z_k(x/R, y/R), for the grating's carrier f,
    z = `zernike_rad` and R = `zernike_radius_px`.

    `through` is a `Drawing` and which half this is. The drawing then gives the centre and the
    patterns' x and y, and adds the phase that flattens this arm's wavefront.
    """

    def __init__(
        self,
        settings: HalfSettings,
        panel: Panel,
        basis: Basis,
        encoding: Encoding,
        antialias: bool = False,
        through: tuple[Drawing, int] | None = None,
    ) -> None:
        self._repeat_px = settings.repeat_px if antialias else None
        # What a full depth takes off the phase. The model needs it to be alike in both encodings.
        self._piston = np.pi * (1 - 1 / (self._repeat_px or math.inf))
        self._phase_piston = self._piston if through else 0.0
        self._settings, self._panel, self._basis, self._encoding = settings, panel, basis, encoding
        cx, cy = through[0].centre_px(through[1]) if through else settings.centre_px
        self._disc = Disc((cx, cy), settings.radius_px, panel.size)
        columns, rows = self._disc.columns, self._disc.rows
        self._x, self._y = columns - cx, rows - cy
        # The grating is fixed to the panel, so moving an aperture does not shift its phase.
        self._grating = 2 * np.pi * (columns * settings.carrier[0] + rows * settings.carrier[1])
        phase = self._grating
        if panel.correction is not None:
            phase = phase + panel.correction[rows, columns]
        unit = settings.zernike_radius_px
        for term, size in settings.zernike_rad.items():
            if size:
                phase = phase + size * TERMS[term](self._x / unit, self._y / unit)
        if through:  # these stand in for the cached properties below
            x, y, flattening = through[0].place(through[1], columns, rows)
            self._pattern_axes = self.field_axes = (x, y)
            phase = phase + flattening
        self._base = to_turns(phase)

    def draw(self, frame: Frame, pattern: Pattern, conjugate: bool = False) -> None:
        """Write the aperture's greys into `frame`, (rows, columns).

        A function takes the offsets x and y in pixels and gives radians. `conjugate` shows u* for
        a state or a field. It never applies to such a function or to the grating.
        """
        greys: Frame | int
        if pattern is None:
            greys = 0
        elif isinstance(pattern, Stripes):
            greys = (to_turns(self._grating) < TURN // 2) * np.uint8(pattern.grey)
        elif isinstance(pattern, Bands):
            greys = self._bands(pattern)
        elif isinstance(pattern, UserField):
            greys = self._user_field(pattern.on_pixels(*self.field_axes), conjugate)
        elif isinstance(pattern, Probe):
            field = cast(Complex, pattern(*self.field_axes))
            greys = self._hologram(OnPixels.of(field, one_each), conjugate, Amplitude())
        elif callable(pattern):
            phase = np.broadcast_to(pattern(*self._pattern_axes), self._x.shape)
            greys = self._panel.greys(self._base + to_turns(phase))
        else:
            greys = self._hologram(self._field(pattern), conjugate, self._encoding)
        self._disc.write(frame[:, self._panel.left :], greys)

    def _bands(self, bands: Bands) -> Frame:
        """A flat gap lies between bands, so that no crosstalk mixes the two gratings."""
        second, gap = self._band_layout
        raised = to_turns(self._grating + 2 * np.pi * bands.shift * second) < TURN // 2
        # A table by the band, then by the gap, then by whether the grating is raised.
        greys = [(a, b, (a + b) // 2, (a + b) // 2) for a, b in (bands.first, bands.second)]
        return np.array(greys).astype(np.uint8).take(4 * second + 2 * gap + raised)

    @cached_property
    def _band_layout(self) -> tuple[Mask, Mask]:
        """Which pixels belong to the second grating's bands, and which to the gaps."""
        slant = math.radians(self._settings.grating_angle_deg)
        width = self._settings.radius_px / _BANDS_PER_RADIUS
        band, within = np.divmod(self._y * math.cos(slant) - self._x * math.sin(slant), width)
        return band % 2 == 1, np.minimum(within, width - within) < min(_GAP_PX, width / 5)

    @cached_property
    def _pattern_axes(self) -> tuple[Real, Real]:
        """The pixels' offsets along the pattern's own x and y, which `turn_deg` turns."""
        if not (turn := math.radians(self._settings.turn_deg)):
            return self._x, self._y
        cos, sin = math.cos(turn), math.sin(turn)
        return self._x * cos + self._y * sin, self._y * cos - self._x * sin

    @cached_property
    def field_axes(self) -> tuple[Real, Real]:
        """The x and y at which a field is taken, each (pixels,): turned, and then flipped."""
        return flipped(*self._pattern_axes, self._settings.flip)

    @cached_property
    def _field(self) -> PixelField:
        return self._basis.on_pixels(*self.field_axes)

    def _user_field(self, field: Complex, conjugate: bool) -> Frame | int:
        """Where the field is 0 it has no phase, and under any encoding the panel is blank."""
        if not (lit := field.view(np.uint64) != 0).any():  # both parts at once; neither is −0
            return 0
        return self._hologram(OnPixels.of(field, one_each), conjugate, self._encoding) * lit

    def _hologram(self, field: OnPixels, conjugate: bool, encoding: Encoding) -> Frame:
        """The greys of the phases Φ, for the pixels' fixed phases G.

        With θ = ± arg u and the encoding's depth M in [0, 1] (Bolduc et al., Opt. Lett. 38, 3546):

            no depth:   Φ = F,                     F = (θ + G) mod 2π
            a depth:    Φ = M·F,                   F = (θ − πM + G) mod 2π
            antialias:  Φ = F − (1 − M)·s·⌊F/s⌋,   F = (θ − πM(1 − 1/P) + G) mod 2π

        M sets the first order's amplitude, and shifts its phase by πM, which is taken off first.

        P is the number of phases that the grating's pixels take, and s = 2π/P. The blaze's edge can
        only move by whole pixels. The rest of the phase is therefore added at full depth, or it
        would be scaled by M, and be wrong by up to (1 − M)·π/P.
        """
        step = math.ceil(TURN / (self._repeat_px or 1))  # s

        def of_values(values: Complex) -> tuple[NDArray[Any], ...]:
            """F − G; and then M, or (1 − M)·s, if there is a depth."""
            phase = angle(values)
            if conjugate:
                phase *= -1
            if (depth := encoding.depth(values, field.peak)) is None:
                return (to_turns(phase - self._phase_piston),)
            phase -= self._piston * depth
            if self._repeat_px is None:
                return to_turns(phase), depth.astype(np.float32, copy=False)
            # s was rounded up. This keeps a pixel that is on a step there, so that M = 0 is flat.
            excess = step * self._repeat_px - TURN
            depth *= step
            return to_turns(phase) + excess, step - np.rint(depth, out=depth).astype(np.uint16)

        def of_pixels(base: Turns, turns: Turns, lowering: Any = None) -> tuple[Frame]:
            phase = turns + base
            if lowering is not None and self._repeat_px is None:
                phase = (phase * lowering).astype(np.uint16)
            elif lowering is not None:
                phase -= phase // step * lowering
            return (self._panel.greys(phase),)

        each_pixel = map(field.spread, _in_blocks(of_values, field.values))
        return _in_blocks(of_pixels, self._base, *each_pixel)[0]


def _in_blocks(
    function: Callable[..., tuple[NDArray[Any], ...]], *arrays: NDArray[Any]
) -> tuple[NDArray[Any], ...]:
    """function(*arrays), a block of them at a time, so that the work stays in the cache."""
    if len(arrays[0]) <= _BLOCK:
        return function(*arrays)
    starts = range(0, len(arrays[0]), _BLOCK)
    results = [function(*(each[first : first + _BLOCK] for each in arrays)) for first in starts]
    return tuple(map(np.concatenate, zip(*results, strict=True)))


def _span(centre: float, radius: float, size: int) -> slice:
    """The pixels within `radius` of `centre`, along an axis of the panel that has `size`."""
    first, end = np.clip([math.ceil(centre - radius), math.floor(centre + radius) + 1], 0, size)
    return slice(int(first), int(end))


class Displaced(Drawing):
    """A drawing with its apertures at other `centres_px`, (2, 2), and its patterns turned there."""

    def __init__(self, drawing: Drawing, centres_px: Real, turns_rad: Sequence[float]) -> None:
        values, now = drawing.optics.values.copy(), [drawing.centre_px(h) for h in (PSI, SIGMA)]
        values[drawing.layout.places["shift"]] += (centres_px - now).ravel()
        super().__init__(Optics(drawing.layout, values))
        self._turns_rad = turns_rad

    def place(self, half: int, columns: Real, rows: Real) -> tuple[Real, Real, Real]:
        x, y, flattening = super().place(half, columns, rows)
        if turn := self._turns_rad[half]:
            centre = complex(*self.centre_px(half))
            pixels = centre + (columns + 1j * rows - centre) * np.exp(-1j * turn)
            x, y, _ = super().place(half, pixels.real, pixels.imag)
        return x, y, flattening


# The whole frame


class SplitScreen:
    def __init__(
        self,
        settings: SlmSettings,
        panel: Panel,
        basis: Basis,
        encoding: Encoding,
        drawing: Drawing | None = None,
    ) -> None:
        self._settings, self._drawing = settings, drawing
        self._panel, self._encoding = panel, encoding
        self._basis = basis.in_beam(settings.likely_envelope)
        self._psi, self._sigma = self._half(PSI), self._half(SIGMA)
        self._frame = np.zeros(settings.frame_px[::-1], np.uint8)
        self._psi_pattern: Pattern = None

    def adjust(self, settings: SlmSettings, drawing: Drawing | None = None) -> None:
        """Take new settings for the halves, on the same panel. An unchanged half is kept."""
        old, self._settings = self._settings, settings
        basis, self._basis = self._basis, self._basis.in_beam(settings.likely_envelope)
        both = settings.antialias != old.antialias or basis is not self._basis
        both |= drawing is not self._drawing
        self._drawing = drawing
        if both or settings.psi != old.psi:
            self._psi.draw(self._frame, None)
            self._psi = self._half(PSI)
            self._psi_pattern = None
        if both or settings.sigma != old.sigma:
            self._sigma.draw(self._frame, None)
            self._sigma = self._half(SIGMA)

    def render(self, psi: Pattern, sigma: Pattern) -> Frame:
        """The frame, valid until the next call. The same `psi` object is not drawn twice."""
        if psi is not self._psi_pattern:
            phased = in_phase(psi) if self._drawing and isinstance(psi, np.ndarray) else psi
            self._psi.draw(self._frame, phased)
            self._psi_pattern = psi
        self._sigma.draw(self._frame, sigma, conjugate=True)
        return self._frame

    def _half(self, half: int) -> Half:
        slm, through = self._settings, (self._drawing, half) if self._drawing else None
        antialias = slm.antialias or through is not None  # the model has no term for aliasing
        settings = (slm.psi, slm.sigma)[half]
        panel = self._panel if half == PSI else self._panel.second or self._panel
        return Half(settings, panel, self._basis, self._encoding, antialias, through)
