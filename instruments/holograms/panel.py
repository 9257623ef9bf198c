"""The panel: its size, and how it turns grey into phase."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from algorithms.states import Complex, Real
from instruments.interfaces import Frame, Size

# Phases are kept as 16-bit fractions of a turn, so that adding them wraps for free.
TURN = 65536
Turns = NDArray[np.uint16]
_SIGN_BIT = np.uint32(1 << 31)
# atan(q)/q in falling powers of q², for |q| ≤ 1; tests/instruments/holograms checks its error.
_ARCTANGENT = (0.0208351, -0.085133, 0.180141, -0.3302995, 0.999866)


def to_turns(radians: Real) -> Turns:
    """round(TURN·radians/2π) mod TURN."""
    whole = np.int32 if radians.dtype == np.float32 else np.int64  # of one size, a cast is quick
    return np.rint(radians * (TURN / (2 * np.pi))).astype(whole).astype(np.uint16)


def angle(field: Complex) -> Real:
    """arg u in radians. In single precision it is good to 2e-5, and far quicker than NumPy's.

    For u = a + ib, |arg u| = π/2 − sign(a)·(π/4 + atan q), with q = (|a| − |b|)/(|a| + |b|).
    """
    if field.dtype != np.complex64:
        return np.angle(field)
    # In place, since fresh arrays would cost more than the arithmetic.
    a, b = field.real.copy(), field.imag.copy()
    size_a, size_b = np.abs(a), np.abs(b)
    q = size_a - size_b
    size_a += size_b
    size_a += 1e-30
    q /= size_a
    square = np.square(q, out=size_a)
    series: Real = np.multiply(square, _ARCTANGENT[0], out=size_b)
    for term in _ARCTANGENT[1:-1]:
        series += term
        series *= square
    series += _ARCTANGENT[-1]
    series *= q
    series += np.pi / 4
    _copy_sign(series, a)
    _copy_sign(np.subtract(np.pi / 2, series, out=series), b)
    return series


def _copy_sign(size: Real, sign: Real) -> None:
    """np.copysign into `size`, five times quicker. Both are float32, and `sign` is overwritten."""
    bits, sign_bits = size.view(np.uint32), sign.view(np.uint32)
    bits &= ~_SIGN_BIT
    sign_bits &= _SIGN_BIT
    bits |= sign_bits


@dataclass(frozen=True, eq=False)
class Panel:
    """`lut` holds the greys of evenly spaced phases in [0, 2π); `correction` is in radians.

    `response` holds shares of `grey_2pi` for evenly spaced phases in [0, 2π].
    """

    size: Size
    grey_2pi: float = 256
    sign: int = 1
    lut: Real | None = None
    correction: Real | None = None
    response: Sequence[float] | None = None

    def greys(self, phase: Turns) -> Frame:
        """grey = grey_2pi · phase / 2π to the nearest level, or as the lookup table says."""
        if self.lut is None and not self.response and (self.grey_2pi, self.sign) == (256, 1):
            return ((phase + 128) >> 8).astype(np.uint8)  # the table's values, four times faster
        return self._table.take(phase, mode="wrap")  # it checks no bounds

    def phases(self) -> Real:
        """The phase of each of the 256 greys, in radians: the inverse of `greys`."""
        if self.lut is None and self.response:
            whole, share = np.divmod(np.arange(256) / self.grey_2pi, 1)
            turns = np.interp(share, self.response, np.linspace(0, 1, len(self.response)))
            return self.sign * 2 * np.pi * (whole + turns)
        if self.lut is None:
            return self.sign * 2 * np.pi * np.arange(256) / self.grey_2pi
        order = np.argsort(self.lut, kind="stable")
        return self.sign * np.interp(range(256), self.lut[order], 2 * np.pi * order / len(order))

    @cached_property
    def _table(self) -> Frame:
        """The grey for each of the TURN phases, (TURN,).

        The fraction of a turn is interpolated in `response` and scaled by `grey_2pi`, or else
        interpolated in `lut`, which is extended in a straight line to 2π.
        """
        fraction = (self.sign * np.arange(TURN)) % TURN / TURN
        if self.lut is None:
            if self.response:
                fraction = np.interp(fraction, np.linspace(0, 1, len(self.response)), self.response)
            grey = np.floor(fraction * self.grey_2pi + 0.5)
            grey[grey >= self.grey_2pi] = 0
        else:
            extended = np.append(self.lut, 2 * self.lut[-1] - self.lut[-2])
            grey = np.rint(np.interp(fraction, np.linspace(0, 1, len(extended)), extended))
        return grey.clip(0, 255).astype(np.uint8)
