"""One arm, followed backwards: from its fibre, by the panel, to the crystal."""

import math

import numpy as np

from algorithms.states import Real
from instruments.interfaces import Frame
from instruments.simulated.faults import ArmFaults, PanelFaults
from instruments.simulated.motion import Pose
from instruments.simulated.orders import Band, Field, Point, Window
from instruments.simulated.pixels import Pixels
from instruments.simulated.splines import Spline
from instruments.simulated.wavefront import wavefront

_STRIDE_PX = 8  # the window of pixels follows the beam in strides


class Arm:
    """`mode` is the fibre's on the crystal's grid, with the arm's aberrations and unit power."""

    def __init__(
        self, band: Band, offset: Point, pixels: Pixels, faults: ArmFaults, waist: float, pose: Pose
    ) -> None:
        self.band, self._offset, self._pixels, self._faults = band, offset, pixels, faults
        self._waist, self.pose = waist, pose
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
        self._lay_image()
        self._shape_mode()
        self._tilt_mode()

    def move(self, pose: Pose) -> bool:
        """Take a new pose, computing only what it changes. Says whether `mode` has changed."""
        old, self.pose = self.pose, pose
        stale = (pose.rotation_deg, pose.magnification) != (old.rotation_deg, old.magnification)
        if stale:
            self._lay_image()
        stale |= pose.fibre_offset_px != old.fibre_offset_px
        stale |= pose.aberrations_rad != old.aberrations_rad
        if stale:
            self._shape_mode()
        stale |= pose.tilt_rad != old.tilt_rad
        if stale:
            self._tilt_mode()
        return stale

    def dimming(self, depth: float) -> float:
        """How much more amplitude the panel's faults take from a shallow blaze than a full one."""
        efficiency, carrier = self._pixels.efficiency, self.band.half.carrier
        return efficiency(carrier, depth) / efficiency(carrier)

    def read(self, frame: Frame) -> Field:
        """The first order at each moment of the flicker; the same object while nothing changes."""
        drift = self.pose.shift_px
        x, y = (round(moved / _STRIDE_PX) * _STRIDE_PX for moved in drift)
        if (x, y) != self._window[0]:
            offset = (self._offset[0] + x, self._offset[1] + y)
            self._window = ((x, y), Window(self.band, offset, self._pixels))
        spectrum = self._window[1].read(frame)
        if self._seen is None or spectrum is not self._seen[0] or drift != self._seen[1]:
            self._seen = (spectrum, drift, self._order(spectrum, drift, (x, y)))
        return self._seen[2]

    def _lay_image(self) -> None:
        """Where each point of the crystal's grid lies on the panel, but for the mirror."""
        grid, turn = self.band.grid, math.radians(self.pose.rotation_deg)
        cos, sin = math.cos(turn), math.sin(turn)
        image = np.diag(self.pose.magnification) @ np.array([[cos, -sin], [sin, cos]])
        self._x, self._y = np.tensordot(image, np.meshgrid(grid, grid), 1)
        self._spline = None if (image == np.eye(2)).all() else Spline(grid, self._x, self._y)
        self._seen = None

    def _shape_mode(self) -> None:
        place = self._x + 1j * self._y - complex(*self.pose.fibre_offset_px)
        place *= np.exp(-1j * math.radians(self._faults.ellipse_deg)) / self._waist
        ratio = 1 + self._faults.ellipticity
        size = np.exp(-(place.real**2) / ratio - place.imag**2 * ratio)
        phase = wavefront(self.pose.aberrations_rad, self._x, self._y)
        mode = size * np.exp(1j * phase) / max(np.linalg.norm(size), 1e-30)
        self._untilted: Field = mode.astype(np.complex64)

    def _tilt_mode(self) -> None:
        tilt_x, tilt_y = self.pose.tilt_rad
        phase = ((tilt_x * self._x + tilt_y * self._y) / self._waist).astype(np.float32)
        self.mode: Field = self._untilted * (np.cos(phase) + 1j * np.sin(phase))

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
