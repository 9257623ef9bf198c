"""Where each arm of a restless bench stands at a given time.

The time is the bench's own, t = `age_s` + `idle_hours` + the work's clock, and the only seed is
`motion_seed`. So a calibration and all the work after it see one and the same bench.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from algorithms.draws import generator
from algorithms.states import Real
from instruments.simulated.faults import ArmFaults, ArmKnock
from instruments.simulated.orders import Point
from instruments.simulated.settings import HOUR_S, SimulationSettings

ArmName = Literal["psi", "sigma"]

# Things move in steps, so that what was computed for one exposure mostly holds for the next.
# The steps are chosen to be far below what a lock resolves: 0.1 px, 0.01 rad and 0.1°.
SHIFT_STEP_PX = 0.005
TILT_STEP_RAD = 0.0005
TURN_STEP_DEG = 0.005
TICK_S = 8  # the swing and the walk move once a tick: by about 0.014 px in restless.yaml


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
    shift = np.multiply(faults.pointing_px_per_hour, time_s) / HOUR_S
    shift += np.multiply(faults.swing_px, swing)
    if faults.walk_px_per_root_hour:
        walk = _brownian(truth.motion_seed, arm, ticks)
        shift += faults.walk_px_per_root_hour * math.sqrt(TICK_S / HOUR_S) * walk
    tilt = np.multiply(faults.tilt_rad_per_hour, time_s) / HOUR_S
    fibre, aberrations = np.array(faults.fibre_offset_px, float), Counter[str]()
    aberrations.update(faults.aberrations_rad)
    for knock in knocks:
        change: ArmKnock = getattr(knock, arm)
        shift += change.shift_px
        tilt += change.tilt_rad
        fibre += change.fibre_offset_px
        aberrations.update(change.aberrations_rad)
    pose = Pose(_steps(shift, SHIFT_STEP_PX), _steps(tilt, TILT_STEP_RAD), (*fibre,), aberrations)
    if arm == "psi":  # the σ image is turned and stretched against this one
        return pose
    turn = round(truth.turn_deg_per_hour * time_s / HOUR_S / TURN_STEP_DEG) * TURN_STEP_DEG
    rotation = truth.rotation_deg + turn + sum(knock.turn_deg for knock in knocks)
    x, y = np.prod([truth.magnification, *(knock.magnification for knock in knocks)], axis=0)
    return replace(pose, rotation_deg=rotation, magnification=(x, y))


def _steps(vector: Real, step: float) -> Point:
    return round(vector[0] / step) * step, round(vector[1] / step) * step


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
