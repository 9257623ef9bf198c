"""The fields that are shown to learn the bench. Each is a few numbers, which a journal can hold.

Each takes ξ = (x, y) in pixels and gives f, with |f| ≤ 1 and a peak of 1. A half draws it as an
`amplitude` hologram, whatever the config's encoding, and the σ half draws its conjugate.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from algorithms.bench.optics import Field
from algorithms.draws import generator
from algorithms.states import Real

_LATTICE, _LATTICE_WAISTS = 128, 5.0  # a screen's points along a side, and that side; chosen


@dataclass(frozen=True)
class Step:
    """A phase of π beyond `edge_px`, along `axis` (0 is x, 1 is y)."""

    axis: int
    edge_px: float

    def __call__(self, x: Real, y: Real) -> Field:
        return np.where((x, y)[self.axis] > self.edge_px, -1, 1).astype(np.complex64)


@dataclass(frozen=True)
class Tilt:
    """A plane wave, in radians per pixel. The default is a plain grating."""

    x: float = 0.0
    y: float = 0.0

    def __call__(self, x: Real, y: Real) -> Field:
        return _phasor(self.x * x + self.y * y)


@dataclass(frozen=True)
class Harmonic:
    """A phase of size·(r/waist)^power·cos(order·φ − turn), as a lens or an aberration makes."""

    waist_px: float
    power: int
    order: int
    size_rad: float
    turn_rad: float

    def __call__(self, x: Real, y: Real) -> Field:
        x, y = (axis.astype(np.float32) / np.float32(self.waist_px) for axis in (x, y))
        around = np.cos(self.order * np.arctan2(y, x) - self.turn_rad) if self.order else 1.0
        return _phasor(self.size_rad * np.hypot(x, y) ** self.power * around)


@dataclass(frozen=True)
class Screen:
    """White noise under a Gaussian blur, as a phase or as speckle.

    With z and z′ two complex noises of rms 1, both fixed by `seed`, and s = `spoil`:

        a phase:   f = exp(i·√2·Re(phase_rad·z + s·z′))
        speckle:   f = (z + s·z′)/clip, with its size limited to 1

    Attributes:
        waist_px: of the beam, which sets the scale.
        blur: the noise's correlation falls to 1/e over this many waists.
        clip: 0 for a phase. A small one leaves bare vortices.
        roundness: scales speckle's imaginary part. A small one makes its phase jump along lines.
        tilt: multiplies f by a plane wave, in radians per pixel. On both halves it takes the light
            to the flank of H, where the rate tells the two arms' wavefronts apart.
    """

    seed: int
    waist_px: float
    blur: float
    phase_rad: float = 0.0
    clip: float = 0.0
    spoil: float = 0.0
    roundness: float = 1.0
    tilt: tuple[float, float] = (0.0, 0.0)

    def __call__(self, x: Real, y: Real) -> Field:
        screen = self._screen(x, y)
        return screen * Tilt(*self.tilt)(x, y) if any(self.tilt) else screen

    def _screen(self, x: Real, y: Real) -> Field:
        scale = _LATTICE / (_LATTICE_WAISTS * self.waist_px)
        if not self.clip:
            phase = np.sqrt(2) * self._noise(self.phase_rad).real
            return _phasor(_between(phase, x * scale, y * scale).real)
        speckle = self._noise(1.0)
        speckle.imag *= self.roundness
        near = np.abs(scipy.fft.fftfreq(_LATTICE)) * _LATTICE_WAISTS < 0.5
        level = min(self.clip, 0.9 * np.abs(speckle[np.ix_(near, near)]).max())  # so f peaks at 1
        field = _between(speckle, x * scale, y * scale)
        return np.asarray(field * (1 / np.maximum(np.abs(field), np.float32(level))))

    def _noise(self, size: float) -> Field:
        """size·z + spoil·z′ on the lattice."""
        last = min(int(1.2 * _LATTICE_WAISTS / self.blur) + 1, _LATTICE // 2 - 1)
        cycles = np.arange(-last, last + 1)
        passed = np.exp(-((np.pi * self.blur * cycles / _LATTICE_WAISTS) ** 2) / 2)
        passed /= np.linalg.norm(passed)
        draws = generator(self.seed, "screen").standard_normal((2, len(cycles), len(cycles), 2))
        first, second = draws @ np.array([1, 1j]) / np.sqrt(2)
        spectrum = np.zeros((_LATTICE, _LATTICE), np.complex64)
        spectrum[np.ix_(cycles, cycles)] = (size * first + self.spoil * second) * np.outer(
            passed, passed
        )
        return np.asarray(scipy.fft.fft2(spectrum))


Probe = Step | Tilt | Harmonic | Screen


def screens(
    rng: np.random.Generator,
    count: int,
    waist_px: float,
    blurs: tuple[float, float],
    phase_rad: float,
    speckled: float,
    steepest: float = 0.0,
) -> list[tuple[Screen, Screen]]:
    """Pairs that share a screen. One half's is spoilt, so that the rate is on a slope.

    Args:
        blurs: the least and the greatest, in waists.
        phase_rad: the greatest rms of a phase.
        speckled: the share that are speckle.
        steepest: the greatest tilt, which a third of them have, in radians per pixel.
    """
    pairs = []
    for _ in range(count):
        seed, blur = int(rng.integers(2**31)), float(np.exp(rng.uniform(*np.log(blurs))))
        roundness = float(rng.choice([1, 1, 0.2]))
        if rng.random() < speckled:
            phase, clips = 0.0, rng.choice([0.05, 0.05, 0.7, 1.4, 2.5]) * np.ones(2)
            spoil = float(np.exp(rng.uniform(-0.7, 1.2)))
        else:
            phase, clips = rng.uniform(0, phase_rad) * min(blur / blurs[1], 1), np.zeros(2)
            spoil = rng.uniform(0.5, 1.3)
        wave = steepest * rng.uniform(0.2, 1) * np.exp(2j * np.pi * rng.random())
        tilt = (float(wave.real), float(wave.imag)) if rng.random() < 1 / 3 else (0.0, 0.0)
        if any(tilt):  # a matched pair is the brightest, and the tilt gives the slope
            spoil *= rng.random() ** 2
        psi, sigma = (
            Screen(seed, waist_px, blur, float(phase), float(clip), float(each), roundness, tilt)
            for clip, each in zip(clips, rng.permutation([0, spoil]), strict=True)
        )
        pairs.append((psi, sigma))
    return pairs


def steep_screens(
    rng: np.random.Generator, count: int, waist_px: float, steepest: float
) -> list[tuple[Screen, Screen]]:
    """Pairs of one strong, smooth phase f, which cancels but for the crystal's blur.

    Let the arms' wavefronts be +δ and −δ, and the blur's rms be s. The rate then falls as
    exp(−2s²⟨|∇(f + δ)|²⟩), so on that flank it tells δ, which other screens hardly feel.

    Args:
        steepest: the greatest rms slope, in radians per pixel.
    """
    pairs = []
    for _ in range(count):
        seed, blur = int(rng.integers(2**31)), float(rng.uniform(0.7, 2.0))
        phase = float(steepest * rng.uniform(0.1, 0.7) * blur * waist_px / 2)
        screen = Screen(seed, waist_px, blur, phase)
        pairs.append((screen, screen))
    return pairs


def _phasor(phase: Real) -> Field:
    single = phase.astype(np.float32)
    return np.asarray(np.cos(single) + 1j * np.sin(single))


def _between(lattice: Field, x: Real, y: Real) -> Field:
    """Bilinear interpolation in a lattice that repeats; four times quicker than SciPy's."""
    x, y = x.astype(np.float32), y.astype(np.float32)
    column, row = np.floor(x), np.floor(y)
    last = _LATTICE - 1  # a power of two less one, so that & wraps
    corner = (row.astype(np.intp) & last) * (_LATTICE + 1) + (column.astype(np.intp) & last)
    closed = np.pad(lattice, (0, 1), "wrap").ravel()
    a, b, c, d = (closed[by:].take(corner) for by in (0, 1, _LATTICE + 1, _LATTICE + 2))
    x -= column
    upper, lower = a + (b - a) * x, c + (d - c) * x
    return np.asarray(upper + (lower - upper) * (y - row))
