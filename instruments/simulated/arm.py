"""One arm, followed backwards from its fibre by the panel, and where it stands at a given time.

The time is the bench's own, t = `age_s` + `idle_hours` + the work's clock, and the motion's only
seed is `motion_seed`. So a calibration and all the work after it see one and the same bench.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy

from algorithms.draws import generator
from algorithms.states import Real
from instruments.interfaces import Frame
from instruments.simulated.panel import Band, Field, Pixels, Point, Window
from instruments.simulated.settings import (
    HOUR_S,
    RADIUS_PX,
    WAVEFRONTS,
    ArmFaults,
    ArmKnock,
    PanelFaults,
    SimulationSettings,
)

ArmName = Literal["psi", "sigma"]

# Things move in steps, so that what was computed for one exposure mostly holds for the next.
# The steps are chosen to be far below what a lock resolves: 0.1 px, 0.01 rad and 0.1°.
SHIFT_STEP_PX = 0.005
TILT_STEP_RAD = 0.0005
TURN_STEP_DEG = 0.005
TICK_S = 8  # the swing and the walk move once a tick: by about 0.014 px in restless.yaml
_STRIDE_PX = 8  # the window of pixels follows the beam in strides, as it is slow to make
_KNOT_SPACING = 0.4  # grating periods; the spline's errors then fall outside the band
_RIPPLE_WAVES = 64  # enough for their sum to be Gaussian noise


@dataclass(frozen=True)
class Pose:
    """One arm at one moment. The fields mean what the config's keys of the same names do."""

    shift_px: Point
    tilt_rad: Point
    fibre_offset_px: Point
    aberrations_rad: Mapping[str, float]
    rotation_deg: float = 0.0
    magnification: Point = (1.0, 1.0)


def pose_at(truth: SimulationSettings, arm: ArmName, time_s: float) -> Pose:
    """The arm's standing faults, plus its motion and every knock up to the bench's time t.

    shift = pointing·t + swing·sin(2πt/period) + walk·W(t), with W a standard Brownian motion
    along each axis. The tilt and the turn grow in proportion to t.
    """
    faults: ArmFaults = getattr(truth, arm)
    knocks = [knock for knock in truth.knocks if knock.at_hours * HOUR_S <= time_s]
    ticks = int(time_s // TICK_S)
    swing = math.sin(2 * math.pi * ticks * TICK_S / faults.swing_period_s)
    # Each vector is x + iy, which is far quicker than an array of two numbers.
    shift = complex(*faults.pointing_px_per_hour) * time_s / HOUR_S
    shift += complex(*faults.swing_px) * swing
    if faults.walk_px_per_root_hour:
        walk = complex(*_brownian(truth.motion_seed, arm, ticks))
        shift += faults.walk_px_per_root_hour * math.sqrt(TICK_S / HOUR_S) * walk
    tilt = complex(*faults.tilt_rad_per_hour) * time_s / HOUR_S
    fibre, aberrations = complex(*faults.fibre_offset_px), dict(faults.aberrations_rad)
    for knock in knocks:
        change: ArmKnock = getattr(knock, arm)
        shift += complex(*change.shift_px)
        tilt += complex(*change.tilt_rad)
        fibre += complex(*change.fibre_offset_px)
        for term, size in change.aberrations_rad.items():
            aberrations[term] = aberrations.get(term, 0) + size
    moved = _steps(shift, SHIFT_STEP_PX), _steps(tilt, TILT_STEP_RAD), (fibre.real, fibre.imag)
    if arm == "psi":  # the σ image is turned and stretched against this one
        return Pose(*moved, aberrations)
    turn = round(truth.turn_deg_per_hour * time_s / HOUR_S / TURN_STEP_DEG) * TURN_STEP_DEG
    rotation = truth.rotation_deg + turn + sum(knock.turn_deg for knock in knocks)
    stretches = [truth.magnification, *(knock.magnification for knock in knocks)]
    x, y = map(math.prod, zip(*stretches, strict=True))
    return Pose(*moved, aberrations, rotation, (x, y))


def _steps(vector: complex, step: float) -> Point:
    return round(vector.real / step) * step, round(vector.imag / step) * step


@lru_cache(maxsize=1024)
def _brownian(seed: int, arm: str, ticks: int) -> Real:
    """W(n), (2,): a Brownian motion of unit variance a tick, from about 2·log₂ n draws.

    This is Lévy's construction. With h the largest power of two that divides n, and z_n a normal
    draw of n's own, W(n) = [W(n − h) + W(n + h)]/2 + √(h/2)·z_n. A power of two has no later
    point to lean on, and is one free step from its half.
    """
    if ticks == 0:
        return np.zeros(2)
    draw, span = generator(seed, f"walk/{arm}", ticks).standard_normal(2), ticks & -ticks
    if span == ticks:
        return _brownian(seed, arm, ticks // 2) + math.sqrt(ticks - ticks // 2) * draw
    before, after = (_brownian(seed, arm, ticks + side) for side in (-span, span))
    return (before + after) / 2 + math.sqrt(span / 2) * draw


def wavefront(sizes_rad: Mapping[str, float], x: Real, y: Real) -> Real:
    """Σ size·N·R(r/RADIUS_PX)·cos mφ (or sin |m|φ) in radians, at `x` and `y` in pixels.

    Noll's N is √(n + 1) for m = 0 and √(2n + 2) otherwise, where n is the degree of R.
    """
    radius, angle = np.hypot(x, y) / RADIUS_PX, np.arctan2(y, x)
    phase = np.zeros(x.shape)
    for term, size in sizes_rad.items():
        m, radial = WAVEFRONTS[term]
        angular = np.sin(-m * angle) if m < 0 else np.cos(m * angle)
        norm = math.sqrt(len(radial) * (2 if m else 1))
        phase += size * norm * np.polyval(radial, radius) * angular
    return phase


def ripples(faults: ArmFaults, arm: ArmName, x: Real, y: Real) -> Real:
    """Two independent random fields of unit rms, (2, n, n), at `x` and `y` in pixels.

    Each is √(2/N)·Σ cos(k·r + φ) over N random waves. Their k are normal, so the correlation is
    exp(−d²/4s²): that of white noise under a blur of rms s = `ripple_px`.
    """
    rng = generator(faults.ripple_seed, f"ripples/{arm}", 0)
    waves = rng.normal(0, 1 / (math.sqrt(2) * faults.ripple_px), (2, _RIPPLE_WAVES, 2))
    phases = np.tensordot(waves.astype(np.float32), np.array([x, y], np.float32), 1)
    phases += rng.uniform(0, 2 * np.pi, (2, _RIPPLE_WAVES, 1, 1)).astype(np.float32)
    return np.asarray(math.sqrt(2 / _RIPPLE_WAVES) * np.cos(phases).sum(axis=1))


class Spline:
    """Cubic B-splines at fixed points, as one sparse matrix. Outside the grid they are zero.

    A knot s grid steps away has the weight [(2 − s)³ − 4·max(1 − s, 0)³]/6 along each axis.
    `grid` is (n,). `x` and `y`, in its units, have the shape that each field is to take.
    """

    def __init__(self, grid: Real, x: Real, y: Real) -> None:
        self._shape, self._spacing, size = x.shape, grid[1] - grid[0], len(grid)
        inside = np.flatnonzero(np.maximum(np.abs(x), np.abs(y)) <= grid[-1])
        at = (np.stack([y.ravel(), x.ravel()])[:, inside, None] - grid[0]) / self._spacing
        knots = np.floor(at).astype(int) + np.arange(-1, 3)
        steps = np.abs(at - knots)
        down, across = ((2 - steps) ** 3 - 4 * np.maximum(1 - steps, 0) ** 3) / 6
        rows, columns = knots % (size - 1)  # the fields are periodic
        weights = (down[:, :, None] * across[:, None]).astype(np.float32).ravel()
        places = (np.repeat(inside, 16), (rows[:, :, None] * size + columns[:, None]).ravel())
        self._frequencies = scipy.fft.fftfreq(size - 1, self._spacing)
        self._matrix = scipy.sparse.csc_array((weights, places), shape=(x.size, size**2))

    def sharpening(self, frequencies: Real) -> Real:
        """sinc⁻⁴(f·spacing) in x and y, (k, k): it undoes the splines' smoothing of a spectrum."""
        gain = np.sinc(frequencies * self._spacing) ** -4
        return np.outer(gain, gain).astype(np.float32)

    def through(self, fields: Field) -> Field:
        """The values of the splines that pass through `fields`, (…, n, n), with no smoothing."""
        spectrum = scipy.fft.fft2(fields[..., :-1, :-1]) * self.sharpening(self._frequencies)
        sharp = np.zeros_like(fields)
        sharp[..., :-1, :-1] = scipy.fft.ifft2(spectrum)
        return self(sharp)

    def __call__(self, fields: Field) -> Field:
        columns = np.ascontiguousarray(fields.reshape(-1, self._matrix.shape[1]).T, np.complex64)
        values: Field = (self._matrix @ columns.view(np.float32)).view(np.complex64)
        return values.T.reshape(*fields.shape[:-2], *self._shape)


class Arm:
    """`mode` is the fibre's on the crystal's grid, with the arm's aberrations and unit power."""

    def __init__(self, arm: ArmName, truth: SimulationSettings, band: Band, pixels: Pixels) -> None:
        self._name, self._truth, self.band, self._pixels = arm, truth, band, pixels
        self._faults: ArmFaults = getattr(truth, arm)
        spacing = min(_KNOT_SPACING * band.half.grating_period_px, band.grid[1] - band.grid[0])
        points = math.ceil(2 * band.reach / spacing) + 1
        self._finer = Band(
            band.half, np.linspace(-band.reach, band.reach, points)
        )  # for the spline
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
        if self.pose == old:
            return False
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
        """The crystal's point r lies at diag(magnification)·R(rotation)·S·(1 − b·r²/w²)·r.

        That is on the panel, for the shear S = [[1, s], [s, 1]], the barrel b and the waist w. Both
        points are measured from the crystal's axis. `Optics` applies the mirror.
        """
        grid, turn, shear = self.band.grid, math.radians(self.pose.rotation_deg), self._faults.shear
        cos, sin = math.cos(turn), math.sin(turn)
        image = np.diag(self.pose.magnification) @ [[cos, -sin], [sin, cos]]
        image = image @ [[1, shear], [shear, 1]]
        points = np.array(np.meshgrid(grid, grid))
        shrunk = self._faults.barrel * (points**2).sum(axis=0) / self._truth.waist_px**2
        self._x, self._y = np.tensordot(image, points * (1 - shrunk), 1)
        self._areas = (1 - shrunk) * (1 - 3 * shrunk)  # of each cell's image, up to a constant
        is_true = (image == np.eye(2)).all() and not self._faults.barrel
        self._spline = None if is_true else Spline(self._finer.grid, self._x, self._y)
        self._last = None

    def _shape_mode(self) -> None:
        """m ∝ exp(−u²/ρ − ρv² + i·wavefront + ripples), with ρ = 1 + ellipticity.

        u and v run along the ellipse's axes from the fibre's centre, in waists.
        """
        self._lay_image()
        faults = self._faults
        place = self._x + 1j * self._y - complex(*self.pose.fibre_offset_px)
        place *= np.exp(-1j * math.radians(faults.ellipse_deg)) / self._truth.waist_px
        ratio = 1 + faults.ellipticity
        amplitude = np.exp(-(place.real**2) / ratio - place.imag**2 * ratio) * np.sqrt(self._areas)
        phase = wavefront(self.pose.aberrations_rad, self._x, self._y)
        if faults.ripple_amplitude or faults.ripple_rad:
            on_amplitude, on_phase = ripples(faults, self._name, self._x, self._y)
            amplitude *= np.exp(faults.ripple_amplitude * on_amplitude)
            phase += faults.ripple_rad * on_phase
        if self._name == "psi":
            squares = (self._x**2 - self._y**2) / self._truth.waist_px**2
            phase += self._truth.astigmatism_rad * squares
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
        return self._spline(self._finer.field(sharpened, centre))
