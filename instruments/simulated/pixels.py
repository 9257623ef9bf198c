"""The true panel: from greys to the phase that the light meets."""

import math

import numpy as np
from scipy.special import ndtr

from algorithms.states import Real
from instruments.holograms.panel import Panel
from instruments.simulated.faults import PanelFaults


class Pixels:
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
        self.margin = max(math.ceil(3.5 * faults.crosstalk_px - 0.5), 0)
        # Square pixels under a Gaussian blur, seen at each pixel's centre.
        edges = np.arange(-self.margin - 0.5, self.margin + 1) / (faults.crosstalk_px or 1)
        shares = np.diff(ndtr(edges))
        self._kernel = (shares / shares.sum())[self.margin :].astype(np.float32)
        self.follow_greys = not (self.margin or swing)  # whether a grey alone fixes its phase

    def displayed(self, phase: Real) -> Real:
        """The wanted phase, jumps and all, after crosstalk; one layer a moment of the flicker."""
        if self.margin:
            phase = self._blur(self._blur(np.pad(phase, self.margin, "edge")).T).T
        return self._moments[:, None, None] * phase

    def passed(self, fx: Real, fy: Real) -> Real:
        """The amplitude diffracted at these cycles per pixel, against a pixel with no dead border.

        The border's own light goes to the zero order and the pixel lattice's, and to no fibre.
        """
        side = math.sqrt(self.faults.fill_factor)
        x, y = (side * np.sinc(side * f) / np.sinc(f) for f in (fx, fy))
        return np.outer(y, x)

    def efficiency(self, carrier: tuple[float, float], depth: float = 1.0) -> float:
        """The first order's amplitude for a well-calibrated blaze, against a flawless panel's."""
        rows, columns = np.ogrid[:128, :128]
        blaze = 2 * np.pi * ((columns * carrier[0] + rows * carrier[1]) % 1)
        shown = np.concatenate([[depth * blaze], self.displayed(depth * blaze)])
        orders = np.abs(np.exp(1j * (shown - blaze))[:, 16:-16, 16:-16].mean(axis=(1, 2)))
        passed = self.passed(np.array(carrier[0]), np.array(carrier[1])).item()
        return float(orders[1:].mean() / orders[0] * passed)

    def _blur(self, padded: Real) -> Real:
        first, end = self.margin, len(padded) - self.margin
        total: Real = self._kernel[0] * padded[first:end]
        for step, share in enumerate(self._kernel[1:], 1):
            pair = padded[first - step : end - step] + padded[first + step : end + step]
            pair *= share
            total += pair
        return total
