"""The `lock` section: how often to lock, what `calibrate lock` measured, and the last lock."""

import json
import zlib
from datetime import datetime
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from algorithms.lock.quantities import (
    HAS_KNOB,
    KNOBS,
    MOTIONS,
    NAMES,
    axes_of,
    by_motion,
    named,
    ordered,
    sizes,
)
from algorithms.states import Mask, Real
from instruments.settings.model import Number, Size, changed_keys, holograms
from instruments.settings.sections import Section, known_terms
from instruments.settings.slm import HalfSettings, SlmSettings, Waist

LAST_LOCK_SUFFIX = ".last-lock.json"
SIGNALS = 13  # pairs of patterns in a round
Positive = Annotated[float, Field(gt=0, le=1e9)]
Place = dict[str, Annotated[float, Field(ge=-1e4, le=1e4)]]
SHIFTS_AND_TILTS = axes_of("centre", "offset", "tilt")
_CLEAR_SIGMAS = 4  # chosen, so that a dim source's noise does not pass for a change of the bench


class LearntLock(Section):
    """The lists have an entry for each row of `instruments/holograms/lock_patterns.py`."""

    holograms: dict[str, str]  # checksums of the settings that it holds for
    waist_px: Waist
    exposure_s: Annotated[float, Field(gt=0, le=3600)]  # each signal takes its share of this
    rate_noise: Size  # relative rms, from one exposure to the next
    set_points: list[Number]
    set_point_variances: list[Size]
    shares: list[Positive]  # each pair of patterns' brightness, over the median pair's
    slopes: list[list[Number]]  # of each signal, by the error of each quantity

    @model_validator(mode="after")
    def _whole(self) -> Self:
        lists = (self.set_points, self.set_point_variances, self.shares, self.slopes)
        rows, columns = {len(each) for each in lists}, {len(row) for row in self.slopes}
        if (rows, columns) != ({SIGNALS}, {len(NAMES)}):
            raise ValueError("this lock is damaged; measure it again with `sgqt calibrate all`")
        return self

    @cached_property
    def name(self) -> str:
        """A checksum, by which a model or a last lock tells that it belongs to these set points."""
        return f"x{zlib.crc32(json.dumps([self.set_points, self.slopes]).encode('utf-8')):08x}"

    def changed_keys(self, slm: SlmSettings) -> list[str]:
        return changed_keys(self.holograms, lock_holograms(slm))


class Fix(Section):
    """What a lock found, counted from the calibrated bench. The units end the names."""

    lock: str  # the name of the set points
    position: Place = Field({})  # where the work's holograms are drawn, and the wavefront
    left_in: Place = Field({})  # how far the beams are from there, as the holograms did not follow
    variances: dict[str, Size] = Field({})
    left: dict[str, Size] = Field({})  # the mean square error of each motion, once corrected
    changed: str | None = None  # how the bench has changed, if too much for a bound to hold

    @field_validator("position", "left_in", "variances", "left")
    @classmethod
    def _known(cls, values: dict[str, float]) -> dict[str, float]:
        return known_terms(values, dict.fromkeys([*NAMES, *MOTIONS]))

    @property
    def found(self) -> Real:
        """Where the beams are, (11,)."""
        return ordered(self.position) + ordered(self.left_in)

    def differences(self, waist_px: float) -> dict[str, float]:
        """The size of each motion that no mount makes, if it is beyond its tolerance and noise."""
        squares = {"turn": self.left_in.get("turn_deg", 0.0) ** 2}
        squares |= {name: self.left.get(name, 0.0) for name in ("astigmatism", "trefoil")}
        noise = dict(zip(MOTIONS, by_motion(ordered(self.variances)), strict=True))
        clear = {}
        for name, square in squares.items():
            tolerance = MOTIONS[name].tolerance * MOTIONS[name].unit(waist_px)
            if square > max(tolerance**2, _CLEAR_SIGMAS**2 * noise[name]):
                clear[name] = square**0.5
        return clear

    def is_far(self, waist_px: float) -> Mask:
        """Which of `left_in` are too large for the bound's first order, (11,)."""
        return np.abs(ordered(self.left_in)) > sizes("nudge", waist_px)

    def voids_the_bound(self, waist_px: float) -> bool:
        return bool(self.changed or self.is_far(waist_px).any())

    def due_to_mounts(self, waist_px: float) -> Mask:
        """Which quantities the work's holograms may follow, (11,): the shifts and tilts, or none.

        An element may pass for a move, if it gives counts that no move explains or has an odd
        phase. A step plate, say, looks like a tilt, and gives itself away only by its trefoil.
        A turn and an astigmatism are even, and so pass for neither a shift nor a tilt.
        """
        if self.changed or "trefoil" in self.differences(waist_px):
            return axes_of()
        return SHIFTS_AND_TILTS

    def following(self, followed: Mask, earlier: "Fix") -> Self:
        """With every knob but the `followed` ones where `earlier` has it, and the rest left in."""
        stays = HAS_KNOB & ~followed
        position = np.where(stays, ordered(earlier.position), ordered(self.position))
        left_in = named((self.found - position)[HAS_KNOB], KNOBS)
        return self.model_copy(update={"position": named(position), "left_in": left_in})


class LastLock(Fix):
    time: datetime | None = None
    bench_s: Size = 0  # the same on the simulation's clock
    counted_s: Size = 0  # by work that has gone without a lock since


class LockSettings(Section):
    every_s: float = Field(
        120,
        ge=0,
        le=1e6,
        description="The time between the lock's measurements of the beams, by the clock or in "
        "counting time, whichever is longer; 0 turns the lock off.",
    )
    learnt: LearntLock | None = Field(
        None, description="What `sgqt calibrate lock` measured. Do not edit it."
    )
    last: LastLock | None = Field(
        None, description="Where the lock last found the beams. Do not edit it."
    )
    last_file: str | None = Field(
        None,
        description="The file that passes the beams' last position from one run to the next. By "
        "default it is beside the calibration.",
    )

    @field_validator("last_file")
    @classmethod
    def _plainly_ours(cls, name: str | None) -> str | None:
        if name is not None and not name.endswith((".latest.json", LAST_LOCK_SUFFIX)):
            raise ValueError(f"end the name with {LAST_LOCK_SUFFIX}, since sgqt rewrites this file")
        return name


def lock_holograms(slm: SlmSettings) -> dict[str, str]:
    """The checksums of what shapes the lock's patterns. `antialias` shapes only states."""
    return {key: value for key, value in holograms(slm).items() if "antialias" not in key}


def pointed(slm: SlmSettings, pointing: dict[str, float], waist_px: float) -> SlmSettings:
    """The settings with the holograms moved by the knobs that `pointing` names.

    The pairs tell only the sum of the two arms' tilts, so each half takes half of it. That leaves
    the least opposite tilt in the arms, which a crystal of finite bandwidth turns into an error.
    """
    if not any(pointing.values()):
        return slm
    centre, offset, tilt = (
        np.array([pointing.get(name, 0.0) for name in MOTIONS[motion].axes])
        for motion in ("centre", "offset", "tilt")
    )
    mirror = np.array([1 if (a in slm.psi.flip) == (a in slm.sigma.flip) else -1 for a in "xy"])
    tilt, turn_deg = tilt / (2 * waist_px), pointing.get("turn_deg", 0.0)
    psi = _moved(slm.psi, centre, tilt, 0)
    sigma = _moved(slm.sigma, mirror * centre + offset, mirror * tilt, turn_deg)
    return slm.model_copy(update={"psi": psi, "sigma": sigma})


def _moved(half: HalfSettings, shift_px: Real, tilt_per_px: Real, turn_deg: float) -> HalfSettings:
    terms = dict(half.zernike_rad)
    for term, tilt in zip(("tilt_x", "tilt_y"), tilt_per_px.tolist(), strict=True):
        terms[term] = round(terms.get(term, 0.0) + tilt * half.zernike_radius_px, 4)
    centre = tuple(np.round(half.centre_px + shift_px, 3).tolist())
    turn = round(half.turn_deg + turn_deg, 4)
    return half.model_copy(update={"centre_px": centre, "zernike_rad": terms, "turn_deg": turn})
