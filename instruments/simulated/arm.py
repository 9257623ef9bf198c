"""One arm, followed backwards: from its fibre, by the panel, to the crystal."""

import math
from dataclasses import replace

import numpy as np

from algorithms.states import Real
from instruments.interfaces import Frame
from instruments.simulated.faults import PanelFaults
from instruments.simulated.motion import ArmName, pose_at
from instruments.simulated.orders import Band, Field, Point, Window
from instruments.simulated.pixels import Pixels
from instruments.simulated.settings import SimulationSettings
from instruments.simulated.splines import Spline
from instruments.simulated.wavefront import wavefront

_STRIDE_PX = 8  # the window of pixels follows the beam in strides, as it is slow to make


class Arm:
    """`mode` is the fibre's on the crystal's grid, with the arm's aberrations and unit power."""

    def __init__(self, arm: ArmName, truth: SimulationSettings, band: Band, pixels: Pixels) -> None:
        self._name, self._truth, self.band, self._pixels = arm, truth, band, pixels
        self._offset: Point = getattr(truth.beam_offset_px, arm)
        self.pose = pose_at(truth, arm, truth.start_s)
        self._transfer: Real | None = None
        if pixels.faults != PanelFaults():
            # The nominal rates are those behind this panel's own blaze.
            carrier = band.half.carrier
            efficiency = pixels.efficiency(carrier)
            passed = pixels.passed(*(band.frequencies + c for c in carrier))
            self._transfer = (passed / efficiency).astype(np.float32)
            self._stray = math.sqrt(pixels.faults.zero_order) / efficiency
        self._window = ((0.0, 0.0), Window(band, self._offset, pixels))
        self._last: tuple[Field, Point, Field] | None = None
        self._shape_mode()
        self._tilt_mode()

    def move(self, time_s: float) -> bool:
        """Go to the bench's time, computing only what changes. Says whether `mode` has changed."""
        old, self.pose = self.pose, pose_at(self._truth, self._name, time_s)
        shifted = replace(old, shift_px=self.pose.shift_px)
        if self.pose == shifted:
            return False
        if self.pose != replace(shifted, tilt_rad=self.pose.tilt_rad):
            self._shape_mode()
        self._tilt_mode()
        return True

    def dimming(self, depth: float) -> float:
        """How much more amplitude the panel's faults take from a shallow blaze than a full one."""
        efficiency, carrier = self._pixels.efficiency, self.band.half.carrier
        return efficiency(carrier, depth) / efficiency(carrier)

    def read(self, frame: Frame) -> Field:
        """The first order t, (moments, n, n). It is the same object while nothing changes."""
        shift = self.pose.shift_px
        x, y = (round(moved / _STRIDE_PX) * _STRIDE_PX for moved in shift)
        if (x, y) != self._window[0]:
            offset = (self._offset[0] + x, self._offset[1] + y)
            self._window = ((x, y), Window(self.band, offset, self._pixels))
        spectrum = self._window[1].read(frame)
        if self._last is None or spectrum is not self._last[0] or shift != self._last[1]:
            self._last = (spectrum, shift, self._order(spectrum, shift, (x, y)))
        return self._last[2]

    def _lay_image(self) -> None:
        """The crystal's point r lies at diag(magnification)·R(rotation)·r on the panel.

        Both are measured from the crystal's axis. The coupling applies the mirror.
        """
        grid, turn = self.band.grid, math.radians(self.pose.rotation_deg)
        cos, sin = math.cos(turn), math.sin(turn)
        image = np.diag(self.pose.magnification) @ np.array([[cos, -sin], [sin, cos]])
        self._x, self._y = np.tensordot(image, np.meshgrid(grid, grid), 1)
        self._spline = None if (image == np.eye(2)).all() else Spline(grid, self._x, self._y)
        self._last = None

    def _shape_mode(self) -> None:
        """m ∝ exp(−u²/ρ − ρv² + i·wavefront), with ρ = 1 + ellipticity.

        u and v run along the ellipse's axes from the fibre's centre, in waists.
        """
        self._lay_image()
        faults = getattr(self._truth, self._name)
        place = self._x + 1j * self._y - complex(*self.pose.fibre_offset_px)
        place *= np.exp(-1j * math.radians(faults.ellipse_deg)) / self._truth.waist_px
        ratio = 1 + faults.ellipticity
        amplitude = np.exp(-(place.real**2) / ratio - place.imag**2 * ratio)
        phase = wavefront(self.pose.aberrations_rad, self._x, self._y)
        mode = amplitude * np.exp(1j * phase) / max(np.linalg.norm(amplitude), 1e-30)
        self._untilted: Field = mode.astype(np.complex64)

    def _tilt_mode(self) -> None:
        tilt_x, tilt_y = self.pose.tilt_rad
        phase = ((tilt_x * self._x + tilt_y * self._y) / self._truth.waist_px).astype(np.float32)
        self.mode: Field = self._untilted * (np.cos(phase) + 1j * np.sin(phase))

    def _order(self, spectrum: Field, shift: Point, stride: Point) -> Field:
        """t on the crystal's grid, from the spectrum, (moments, k, k), of a window at `stride`.

        The pixels' transfer function filters it, and stray light joins it at the carrier. The beam
        lies `shift` from where it began; both are in pixels.
        """
        if self._transfer is not None:
            spectrum = spectrum * self._transfer
            middle = len(self._transfer) // 2  # stray light keeps its phase against the panel
            turns = np.dot(stride, self.band.half.carrier)
            spectrum[:, middle, middle] += self._stray * np.exp(2j * np.pi * turns)
        centre = (shift[0] - stride[0], shift[1] - stride[1])
        if self._spline is None:
            return self.band.field(spectrum, centre)
        sharpened = spectrum * self._spline.sharpening(self.band.frequencies)
        return self._spline(self.band.field(sharpened, centre))
