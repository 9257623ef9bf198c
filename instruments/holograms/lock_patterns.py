"""The pairs of phase patterns that a round of the lock shows, in their order.

A calibration file holds a set point and slopes for each row, so the rows are part of its format.
A pattern that both halves show is even in x and in y, and so needs no knowledge of a mirror.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0, j1

from algorithms.states import Real
from instruments.holograms.patterns import Pattern, PhaseStep, plain_grating

STEP_WAISTS = 0.3  # a fifth of the pairs are left there, and change steeply with the step's place
DEPTH_RAD = 1.3  # J₁(a)² is near its top, which makes a·cos mφ most sensitive to that harmonic
RIPPLE_RAD, RIPPLE_WAISTS = 1.5, 0.7  # depth and period; finer ripples leave the first order
RIPPLE_SHIFT_WAISTS = 0.1  # about half of the pairs are left at this displacement
SPOKES, SPOKE_TURN_RAD = 4, 0.22  # the same for the turn
# Behind ±a·cos mφ, a wavefront δ·cos mφ gives the amplitudes J₀(δ ± a), and so this slope by δ.
WAVEFRONT_SLOPE = float(2 * j1(DEPTH_RAD) / j0(DEPTH_RAD))
# Shares of a full exposure. They make a round an eighth of its usual interval; benchmarks/lock.py.
_STEERING, _WATCHING = 0.45, 0.25


@dataclass(frozen=True)
class Ripple:
    """A phase of depth·cos(2π(x − shift)/period) along `axis` (0 is x, 1 is y)."""

    axis: int
    depth_rad: float
    period_px: float
    shift_px: float = 0.0

    def __call__(self, x: Real, y: Real) -> Real:
        turns = ((x, y)[self.axis] - self.shift_px) / self.period_px
        return self.depth_rad * np.cos((2 * np.pi * turns).astype(np.float32))


@dataclass(frozen=True)
class Spokes:
    """A phase of depth·cos m(φ − turn)."""

    order: int
    depth_rad: float
    turn_rad: float = 0.0

    def __call__(self, x: Real, y: Real) -> Real:
        angles = np.arctan2(y.astype(np.float32), x.astype(np.float32))
        return self.depth_rad * np.cos(self.order * (angles - self.turn_rad))


@dataclass(frozen=True)
class Signal:
    name: str
    shown: list[tuple[Pattern, Pattern]]  # on the ψ and σ halves, in the + and the − exposure
    coarse: bool = False  # whether its sign is right even when the beams are a waist away
    watches: str | None = None  # the quantity, if it has no knob with which to measure a slope
    compares_places: bool = False  # whether it tells where one half's pattern lies on the other's

    @property
    def share(self) -> float:
        return _WATCHING if self.watches else _STEERING


def signals(waist_px: float) -> list[Signal]:
    flat, rows = plain_grating, []
    for axis, name in enumerate("xy"):
        steps = [PhaseStep(axis, round(sign * STEP_WAISTS * waist_px, 2)) for sign in (1, -1)]
        rows.append(Signal(f"ψ step in {name}", [(step, flat) for step in steps], coarse=True))
        rows.append(Signal(f"σ step in {name}", [(flat, step) for step in steps], coarse=True))
    for axis, name in enumerate("xy"):
        rows.append(Signal(f"tilt in {name}", _harmonic(1, axis), coarse=True))
    for axis, name in enumerate("xy"):
        period, shift = (round(waist_px * n, 2) for n in (RIPPLE_WAISTS, RIPPLE_SHIFT_WAISTS))
        ripples = [Ripple(axis, -RIPPLE_RAD, period, sign * shift) for sign in (1, -1)]
        ripple = Ripple(axis, RIPPLE_RAD, period)
        shown: list[tuple[Pattern, Pattern]] = [(ripple, moved) for moved in ripples]
        rows.append(Signal(f"ripple in {name}", shown, compares_places=True))
    turned = [Spokes(SPOKES, -RIPPLE_RAD, sign * SPOKE_TURN_RAD) for sign in (1, -1)]
    rows.append(Signal("turn", [(Spokes(SPOKES, RIPPLE_RAD), spokes) for spokes in turned]))
    watched = {2: ("astigmatism_0", "astigmatism_45"), 3: ("trefoil_0", "trefoil_30")}
    for order, names in watched.items():
        for axis, name in enumerate(names):
            rows.append(Signal(name, _harmonic(order, axis), watches=f"{name}_rad"))
    return rows


def _harmonic(order: int, axis: int) -> list[tuple[Pattern, Pattern]]:
    """∓a·cos mφ, or for axis 1 ∓a·sin mφ, on the σ half."""
    turn = round(axis * np.pi / (2 * order), 6)
    return [(plain_grating, Spokes(order, sign * DEPTH_RAD, turn)) for sign in (-1, 1)]
