"""One arm, followed backwards: from its fibre, by the panel, to the crystal."""

import math

import numpy as np

from algorithms.states import Real
from instruments.interfaces import Frame
from instruments.simulated.faults import ArmFaults, PanelFaults
from instruments.simulated.orders import Band, Field, Point, Window
from instruments.simulated.pixels import Pixels
from instruments.simulated.splines import Spline
from instruments.simulated.wavefront import wavefront

_STEP_PX = 0.005  # the beam drifts in steps, so that an unchanged half is seldom computed again
_STRIDE_PX = 8  # the window of pixels follows it in strides


class Arm:
    """`image` takes a point of the crystal to the panel, both measured from the crystal's axis."""

    def __init__(
        self, band: Band, offset: Point, pixels: Pixels, faults: ArmFaults, image: Real
    ) -> None:
        self.band, self._offset, self._pixels, self._faults = band, offset, pixels, faults
        self._x, self._y = np.tensordot(image, np.meshgrid(band.grid, band.grid), 1)
        self._spline = None if (image == np.eye(2)).all() else Spline(band.grid, self._x, self._y)
        self._transfer: Real | None = None
        if pixels.faults != PanelFaults():
            # The nominal rates are those behind this panel's own blaze.
            carrier = band.half.carrier
            efficiency = pixels.efficiency(carrier)
            passed = pixels.passed(*(band.frequencies + c for c in carrier))
            self._transfer = (passed / efficiency).astype(np.float32)
            self._stray = math.sqrt(pixels.faults.zero_order) / efficiency
        self._window = ((0.0, 0.0), Window(band, offset, pixels))
        self._seen: tuple[Field, Point, Field] | None = None

    def mode(self, waist: float) -> Field:
        """The fibre's mode on the crystal's grid, with the arm's aberrations and unit power."""
        faults = self._faults
        place = self._x + 1j * self._y - complex(*faults.fibre_offset_px)
        place *= np.exp(-1j * math.radians(faults.ellipse_deg)) / waist
        ratio = 1 + faults.ellipticity
        size = np.exp(-(place.real**2) / ratio - place.imag**2 * ratio)
        phase = wavefront(faults.aberrations_rad, self._x, self._y)
        mode: Field = size * np.exp(1j * phase) / max(np.linalg.norm(size), 1e-30)
        return mode.astype(np.complex64)

    def dimming(self, depth: float) -> float:
        """How much more amplitude the panel's faults take from a shallow blaze than a full one."""
        efficiency, carrier = self._pixels.efficiency, self.band.half.carrier
        return efficiency(carrier, depth) / efficiency(carrier)

    def drift(self, time_s: float) -> Point:
        speeds = self._faults.pointing_px_per_hour
        x, y = (round(speed * time_s / 3600 / _STEP_PX) * _STEP_PX for speed in speeds)
        return x, y

    def read(self, frame: Frame, time_s: float) -> Field:
        """The first order at each moment of the flicker; the same object while nothing changes."""
        drift = self.drift(time_s)
        x, y = (round(moved / _STRIDE_PX) * _STRIDE_PX for moved in drift)
        if (x, y) != self._window[0]:
            offset = (self._offset[0] + x, self._offset[1] + y)
            self._window = ((x, y), Window(self.band, offset, self._pixels))
        spectrum = self._window[1].read(frame)
        if self._seen is None or spectrum is not self._seen[0] or drift != self._seen[1]:
            self._seen = (spectrum, drift, self._order(spectrum, drift, (x, y)))
        return self._seen[2]

    def _order(self, spectrum: Field, drift: Point, stride: Point) -> Field:
        if self._transfer is not None:
            spectrum = spectrum * self._transfer
            middle = len(self._transfer) // 2  # stray light keeps its phase against the panel
            turns = np.dot(stride, self.band.half.carrier)
            spectrum[:, middle, middle] += self._stray * np.exp(2j * np.pi * turns)
        centre = (drift[0] - stride[0], drift[1] - stride[1])
        if self._spline is None:
            return self.band.field(spectrum, centre)
        sharp = spectrum * self._spline.sharpening(self.band.frequencies)
        return self._spline(self.band.field(sharp, centre))
