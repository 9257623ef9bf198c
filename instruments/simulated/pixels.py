"""The true panel: from greys to the phase that the light meets."""

import math

import numpy as np
from scipy.special import ndtr

from algorithms.states import Real
from instruments.holograms.panel import Panel
from instruments.simulated.faults import PanelFaults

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
