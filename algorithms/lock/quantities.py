"""What can move on a bench. An array of quantities is in the order of `NAMES`, in their units."""

from dataclasses import dataclass
from math import degrees

import numpy as np

from algorithms.states import Mask, Real


@dataclass(frozen=True)
class Motion:
    """One kind of motion. Its sizes are in waists for a length, and otherwise in radians."""

    axes: tuple[str, ...]  # the names of its quantities, which end in their unit
    tolerance: float  # an error of this size costs a typical state an infidelity of about 1e-3
    nudge: float = 0  # its slopes are measured at ± this, within which the signals are linear
    longest_move: float = 0  # in one round, as the signals saturate; 0 if there is no knob

    def unit(self, waist_px: float) -> float:
        """One waist, or one radian, in the unit of the quantities."""
        return {"px": waist_px, "rad": 1.0, "deg": degrees(1)}[self.axes[0].rpartition("_")[2]]


# The sizes follow from a Gaussian beam and the patterns in instruments/holograms/lock_patterns.py.
# tests/algorithms/model/test_pointing.py holds what each motion costs against a direct integral.
MOTIONS = {
    # Both holograms together, across their beams.
    "centre": Motion(("centre_x_px", "centre_y_px"), 0.015, 0.08, 0.25),
    # The σ hologram alone, against the ψ hologram.
    "offset": Motion(("offset_x_px", "offset_y_px"), 0.01, 0.04, 0.4),
    # The phase, per waist, by which the two fibres look past each other.
    "tilt": Motion(("tilt_x_rad", "tilt_y_rad"), 0.07, 0.25, 0.8),
    # The σ image against the ψ image.
    "turn": Motion(("turn_deg",), 0.012, 0.05, 0.15),
    # The wavefront's terms in cos mφ and sin mφ, for m = 2 and 3.
    "astigmatism": Motion(("astigmatism_0_rad", "astigmatism_45_rad"), 0.045),
    "trefoil": Motion(("trefoil_0_rad", "trefoil_30_rad"), 0.045),
}
NAMES = [name for motion in MOTIONS.values() for name in motion.axes]
KNOBS = [name for motion in MOTIONS.values() if motion.longest_move for name in motion.axes]
HAS_KNOB = np.isin(NAMES, KNOBS)
_MEMBERS = np.array([np.isin(NAMES, motion.axes) for motion in MOTIONS.values()])
MENDED = _MEMBERS @ HAS_KNOB  # for each motion, whether it has knobs


def axes_of(*motions: str) -> Mask:
    """Which of the quantities belong to these motions, (11,)."""
    return np.isin(NAMES, [name for motion in motions for name in MOTIONS[motion].axes])


def sizes(field: str, waist_px: float) -> Real:
    """One of `Motion`'s sizes for each quantity, in the quantity's own unit."""
    return np.array([getattr(m, field) * m.unit(waist_px) for m in MOTIONS.values()]) @ _MEMBERS


def by_motion(squares: Real) -> Real:
    """Squares of the quantities, (..., 11), summed over each motion's axes: (..., 6)."""
    return squares @ _MEMBERS.T


def named(values: Real, names: list[str] = NAMES) -> dict[str, float]:
    """For a journal or a calibration file, to five digits."""
    return {name: float(f"{value:.5g}") + 0.0 for name, value in zip(names, values, strict=True)}


def ordered(values: dict[str, float], names: list[str] = NAMES) -> Real:
    """The inverse of `named`. What is not named is 0."""
    return np.array([values.get(name, 0.0) for name in names])


def describe_move(change: Real) -> str:
    """A change of the knobs, (11,), in words. A turn of none is not mentioned."""
    centre, offset, tilt, turn = np.sqrt(by_motion(change**2))[MENDED]
    text = (
        f"{centre:.1f} px together and {offset:.1f} px against each other, with a tilt of "
        f"{tilt:.2f} rad"
    )
    return f"{text} and a turn of {turn:.2f}°" if turn else text
