"""One half of the split screen: a mode on a blazed grating, inside a circular aperture."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from algorithms.bases.base import Basis, PixelField
from algorithms.bases.spread import Spread, one_each
from algorithms.encodings.base import Encoding
from algorithms.states import Complex, Mask, Real
from algorithms.zernike import TERMS
from instruments.holograms.panel import TURN, Panel, Turns, angle, to_turns
from instruments.holograms.patterns import Bands, Pattern, Stripes, flipped
from instruments.holograms.user_field import UserField
from instruments.interfaces import Frame
from instruments.settings.slm import HalfSettings

_BANDS_PER_RADIUS = 4  # chosen: both gratings then see much the same light
_GAP_PX = 2.5  # on each side of a band; chosen to exceed a usual crosstalk of about a pixel
_BLOCK = 1 << 17  # pixels drawn at a time, so that the work stays in the processor's cache


class Half:
    """Keeps its aperture's pixels as one long row. All that no state changes is computed once.

    At the pixel in column X and row Y, whose offset from `centre_px` is (x, y), that part is
    2π(f_x·X + f_y·Y) + correction[Y, X] + Σ z_k·Z_k(x/R, y/R), for the grating's carrier f,
    z = `zernike_rad` and R = `zernike_radius_px`.
    """

    def __init__(
        self,
        settings: HalfSettings,
        panel: Panel,
        basis: Basis,
        encoding: Encoding,
        antialias: bool = False,
    ) -> None:
        self._repeat_px = settings.repeat_px if antialias else None
        self._settings, self._panel, self._basis, self._encoding = settings, panel, basis, encoding
        (cx, cy), radius = settings.centre_px, settings.radius_px
        self._window = (_span(cy, radius, panel.size[1]), _span(cx, radius, panel.size[0]))
        rows, columns = np.ogrid[self._window]
        self._inside = (columns - cx) ** 2 + (rows - cy) ** 2 <= radius**2
        columns, rows = (each[self._inside] for each in np.broadcast_arrays(columns, rows))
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
        elif callable(pattern):
            phase = np.broadcast_to(pattern(*self._pattern_axes), self._x.shape)
            greys = self._panel.greys(self._base + to_turns(phase))
        else:
            greys = self._hologram(*self._field(pattern), conjugate)
        frame[self._window][self._inside] = greys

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
        return self._hologram(field, one_each, conjugate) * lit

    def _hologram(self, field: Complex, spread: Spread, conjugate: bool) -> Frame:
        blaze = self._blaze(field, -angle(field) if conjugate else angle(field), spread)
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(self._base), _BLOCK))
        return np.concatenate([self._panel.greys(blaze(block)) for block in blocks])

    def _blaze(self, field: Complex, phase: Real, spread: Spread) -> Callable[[slice], Turns]:
        """A function from a block of pixels, whose fixed phases are G, to their phases Φ.

        With θ = `phase` and the encoding's depth M in [0, 1] (Bolduc et al., Opt. Lett. 38, 3546):

            no depth:   Φ = (θ + G) mod 2π
            a depth:    Φ = M·[(θ − πM + G) mod 2π]
            antialias:  Φ = F − (1 − M)·s·⌊F/s⌋, with F = (θ − πM(1 − 1/P) + G) mod 2π

        P is the number of phases that the grating's pixels take, and s = 2π/P.

        Args:
            field: u, (k,), which `spread` takes to the pixels.
            phase: θ = ± arg u, (k,), in radians.
        """
        base = self._base
        if (depth := self._encoding.depth(field)) is None:
            turns = spread(to_turns(phase))
            return lambda at: turns[at] + base[at]
        # M sets the first order's amplitude, and shifts its phase by πM, which is taken off first.
        if self._repeat_px is None:
            turns = spread(to_turns(phase - np.pi * depth))
            scale = spread(depth.astype(np.float32, copy=False))
            return lambda at: ((turns[at] + base[at]) * scale[at]).astype(np.uint16)
        # The blaze's edge can only move by whole pixels. The rest of the phase is therefore added
        # at full depth, or it would be scaled by M, and be wrong by up to (1 − M)·π/P.
        turns = spread(to_turns(phase - np.pi * depth * (1 - 1 / self._repeat_px)))
        step = np.float32(TURN / self._repeat_px)
        drop = spread((step * (1 - depth)).astype(np.float32, copy=False))

        def lowered(at: slice) -> Turns:
            full = (turns[at] + base[at]).astype(np.float32)
            return np.asarray((full - np.floor(full / step) * drop[at]).clip(0), np.uint16)

        return lowered


def _span(centre: float, radius: float, size: int) -> slice:
    """The pixels within `radius` of `centre`, along an axis of the panel that has `size`."""
    return slice(max(math.ceil(centre - radius), 0), min(math.floor(centre + radius) + 1, size))
