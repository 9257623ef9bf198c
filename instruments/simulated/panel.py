"""The true panel: from greys to the phase that the light meets, and to its first order."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from algorithms.states import Real
from instruments.holograms.screen import Panel
from instruments.interfaces import Frame
from instruments.settings.slm import HalfSettings
from instruments.simulated.settings import PanelFaults

Field = NDArray[np.complexfloating]  # single precision, for speed
Point = tuple[float, float]
Box = tuple[int, int, int, int]  # the top, bottom, left and right of a rectangle of pixels

_BLUR_REACH = 3.5  # rms widths; a Gaussian has 5e-4 of its weight beyond
_PATCH_PX, _PATCH_EDGE_PX = 128, 16  # a test blaze, and a rim wider than any blur's reach
_TILE_PX = 32  # the side of the squares in which the light is summed
_TILE_ERROR = 2e-4  # the relative size of the first term that a tile's series leaves out
_BOX_STEP_PX = 4  # a hologram's box is rounded outwards to this, so that few boxes occur


class Pixels:
    """`phases`, (256,), is each grey's true phase: 2π·u^gamma + s_bend·sin 2πu, in radians.

    u is the grey's nominal phase in turns. `margin` is how many pixels the crosstalk reaches.
    `moments` are the factors 1 ± flicker/2π on the phase.
    """

    def __init__(self, panel: Panel, faults: PanelFaults) -> None:
        self.size, self.correction, self.faults = panel.size, panel.correction, faults
        self.phases, self.left = panel.phases(), panel.left
        if faults.gamma != 1 or faults.s_bend_rad:
            turns = np.abs(self.phases) / (2 * np.pi)
            bent = 2 * np.pi * turns**faults.gamma + faults.s_bend_rad * np.sin(2 * np.pi * turns)
            self.phases = panel.sign * bent
        # Two moments, at ± the rms, give the time average of any even flicker to third order.
        swing = faults.flicker_rad / (2 * np.pi)
        self.moments = np.array([1 - swing, 1 + swing] if swing else [1], np.float32)
        self.margin = max(math.ceil(_BLUR_REACH * faults.crosstalk_px - 0.5), 0)
        # Square pixels under a Gaussian blur, seen at each pixel's centre.
        edges = np.arange(-self.margin - 0.5, self.margin + 1) / (faults.crosstalk_px or 1)
        shares = np.diff(ndtr(edges))
        self._kernel = (shares / shares.sum())[self.margin :].astype(np.float32)

    def blurred(self, phase: Real) -> Real:
        """k∗phase, (rows, columns), for the crosstalk's kernel k, which blurs 2π jumps too.

        The rows are joined end to end, which is quicker. So a rim of `margin` pixels is right only
        where the phase is flat.
        """
        if min(phase.shape) <= 2 * self.margin or not self.margin:
            return phase
        along_rows = self._blur(phase.ravel(), 1)
        return self._blur(along_rows, phase.shape[1]).reshape(phase.shape)

    def passed(self, fx: Real, fy: Real) -> Real:
        """The amplitude diffracted at these cycles per pixel, against a pixel with no dead border.

        Along each axis it is s·sinc(s·f)/sinc(f), with s² the fill factor; the result is (fy, fx).
        The border's own light goes to the zero order and the pixel lattice's, and to no fibre.
        """
        side = math.sqrt(self.faults.fill_factor)
        x, y = (side * np.sinc(side * f) / np.sinc(f) for f in (fx, fy))
        return np.outer(y, x)

    def efficiency(self, carrier: tuple[float, float], depth: float = 1.0) -> float:
        """The first order's amplitude for a well-calibrated blaze, against a flawless panel's.

        That amplitude is |⟨exp i(Φ − B)⟩| over a patch, where B is the full blaze at `carrier`
        cycles per pixel, and Φ is depth·B as it is displayed.
        """
        rows, columns = np.ogrid[:_PATCH_PX, :_PATCH_PX]
        inner = slice(_PATCH_EDGE_PX, -_PATCH_EDGE_PX)
        blaze = 2 * np.pi * ((columns * carrier[0] + rows * carrier[1]) % 1)
        shown = np.array(
            [depth * blaze, *np.multiply.outer(self.moments, self.blurred(depth * blaze))]
        )
        orders = np.abs(np.exp(1j * (shown - blaze))[:, inner, inner].mean(axis=(1, 2)))
        return float(orders[1:].mean() / orders[0] * self.passed(*np.array(carrier)).item())

    def _blur(self, row: Real, stride: int) -> Real:
        """Convolve with the even kernel, whose taps are `stride` apart. The two ends are kept."""
        first, end = self.margin * stride, len(row) - self.margin * stride
        result = np.empty_like(row)
        result[:first], result[end:] = row[:first], row[end:]
        total = np.multiply(row[first:end], self._kernel[0], out=result[first:end])
        for tap, share in enumerate(self._kernel[1:], 1):
            step = tap * stride
            pair = row[first - step : end - step] + row[first + step : end + step]
            pair *= share
            total += pair
        return result


class Band:
    """The frequencies within half the carrier of it, and the grid that they are sampled on.

    `grid`, (n,), runs from −reach to reach. `frequencies`, (k,), are the multiples of 1/(2·reach),
    counted from the carrier, so a field repeats across the grid.
    """

    def __init__(self, half: HalfSettings, grid: Real) -> None:
        self.half, self.grid, self.reach = half, grid, float(grid[-1])
        cut_off = 0.5 / half.grating_period_px
        last = math.floor(cut_off * 2 * self.reach)
        self.frequencies = np.arange(-last, last + 1) / (2 * self.reach)
        self.passed = np.hypot.outer(self.frequencies, self.frequencies) <= cut_off
        self._waves = np.exp(2j * np.pi * np.outer(grid, self.frequencies)).astype(np.complex64)

    def shift(self, by: Point) -> Field:
        """exp(2πi f·by), (k, k), which turns the spectrum of t(r) into that of t(r + by)."""
        x, y = np.exp(2j * np.pi * np.outer(by, self.frequencies)).astype(np.complex64)
        return np.outer(y, x)

    def field(self, spectrum: Field, centre: Point = (0, 0)) -> Field:
        """t(r) = Σ_f S(f)·exp(2πi f·(r + centre)), from S, (…, k, k), to the grid, (…, n, n)."""
        if any(centre):
            spectrum = spectrum * self.shift(centre)
        return self._waves @ (spectrum * self.passed) @ self._waves.T


class Window:
    """The pixels under a beam that lies `offset` from the half's centre.

    Their spectrum is S(f) = Σ_r exp(iΦ(r))·exp(−2πi (f + carrier)·r) / (2·reach)², where Φ is the
    displayed phase less the panel's own bend, and r = (`x`, `y`) is measured from the beam.

    This sum is most of an exposure's cost. Across one tile, all the band's waves are combinations
    of a few slow functions. So the light is first reduced to its coefficients in those, tile by
    tile, which leaves a tenth of the numbers to transform.
    """

    def __init__(self, band: Band, offset: Point, pixels: Pixels) -> None:
        half, reach, self._pixels = band.half, band.reach, pixels
        self._shift = lru_cache(maxsize=8)(band.shift)
        spans, positions = [], []
        for axis, size in enumerate(pixels.size):
            centre = half.centre_px[axis] + offset[axis]
            first, end = np.clip([math.ceil(centre - reach), math.ceil(centre + reach)], 0, size)
            spans.append(slice(first, end))
            positions.append(np.arange(first, end) - centre)
        self._window = (spans[1], spans[0])
        self.x, self.y = np.meshgrid(*positions)
        self._phases = pixels.phases.astype(np.float32)
        lag = 2 * np.pi * ((half.carrier[0] * self.x + half.carrier[1] * self.y) % 1)
        if pixels.correction is not None:  # the panel is bent by just what the file corrects
            lag += pixels.correction[self._window]
        self._lag = np.pad(lag.astype(np.float32), (0, _TILE_PX))  # a box may overhang the window
        self._unlag = np.cos(self._lag) - 1j * np.sin(self._lag)
        self._lights = np.exp(1j * np.outer(pixels.moments, self._phases))  # (moments, 256)

        in_tile = np.exp(-2j * np.pi * np.outer(band.frequencies, range(_TILE_PX)))
        _, sizes, slow = np.linalg.svd(np.vstack([in_tile.real, in_tile.imag]), False)
        self._slow = slow[sizes > _TILE_ERROR * sizes[0]].astype(np.float32)  # (terms, tile)
        starts = np.arange(0, max(self._lag.shape), _TILE_PX)
        of_tile = np.exp(-2j * np.pi * np.outer(band.frequencies, starts)) / (2 * reach)
        waves = of_tile[:, :, None] * (in_tile @ self._slow.T)[:, None]
        self._waves = waves.reshape(len(waves), -1).astype(np.complex64)  # (k, tiles·terms)

        flat = self.spectrum(self._unlag[:-_TILE_PX, :-_TILE_PX])
        self._blank = np.multiply.outer(self._lights[:, 0], flat)
        self._around = lru_cache(maxsize=8)(self._blank_around)
        self._last = (np.zeros(self._lag.shape, np.uint8), self._blank)

    def read(self, frame: Frame) -> Field:
        """The spectrum S, (moments, k, k). It is the same object while the greys stay."""
        greys = np.zeros_like(self._last[0])
        greys[:-_TILE_PX, :-_TILE_PX] = frame[:, self._pixels.left :][self._window]
        if not np.array_equal(greys, self._last[0]):
            spectrum = self._blank
            if box := self._lit_box(greys):  # half of the window is blank, and is summed only once
                spectrum = self._around(box) + self._inside(box, greys)
            self._last = (greys, spectrum)
        return self._last[1]

    def spectrum(self, light: Field) -> Field:
        """S, (k, k), of any light on the window, (rows, columns), that is off its carrier."""
        padding = [(0, _whole_tiles(size) - size) for size in light.shape]
        return self._transform(
            self._reduce(np.pad(light.astype(np.complex64, order="C"), padding)), 0, 0
        )

    def _lit_box(self, greys: Frame) -> Box | None:
        """Whole tiles that hold all but the blank pixels, and a rim that no crosstalk reaches."""
        rim, edges = 2 * self._pixels.margin, []
        for axis in (1, 0):
            (lit,) = greys.max(axis).nonzero()
            if not len(lit):
                return None
            first = max(int(lit[0]) - rim, 0) // _BOX_STEP_PX * _BOX_STEP_PX
            end = min(int(lit[-1]) + 1 + rim, self.x.shape[1 - axis])
            edges += [first, first + _whole_tiles(end - first)]
        top, bottom, left, right = edges
        return top, bottom, left, right

    def _blank_around(self, box: Box) -> Field:
        """The part of S that the blank pixels outside `box` give."""
        return self._blank - self._inside(box, np.zeros(self._lag.shape, np.uint8))

    def _inside(self, box: Box, greys: Frame) -> Field:
        """The part of S, (moments, k, k), that the pixels in `box` give."""
        top, bottom, left, right = box
        shown, terms = greys[top:bottom, left:right], []
        if not self._pixels.margin:  # each grey then has one light, which is quicker to look up
            for lights in self._lights:
                light = lights.take(shown, mode="wrap")
                light *= self._unlag[top:bottom, left:right]
                terms.append(self._reduce(light))
            return self._transform(np.array(terms), top, left)
        blurred = self._pixels.blurred(self._phases.take(shown, mode="wrap"))
        for moment in self._pixels.moments:
            phase = moment * blurred
            phase -= self._lag[top:bottom, left:right]
            # One real array at a time stays in the processor's cache. A complex exp is far slower.
            cosines = self._reduce(np.cos(phase))
            terms.append(cosines + 1j * self._reduce(np.sin(phase, out=phase)))
        return self._transform(np.array(terms), top, left)

    def _reduce(self, light: Field | Real) -> Field:
        """Each tile's coefficients: (rows, columns) to (tiles down·terms, tiles across·terms)."""
        down, across = light.shape[0] // _TILE_PX, light.shape[1] // _TILE_PX
        strips = light.reshape(down, _TILE_PX, across * _TILE_PX)
        terms = (self._slow @ strips.view(np.float32)).view(light.dtype)  # both parts as reals
        terms = terms.reshape(-1, _TILE_PX) @ self._slow.T
        return np.reshape(terms, (down * len(self._slow), across * len(self._slow)))

    def _transform(self, terms: Field, top: int, left: int) -> Field:
        """S, (…, k, k), from the coefficients of tiles that start at this row and column."""
        down, across = terms.shape[-2:]
        spectrum = self._waves[:, :down] @ terms @ self._waves[:, :across].T
        if terms.size:  # or else the beam misses the panel
            spectrum *= self._shift((-self.x[top, left], -self.y[top, left]))
        return spectrum


def _whole_tiles(pixels: int) -> int:
    return math.ceil(pixels / _TILE_PX) * _TILE_PX
