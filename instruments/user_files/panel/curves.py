"""From greys beside their phases, in any unit and spacing, to the greys of even phases."""

from math import tau

import numpy as np

from algorithms.states import Real
from instruments.errors import BadInput
from instruments.user_files.panel.entries import Entries
from instruments.user_files.panel.roles import phase_unit, role
from instruments.user_files.warnings import caution

_FULL_TURNS = (tau, 360, 1, 2, 256)  # in radians, degrees, waves, π and 8-bit levels
_RESAMPLED = 256  # entries: one for each grey of an 8-bit panel
# These are chosen, not derived; test_lookup.py holds the curves that they must tell apart.
_MOST_DIP_RAD = 0.3  # a deeper dip is no noise
_LEAST_REACH = 0.9  # turns that a curve must cover


def rising(entries: Entries, values: Real, most_dip: float, what: str) -> Real:
    """A measured curve dips with its noise. The nearest curve that never falls replaces it.

    That is the isotonic regression: the least Σ(y − values)² with y rising. `values` has the shape
    (entries,), and `most_dip`, in its unit, is the deepest fall that may be noise.
    """
    dips = np.maximum.accumulate(values) - values
    if not dips.any():
        return values
    from scipy.optimize import isotonic_regression

    k = int(np.argmax(dips > most_dip) or np.argmax(dips))
    trouble = f"{entries.place(k)}: the {what} falls by {dips[k]:.3g}"
    if dips[k] > most_dip:
        raise BadInput(f"{trouble}, which is more than noise; mend it, so that the entries rise.")
    caution(
        f"{trouble}; this was taken for noise, and smoothed. If it is a typing error, correct the "
        "entry."
    )
    return isotonic_regression(values).x


def in_turns(entries: Entries, column: int) -> Real:
    """The phases that a column of phases or an index stands for, in turns.

    They are (φ − φ₀)/2π, unwrapped and rising, or k/n for an index; the shape is (entries,).
    """
    heading, values = entries.headings[column], entries.columns[column]
    steps, unit = np.diff(values), phase_unit(heading)
    if unit is None and (role(heading) == "index" or np.median(steps) == 1):
        if len(wrong := np.flatnonzero(np.abs(steps - np.median(steps)) > 0.5)):
            raise BadInput(
                f"{entries.place(wrong[0] + 1)}: the index goes from {values[wrong[0]]:g} to "
                f"{values[wrong[0] + 1]:g}; give every entry once, in order."
            )
        if role(heading) != "phase" or len(values) == 256:
            return np.arange(len(values)) / len(values)
    radians = values * (unit or _unit(entries, values))
    if (np.diff(radians) < -np.pi).any():
        radians = np.unwrap(radians)
    if radians[-1] < radians[0]:
        raise BadInput(
            f"{entries.path}: the phase falls as the grey rises. Change the sign of the phases, "
            "and set slm.phase_sign to -1."
        )
    radians = rising(entries, radians, _MOST_DIP_RAD, "phase in radians")
    return (radians - radians[0]) / tau


def _unit(entries: Entries, values: Real) -> float:
    """Even phases that fill one turn show their unit. Others can only be guessed at.

    The unit is given in radians. Even means within 0.6 % of a line, and full within 0.5 % of a
    turn, which allows for rounded numbers.
    """
    span, step = np.ptp(values), np.ptp(values) / (len(values) - 1)
    if np.abs(values - np.linspace(values[0], values[-1], len(values))).max() < 0.006 * span:
        for turn in _FULL_TURNS:
            if min(abs(span - turn), abs(span + step - turn)) < 0.005 * turn:
                return tau / turn
    mend = "give them the heading `phase_rad`, `phase_pi`, `phase_deg` or `phase_waves`"
    if not _LEAST_REACH * tau <= span + step <= 3 * tau:
        raise BadInput(
            f"{entries.path}: the numbers beside the greys span {span:.3g}. If they are phases, "
            f"{mend}; if they are greys from 0 to 1, multiply them by 255."
        )
    caution(f"{entries.path}: the phases were taken to be in radians; {mend}.")
    return 1


def resampled(entries: Entries, turns: Real, greys: Real) -> Real:
    """The greys of the phases k/n turns: as given if those are even, or else interpolated linearly.

    `turns` and `greys` have the shape (entries,). The reach counts the last entry's own step.
    """
    for count in (len(greys), len(greys) - 1):  # with or without an entry at 2π
        if count > 1 and np.abs(turns - np.arange(len(greys)) / count).max() < 1e-3:
            return greys[:count]
    reach = turns[-1] * len(turns) / (len(turns) - 1)
    trouble = f"{entries.path}: the phases cover only {reach:.2f} of 2π"
    if reach < _LEAST_REACH:
        raise BadInput(f"{trouble}; check their unit, and that the panel suits the wavelength.")
    if reach < 0.99:
        caution(
            f"{trouble}; the last grey is shown for all higher phases. Extend the table to 2π if "
            "the panel reaches it."
        )
    return np.interp(np.arange(_RESAMPLED) / _RESAMPLED, turns, greys)
