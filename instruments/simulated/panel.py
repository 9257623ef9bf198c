"""The true panel: from greys to the phase that the light meets, and to its first order."""

import math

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

_BLUR_REACH = 3.5  # rms widths; a Gaussian has 5e-4 of its weight beyond
_PATCH_PX, _PATCH_EDGE_PX = 128, 16  # a test blaze, and a rim wider than any blur's reach


class Pixels:
    """`phases`, (256,), is each grey's true phase: 2π·u^gamma + s_bend·sin 2πu, in radians.

    u is the grey's nominal phase in turns. `margin` is how many pixels the crosstalk reaches.
    """

    def __init__(self, panel: Panel, faults: PanelFaults) -> None:
        self.size, self.correction, self.faults = panel.size, panel.correction, faults
        self.phases = panel.phases()
        if faults.gamma != 1 or faults.s_bend_rad:
            turns = np.abs(self.phases) / (2 * np.pi)
            bent = 2 * np.pi * turns**faults.gamma + faults.s_bend_rad * np.sin(2 * np.pi * turns)
            self.phases = panel.sign * bent
        # Two moments, at ± the rms, give the time average of any even flicker to third order.
        swing = faults.flicker_rad / (2 * np.pi)
        self._moments = np.array([1 - swing, 1 + swing] if swing else [1], np.float32)
        self.margin = max(math.ceil(_BLUR_REACH * faults.crosstalk_px - 0.5), 0)
        # Square pixels under a Gaussian blur, seen at each pixel's centre.
        edges = np.arange(-self.margin - 0.5, self.margin + 1) / (faults.crosstalk_px or 1)
        shares = np.diff(ndtr(edges))
        self._kernel = (shares / shares.sum())[self.margin :].astype(np.float32)
        self.follow_greys = not (self.margin or swing)  # whether a grey alone fixes its phase

    def displayed(self, phase: Real) -> Real:
        """(1 ± flicker/2π)·(k∗phase), for the crosstalk's kernel k, which blurs 2π jumps too.

        Takes (rows, columns) and gives (moments, rows, columns), in radians.
        """
        if self.margin:
            phase = self._blur(self._blur(np.pad(phase, self.margin, "edge")).T).T
        return self._moments[:, None, None] * phase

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
        shown = np.concatenate([[depth * blaze], self.displayed(depth * blaze)])
        orders = np.abs(np.exp(1j * (shown - blaze))[:, inner, inner].mean(axis=(1, 2)))
        return float(orders[1:].mean() / orders[0] * self.passed(*np.array(carrier)).item())

    def _blur(self, padded: Real) -> Real:
        """Convolve the first axis with the even kernel, losing `margin` at each end."""
        first, end = self.margin, len(padded) - self.margin
        total: Real = self._kernel[0] * padded[first:end]
        for step, share in enumerate(self._kernel[1:], 1):
            pair = padded[first - step : end - step] + padded[first + step : end + step]
            pair *= share
            total += pair
        return total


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

    def field(self, spectrum: Field, centre: Point = (0, 0)) -> Field:
        """t(r) = Σ_f S(f)·exp(2πi f·(r + centre)), from S, (…, k, k), to the grid, (…, n, n)."""
        if any(centre):
            x, y = np.exp(2j * np.pi * np.outer(centre, self.frequencies)).astype(np.complex64)
            spectrum = spectrum * np.outer(y, x)
        return self._waves @ (spectrum * self.passed) @ self._waves.T


class Window:
    """The pixels under a beam that lies `offset` from the half's centre.

    Their spectrum is S(f) = Σ_r exp(iΦ(r))·exp(−2πi (f + carrier)·r) / (2·reach)², where Φ is the
    displayed phase less the panel's own bend, and r = (`x`, `y`) is measured from the beam.
    """

    def __init__(self, band: Band, offset: Point, pixels: Pixels) -> None:
        # A Fourier transform as two matrices computes only the frequencies that pass the
        # low-pass, with the carrier and the beam's fractional centre folded in.
        half, reach, self._pixels = band.half, band.reach, pixels
        spans, self._analyse, positions = [], [], []
        for axis, size in enumerate(pixels.size):
            centre = half.centre_px[axis] + offset[axis]
            first, end = np.clip([math.ceil(centre - reach), math.ceil(centre + reach)], 0, size)
            offsets = np.arange(first, end) - centre
            cycles = np.outer(band.frequencies + half.carrier[axis], offsets)
            self._analyse.append((np.exp(-2j * np.pi * cycles) / (2 * reach)).astype(np.complex64))
            spans.append(slice(first, end))
            positions.append(offsets)
        self._window = (spans[1], spans[0])
        self.x, self.y = np.meshgrid(*positions)
        self._phasors = np.exp(1j * pixels.phases).astype(np.complex64)
        self._phases = pixels.phases.astype(np.float32)
        # The panel is bent by just what the file corrects.
        sag = None if pixels.correction is None else pixels.correction[self._window]
        self._bend = None if sag is None else np.exp(-1j * sag).astype(np.complex64)
        # `_transform` needs frequencies that are even about zero, so y's carrier comes off first.
        phase_lag = 2 * np.pi * half.carrier[1] * self.y + (0 if sag is None else sag)
        self._phase_lag = phase_lag.astype(np.float32) if phase_lag.any() else None
        angles = 2 * np.pi * np.outer(band.frequencies[band.frequencies >= 0], positions[1])
        self._down = (np.vstack([np.cos(angles), np.sin(angles)]) / (2 * reach)).astype(np.float32)
        self._blank: tuple[Real, Field] | None = None
        self._last: tuple[Frame, Field] | None = None

    def read(self, frame: Frame) -> Field:
        """The spectrum S, (moments, k, k). It is the same object while the greys stay."""
        greys = frame[self._window]
        if self._last is None or not np.array_equal(greys, self._last[0]):
            direct = self._pixels.follow_greys or not greys.size
            self._last = (greys.copy(), self._direct(greys) if direct else self._blurred(greys))
        return self._last[1]

    def spectrum(self, light: Field) -> Field:
        """S, (k, k), of any complex light on the window's pixels, (rows, columns)."""
        return self._analyse[1] @ light @ self._analyse[0].T

    def _direct(self, greys: Frame) -> Field:
        light = self._phasors.take(greys)
        if self._bend is not None:
            light *= self._bend
        return self.spectrum(light)[None]

    def _blurred(self, greys: Frame) -> Field:
        """Half of the window is blank, so only the change from a blank one is transformed."""
        if self._blank is None:
            everywhere = (slice(None), slice(None))
            light = self._light(np.zeros_like(greys), everywhere)
            self._blank = (light, self._transform(light, everywhere))
        rows, columns = (np.flatnonzero(greys.max(axis)) for axis in (1, 0))
        if not len(rows):
            return self._blank[1]
        margin = self._pixels.margin
        y, x = (slice(max(used[0] - margin, 0), used[-1] + margin + 1) for used in (rows, columns))
        light = self._light(greys, (y, x))
        if self._phase_lag is None and not self._phases[0]:
            light[0] -= 1  # the same, but quicker
        else:
            light -= self._blank[0][..., y, x]
        return self._blank[1] + self._transform(light, (y, x))

    def _light(self, greys: Frame, box: tuple[slice, slice]) -> Real:
        """cos Φ and sin Φ in `box`, (2, moments, rows, columns); a complex exp is far slower."""
        phase = self._pixels.displayed(self._phases.take(greys[box]))
        if self._phase_lag is not None:
            phase -= self._phase_lag[box]
        light = np.empty((2, *phase.shape), np.float32)
        np.cos(phase, out=light[0])
        np.sin(phase, out=light[1])
        return light

    def _transform(self, light: Real, box: tuple[slice, slice]) -> Field:
        """S, (moments, k, k), of what `_light` gives.

        Down the columns, the frequencies ±f share their sums: Σ light·exp(∓2πi f y) = C ∓ i·D,
        with C = Σ light·cos 2πfy and D = Σ light·sin 2πfy.
        """
        sums = np.empty((light.shape[1], len(self._down), light.shape[-1]), np.complex64)
        sums.real, sums.imag = self._down[:, box[0]] @ light
        cosines, sines = np.split(sums @ self._analyse[0][:, box[1]].T, 2, axis=1)
        return np.concatenate([(cosines + 1j * sines)[:, :0:-1], cosines - 1j * sines], axis=1)
