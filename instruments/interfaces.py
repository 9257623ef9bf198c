"""What the bench needs of an instrument.

A driver connects when it is made, from its section of the config. It raises `InstrumentFault`
rather than return a doubtful number, and is then closed and made again.
"""

import time
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from algorithms.states import Complex
from algorithms.tags import Times

Frame = NDArray[np.uint8]  # (height, width) grey levels
Size = tuple[int, int]  # a panel's width and height in pixels


@dataclass(frozen=True)
class Counts:
    """One exposure. `singles` is (ψ arm, σ arm); `accidentals` is an estimate, not subtracted."""

    coincidences: float
    singles: tuple[float, float]
    integration_s: float
    accidentals: float = 0.0


@dataclass(frozen=True)
class Reading:
    """One exposure of a detector that counts no photons: its mean `value` in W, as it came.

    It may have an offset and be negative. sgqt measures the offset and the noise itself.
    """

    value: float
    integration_s: float


@dataclass(frozen=True)
class Tags:
    """Sorted arrival times on the two arms, in picoseconds."""

    psi: Times
    sigma: Times
    integration_s: float


class Device(Protocol):
    @property
    def identity(self) -> str:
        """Model and serial number, for the journal."""

    def close(self) -> None:
        """Leave the device safe; an SLM goes blank. Calling it twice is harmless."""


@runtime_checkable
class Slm(Device, Protocol):
    def show(self, frame: Frame) -> None:
        """Put up the greys, row by row. The caller reuses the array, and waits for the settling."""


@runtime_checkable
class Watched(Protocol):
    """An SLM that can tell whether its frame stayed up."""

    def confirm_shown(self) -> None:
        """Raise `InstrumentFault` unless it has been up ever since `show`."""


@runtime_checkable
class Projector(Protocol):
    """Takes an SLM's place for optics that are set from coefficients."""

    def project(self, state: Complex) -> None:
        """Project the σ arm on `state`, which is not yet conjugated."""


@runtime_checkable
class Counter(Device, Protocol):
    def count(self, seconds: float) -> Counts | Reading:
        """Count for about this long. The result holds the time that was really counted."""


@runtime_checkable
class Tagger(Protocol):
    """A counter that can also hand over its time tags."""

    def tags(self, seconds: float) -> Tags:
        """Record both arms for about this long."""


class Monitor(Device, Protocol):
    def read(self) -> float:
        """One reading, in the `reading_unit` of its settings."""


def check_frame(frame: Frame, size: Size) -> None:
    """Refuse a frame of the wrong shape or type, which vendor code would crop or rescale."""
    if frame.shape != size[::-1] or frame.dtype != np.uint8:
        raise ValueError(f"a frame is uint8 {size[::-1]}, not {frame.dtype} {frame.shape}")


# Bench time, in seconds. No clock here follows the wall clock, which can jump.


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    def __init__(self, start_s: float = 0.0) -> None:
        self._zero = time.perf_counter() - start_s

    def now(self) -> float:
        return time.perf_counter() - self._zero

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)

    def skip(self, seconds: float) -> None:
        self._zero -= seconds


class SimulatedClock:
    """Advances only by what is waited, and really waits `time_scale` times that."""

    def __init__(self, start_s: float = 0.0, time_scale: float = 0.0) -> None:
        self._now, self._scale = start_s, time_scale

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if self._scale:
            time.sleep(seconds * self._scale)
        self._now += seconds


class SkippingClock:
    """Lets a simulated device share a real clock: what it does not really wait is skipped."""

    def __init__(self, real: RealClock, time_scale: float) -> None:
        self._real, self._scale = real, time_scale

    def now(self) -> float:
        return self._real.now()

    def sleep(self, seconds: float) -> None:
        self._real.sleep(seconds * self._scale)
        self._real.skip(seconds * (1 - self._scale))
