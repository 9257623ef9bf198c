"""How an error of the lock's pointing changes the ket that the bench delivers.

A hologram depends on φ alone, so a small motion enters through its mean over the radius. Under the
weight exp(−2r²/w²), ⟨r⟩ = √(π/8)·w and ⟨1/r⟩ = 4⟨r⟩/w². With lengths in waists, to first order:

    centre δ        the beam's weight changes by 4δ·x     k → k + 4⟨r⟩δ·cos φ·k
    offset δ        the hologram moves by δ·∂/∂x          k → k + ⟨1/r⟩δ·(sin φ·D + D·sin φ)k/2
    tilt t          a phase of t·x                        k → k + i⟨r⟩t·cos φ·k
    turn θ                                                k → k + θ·∂k/∂φ
    wavefront a     a phase of a·cos mφ, m = 2 or 3       k → k + i·a·cos mφ·k

D is ∂/∂φ, with each order n replaced by its `leverage`, as the optics blur a hologram's core. The
offset's two terms share the move equally between the halves, about the beam's centre.

Each motion is taken to be as likely along one of its axes as along the other.
"""

import numpy as np

from algorithms.lock.quantities import MOTIONS
from algorithms.states import Complex, Real

MEAN_RADIUS = float(np.sqrt(np.pi / 8))  # ⟨r⟩, in waists
_LEVERAGE_LIMIT = 8  # orders; chosen
WORTH_A_WARNING = 1.5  # tolerances of rms error, which about doubles a typical total bound


def in_natural_units(mean_squares: Real, waist_px: float) -> Real:
    """Each motion's rms in waists or radians, (6,), from its mean square in its own unit."""
    return np.sqrt(mean_squares) / np.array([m.unit(waist_px) for m in MOTIONS.values()], float)


def in_tolerances(rms: Real) -> Real:
    return rms / np.array([motion.tolerance for motion in MOTIONS.values()], float)


def leverage(orders: Real) -> Real:
    """L(n) = n₀·tanh(n/n₀), with n₀ = `_LEVERAGE_LIMIT`: how much a shift leaks from the order n.

    A moved hologram leaks in proportion to the order, until its core is lost in the blur.
    """
    return _LEVERAGE_LIMIT * np.tanh(orders / _LEVERAGE_LIMIT)


def pointing_directions(orders: Real, ket: Complex, rms: Real) -> Complex:
    """The ket's change for one standard deviation of each quantity, (11, orders).

    Args:
        orders: n, consecutive azimuthal orders.
        ket: (orders,).
        rms: (6,), of each motion over both of its axes, in waists or radians.
    """

    def modulated(values: Complex, order: int) -> Complex:
        """cos mφ and sin mφ times these, each for 1/√2 of the rms."""
        padded = np.pad(values, order)
        up, down = padded[: -2 * order], padded[2 * order :]
        return np.array([up + down, -1j * (up - down)]) / (2 * np.sqrt(2))

    slope = 1j * leverage(orders)  # D
    changes = {
        "centre": 4 * MEAN_RADIUS * modulated(ket, 1),
        "offset": 2 * MEAN_RADIUS * (modulated(slope * ket, 1) + slope * modulated(ket, 1)),
        "tilt": 1j * MEAN_RADIUS * modulated(ket, 1),
        "turn": np.array([1j * orders * ket]),
        "astigmatism": 1j * modulated(ket, 2),
        "trefoil": 1j * modulated(ket, 3),
    }
    return np.vstack([size * changes[name] for name, size in zip(MOTIONS, rms, strict=True)])
